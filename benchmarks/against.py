"""Time the library's own workloads under this checkout and under another, in turns.

BASE is a checkout that is built in place, or a git ref, which is then built under build/base. Each build
runs on one thread in a process of its own, and a time is the best of several. Run nothing else meanwhile.
The exit status is 1 if a workload is more than 5% slower.
"""

import argparse
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter

import tables
import timing

CHECKOUT = Path(__file__).resolve().parents[1]
MOST_RATIO = 1.05
ROUNDS, SECONDS = 5, 3.0  # the least for a workload, under both builds together
_runs = {}


def built(base):
    if (Path(base) / "src" / "pyfront").is_dir():
        return Path(base).resolve()
    git = ["git", "-C", CHECKOUT]
    found = subprocess.run(
        [*git, "rev-parse", "-q", "--verify", f"{base}^{{commit}}"], stdout=subprocess.PIPE, text=True
    )
    if found.returncode:
        sys.exit(f"{base} is neither a checkout nor a git ref")
    folder = CHECKOUT / "build" / "base" / (commit := found.stdout.strip())
    folder.mkdir(parents=True, exist_ok=True)
    archive = subprocess.run([*git, "archive", commit], stdout=subprocess.PIPE, check=True).stdout
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    subprocess.run([sys.executable, "setup.py", "-q", "build_ext", "--inplace"], cwd=folder, check=True)
    return folder


def _load(checkout, cache, is_quick):
    """In a child: imports the library of `checkout`, and gives its instruction set and the workloads."""
    folders = [str(checkout / "src"), str(checkout / "codegen")]
    sys.path[:0], timing.is_quick = folders, is_quick
    os.environ.update(PYTHONPATH=os.pathsep.join(folders), KMCORE_CACHE=cache)
    import own_workloads

    import kmcore

    if not Path(kmcore.__file__).is_relative_to(checkout):
        raise ImportError(f"kmcore came from {kmcore.__file__}, not from {checkout}")
    _runs.update(own_workloads.timers(Path(cache)))
    return kmcore.instruction_set(), list(_runs)


def _seconds(name):
    return _runs[name]()


def best_times(children, name):
    """Seconds under each build. A workload that seems slower gets thrice the turns, in case that is noise."""
    times = [[], []]
    for child in children:
        child.submit(_seconds, name).result()  # this compiles a typed-in model, and is not counted
    for _ in range(3):
        rounds, end = len(times[0]) + timing.size(ROUNDS, 1), perf_counter() + timing.size(SECONDS, 0)
        while len(times[0]) < rounds or perf_counter() < end:
            for n in (0, 1) if len(times[0]) % 2 else (1, 0):
                times[n].append(children[n].submit(_seconds, name).result())
        if timing.is_quick or min(times[1]) <= MOST_RATIO * min(times[0]):
            break
    return min(times[0]), min(times[1])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("base", metavar="BASE")
    parser.add_argument("--only", default="", metavar="REGEX", help="the workloads whose names match")
    parser.add_argument("--quick", action="store_true", help="small sizes, only to check that it runs")
    options = parser.parse_args()
    checkouts, timing.is_quick = (built(options.base), CHECKOUT), options.quick
    timing.use_one_thread()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or the import would be timed with its compilation
    if hasattr(os, "sched_setaffinity"):  # two cores need not be equally fast
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn) as base,
        ProcessPoolExecutor(1, spawn) as ours,
    ):
        (base_set, _), (our_set, names) = (
            child.submit(_load, checkout, tempfile.mkdtemp(dir=folder), options.quick).result()
            for child, checkout in zip((base, ours), checkouts, strict=True)
        )
        if base_set != our_set:
            sys.exit(f"the base runs {base_set} and this checkout {our_set}; set KMCORE_INSTRUCTION_SET")
        times = {name: best_times((base, ours), name) for name in names if re.search(options.only, name)}
    if not times:
        sys.exit(f"no workload matches {options.only!r}")
    slower = [name for name, (old, new) in times.items() if new > MOST_RATIO * old]
    rows = [
        (name, *map(tables.duration, (old, new)), f"{new / old:.3f}", "MISSED" if name in slower else "met")
        for name, (old, new) in times.items()
    ]
    title = f"Against {options.base}, on {our_set}" + "; a quick run, which means nothing" * options.quick
    tables.print_table(title, ("workload", "base", "here", "here / base", "no more than 5% slower"), rows)
    print(f"\n{len(times) - len(slower)} of {len(times)} workloads meet the target.")
    sys.exit(bool(slower) and not options.quick)


if __name__ == "__main__":
    main()
