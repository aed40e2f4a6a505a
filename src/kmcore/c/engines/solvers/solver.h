/* The numerical solvers, and the one engine that drives them.

   A solver prices all strikes of an expiry on a discretisation that it fixes beforehand. The engine raises
   the effort until the tolerance is met, and gets Greeks by differencing solves of nearby scenarios on that
   same discretisation, so a solve must be a smooth function of its scenario. */
#pragma once

#include "core/diffusion.h"
#include "core/model.h"
#include "math/elementary.h"

#define KM_MAX_REPLICATES 66
#define KM_SKETCH 1
/* A strike of zero is replaced by this share of the forward, except for a binary put. */
#define KM_LEAST_STRIKE 1e-12

typedef struct {
    const km_diffusion *diffusion;
    const km_settings *settings;
    km_route_code route;
    km_kind kind;
    int strikes;
    const double *strike;    /* in any order; positive, or zero for a binary put that pays on absorption */
    const double *is_call;   /* 1 or 0 */
    const double *tolerance; /* absolute, in the units of the values */
    int wants_greeks;      /* nearby scenarios will follow: spot, today, dividend or one parameter moved */
    int is_sketch;         /* this moved solve need only give replicate KM_SKETCH */
    const km_progress *progress; /* for km_should_stop */
} km_problem;

/* A solve gives each strike several values, such as one a grid or one a batch of paths. Each is a discounted
   price (of 1, for a binary) or an undiscounted density. Where the spot is traded, the call is the one that
   obeys put-call parity. */
typedef struct {
    int count;
    km_column value[KM_MAX_REPLICATES];
} km_replicates;

typedef struct {
    size_t state_bytes;
    int (*applies)(const km_diffusion *diffusion); /* null if it takes every model that lists it */
    /* Fixes the discretisation for a scenario. Effort counts from 0, and `state` starts as zeros for each
       expiry, so a solver may keep earlier efforts' work. Returns 0 if the effort is past its budget. */
    int (*prepare)(void *state, const km_problem *problem, const km_scenario *scenario, int effort);
    /* Returns 0 if it was stopped, ran out of memory or broke down. `is_base` marks the prepared scenario. */
    int (*solve)(void *state, const km_problem *problem, const km_scenario *scenario, int is_base,
                 km_replicates *replicates);
    /* Makes one value and its error from one strike's replicates, or from any linear combination of several
       solves' replicates. The value is linear in them. `is_base` is 0 for a combination. */
    void (*combine)(const void *state, int strike, const double *replicates, int count, int is_base,
                    double *value, double *error);
    void (*release)(void *state); /* frees what `state` points to, after each expiry; may be null */
    double (*deviation)(const void *state); /* of ln S without jumps, if a solve finds it; may be null */
    /* The Greeks' first steps, as a share of each input's natural scale: large where a solve is not smooth.
     */
    double step;
    double spot_step;  /* if larger: gamma divides a solve's rounding by its square */
    int can_sketch;     /* replicate KM_SKETCH is a rough price, at a small share of a solve's cost */
    int is_noisy;       /* its Greeks are far from the tolerance whatever their steps */
    int obeys_equation; /* its gamma is good enough for the pricing equation to give theta */
    int breaks_parity; /* its calls and puts need not agree, whatever the model */
} km_solver;

extern const km_solver KM_ISA(km_finite_difference), KM_ISA(km_collocation), KM_ISA(km_monte_carlo);
/* For a volatility on a grid, and for a spot with a smooth drift of its own. */
extern const km_solver KM_ISA(km_grid_solver), KM_ISA(km_spectral_elements);

/* A solver calls this every few milliseconds, with the share of the solve that is done. */
KM_INLINE int km_should_stop(const km_problem *problem, double share)
{
    return km_report_progress(problem->progress, share);
}

/* A density is not discounted. */
KM_INLINE double km_discount(const km_problem *problem, const km_scenario *scenario)
{
    return problem->kind == KM_DENSITY ? 1 : km_exp(-scenario->rate * scenario->maturity);
}

/* A vanilla is measured in some level of the spot, a binary in 1, and a density per some span of strikes. */
KM_INLINE double km_payoff_unit(km_kind kind, double level, double span)
{
    return kind == KM_VANILLA ? level : kind == KM_BINARY ? 1 : 1 / span;
}
