/* Uniform random numbers, each a function of a key and a counter alone. */
#pragma once

#include "math/simd.h"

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
