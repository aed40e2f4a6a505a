/* Generated mathematics as the generator hands it over: a straight-line program over cells. Run on jets, the
   one program gives its outputs and their derivatives along any direction. */
#pragma once

#include "core/block.h"
#include "math/lanes.h"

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

typedef struct {
    short operation, target;
    short operand[4]; /* a cell, or constant -1 - operand; never the target */
} km_step;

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
