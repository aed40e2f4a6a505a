/* One number for each of a tile's contracts. The headers of this folder are compiled twice: on plain
   numbers, and with KM_XIU_HAS_SLOPES on dual ones, which gives every parameter's Greek. */
#pragma once

#include "program/program.h"

#define WIDTH 8

#if KM_XIU_HAS_SLOPES
typedef struct {
    double value[WIDTH], slope[WIDTH];
} number;
#define SET(to, i, new_value, new_slope)                                                                     \
    do {                                                                                                     \
        double slope_ = (new_slope);                                                                         \
        (to).value[i] = (new_value);                                                                         \
        (to).slope[i] = slope_;                                                                              \
    } while (0)
#define SLOPE(x, i) (x).slope[i]
#else
typedef struct {
    double value[WIDTH];
} number;
#define SET(to, i, new_value, new_slope) (to).value[i] = (new_value)
#define SLOPE(x, i) 0.0
#endif

/* Defines a function from its value and slope in lane i. */
#define LANEWISE(signature, new_value, new_slope)                                                            \
    KM_INLINE number signature                                                                               \
    {                                                                                                        \
        number result;                                                                                       \
        KM_EACH_LANE(i, WIDTH) SET(result, i, new_value, new_slope);                                        \
        return result;                                                                                       \
    }

LANEWISE(constant(double c), c, 0)
LANEWISE(from_lanes(const double *lanes), lanes[i], 0)
LANEWISE(plus(number a, number b), a.value[i] + b.value[i], a.slope[i] + b.slope[i])
LANEWISE(minus(number a, number b), a.value[i] - b.value[i], a.slope[i] - b.slope[i])
LANEWISE(shifted(number a, double c), a.value[i] + c, a.slope[i])
LANEWISE(scaled(number a, double c), a.value[i] * c, a.slope[i] * c)
LANEWISE(times(number a, number b), a.value[i] * b.value[i],
         km_fma(a.value[i], b.slope[i], a.slope[i] * b.value[i]))
LANEWISE(times_plus(number a, number b, number c), km_fma(a.value[i], b.value[i], c.value[i]),
         km_fma(a.value[i], b.slope[i], km_fma(a.slope[i], b.value[i], c.slope[i])))
LANEWISE(inverse(number a), 1 / a.value[i], -a.slope[i] / a.value[i] / a.value[i])
/* a < b ? c : d */
LANEWISE(if_below(number a, number b, number c, number d), a.value[i] < b.value[i] ? c.value[i] : d.value[i],
         a.value[i] < b.value[i] ? c.slope[i] : d.slope[i])

/* `marked` holds 1 for the lanes that take the first number, and 0 for the others. */
KM_INLINE number where(const double *marked, number a, number b)
{
    return if_below(constant(0), from_lanes(marked), a, b);
}

/* A function of x whose derivative may be infinite where x does not move. */
#define FUNCTION(name, function, derivative)                                                                 \
    static number name(number a)                                                                             \
    {                                                                                                        \
        number result;                                                                                       \
        KM_IVDEP for (int i = 0; i < WIDTH; i++) {                                                           \
            double x = a.value[i], f = function;                                                             \
            SET(result, i, f, a.slope[i] == 0 ? 0 : a.slope[i] * (derivative));                              \
        }                                                                                                    \
        return result;                                                                                       \
    }

FUNCTION(square_root, sqrt(x), 0.5 / f)
FUNCTION(exponential, km_exp(x), f)
FUNCTION(exponential_less_one, km_expm1(x), f + 1)
FUNCTION(logarithm, km_max(-1e300, km_log(x)), 1 / x)
FUNCTION(sine, km_sincos(x).sin, km_sincos(x).cos)
FUNCTION(cosine, km_sincos(x).cos, -km_sincos(x).sin)
FUNCTION(hyperbolic_tangent, km_step_tanh(x), km_tanh_slope(x))
FUNCTION(tanh_slope, km_tanh_slope(x), -2 * f * km_step_tanh(x))
FUNCTION(arctangent, km_step_atan(x), 1 / km_fma(x, x, 1))
FUNCTION(inverse_sinh, km_step_asinh(x), 1 / sqrt(km_fma(x, x, 1)))
FUNCTION(normal_density, km_normal_density(x), -x * f)
FUNCTION(normal_cdf, km_normal_cdf(x), km_normal_density(x))

KM_INLINE double magnitude(const number *x, int i) { return fabs(x->value[i]) + fabs(SLOPE(*x, i)); }

KM_INLINE int is_any(const double *marked)
{
    uint64_t any = 0;
    for (int i = 0; i < WIDTH; i++) any |= km_bits(marked[i]);
    return any != 0;
}

/* Nearly all the time is spent in the loops below. */
#define ADD_PRODUCT(sum_value, sum_slope, a, b, i)                                                           \
    do {                                                                                                     \
        sum_value = km_fma((a).value[i], (b).value[i], sum_value);                                           \
        sum_slope = km_fma((a).value[i], SLOPE(b, i), km_fma(SLOPE(a, i), (b).value[i], sum_slope));         \
    } while (0)

/* to[j] += the sum over n < terms of factor[n] from[n][j]. Several at once spare loads and stores. */
KM_INLINE void add_multiples(number *restrict to, int terms, const number *factor, const number *const *from,
                             int count)
{
    number held[4];
    for (int n = 0; n < terms; n++) held[n] = factor[n];
    for (int j = 0; j < count; j++) {
        KM_EACH_LANE(i, WIDTH) {
            double value = to[j].value[i], slope = SLOPE(to[j], i);
            ADD_PRODUCT(value, slope, held[0], from[0][j], i);
            if (terms > 1) ADD_PRODUCT(value, slope, held[1], from[1][j], i);
            if (terms > 2) ADD_PRODUCT(value, slope, held[2], from[2][j], i);
            if (terms > 3) ADD_PRODUCT(value, slope, held[3], from[3][j], i);
            SET(to[j], i, value, slope);
        }
    }
}

KM_INLINE void add_multiple(number *restrict to, number factor, const number *from, int count)
{
    add_multiples(to, 1, &factor, &from, count);
}
