"""Time the library beside its peers, and say which of its speed targets are met.

    .venv/bin/python benchmarks/run.py [--quick] [--only NAME ...]

Everything runs on one thread unless a table says otherwise. A time is the best of several, from the Python
call to the numbers, with the model built inside it. Each peer runs at the cheapest setting found that is
accurate enough, chosen knowing the answer. Run nothing else meanwhile. against.py compares two builds.
"""

import argparse
import importlib
import os
import platform
import sys
import warnings

import tables
import timing

# Name: the module whose report() prints the section, or "module:function".
SECTIONS = {
    "surfaces": "heston:surfaces",
    "scattered": "heston:scattered",
    "series": "heston:series",
    "single": "heston:single",
    "greeks": "heston:greeks",
    "cev": "closed_forms:cev",
    "local_vol": "local_vol",
    "events": "events",
    "typed_model": "typed_model",
    "garch": "typed_model:garch_surface",
    "sabr": "sabr",
    "reversion": "reversion",
    "xiu": "xiu",
    "hermite_surface": "hermite_surface",
    "jumps": "jumps",
    "black_scholes": "closed_forms:black_scholes",
    "implied_vol": "closed_forms:implied_vol",
    "calibration": "calibration",
    "cython": "from_cython",
    "scaling": "scaling",
    "parallel": "parallel",
    "command_line": "programs:command_line",
    "parquet": "parquet_book",
    "import": "programs:import_time",
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", action="extend", choices=SECTIONS, help="the sections to run")
    parser.add_argument("--quick", action="store_true", help="small sizes, only to check that it runs")
    arguments = parser.parse_args()

    timing.use_one_thread()
    import kmcore
    import pyfront as km

    warnings.simplefilter("ignore", km.AccuracyWarning)  # a series is timed beyond its range too
    timing.is_quick = arguments.quick
    print(f"Python {platform.python_version()}, {kmcore.instruction_set()}, {os.cpu_count()} cores")
    if arguments.quick:
        print("Quick run: these times and verdicts mean nothing.")
    for name in arguments.only or SECTIONS:
        module, _, function = SECTIONS[name].partition(":")
        getattr(importlib.import_module(module), function or "report")()
        sys.stdout.flush()
    tables.print_targets()


if __name__ == "__main__":
    main()
