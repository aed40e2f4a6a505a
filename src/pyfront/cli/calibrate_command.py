"""`kmprice calibrate`: from a chain to a summary, a saved fit and a picture."""

import argparse
import errno
import os
import sys
import warnings
from typing import Any

from pyfront import plots
from pyfront.books.catalogue import build_method, find_model, unknown
from pyfront.books.errors import UsageError
from pyfront.calibration import Fit, calibrate, load_fit
from pyfront.calibration.problem import is_hermite
from pyfront.calibration.recipes import recipe_for
from pyfront.calibration.saved import fit_to_json
from pyfront.cli import calibrate_options as options
from pyfront.cli import common_options as common
from pyfront.cli.report import say
from pyfront.market import ChainError, QuoteFilter, read_chain
from pyfront.models import MODELS, Model
from pyfront.surfaces.hermite import HermiteSurface
from pyfront.tables import fold


def run(arguments: argparse.Namespace) -> int:
    _check_paths(arguments)
    if (arguments.model is None) == (arguments.previous is None):
        raise UsageError("pass either --model NAME, as in --model heston, or --from FIT.json")
    previous = None if arguments.previous is None else load_fit(arguments.previous)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        fit = _fit(arguments, previous)
    try:
        _save(fit, arguments.output)
        if arguments.plot is not None:
            _plot(fit, arguments.plot, arguments.output)
    finally:  # last, since a reader that closes the pipe ends the program; and even if the files failed
        _show(fit, arguments)
        for warning in dict.fromkeys(str(each.message) for each in caught):
            say(f"warning: {warning}")
    return 1 if fit._faults() else 0


def _check_paths(arguments: argparse.Namespace) -> None:
    taken = {"the chain": arguments.chain, "the fit given to --from": arguments.previous}
    for option, path in (("-o", arguments.output), ("--plot", arguments.plot)):
        if path == "" or (path, option) == ("-", "--plot"):
            raise UsageError(f"{option} needs a file name")
        for role, other in taken.items():
            if path not in (None, "-") and other is not None and common.is_same_file(path, other):
                raise UsageError(f"{option} {path} would overwrite {role}; give it another name")
        taken["the saved fit"] = None if path == "-" else path
    # Said now rather than after a long search.
    if (output := arguments.output) not in (None, "-"):
        if os.path.isdir(output):
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), output)
        if not os.path.isdir(os.path.dirname(output) or "."):
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT), output)


def _kind(name: str) -> type[Model]:
    if fold(name) in ("hermite", "hermitesurface", "mazzoni"):
        return HermiteSurface
    if fold(name) in ("diffusion", "localvol") or name.lower().endswith(".json"):
        raise UsageError("a typed-in model is refitted from a saved fit; pass --from FIT.json for --model")
    if model := find_model(name):
        return model
    raise UsageError(unknown("model", name, [*MODELS, "Hermite"]))


def _request(arguments: argparse.Namespace, previous: Fit | None) -> dict[str, Any]:
    """The arguments of `calibrate` that do not depend on the chain. Options overrule the previous fit."""
    model: Any = previous.model if previous else _kind(arguments.model)
    kind = type(model) if previous else model
    names = [] if is_hermite(kind) else [parameter.name for parameter in model.parameters]
    start = options.read_values("--start", arguments.start, names)
    fixed = options.read_values("--fix", arguments.fix, names)
    bounds = options.read_bounds(arguments.bound, names)
    if previous:
        restated = {*start, *fixed, *bounds}
        bounds = {name: ends for name, ends in previous.bounds.items() if name not in fixed} | bounds
        fixed = {name: value for name, value in previous.fixed.items() if name not in restated} | fixed
    own, order = {}, None
    if is_hermite(kind):
        own = options.hermite_options(arguments)
    elif arguments.terms is not None:
        raise UsageError("--terms is for --model hermite")
    elif arguments.order is not None:
        order = common.read_setting(arguments.order)
    usual = previous.method if previous else recipe_for(kind).method
    return {
        "model": model,
        "start": start,
        "fixed": fixed,
        "bounds": bounds,
        "weights": arguments.weights,
        "method": build_method(arguments.method, common.read_settings(arguments, order), usual),
        "max_evaluations": arguments.max_evaluations,
        **own,
    }


def _fit(arguments: argparse.Namespace, previous: Fit | None) -> Fit:
    name = common.source_name(arguments.chain, "CHAIN")
    request, changes = _request(arguments, previous), options.read_rules(arguments.filter)
    try:
        chain = read_chain(arguments.chain, **options.reading_arguments(arguments))
        rules = (previous and previous._own_filter) or chain.default_filter
        rules = (QuoteFilter.everything() if arguments.all_quotes else rules).replace(**changes)
        spots = [spot for root, spot in chain.spots.items() if root in (rules.roots or ())]
        spot = chain.spot if not spots or chain.spot in spots else spots[0]
        selection = chain.select(rules, options.read_market(arguments, spot))
        return calibrate(chain=selection, **request)
    except ChainError as error:
        raise UsageError(f"{name}: {error.command_line}") from None
    except (TypeError, ValueError) as error:
        raise UsageError(str(error)) from None


def _save(fit: Fit, path: str | None) -> None:
    try:
        if path == "-":
            sys.stdout.buffer.write(fit_to_json(fit))
            sys.stdout.buffer.flush()
        elif path is not None:
            fit.save(path)
    except ValueError as error:
        raise UsageError(str(error)) from None


def _show(fit: Fit, arguments: argparse.Namespace) -> None:
    if arguments.quiet:
        return
    for note in fit.notes:
        say(f"note: {note}")
    stream = sys.stderr if arguments.output == "-" else sys.stdout
    encoding = stream.encoding or "ascii"  # a user's parameter may have a Greek name
    print(fit.summary().encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _plot(fit: Fit, path: str, output: str | None) -> None:
    try:
        plots.save(plots.fit_summary(fit), path)
    except Exception as error:  # Matplotlib can fail in many ways, and none may look like a lost fit
        problem = error.strerror if isinstance(error, OSError) and error.strerror else error
        kept = f"; the fit is saved in {output}" if output not in (None, "-") else ""
        raise UsageError(f"cannot draw {path}: {problem}{kept}") from None
