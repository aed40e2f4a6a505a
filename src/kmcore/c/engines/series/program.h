/* A series as the generator hands it over: a straight-line program over cells. Run on jets, the one
   program gives the coefficients and their derivatives along any direction. */
#ifndef KM_PROGRAM_H
#define KM_PROGRAM_H

#include "block.h"
#include "engines/series/lanes.h"

#define KM_SERIES_CELLS 200
enum { KM_SPOT_CELL, KM_MATURITY_CELL, KM_CARRY_CELL, KM_PARAMETER_CELL };

enum {
    KM_FMA, /* a b + c */
    KM_RECIPROCAL,
    KM_EXP,
    KM_LOG,
    KM_BELOW /* a < b ? c : d */
};

typedef struct {
    short operation, target;
    short operand[4]; /* a cell, or constant -1 - operand; never the target */
} km_step;

typedef struct {
    int highest_order;
    int estimate_order; /* low orders can vanish while the error does not, so estimates reach this far */
    int program_order;  /* terms past this come from the recursion */
    const km_step *steps;
    const double *constants;
    int setup_steps;                  /* steps that give the base variance and the recursion's coefficients */
    int term_steps[KM_MAX_ORDER + 1]; /* steps that give everything up to a term */
    int variance_cell;                /* the recursion's coefficients follow it */
    int term_cells[KM_MAX_ORDER + 2]; /* a term's coefficients of G, D G, ... start here */
    int recursion_degree;             /* of drift, half variance and covariance in the state */
    void (*unrolled)(km_jet *cell, int lanes); /* optional: values alone, up to unrolled_order */
    int unrolled_order;
} km_series;

void KM_ISA(km_run_program)(const km_series *series, int steps, km_jet *cell, int depth, int lanes);

/* Powers of D times powers of the state that one step of the recursion holds at most. */
#define KM_RECURSION_CELLS ((KM_MAX_ORDER + 1) * (KM_MAX_ORDER + 1))
typedef struct {
    km_jet table[2][KM_RECURSION_CELLS];
} km_recursion;

/* Fills the cells of the Kristensen-Mele terms from program_order + 1 to `order`. */
void KM_ISA(km_run_recursion)(const km_series *series, int order, km_jet *cell, km_recursion *work, int depth,
                              int lanes);

#endif
