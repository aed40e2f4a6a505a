"""Each target reads some bytes as the product would, and lets through only what it does not document."""

import contextlib
import functools
import io
import json
import tempfile
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pyfront as km
from audits.reference import chains
from pyfront.cli import main
from pyfront.formulas import evaluate, parse
from support import DATA
from support.files import PACKINGS, write_ods, write_xls, write_xlsx, zipped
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
LAYOUTS = [
    "Spot: 100\nTenor,90,100,110\n1M,25,20,18\n1Y,24,21,19\n",
    "Forward moneyness;;\nSpot;100\nK/F;2026-06-19;2027-03-19\n90%;0,25;0,24\nATM;0,2;0,21\n",
    "Spot,100\nStrike \\ Days,30,90\n95,22%,21%\n105,19%,\n",
    "Quotes for X on 3/13/26 16:15:02\nLAST,BID,ASK\n100,99,101\n\n17 APR 26 (35) 100\n"
    "BID,ASK,Strike,BID,ASK\n"
    "6,6.2,95,1,1.2\n3,3.2,100,3,3.2\n1,1.2,105,6,6.2\n19 JUN 26 (98) 100/5\n"
    "BID,ASK,Strike,BID,ASK\n7,8,95,2,3\n",
    "As of: 2026-03-13 15:30 ET\nSpot: 100\nExpiry: 17 Apr 2026\n"
    "Calls\nstrike,price\n95,6\n100,3\nPuts\n95,1\n100,3\n",
    "symbol,type,strike,bid,ask,dte,date,barrier,forward\n"
    "SPX260417C00100000,0,100000,3,3.2,35,2026-03-13T15:00Z,,100\n"
    "SPX1260417P00100000,1,100000,3,3.2,35,2026-03-13T15:00Z,120,100\n",
]
NESTED = [
    '{"spot":100,"time":1773412200000,'
    '"callMap":{"2026-04-17:35":{"95":[{"bid":6,"ask":7}],"100":[{"bid":3,"ask":4}]}}}',
    '{"data":[{"strikePrice":95,"expiry":"17-Apr-2026","CE":{"bid":6,"ask":7},"PE":{"bid":1,"ask":2}}],'
    '"spot":100}',
    '{"spot":100,"a":{"columns":["strike","days","price"],"data":[[95,30,6],[100,30,3]]},"b":[["strike"],[1]]}',
    '{"spot":100,"strikes":[90,100,110],"maturities":[0.5,1],"vols":[[0.2,0.2,0.2],[0.3,0.3,0.3]]}',
    '{"spot":100,"1M":{"90":25,"ATM":20},"1Y":{"90":24,"ATM":21}}',
    '{"symbol":"BTC-17APR26-100-C","quote":{"bid":0.03,"ask":0.04},"indexPrice":100,"time":1773412200}\n{"x":[]}',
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


def table(data):
    chain(data)
    book(data)


def workbook(data):
    """Few changes to a packed file get past its checksum, so a sheet's XML is packed after it is changed."""
    if data.startswith(b"<"):
        parts = _parts(write_ods if b"office:" in data[:200] else _xlsx)
        data = zipped(parts | {name: data for name in parts if name in _SHEETS})
    (chain if len(data) % 3 else book)(data)


def _xlsx(rows):
    return write_xlsx(Data=rows)


@functools.cache
def _parts(write):
    with zipfile.ZipFile(io.BytesIO(write(_rows()))) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _rows():
    table = chains.plain("strike", "expiry", "payoff", "price", spot=100, date=chains.DATE)[:4]
    return [list(table), *table.astype(object).to_numpy().tolist()]


def _workbook_seeds():
    sheets = [part for write in (_xlsx, write_ods) for name, part in _parts(write).items() if name in _SHEETS]
    return [_xlsx(_rows()), write_xls(_rows()), write_ods(_rows()), *sheets]


_SHEETS = ("xl/worksheets/sheet1.xml", "content.xml")
TARGETS = {
    "json": Target(table, lambda: [text.encode() for text in NESTED]),
    "layout": Target(table, lambda: [text.encode() for text in LAYOUTS]),
    "packed": Target(table, lambda: [pack(LAYOUTS[0].encode()) for pack in PACKINGS.values()]),
    "workbook": Target(workbook, _workbook_seeds),
    "formula": Target(formula, lambda: [text.encode() for text in FORMULAS]),
    "book": Target(book, lambda: BOOKS),
    "chain": Target(chain, _chain_seeds),
    "fit": Target(fit, lambda: [SAVED_FIT.read_bytes()]),
}
