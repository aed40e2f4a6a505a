"""Rewrites the generated C, and the table of codes for Cython and Python."""

import argparse
from pathlib import Path

from kmgen.catalogue import generated_files

CHECKOUT_FOLDER = Path(__file__).resolve().parents[2] / "src" / "kmcore"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m kmgen", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="where to write (default: this checkout)")
    folder = parser.parse_args().folder
    if folder is None and not CHECKOUT_FOLDER.is_dir():
        parser.error("kmgen is not running from a checkout: name the folder to write to")
    folder = folder or CHECKOUT_FOLDER
    for name, text in generated_files().items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        # An untouched file is not compiled again.
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8", newline="\n")
            print(f"wrote {path}")


if __name__ == "__main__":
    main()
