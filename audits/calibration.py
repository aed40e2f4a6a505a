"""How often the default start finds the parameters that made a surface.

.venv/bin/python -m audits.calibration [--surfaces N] [--first SEED] [MODEL ...]
"""

import argparse
import warnings

import numpy as np

import pyfront as km
from audits.reference import synthetic

FOUND = 1e-3


def audit(name, seeds):
    errors, evaluations = [], []
    for seed in seeds:
        model, quotes = synthetic.surface(name, seed)
        fit = km.calibrate(type(model), quotes)
        errors.append(synthetic.parameter_error(fit.model, model))
        evaluations.append(fit.evaluations)
        if not (errors[-1] < FOUND and fit.converged):
            print(f"  seed {seed}: {model}\n    gave {fit!r}, converged: {fit.converged}")
    errors = np.array(errors)
    print(
        f"{name}: found {np.sum(errors < FOUND)} of {len(errors)}, the worst of those to "
        f"{errors[errors < FOUND].max():.0e}; evaluations: median {np.median(evaluations):.0f}, "
        f"most {max(evaluations)}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(synthetic.MODELS))
    parser.add_argument("--surfaces", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", km.AccuracyWarning)
    for model_name in arguments.models:
        audit(model_name, range(arguments.first, arguments.first + arguments.surfaces))
