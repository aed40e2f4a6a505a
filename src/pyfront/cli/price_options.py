"""The options of `kmprice price`: what they are, and what their values mean."""

import argparse
from dataclasses import dataclass, replace
from pathlib import PurePath

from pyfront.books import fields
from pyfront.books.book_files import FORMATS
from pyfront.books.catalogue import build_method, parameter_names, require_model, unknown
from pyfront.books.errors import UsageError
from pyfront.books.fitted import MARKET_INPUTS, Fitted, changed_method, is_same_file, read_fit
from pyfront.books.options import Options
from pyfront.cli.common_options import (
    DECIMAL_MARKS,
    add_reading_options,
    read_delimiter,
    read_number,
    read_pairs,
    read_setting,
)
from pyfront.methods import METHODS
from pyfront.models import MODELS
from pyfront.pricing import AUTO
from pyfront.tables import fold
from pyfront.tables.dates import read_date
from pyfront.tables.terms import PAYOFFS, payoff_of

_FILLABLE = ("spot", "strike", "maturity", "rate", "dividend", "payoff")
_NOT_WRITTEN = {".xlsx", ".xlsm", ".xls", ".ods", ".json", ".gz", ".zip", ".feather", ".arrow", ".orc"}

_EPILOG = """\
example:
  kmprice price book.csv -o priced.csv --model NAME --param NAME=VALUE --rate 3%

exit status: 0 if every row was priced, 1 if some were flagged, 2 if the job could not run.

models and their parameters:
"""


@dataclass(frozen=True)
class Request:
    """What the command is asked to do."""

    book: str
    output: str | None  # None for standard output
    format: str | None
    scheduler: str | None
    options: Options


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> argparse.ArgumentParser:
    models = "\n".join(f"  {name}: {', '.join(parameter_names([model]))}" for name, model in MODELS.items())
    parser = commands.add_parser(
        "price",
        help="price a book: CSV, Parquet or a folder of them",
        usage="kmprice price BOOK [-o OUT] [options]",
        description="Price every row of a table with the columns spot, strike and maturity (or expiry),\n"
        "and optionally rate, dividend, payoff, model and the model's parameters.",
        epilog=_EPILOG + models,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("book", metavar="BOOK", help="a CSV or Parquet file, a folder of them, or - for standard input")
    add("-o", "--output", metavar="OUT", help="a file, or a folder for a folder (default: standard output)")
    add(
        "--format",
        type=str.lower,
        choices=sorted(set(FORMATS.values())),
        help="of the output (default: by suffix)",
    )
    add("--scheduler", metavar="ADDRESS", help="price on this Dask cluster, as in tcp://HOST:8786")
    add("-q", "--quiet", action="store_true", help="show no progress and no notes")

    add = parser.add_argument_group("what the table lacks (a missing column or a blank cell)").add_argument
    add("--model", metavar="NAME", help=", ".join(MODELS))
    add("--fit", metavar="FIT.json", help="a saved fit: its model, method, date, spot and curves")
    add("--param", metavar="NAME=VALUE", action="append", default=[], help="a model parameter; repeatable")
    add("--date", metavar="D", help="the valuation date, for expiry dates: 2026-03-13, or today")
    add("--spot", metavar="X")
    add("--strike", metavar="X")
    add("--maturity", metavar="YEARS", help="or with a unit: 30d, 6m")
    add("--rate", metavar="X", help="continuously compounded: 0.03 or 3%% (default 0)")
    add("--dividend", metavar="X", help="a continuous yield (default 0)")
    add("--payoff", metavar="NAME", help=", ".join(PAYOFFS) + " (default call)")

    add = parser.add_argument_group("how to price").add_argument
    add("--method", metavar="NAME", help=f"{', '.join(METHODS)} (default: the first)")
    add("--order", metavar="N", type=int, help="the order of a series")
    add("--tol", metavar="X", type=float, help="the error allowed, as a share of the spot")
    add("--setting", metavar="NAME=VALUE", action="append", default=[], help="any other field of the method")
    add("--greeks", action="store_true", help="add the Greeks and the derivative by each parameter")
    add("--greek-errors", action="store_true", help="add the Greeks and an error estimate for each")

    add_reading_options(parser)
    return parser


def read_request(arguments: argparse.Namespace) -> Request:
    output = _output(arguments.output)
    output_format, scheduler = _format(arguments.format, arguments.output), _scheduler(arguments.scheduler)
    return Request(arguments.book, output, output_format, scheduler, read_options(arguments))


def read_options(arguments: argparse.Namespace) -> Options:
    decimal = DECIMAL_MARKS.get(arguments.decimal)
    settings = {name: read_setting(text) for name, text in read_pairs("--setting", arguments.setting)}
    settings |= {name: value for name in ("order", "tol") if (value := getattr(arguments, name)) is not None}
    options = Options(
        model=None if arguments.model is None else require_model(arguments.model),
        method=build_method(arguments.method, settings) if arguments.fit is None else AUTO,
        fills=_fills(arguments, decimal),
        columns=read_pairs("--column", arguments.column),
        date=None if arguments.date is None else read_date(arguments.date, "--date", arguments.date_order),
        greeks=arguments.greeks or arguments.greek_errors,
        greek_errors=arguments.greek_errors,
        decimal=decimal,
        date_order=arguments.date_order,
        delimiter=None if arguments.delimiter is None else read_delimiter(arguments.delimiter),
        encoding=arguments.encoding,
    )
    return options if arguments.fit is None else _with_fit(options, arguments, settings)


def _with_fit(options: Options, arguments: argparse.Namespace, settings: dict[str, object]) -> Options:
    """The fit fills in what the other options lack, as they do for the table."""
    if options.model or options.fills.keys() - {*_FILLABLE}:
        raise UsageError("--fit gives the model and its parameters, so leave out --model and --param")
    if arguments.output not in (None, "-") and is_same_file(arguments.output, arguments.fit):
        raise UsageError(f"-o {arguments.output} would overwrite the fit; give it another name")
    fit = read_fit(arguments.fit)
    supplies = {*MARKET_INPUTS} - options.fills.keys() | ({"date"} if options.date is None else set())
    fitted = Fitted(fit.model, fit.market, fit._horizon, frozenset(supplies))
    method = changed_method(fit.method, arguments.method, settings)
    fitted.check_method(method)
    valuation = options.date or fit.market.date
    return replace(options, fit=fitted, method=method, date=valuation, fills=fitted.fills | options.fills)


def _fills(arguments: argparse.Namespace, decimal: str | None) -> dict[str, float | str]:
    parameters = parameter_names(MODELS.values())
    names = {fold(name): name for name in [*parameters, *_FILLABLE]}
    given = [(name, text) for name in _FILLABLE if (text := getattr(arguments, name)) is not None]
    fills: dict[str, float | str] = {}
    for spelling, text in given + read_pairs("--param", arguments.param):
        if (name := names.get(fold(spelling))) is None:
            raise UsageError(unknown("parameter", spelling, parameters))
        units = fields.BOOK_FIELDS[name].units
        value = read_number(name, text, units, decimal) if units else _payoff(text)
        if fills.setdefault(name, value) != value:
            raise UsageError(f"{name} is given twice, as {fills[name]} and {value}")
    return fills


def _payoff(text: str) -> str:
    if payoff := payoff_of(text):
        return payoff
    raise UsageError(unknown("payoff", text, PAYOFFS))


def _output(path: str | None) -> str | None:
    if path == "":
        raise UsageError("-o needs a file name")
    if path and (suffix := PurePath(path).suffix.lower()) in _NOT_WRITTEN:
        raise UsageError(f"the output is CSV or Parquet, not {suffix}; end its name in .csv or .parquet")
    return None if path == "-" else path


def _format(name: str | None, output: str | None) -> str | None:
    suffix = PurePath(output or "").suffix.lower()
    if name and FORMATS.get(suffix, name) != name:
        raise UsageError(f"--format is {name}, but the name of the output ends in {suffix}")
    return name


def _scheduler(address: str | None) -> str | None:
    if address is not None and not address.strip():
        raise UsageError("--scheduler needs an address, as in tcp://HOST:8786")
    return address and address.strip()
