"""Bond prices on the core's paths: a put struck far above a spot that nothing reads is worth K bonds."""

import numpy as np

from kmcore import _core
from kmcore.codes import RESULTS
from pyfront._call.call import run_quietly
from pyfront.methods import MonteCarlo
from pyfront.one_factor.lowering import lowered
from pyfront.one_factor.problem import Problem
from pyfront.one_factor.rows import Estimate, Rows
from pyfront.one_factor.variables import mirrored
from pyfront.payoffs import PAYOFFS

_STRIKE = 1e100


def _simulated(problem: Problem, rows: Rows, method: MonteCarlo) -> Estimate:
    descriptor, parameters = lowered(problem.bind(rows.parameters), rate=problem.observed)
    job = _core.Job(
        descriptor, method._plan, [1.0, _STRIKE, rows.maturity, 0.0, 0.0, PAYOFFS["put"], *parameters]
    )
    outputs = run_quietly(job, [RESULTS["price"]], with_errors=True)
    return Estimate(outputs.values[0] / _STRIKE, outputs.errors[0] / _STRIKE)


def bond_prices(problem: Problem, rows: Rows, method: MonteCarlo) -> Estimate:
    result = Estimate(np.empty(len(rows)), np.empty(len(rows)))
    groups = problem.sets(rows)[1] if problem.surplus_parameters else np.zeros(len(rows), int)
    is_negative = problem.bind(rows.parameters).start < 0
    for group in range(groups.max() + 1):
        is_own = groups == group
        result.value[is_own], result.error[is_own] = _simulated(problem, rows.take(is_own), method)
        # To the core, a factor whose noise vanishes at zero is positive.
        if (is_own := is_own & is_negative & np.isnan(result.value)).any():
            result.value[is_own], result.error[is_own] = _simulated(
                mirrored(problem), rows.take(is_own), method
            )
    return result
