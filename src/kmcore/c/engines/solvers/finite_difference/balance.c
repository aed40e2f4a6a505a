/* A hard expiry is usually hard in one direction. Refining the spot, the factor and the time one at a time,
   on grids that are coarse in the other two, shows which. */
#include <stdlib.h>

#include "engines/solvers/finite_difference/law.h"
#include "engines/solvers/ladder.h"

#define DIRECTIONS 3
#define COARSE_LEVEL 4
#define FIRST_RUNG 1
#define RUNGS 5
#define LEAST_FINENESS 0.7
#define MOST_FINENESS 5

static km_fd_levels refined(int direction, int level)
{
    int levels[DIRECTIONS] = {COARSE_LEVEL, COARSE_LEVEL, COARSE_LEVEL};
    levels[direction] = level;
    return (km_fd_levels){levels[0], levels[1], levels[2]};
}

/* What extrapolation leaves of one direction's error, as the largest share of a tolerance. NaN on failure. */
static double residual(const km_fd_plan *plan, const km_problem *problem, const km_scenario *scenario,
                       int direction)
{
    double(*value)[RUNGS] = malloc(problem->strikes * sizeof *value), largest = 1e-6;
    km_fd_progress progress = {.total = INFINITY};
    int ok = value != 0;
    for (int r = 0; ok && r < RUNGS; r++) {
        km_fd_levels finer = refined(direction, km_ladder_level(FIRST_RUNG + r));
        km_fd_law law;
        ok = KM_ISA(km_fd_march)(&law, plan, problem, scenario, finer, &progress);
        for (int k = 0; ok && k < problem->strikes; k++)
            value[k][r] = KM_ISA(km_fd_value)(&law, plan, problem, scenario, problem->strike[k],
                                              problem->is_call[k] != 0);
        free(law.node);
    }
    for (int k = 0, last = FIRST_RUNG + RUNGS - 1; ok && k < problem->strikes; k++) {
        const double *finest = value[k] + RUNGS - 1;
        double change = km_extrapolate(finest, last, 3) - km_extrapolate(finest - 1, last - 1, 3);
        largest = km_max(fabs(change) / km_max(1e-100, problem->tolerance[k]), largest);
    }
    free(value);
    return ok ? largest : NAN;
}

int KM_ISA(km_fd_balance)(const km_fd_plan *plan, const km_problem *problem, const km_scenario *scenario,
                          double *fineness)
{
    double logarithm[DIRECTIONS], mean = 0;
    km_fd_plan damped = *plan;
    damped.adjustment.is_damped = 1;
    for (int d = 0; d < DIRECTIONS; d++) {
        logarithm[d] = km_log(residual(d < 2 ? &damped : plan, problem, scenario, d));
        if (!isfinite(logarithm[d])) return 0;
        mean += logarithm[d] / DIRECTIONS;
    }
    /* The residual of a hard direction falls by about the third power of its fineness. */
    for (int d = 0; d < DIRECTIONS; d++)
        fineness[d] = km_clamp(km_exp((logarithm[d] - mean) / 3), LEAST_FINENESS, MOST_FINENESS);
    return 1;
}
