"""Keep reference runs on disk until their rows or the code that made them change."""

import ast
import hashlib
import inspect
import pickle

from .book import MARKET


def cached(directory, label, book, modules, compute):
    """`compute()`, or its stored result. Nothing is stored if `directory` is None."""
    if directory is None:
        return compute()
    digest = hashlib.sha256()
    for column in (*book.params.values(), *(getattr(book, name) for name in MARKET)):
        digest.update(column.tobytes())
    for module in modules:
        digest.update(ast.dump(ast.parse(inspect.getsource(module))).encode())
    path = directory / f"{book.model}-{label}-{len(book)}-{digest.hexdigest()[:16]}.pickle"
    if not path.exists():
        directory.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_bytes(pickle.dumps(compute()))
        partial.replace(path)
    return pickle.loads(path.read_bytes())
