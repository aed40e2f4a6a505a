#include "engines/solvers/monte_carlo/draws.h"

/* The two branches are blended from psi = 1.25 to 1.5, since a switch would make a path jump between nearby
   scenarios. */
#define FIRST_BLENDED 1.25
#define BLENDED 0.25

void KM_ISA(km_draw_reaching_zero)(const double *psi, const double *z, double *draw)
{
    int count = 0, near_zero[KM_BUNDLE];
    int64_t any_near = 0;
    KM_ALIGNED km_per_path scale, shock;
    KM_EACH_PATH(p) {
        double half = km_min(0.75, 0.5 * psi[p]), fixed = sqrt(1 - half);
        double random = half < 1e-5 ? half * (0.5 + 0.125 * half) : 1 - fixed;
        draw[p] = km_max(0, fixed + z[p] * (2 * sqrt(fixed * random) + random * z[p]));
    }
    for (int p = 0; p < KM_BUNDLE; p++) any_near |= (int64_t)(psi[p] > FIRST_BLENDED);
    if (!any_near) return;
    for (int p = 0; p < KM_BUNDLE; p++) {
        near_zero[count] = p;
        count += psi[p] > FIRST_BLENDED;
    }
    for (int n = 0; n < count; n++) scale[n] = 0.5 * (1 + psi[near_zero[n]]), shock[n] = z[near_zero[n]];
    for (int n = count; n % 8; n++) scale[n] = shock[n] = 1;
    KM_SIMD for (int n = 0; n < (count + 7) / 8 * 8; n++) {
        double tail = km_weighted_cdf(-shock[n], 1, km_normal_density(shock[n]));
        scale[n] *= km_max(0, -km_log_of_normal(km_max(1e-300, tail * scale[n])));
    }
    for (int n = 0; n < count; n++) {
        double weight = km_min(1, (psi[near_zero[n]] - FIRST_BLENDED) * (1 / BLENDED));
        draw[near_zero[n]] = (1 - weight) * draw[near_zero[n]] + weight * scale[n];
    }
}

static double draw_gamma(double shape, uint64_t key)
{
    double larger = km_gamma_draw(shape + 1, km_normal_draw(key, 0), km_random_bits(key, 2));
    return larger * km_exp(km_log(km_uniform(key, 3)) / shape);
}

/* Below a dimension of 2, a gamma variable gives the time at which the process would reach zero. Until then
   its law is a noncentral chi-square with two degrees of freedom, whose centre that variable lowers. */
double KM_ISA(km_draw_bessel)(double start, double time, double dimension, int reflects, double z,
                              uint64_t key)
{
    if (dimension >= 2) {
        double along = sqrt(start) + sqrt(time) * z;
        return along * along + 2 * time * draw_gamma(0.5 * (dimension - 1), key);
    }
    double gamma = draw_gamma(1 - 0.5 * dimension, key), left = start - 2 * time * gamma;
    if (left > 0) {
        double along = sqrt(left) + sqrt(time) * z, across = km_normal_draw(key, 4);
        return along * along + time * across * across;
    }
    if (!reflects || !(dimension > 0)) return 0;
    double remaining = gamma > 0 ? -0.5 * left / gamma : time;
    return 2 * remaining * draw_gamma(0.5 * dimension, km_random_bits(key, 6));
}
