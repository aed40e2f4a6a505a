"""Prints tables, and keeps each target's verdict for the last one."""

from tabulate import tabulate

_targets = []


def duration(seconds):
    for unit, scale in (("ns", 1e9), ("µs", 1e6), ("ms", 1e3)):
        if seconds * scale < 999.5:
            return f"{seconds * scale:.3g} {unit}"
    return f"{seconds:.3g} s"


def print_table(title, header, rows):
    print(f"\n{title}\n\n{tabulate(rows, header, 'github', disable_numparse=True)}", flush=True)


def record(name, value, *, at_least=None, at_most=None, unit="×", caveat="", is_accurate=True):
    """Notes a target. `value` is None if it could not be measured, and `caveat` says what is lacking."""
    target = f"≥ {at_least:g}{unit}" if at_most is None else f"≤ {at_most:g}{unit}"
    if value is None:
        verdict = "NOT MEASURED"
    elif not is_accurate:
        verdict = "MISSED: inaccurate"
    else:
        verdict = "met" if (value >= at_least if at_most is None else value <= at_most) else "MISSED"
    shown = "" if value is None else f"{value:.{1 if value >= 10 else 2}f}{unit}"
    _targets.append((name, shown, target, f"{verdict} ({caveat})" if caveat else verdict))


def print_targets():
    if _targets:
        print_table("Targets", ("workload", "measured", "target", "verdict"), _targets)
