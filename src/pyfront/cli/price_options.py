"""The options of `kmprice price`: what they are, and what their values mean."""

import argparse
from dataclasses import dataclass, replace
from pathlib import PurePath

from pyfront._call.call import check_pair
from pyfront.books import fields
from pyfront.books.book_files import FORMATS, ONLY_READ, PACKED, BookFile
from pyfront.books.catalogue import ModelClass, build_method, parameter_names, require_model, unknown
from pyfront.books.doubts import is_volatility
from pyfront.books.errors import UsageError
from pyfront.books.fitted import MARKET_INPUTS, Fitted
from pyfront.books.options import Options
from pyfront.calibration import load_fit
from pyfront.cli import common_options as common
from pyfront.methods import METHODS
from pyfront.models import MODELS
from pyfront.pricing import AUTO
from pyfront.tables import fold
from pyfront.tables.clock import Clock, Settlement
from pyfront.tables.numbers import unit_of
from pyfront.tables.terms import PAYOFFS, payoff_of

_FILLABLE = ("spot", "strike", "maturity", "rate", "dividend", "payoff")
_NOT_WRITTEN = {*ONLY_READ, *PACKED, ".feather", ".arrow", ".orc"}
# Without a percent sign, an option of this size is more likely a percentage or cash than what it says.
_LARGEST_BARE = {"rate": 1.0, "dividend": 0.5, "sigma": 5.0, "v0": 5.0, "theta": 5.0}

_EPILOG = """\
example:
  kmprice price book.csv -o priced.csv --model NAME --param NAME=VALUE --rate 3%

exit status: 0 if every row was priced, 1 if some were flagged, 2 if the job could not run.

models and their parameters:
"""


@dataclass(frozen=True)
class Request:
    """What the command is asked to do."""

    book: BookFile  # or a folder
    output: str | None  # None for standard output
    format: str | None
    scheduler: str | None
    options: Options


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> argparse.ArgumentParser:
    models = "\n".join(f"  {name}: {', '.join(parameter_names([model]))}" for name, model in MODELS.items())
    parser = commands.add_parser(
        "price",
        help="price a book, or a folder of them",
        usage="kmprice price BOOK [-o OUT] [options]",
        description="Price every row of a table with the columns spot, strike and maturity (or expiry),\n"
        "and optionally rate, dividend, payoff, model and the model's parameters.",
        epilog=_EPILOG + models,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add(
        "book",
        metavar="BOOK",
        help="CSV, Parquet, JSON or a workbook, a folder of them, or - for standard input",
    )
    add("-o", "--output", metavar="OUT", help="a file, or a folder for a folder (default: standard output)")
    formats = sorted(set(FORMATS.values()))
    add("--format", type=str.lower, choices=formats, help="of the output (default: by suffix)")
    add("--scheduler", metavar="ADDRESS", type=str.strip, help="price on this Dask cluster: tcp://HOST:8786")
    add("-q", "--quiet", action="store_true", help="show no progress and no notes")

    group = parser.add_argument_group("what the table lacks (a missing column or a blank cell)")
    add = group.add_argument
    add("--model", metavar="NAME", help=", ".join(MODELS))
    add("--fit", metavar="FIT.json", help="a saved fit: its model, method, date, spot and curves")
    common.add_pairs(group, "--param", "NAME=VALUE", "a model parameter")
    add("--date", metavar="D", help="the valuation date, for expiry dates: 2026-03-13, or today")
    add("--spot", metavar="X")
    add("--strike", metavar="X")
    add("--maturity", metavar="YEARS", help="or with a unit: 30d, 6m")
    add("--rate", metavar="X", help="continuously compounded: 0.03 or 3%% (default 0)")
    add("--dividend", metavar="X", help="a continuous yield (default 0)")
    add("--payoff", metavar="NAME", help=", ".join(PAYOFFS) + " (default call)")

    group = parser.add_argument_group("how to price")
    add = group.add_argument
    add("--method", metavar="NAME", help=f"{', '.join(METHODS)} (default: the first)")
    add("--order", metavar="N", type=int, help="the order of a series")
    common.add_settings(group)
    add("--greeks", action="store_true", help="add the Greeks and the derivative by each parameter")
    add("--greek-errors", action="store_true", help="add the Greeks and an error estimate for each")

    add = common.add_reading_options(parser).add_argument
    add(
        "--ignore",
        metavar="HEADING",
        action="append",
        default=[],
        help="only pass this column on; repeatable",
    )
    return parser


def read_request(arguments: argparse.Namespace) -> Request:
    output, suffix = arguments.output, PurePath(arguments.output or "").suffix.lower()
    if output == "":
        raise UsageError("-o needs a file name")
    if suffix in _NOT_WRITTEN:
        raise UsageError(f"the output is CSV or Parquet, not {suffix}; end its name in .csv or .parquet")
    if arguments.format and FORMATS.get(suffix, arguments.format) != arguments.format:
        raise UsageError(f"--format is {arguments.format}, but the name of the output ends in {suffix}")
    if arguments.scheduler == "":
        raise UsageError("--scheduler needs an address, as in tcp://HOST:8786")
    output, options = None if output == "-" else output, read_options(arguments)
    book = BookFile(arguments.book, common.source_name(arguments.book, "BOOK"))
    return Request(book, output, arguments.format, arguments.scheduler, options)


def read_options(arguments: argparse.Namespace) -> Options:
    spelling, settings = common.read_spelling(arguments), common.read_settings(arguments, arguments.order)
    model = None if arguments.model is None else require_model(arguments.model)
    options = Options(
        model=model,
        method=build_method(arguments.method, settings, AUTO) if arguments.fit is None else AUTO,
        fills=_fills(arguments, spelling.decimal, model),
        columns=arguments.column,
        units=arguments.unit,
        ignored=arguments.ignore,
        clock=Clock(named=None if arguments.settlement is None else Settlement.read(arguments.settlement)),
        date=common.read_valuation_date(arguments),
        greeks=arguments.greeks or arguments.greek_errors,
        greek_errors=arguments.greek_errors,
        spelling=spelling,
    )
    return options if arguments.fit is None else _with_fit(options, arguments, settings)


def _with_fit(options: Options, arguments: argparse.Namespace, settings: dict[str, object]) -> Options:
    """The fit fills in what the other options lack, as they do for the table."""
    if options.model or options.fills.keys() - {*_FILLABLE}:
        raise UsageError("--fit gives the model and its parameters, so leave out --model and --param")
    if arguments.output not in (None, "-") and common.is_same_file(arguments.output, arguments.fit):
        raise UsageError(f"-o {arguments.output} would overwrite the fit; give it another name")
    fit = load_fit(arguments.fit)
    supplies = {*MARKET_INPUTS} - options.fills.keys() | ({"date"} if options.date is None else set())
    fitted = Fitted(
        fit.model, fit.market, fit.horizon, fit._beyond, tuple(fit._faults()), frozenset(supplies)
    )
    method = build_method(arguments.method, settings, fit.method)
    try:
        check_pair(fit.model, method)
    except ValueError as error:
        raise UsageError(str(error)) from None
    valuation, clock = (
        options.date or fit._clock.start,
        replace(fit._clock, named=options.clock.named or fit._clock.named),
    )
    return replace(
        options, fit=fitted, method=method, date=valuation, clock=clock, fills=fitted.fills | options.fills
    )


def _fills(
    arguments: argparse.Namespace, decimal: str | None, model: ModelClass | None
) -> dict[str, float | str]:
    parameters = parameter_names(MODELS.values())
    names = {fold(name): name for name in [*parameters, *_FILLABLE]}
    given = [(name, text) for name in _FILLABLE if (text := getattr(arguments, name)) is not None]
    fills: dict[str, float | str] = {}
    for spelling, text in given + arguments.param:
        if (name := names.get(fold(spelling))) is None:
            raise UsageError(unknown("parameter", spelling, parameters))
        units = fields.BOOK_FIELDS[name].units
        value = common.read_number(name, text, units, decimal) if units else _payoff(text)
        is_ratio = name in ("rate", "dividend") or (model and is_volatility(model, name))
        if is_ratio and unit_of(text) == "" and abs(float(value)) >= _LARGEST_BARE[name]:
            raise UsageError(f"{name} {text} would be {100 * float(value):g}%; write that, or {text}%")
        if fills.setdefault(name, value) != value:
            raise UsageError(f"{name} is given twice, as {fills[name]} and {value}")
    return fills


def _payoff(text: str) -> str:
    if payoff := payoff_of(text):
        return payoff
    raise UsageError(unknown("payoff", text, PAYOFFS))
