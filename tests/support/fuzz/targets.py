"""Each target reads some bytes as the product would, and lets through only what it does not document."""

import contextlib
import io
import json
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pyfront as km
from audits.reference import chains
from pyfront.cli import main
from pyfront.formulas import evaluate, parse
from support import DATA
from support.specimens import flags_allowed

FORMULAS = [
    "0.2*(100/S)**0.4",
    "a*(b - S) + sqrt(abs(S))/exp(-t)",
    "min(a, b, 1e-3) * max(S, .5) − pow(a, 2)·π",
    "sinh(a)/cosh(b) + tanh(sin(t)^2 - cos(pi)) × ln(log(S))",
    "step(t - a)*ncdf(atan(S)) - erf(asinh(b))/erfc(1)",
    "1.05^365 * 10^-100 / (1/3 - 2^-2) + 0^0 + 1e308 - 5e-324",
]
HEADER = "spot,strike,maturity,rate"
BOOKS = [
    f"{HEADER}\n100,100,1,0.05\n".encode(),
    f'Desk book\r\n\r\n{HEADER},payoff\r\n100,"1,100.50",6M,5%,P\r\n€99,(3),1y,25bp,=A1\r\n'.encode("utf-16"),
    "sep=;\nSpot;Strike;Expiry;Rate (%);Côté\n100,5;1.000,25;31.12.2027;2,5;x\n".encode("cp1252"),
    b"spot\tstrike\texpiry\texercise\n100\t90\t2027-03-19T16:00:00-04:00\tEuropean\n1\t2\t46400\tAmerican\n",
    b"spot|strike|days|vol|dividend\n1e2|1 000|30|20%|n/a\n100|90|Mar 19, 2027|#N/A|\n",
    b"id,model,spot,strike,maturity,payoff,sigma,beta\n"
    b'"a\nb",Black-Scholes,100,100,1,P,0.2,\nc,cev,100,90,2,Binary Put,2,0.5\n',
]
SAVED_FIT = DATA / "fit_version_1.json"


class Target(NamedTuple):
    read: Callable[[bytes], None]
    seeds: Callable[[], list[bytes]]


@contextlib.contextmanager
def _strictly():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with flags_allowed():
            yield


@contextlib.contextmanager
def _as_file(data):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input")
        path.write_bytes(data)
        yield path


def _assert_one_line(error):
    assert len(str(error).splitlines()) == 1, repr(str(error))


@_strictly()
def formula(data):
    try:
        tree = parse(data.decode(errors="replace"), ["a", "b", "S", "t"], label="drift")
    except ValueError as error:
        if not str(error).startswith("drift: "):
            raise
    else:
        assert np.isrealobj(evaluate(tree, [0.7, -1.3, 95.0, 0.0]))


@_strictly()
def book(data):
    messages = io.StringIO()
    with _as_file(data) as path, contextlib.redirect_stderr(messages):
        output = path.with_name("priced.csv")
        options = ["--model", "bs", "--param", "sigma=0.2", "--date", "2026-03-13"]
        status = main(["price", str(path), "-o", str(output), *options])
        assert status in (0, 1, 2) and output.exists() == (status != 2)
    assert ("kmprice: error: " in messages.getvalue()) >= (status == 2)


@_strictly()
def chain(data):
    # Most mutations lose the spot or the date, and would end there.
    given = {"spot": chains.SPOT, "date": chains.DATE} if len(data) % 2 else {}
    try:
        found = km.read_chain(io.BytesIO(data), **given)
        assert found.spot > 0 and len(found.quotes) and repr(found)
        assert repr(found.select())
    except km.ChainError as error:
        _assert_one_line(error)


@_strictly()
def fit(data):
    with _as_file(data) as path:
        try:
            found = km.load_fit(path)
        except km.FitFileError as error:
            _assert_one_line(error)
        else:
            assert repr(found)


def _chain_seeds():
    texts = [layout() for name, layout in chains.LAYOUTS.items() if name != "deribit"]
    short = ["".join(text.splitlines(keepends=True)[:11]) for text in texts]
    deribit = json.loads(chains.deribit())
    deribit["options"] = deribit["options"][:8]
    records = chains.plain("strike", "days", "payoff", "price", spot=100)[:8].to_json(orient="records")
    return [text.encode() for text in (*short, json.dumps(deribit), records)]


TARGETS = {
    "formula": Target(formula, lambda: [text.encode() for text in FORMULAS]),
    "book": Target(book, lambda: BOOKS),
    "chain": Target(chain, _chain_seeds),
    "fit": Target(fit, lambda: [SAVED_FIT.read_bytes()]),
}
