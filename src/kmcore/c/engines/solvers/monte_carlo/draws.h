/* Variables >= 0 with mean 1 and about the variance psi, each made from a standard normal z. */
#pragma once

#include "engines/solvers/monte_carlo/noise.h"
#include "math/normal.h"

/* For a state that never reaches zero. */
static inline void km_draw_lognormal(const double *psi, const double *z, double *draw)
{
    KM_EACH_PATH(p) {
        double variance = km_min(1, psi[p]);
        draw[p] = km_exp(sqrt(variance) * z[p] - 0.5 * variance);
    }
}

/* For one that may: the quadratic-exponential scheme (Andersen, 2008). Its two branches are blended from
   psi = 1 to 1.5, since a switch would make a path jump between nearby scenarios. */
static inline void km_draw_reaching_zero(const double *psi, const double *z, double *draw)
{
    int count = 0, near_zero[KM_BUNDLE];
    km_per_path scale, shock;
    KM_EACH_PATH(p) {
        double half = km_min(1, 0.5 * psi[p]), fixed = sqrt(1 - half);
        double root = sqrt(fixed) + sqrt(half < 1e-5 ? half * (0.5 + 0.125 * half) : 1 - fixed) * z[p];
        draw[p] = root * root;
    }
    for (int p = 0; p < KM_BUNDLE; p++) {
        near_zero[count] = p;
        count += psi[p] > 1;
    }
    for (int n = 0; n < count; n++) scale[n] = 0.5 * (1 + psi[near_zero[n]]), shock[n] = z[near_zero[n]];
    for (int n = count; n % 8; n++) scale[n] = shock[n] = 1;
    KM_SIMD for (int n = 0; n < (count + 7) / 8 * 8; n++) {
        double tail = km_weighted_cdf(-shock[n], 1, km_normal_density(shock[n]));
        scale[n] *= km_max(0, -km_log_of_normal(km_max(1e-300, tail * scale[n])));
    }
    for (int n = 0; n < count; n++) {
        double weight = km_min(1, 2 * (psi[near_zero[n]] - 1));
        draw[near_zero[n]] = (1 - weight) * draw[near_zero[n]] + weight * scale[n];
    }
}
