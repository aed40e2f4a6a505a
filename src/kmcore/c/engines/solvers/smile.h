/* What the solvers share that are only a formula for the implied volatility. */
#pragma once

#include "engines/solvers/solver.h"

/* The out-of-the-money option's price, per unit of forward. */
typedef double km_smile(const void *context, double moneyness);

/* One strike's value. A binary or a density is a fourth-order difference of prices, `step` apart as a share
   of the strike. */
KM_INLINE double km_smile_value(km_smile *smile, const void *context, const km_problem *problem, int i,
                                double forward, double step)
{
    static const double weights[][5] = {{0, 0, 12, 0, 0}, {1, -8, 0, 8, -1}, {-1, 16, -30, 16, -1}};
    double strike = km_max(1e-12 * forward, problem->strike[i]), side = problem->is_call[i] ? 1 : -1, sum = 0;
    for (int j = 0; j < 5; j++) {
        if (!weights[problem->kind][j]) continue;
        double near = strike * (1 + (j - 2) * step);
        km_wide k = km_log_ratio(near, forward);
        double price = km_fma(forward, smile(context, k.high + k.low), km_max(0, side * (forward - near)));
        sum += weights[problem->kind][j] / 12 * price;
    }
    for (int order = 0; order < (int)problem->kind; order++) sum /= strike * step;
    return problem->kind == KM_BINARY ? -side * sum : sum;
}
