/* Runs a solver on each expiry of a block. A route's mathematics is the km_solver. */
#pragma once

#include "engines/solvers/solver.h"

/* The greek_error of a derivative that has a value, but no finite error. */
#define KM_WORST_SHARE 1e6

/* By strike, with the parts of its error that come from the solves and from differencing them. */
typedef struct {
    km_column value, solving, differencing;
} km_derivative;

typedef struct {
    km_replicates base, moved[3]; /* of the expiry's own scenario, and of a stencil's */
    km_column rise[4];            /* from the base to each point of a stencil */
    km_column strike, is_call, tolerance;
    km_column unit; /* turns a solver's value into the block's */
    km_derivative slope, curvature;
} km_solver_scratch;

/* The work on one expiry. */
typedef struct {
    km_progress progress; /* scales the solver's progress to the block's; first, so `report` can cast it */
    const km_model *model;
    const km_solver *solver;
    km_block *block;
    km_solver_scratch *work;
    void *state;
    km_problem problem;
    km_scenario scenario;
    double spot, carry; /* as the scenario was made from them */
    int expiry, first;
    double deviation, widest_deviation; /* of ln S: its best measure, and the most that it may be */
    int has_central_strike;             /* a call or put lies within a deviation of the forward */
    int has_stalled;                    /* a finer discretisation did not improve the Greeks */
    int is_rough_at_spot;               /* no step in the spot gave gamma */
    double size[KM_BASE_VARIANCE];      /* of each Greek, as in core/greek_size.h */
} km_expiry;

/* A row's side where parity fails, so that the solver prices the very option asked for; else 0. */
KM_INLINE double km_solved_side(const km_expiry *x, int row)
{
    return km_has_own_forward(x->model) || x->solver->breaks_parity ? x->block->side[row] : 0;
}

/* An output of the option that the solver priced. */
KM_INLINE double km_solved(const km_expiry *x, int output, int row)
{
    const km_block *block = x->block;
    return block->value[output][row] +
           km_solved_side(x, row) * km_parity(block->request.kind, output, block->strike_ratio[row]);
}

/* For an expiry that has just been solved, sets the wanted derivatives that are not yet good enough, and each
   row's greek_error. Returns the largest of those. */
double KM_ISA(km_difference_solves)(km_expiry *x);

km_engine KM_ISA(km_solver_engine);
km_route_test KM_ISA(km_solver_applies);

#define KM_SOLVER_ROUTE(route_code, solver)                                                                  \
    .code = route_code, .run = KM_ISA(km_solver_engine), .scratch_bytes = sizeof(km_solver_scratch),         \
    .mathematics = &solver, .applies = KM_ISA(km_solver_applies), .shares_expiries = km_always,             \
    .is_slow = km_always
