"""python -m support.fuzz TARGET SECONDS: fuzzes with Atheris; build/fuzz keeps an input for each fault."""

import sys
import time
import traceback
from pathlib import Path

import atheris

SLOWEST = 2.0  # seconds of CPU for one input
WORDS = [
    *("nan", "inf", "-inf", "1e308", "1e-320", "1e999", "-0", "9" * 20, "%", "null", "true", "[]", "{}"),
    *("0001-01-01", "9999-12-31", "2026-02-30", "T24:00", "+99:99", "²", "٣", "\u2028", "\ufeff", "\0"),
]


def main(name, seconds):
    with atheris.instrument_imports(include=["pyfront"]):
        import pyfront.calibration.saved
        import pyfront.cli.price_command
        import pyfront.market.reading
        import pyfront.market.selecting  # noqa: F401
        from support.fuzz.targets import TARGETS

    target, folder = TARGETS[name], Path("build/fuzz", name)
    corpus, faults, words = folder / "corpus", folder / "faults", folder / "words"
    for each in (corpus, faults):
        each.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
        target.read(seed)  # so that no later input pays for imports
    words.write_text(
        "".join('"' + "".join(f"\\x{byte:02x}" for byte in word.encode()) + '"\n' for word in WORDS)
    )

    def run(data):
        start = time.process_time()
        try:
            target.read(data)
            assert time.process_time() - start < SLOWEST
        except Exception as error:  # noted, so that one fault does not hide the next
            frames = traceback.extract_tb(error.__traceback__)
            place = next((frame for frame in reversed(frames) if "pyfront" in frame.filename), frames[-1])
            kept = faults / f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}"
            if not kept.exists() or len(data) < kept.stat().st_size:
                kept.write_bytes(data)

    options = [f"-max_total_time={seconds}", "-timeout=60", f"-dict={words}", f"-artifact_prefix={faults}/"]
    atheris.Setup(
        [sys.argv[0], str(corpus), "-max_len=8192", "-rss_limit_mb=2048", "-print_final_stats=1", *options],
        run,
    )
    atheris.Fuzz()


main(*sys.argv[1:])
