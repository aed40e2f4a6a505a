/* A batch of points at which to evaluate M(a) = E (S_T/F)^a: all that passes between a Fourier engine and a
   transform or a law of jumps. */
#pragma once

#include "core/block.h"
#include "math/complex.h"

/* Few enough for a transform's stages to stay in the first-level cache. */
#define KM_POINTS 128
typedef double km_point_column[KM_POINTS + 8];

typedef struct {
    km_point_column re, im;
} km_complex_column;

KM_INLINE km_complex km_convexity(km_complex a) { return km_cmul(a, km_cx(a.re - 1, a.im)); }

/* Arguments of the transform, each with its own maturity and parameters. */
typedef struct {
    km_point_column maturity, parameter[KM_MAX_PARAMETERS], moneyness;
    km_complex_column a;
    km_complex_column log_moment;
    km_complex_column output[KM_BASE_VARIANCE]; /* by output of block.h: a multiplier, then a term */
    int count;
    km_output_set wanted; /* by the request. A derivative may have fewer finite moments than the value */
    const void *context;  /* the transform's */
    void *scratch;        /* likewise */
    /* Set by a transform that has an error: a bound on the relative error of M and of its derivatives. */
    km_point_column error;
} km_points;
