"""What every audit shares: its command line, its store of references, its tables and its verdict."""

import argparse
import ast
import hashlib
import pickle
import sys
import warnings
from functools import cache
from pathlib import Path

from tabulate import tabulate

import pyfront as km

CACHE = Path(__file__).resolve().parents[1] / "build" / "audit"


def count(text):
    """The type of an option that sets a size. An audit of nothing would pass."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def parser(description, parts=None, seeded=False, **sizes):
    """With `--only` to choose among `parts`, and a `count` option for each default in `sizes`."""
    made = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in sizes.items():
        made.add_argument(f"--{name}", type=count, default=default, metavar="N", help=f"default {default}")
    if seeded:
        made.add_argument("--seed", type=int, default=0)
    if parts:
        names = list(parts)
        made.add_argument(
            "--only", nargs="+", choices=names, default=names, metavar="NAME", help="\n".join(names)
        )
    return made


@cache
def _loaded_code():
    """A digest of the running audit and the modules of this package that it uses, less comments."""
    names = [name for name in sys.modules if name.startswith("audits.") or name == "__main__"]
    own = sorted({getattr(sys.modules[name], "__file__", __file__) for name in names})
    code = "".join(ast.dump(ast.parse(Path(file).read_bytes())) for file in own)
    return hashlib.sha256(code.encode()).digest()


def remembered(folder, compute, *arguments, key=None):
    """`compute(*arguments)`, kept in `folder` until the audit's code changes. Nothing is kept if it is None.

    `key` stands in for arguments that cannot be pickled.
    """
    if folder is None:
        return compute(*arguments)
    identity = pickle.dumps((compute.__qualname__, arguments) if key is None else key)
    path = folder / f"{hashlib.sha256(_loaded_code() + identity).hexdigest()[:32]}.pickle"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".partial").write_bytes(pickle.dumps(compute(*arguments)))
        path.with_suffix(".partial").replace(path)
    return pickle.loads(path.read_bytes())


def quiet(function, *arguments, **keywords):
    """Calls the library without its accuracy warnings, which only repeat the statuses."""
    with warnings.catch_warnings(action="ignore", category=km.AccuracyWarning):
        return function(*arguments, **keywords)


def print_table(title, header, rows):
    print(f"\n{title}\n\n{tabulate(rows, header, 'github', disable_numparse=True)}", flush=True)


def verdict(failures):
    """Ends the audit, with the status 1 if there are any names of what failed."""
    print(f"\nthe audit failed: {'; '.join(failures)}" if failures else "\nthe audit passed")
    sys.exit(bool(failures))
