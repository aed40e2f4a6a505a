"""Tunes pricers on one workload, times them side by side, and judges the ratios."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import metadata

import numpy as np
import tables
import timing

PRICE_ACCURACY = 1e-4  # 1e-6 × spot, the default tolerance


@dataclass(frozen=True)
class Pricer:
    """`prepare(workload, *setting)` does the imports and returns the function to time."""

    name: str
    prepare: Callable
    package: str | None = None  # the distribution, or None for the library and the baselines
    settings: Sequence[tuple] = ((),)  # cheapest first
    most_rows: int | None = None  # a slow pricer runs on a sample: the first rows,
    stride: int = 1  # or one row in so many


@dataclass
class Entry:
    pricer: Pricer
    failure: str = ""
    setting: tuple = ()
    error: float = np.nan
    is_accurate: bool = False
    seconds: float = np.nan  # a row


def _errors(pricer, work, truth, setting):
    return np.nan_to_num(np.abs(np.ravel(pricer.prepare(work, *setting)()) - truth), nan=np.inf)


def _cheapest(pricer, work, truth, accuracy):
    """The first setting that is accurate, or else the last. Rows that have failed before are tried first."""
    hard = []
    for setting in pricer.settings[:-1]:
        if any(_errors(pricer, work.take([row]), truth[row], setting)[0] > accuracy for row in hard[::-1]):
            continue
        errors = _errors(pricer, work, truth, setting)
        if errors.max() <= accuracy:
            return setting, errors.max()
        hard.append(errors.argmax())
    return pricer.settings[-1], _errors(pricer, work, truth, pricer.settings[-1]).max()


def _label(pricer):
    try:
        return f"{pricer.name} ({metadata.version(pricer.package)})" if pricer.package else pricer.name
    except metadata.PackageNotFoundError:
        return pricer.name


def _line(entry, ours):
    if entry.failure:
        return _label(entry.pricer), entry.failure, "", "", ""
    error = f"{entry.error:.0e}" + ("" if entry.is_accurate else " (misses)")
    setting = ", ".join(f"{part:g}" if isinstance(part, float) else str(part) for part in entry.setting)
    return _label(entry.pricer), setting, tables.duration(entry.seconds), error, f"{entry.seconds / ours:.1f}"


def run(title, work, truth, pricers, accuracy=PRICE_ACCURACY, **timing_options):
    """Prints a table and returns its entries. The first pricer is the library."""
    entries, timed = [Entry(pricer) for pricer in pricers], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # settings that are too coarse make the peers complain
        for entry in entries:
            pricer, rows = entry.pricer, slice(None, entry.pricer.most_rows, entry.pricer.stride)
            sample = work.take(rows)
            try:
                entry.setting, entry.error = _cheapest(pricer, sample, truth[rows], accuracy)
            except Exception as error:
                if pricer.package is None:
                    raise
                verdict = "MISSING" if isinstance(error, ImportError) else "FAILED"
                entry.failure = f"{verdict}: {error}"[:100]
                continue
            entry.is_accurate = entry.error <= accuracy
            timed.append((entry, len(sample), pricer.prepare(sample, *entry.setting)))
        times = timing.best_seconds(*(function for *_, function in timed), **timing_options)
        for (entry, rows, _), seconds in zip(timed, times, strict=True):
            entry.seconds = seconds / rows
    header = ("pricer", "setting", "time a row", "largest error", "× kmcore's time")
    lines = [_line(entry, entries[0].seconds) for entry in entries]
    tables.print_table(f"{title}, {len(work):,} rows", header, lines)
    return entries


def judge(name, entries, at_least, is_rival=lambda pricer: pricer.package is not None):
    """Records how many times faster the library is than the fastest accurate rival."""
    ours, *others = entries
    rivals = [entry for entry in others if is_rival(entry.pricer)]
    fastest = min((entry for entry in rivals if entry.is_accurate), key=lambda e: e.seconds, default=None)
    absent = sorted({entry.pricer.package for entry in rivals if entry.failure})
    tables.record(
        f"{name}: {fastest.pricer.name}" if fastest else name,
        fastest and fastest.seconds / ours.seconds,
        at_least=at_least,
        caveat=f"without {', '.join(absent)}" if absent else "",
        is_accurate=ours.is_accurate,
    )
