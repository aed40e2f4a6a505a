/* A tile of rows or expiries side by side, and the same with first and second derivatives. */
#pragma once

#include "math/elementary.h"

#define KM_LANES 64
typedef double km_lanes[KM_LANES];

/* Whole vectors only, which spares every loop its remainder. Lanes past the count repeat a real one. */
KM_INLINE int km_whole_vectors(int lanes) { return (lanes + 7) & ~7; }
#define KM_EACH_LANE(i, lanes) KM_SIMD for (int i = 0; i < km_whole_vectors(lanes); i++)

/* For a statement so short that the loop around it would cost as much: a full tile runs it unrolled. */
#define KM_SWEEP(i, lanes, statement)                                                                        \
    do {                                                                                                     \
        if ((lanes) == KM_LANES)                                                                             \
            KM_EACH_LANE(i, KM_LANES) statement;                                                             \
        else                                                                                                 \
            KM_EACH_LANE(i, lanes) statement;                                                                \
    } while (0)

/* A value and its derivatives along one direction. The depth in use says how many parts are set. */
#define KM_JET_PARTS 3
typedef struct {
    km_lanes part[KM_JET_PARTS];
} km_jet;

/* Part p of a product is the sum over a of this times part a of one factor and p - a of the other. */
KM_INLINE double km_leibniz(int p, int a) { return p == 2 && a == 1 ? 2 : 1; }

KM_INLINE void km_lanes_fill(double *to, double value, int lanes) { KM_SWEEP(i, lanes, to[i] = value); }

KM_INLINE int km_lanes_agree(const double *x, int lanes)
{
    int64_t all = 1;
    for (int i = 0; i < km_whole_vectors(lanes); i++) all &= (int64_t)(x[i] == x[0]);
    return (int)all;
}

KM_INLINE void km_lanes_scale(double *to, double scale, const double *from, int lanes)
{
    KM_SWEEP(i, lanes, to[i] = scale * from[i]);
}

KM_INLINE void km_lanes_add(double *to, double scale, const double *from, int lanes)
{
    KM_SWEEP(i, lanes, to[i] = km_fma(scale, from[i], to[i]));
}

KM_INLINE void km_lanes_add_product(double *to, double scale, const double *a, const double *b, int lanes)
{
    KM_SWEEP(i, lanes, to[i] = km_fma(scale * a[i], b[i], to[i]));
}

/* to[i] = from[index[i]], or from[i] without an index. */
KM_INLINE void km_lanes_load(double *to, const double *from, const int *index, int lanes)
{
    if (index)
        for (int i = 0; i < lanes; i++) to[i] = from[index[i]];
    else
        KM_SWEEP(i, lanes, to[i] = from[i]);
    for (int i = lanes; i < km_whole_vectors(lanes); i++) to[i] = to[0];
}
