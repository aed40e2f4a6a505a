"""The options of `kmprice calibrate`: what they are, and what their values mean."""

import argparse
import dataclasses
import re
from collections.abc import Iterable
from typing import Any

from pyfront.books.catalogue import unknown
from pyfront.books.errors import UsageError
from pyfront.calibration.recipes import NAMES
from pyfront.calibration.weights import SCHEMES
from pyfront.cli import common_options as common
from pyfront.market import Market, QuoteFilter
from pyfront.tables import fold, quoted
from pyfront.tables.numbers import MONEY, RATIO

_RULES = [field.name for field in dataclasses.fields(QuoteFilter)]
_TRUTHS = {"yes": True, "true": True, "on": True, "no": False, "false": False, "off": False}
_EPILOG = """\
example:
  kmprice calibrate chain.csv --model heston -o fit.json --plot fit.png

exit status: 0 for a sound fit, 1 if it misses, did not converge or has flagged prices, 2 if the job failed.
"""


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> argparse.ArgumentParser:
    parser = commands.add_parser(
        "calibrate",
        help="fit a model to an option chain",
        usage="kmprice calibrate CHAIN --model NAME [-o FIT.json] [--plot FIT.png] [options]",
        description="Fit a model to a chain's implied volatilities, and print a summary.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )

    add = parser.add_argument
    add("chain", metavar="CHAIN", help="CSV, JSON, Parquet or a workbook, or - for standard input")
    add("--model", metavar="NAME", help=", ".join(NAMES))
    add("--from", dest="previous", metavar="FIT.json", help="in place of --model: refit this fit's model")
    add("-o", "--output", metavar="FIT.json", help="save the fit; - for standard output")
    add("--plot", metavar="FIT.png", help="draw the fit; needs Matplotlib")
    add("-q", "--quiet", action="store_true", help="show no summary and no notes")

    add = parser.add_argument_group("the market (normally found from the chain)").add_argument
    add("--spot", metavar="X")
    add("--date", metavar="D", help="of the quotes: 2026-03-13, or today")
    add("--expiry", metavar="D", help="for a table of one expiry that does not name it")
    add("--rate", metavar="X", help="one continuously compounded rate, in place of those from parity")
    add("--dividend", metavar="X", help="with --rate: one dividend yield, which then sets the forwards")

    group = parser.add_argument_group("which quotes")
    common.add_pairs(
        group, "--filter", "RULE=VALUE", f"as in min_days=30 or delta=0.1:0.9 ({', '.join(_RULES)})"
    )
    group.add_argument("--all-quotes", action="store_true", help="start from a filter that keeps everything")
    group.add_argument("--weights", metavar="NAME", help=f"{', '.join(SCHEMES)}, or a column such as volume")

    group = parser.add_argument_group("how to fit")
    add = group.add_argument
    common.add_pairs(group, "--fix", "NAME=VALUE", "hold a parameter")
    common.add_pairs(group, "--start", "NAME=VALUE", "start a parameter here")
    common.add_pairs(
        group, "--bound", "NAME=LOW:HIGH", "keep a parameter in this range; an end may be left out"
    )
    add("--method", metavar="NAME", help="how to price (default: Hagan for SABR, else Auto)")
    add("--order", metavar="N", help="of a series; for the Hermite surface two numbers, as in 4,2")
    add("--terms", metavar="N", type=int, help="of the Hermite surface")
    common.add_settings(group)
    add("--max-evaluations", metavar="N", type=int, help="stop the search after pricing this often")

    add = common.add_reading_options(parser).add_argument
    add("--inverse", metavar="yes|no", type=str.lower, choices=_TRUTHS, help="premiums are in the underlying")
    return parser


def reading_arguments(arguments: argparse.Namespace) -> dict[str, Any]:
    """For `read_chain`."""
    spelling, spot = common.read_spelling(arguments), arguments.spot
    return vars(spelling) | {
        "spot": None if spot is None else common.read_number("spot", spot, MONEY, spelling.decimal),
        "date": common.read_valuation_date(arguments),
        "expiry": arguments.expiry,
        "columns": dict(arguments.column),
        "units": dict(arguments.unit),
        "settlement": arguments.settlement,
        "inverse": _TRUTHS.get(arguments.inverse),
    }


def read_market(arguments: argparse.Namespace, spot: float) -> Market | None:
    if arguments.rate is None:
        if arguments.dividend is not None:
            raise UsageError("--dividend needs --rate")
        return None
    dividend = None if arguments.dividend is None else _ratio("dividend", arguments.dividend)
    rate = _ratio("rate", arguments.rate)
    for name, value in (("rate", rate), ("dividend", dividend or 0)):
        if abs(value) >= 1:
            raise UsageError(f"--{name} {value:g} would be {100 * value:g}%; for percent write {value:g}%")
    return Market.flat(spot, rate, dividend)


def _ratio(name: str, text: str) -> float:
    return common.read_number(name, text, RATIO, None)


def _named(option: str, pairs: common.Pairs, kind: str, names: Iterable[str]) -> dict[str, str]:
    """Names may be spelled in any case. Where none are known, they are passed on as typed."""
    known, named = list(names), {}
    for spelling, text in pairs:
        alike = [name for name in known if fold(name) == fold(spelling)]
        if known and spelling not in known and len(alike) != 1:
            raise UsageError(f"{option}: {unknown(kind, spelling, known)}")
        if (name := alike[0] if len(alike) == 1 else spelling) in named:
            raise UsageError(f"{option} gives {name} twice")
        named[name] = text
    return named


def _ends(name: str, text: str) -> tuple[float | None, float | None]:
    ends = re.split(":" if ":" in text else ",", text)
    if len(ends) != 2:
        raise UsageError(f"{name} takes LOW:HIGH, not {quoted(text)}")
    low, high = (None if fold(end) in ("", "inf", "none") else _ratio(name, end.strip()) for end in ends)
    return low, high


def read_values(option: str, pairs: common.Pairs, names: Iterable[str]) -> dict[str, float]:
    return {name: _ratio(name, text) for name, text in _named(option, pairs, "parameter", names).items()}


def read_bounds(pairs: common.Pairs, names: Iterable[str]) -> dict[str, tuple[float | None, float | None]]:
    return {name: _ends(name, text) for name, text in _named("--bound", pairs, "parameter", names).items()}


def read_rules(pairs: common.Pairs) -> dict[str, Any]:
    """Changes to a `QuoteFilter`."""
    return {name: _rule(name, text) for name, text in _named("--filter", pairs, "rule", _RULES).items()}


def _rule(name: str, text: str) -> Any:
    if name == "out_of_the_money":
        if fold(text) not in _TRUTHS:
            raise UsageError(f"{name} takes yes or no, not {quoted(text)}")
        return _TRUTHS[fold(text)]
    if fold(text) in ("", "none", "off"):
        return 0 if name in ("min_days", "min_pairs") else None
    if name in ("delta", "moneyness"):
        low, high = _ends(name, text)
        return low or 0.0, (1.0 if name == "delta" else float("inf")) if high is None else high
    if name == "roots":
        return [root.strip() for root in text.split(",")]
    if name == "parity":
        return text
    value = _ratio(name, text)
    return int(value) if value.is_integer() else value


def hermite_options(arguments: argparse.Namespace) -> dict[str, Any]:
    options: dict[str, Any] = {} if arguments.terms is None else {"terms": arguments.terms}
    if arguments.order is not None:
        if not (match := re.fullmatch(r"\(?(-?\d{1,6})\s*[,: x]\s*(-?\d{1,6})\)?", arguments.order.strip())):
            raise UsageError(
                f"the Hermite surface takes --order KA,KB, as in 4,2, not {quoted(arguments.order)}"
            )
        options["order"] = int(match[1]), int(match[2])
    return options
