/* Generated mathematics as the generator hands it over: a straight-line program over cells. Run on jets, the
   one program gives its outputs and their derivatives along any direction. */
#pragma once

#include "core/block.h"
#include "math/lanes.h"
#include "math/normal.h"

/* A series that needs more is a user's own, whose descriptor asks for the extra scratch memory. */
#define KM_SERIES_CELLS 768
enum { KM_SPOT_CELL, KM_MATURITY_CELL, KM_CARRY_CELL, KM_PARAMETER_CELL };

KM_INLINE double km_step_reciprocal(double x) { return 1 / x; }
KM_INLINE double km_step_sqrt(double x) { return sqrt(x); }
KM_INLINE double km_step_exp(double x) { return km_exp(x); }
/* Finite at zero, so that zero to the power of zero, as e^(0 ln 0), is 1. */
KM_INLINE double km_step_log(double x) { return km_max(-1e300, km_log(x)); }
KM_INLINE double km_step_sin(double x) { return km_sincos(x).sin; }
KM_INLINE double km_step_cos(double x) { return km_sincos(x).cos; }
KM_INLINE double km_step_ncdf(double x) { return km_normal_cdf(x); }
KM_INLINE double km_step_atan(double x) { return km_atan2(km_clamp(x, -1e300, 1e300), 1); }

KM_INLINE double km_step_tanh(double x)
{
    double fall = km_expm1(-2 * fabs(x));
    return copysign(fall / (2 + fall), x);
}

KM_INLINE double km_step_asinh(double x)
{
    /* Past 1e9 it is ln 2x to the last place, and the square might overflow. */
    double size = fabs(x), excess = size + size * size / (1 + sqrt(km_fma(size, size, 1)));
    return copysign(km_log1p(size > 1e9 ? size - 1 : excess) + (size > 1e9 ? 0.6931471805599453 : 0), x);
}

/* 1 - tanh^2 x, with its digits in the tails. */
KM_INLINE double km_tanh_slope(double x)
{
    double fall = km_exp(-2 * fabs(x));
    return 4 * fall / ((1 + fall) * (1 + fall));
}

typedef struct {
    short operation, target;
    short operand[4]; /* a cell, or constant -1 - operand; never the target */
} km_step;

KM_INLINE int km_operand_count(const km_step *step)
{
    return step->operation == KM_FMA ? 3 : step->operation == KM_BELOW ? 4 : 1;
}

typedef void km_unrolled(km_jet *cell, int lanes);

typedef struct {
    const km_step *steps;
    const double *constants;
    int length;
    km_unrolled *unrolled; /* optional: the first steps as compiled code, for values alone */
    int unrolled_steps;
} km_program;

/* Runs at least the first `steps` steps. */
void KM_ISA(km_run_program)(const km_program *program, int steps, km_jet *cell, int depth, int lanes);

typedef struct {
    int highest_order;
    int estimate_order; /* low orders can vanish while the error does not, so estimates reach this far */
    int program_order;  /* terms past this come from the recursion, which needs the whole program */
    /* If set, terms start at W of hermite.h and not at G, and two cells follow the variance's: the logarithms
       of the base's forward and discount factor, relative to the block's. */
    int has_own_forward;
    int may_have_gaps; /* several terms in a row may vanish */
    int variance_cell;
    int term_steps[KM_MAX_ORDER + 1]; /* steps that give everything up to a term */
    int term_cells[KM_MAX_ORDER + 2]; /* where each term's coefficients start */
    int recursion_cells[KM_RECURSION_FUNCTIONS]; /* where each function's Taylor coefficients start */
} km_series_layout;

typedef struct {
    km_program program;
    km_series_layout layout;
} km_series;
