/* Prices from the transform M(u) = E e^(uV) of a terminal level V >= 0 that is infinitely divisible, and
   whose transform is singular only on the positive real axis. docs/methods/fourier.md has the method. */
#pragma once

#include "engines/fourier/level/units.h"
#include "math/complex.h"

#define KM_LEVEL_POINTS 16
#define KM_EACH_POINT(i) KM_IVDEP for (int i = 0; i < KM_LEVEL_POINTS; i++)

typedef struct {
    double re[KM_LEVEL_POINTS], im[KM_LEVEL_POINTS];
} km_level_column;

/* Arguments of one expiry's transform. */
typedef struct {
    km_level_column u;
    /* ln M at KM_VALUE, and at each wanted output its derivative. ln M is linear in the spot, so KM_GAMMA is
       left to the engine. A real u at which M is infinite gives NaN. */
    km_level_column output[KM_LEVEL_OUTPUTS];
    double spot, maturity, parameter[KM_LEVEL_PARAMETERS];
    km_output_set wanted;
    double accuracy; /* the relative error in ln M that is aimed at */
    double noise;    /* and the one reached */
    int steps_left;  /* of an expiry's budget, for a transform that takes steps */
} km_level_points;

/* V is at least a multiple of a noncentral chi-square with no degrees of freedom, whose transform is
   exp(mean u/(1 - scale u)). */
typedef struct {
    double mean, scale;
} km_level_floor;

typedef struct {
    void (*log_moment)(km_level_points *points);
    km_level_floor (*floor)(const km_level_points *points);
    /* If V can be zero, sets the outputs to their limits as u falls without bound, and returns 1. */
    int (*log_atom)(km_level_points *points);
} km_level_transform;

/* The strikes on one side of the mean, which share a contour. Sums run over the contour's nodes. */
typedef struct {
    km_column strike, tolerance, re, im, size;
    struct {
        km_column alternate[2], size;
    } sum[KM_LEVEL_OUTPUTS];
    int count, row[KM_BLOCK_ROWS];
    int is_final[KM_BLOCK_ROWS]; /* rounding leads the error, so another contour would do no better */
} km_level_band;

typedef struct {
    km_level_band band;
    km_level_points points;
} km_level_scratch;

/* The real points between which a contour may cross the axis: `edge` and zero. */
typedef struct {
    double edge;
    double growth; /* ln M(edge) - edge E V */
} km_level_strip;

/* Fills the band's rows with the call's outputs if the strip lies right of zero, and else the put's. Later
   attempts bend the contour less and take shorter steps. */
void KM_ISA(km_integrate_band)(const km_level_transform *transform, km_level_strip strip, int attempt,
                               km_level_scratch *work, km_block *block);

km_engine KM_ISA(km_level_engine);

#define KM_LEVEL_ROUTE(transform)                                                                            \
    .code = KM_ROUTE_FOURIER_LINE, .run = KM_ISA(km_level_engine), .mathematics = transform,                 \
    .scratch_bytes = sizeof(km_level_scratch), .shares_expiries = km_always
