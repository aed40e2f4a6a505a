/* Random numbers, each a function of a key and a counter alone. */
#pragma once

#include "math/elementary.h"

/* Output `counter` of the SplitMix64 stream that starts at `key` (Steele, Lea and Flood, 2014). */
KM_INLINE uint64_t km_random_bits(uint64_t key, uint64_t counter)
{
    uint64_t x = key + (counter + 1) * 0x9e3779b97f4a7c15u;
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9u;
    x = (x ^ x >> 27) * 0x94d049bb133111ebu;
    return x ^ x >> 31;
}

/* The upper 52 bits as a number in [0, 1). */
KM_INLINE double km_unit_interval(uint64_t bits) { return km_from_bits(bits >> 12 | km_bits(1.0)) - 1; }

/* In (0, 1). */
KM_INLINE double km_uniform(uint64_t key, uint64_t counter)
{
    return km_unit_interval(km_random_bits(key, counter)) + 0x1p-53;
}

/* A standard normal, from this counter and the next. */
KM_INLINE double km_normal_draw(uint64_t key, uint64_t counter)
{
    return sqrt(-2 * km_log(km_uniform(key, counter))) *
           km_sincos(2 * KM_PI * km_uniform(key, counter + 1)).cos;
}

/* A gamma variable with a shape of 1 or more (Marsaglia and Tsang, 2000). The first try takes the normal z.
 */
static inline double km_gamma_draw(double shape, double z, uint64_t key)
{
    double centre = shape - 1.0 / 3, scale = 1 / sqrt(9 * centre);
    for (uint64_t n = 0;; n += 3) {
        double root = 1 + scale * z, cube = root * root * root, u = km_uniform(key, n);
        if (root > 0 && (u < 1 - 0.0331 * (z * z) * (z * z) ||
                         !(km_log(u) > 0.5 * z * z + centre * (1 - cube + km_log(cube)))))
            return centre * cube;
        z = km_normal_draw(key, n + 1);
    }
}
