/* A model as the driver sees it: parameters, and routes that price a block. */
#pragma once

#include <stddef.h>

#include "core/diffusion.h"

typedef struct {
    const char *name;
    double low, high; /* a parameter must be finite and in this closed range */
} km_parameter;

/* A named method's arguments. An engine reads only its own. */
typedef struct {
    int order;
    km_sigma0_rule sigma0_rule;
    km_center center;
    km_benchmark_form form;
    int points;
    double spacing, damping;
    const double *rule; /* a quadrature rule: `points` nodes and then their weights; or null */
    int64_t paths;      /* 0 leaves the paths and steps to the solver, which then aims at the tolerance */
    int steps;
    uint64_t seed;
} km_settings;

/* One row by itself, and what becomes of it. */
typedef struct {
    double spot, strike, maturity, rate, dividend;
    int payoff;
} km_contract;

typedef struct {
    double value, error;
    int route, status;
} km_answer;

typedef struct km_model km_model;
typedef struct km_route km_route;
typedef struct km_transform km_transform;

/* Prices a block. The scratch memory is aligned to 64 bytes and holds nothing from earlier calls. */
typedef void km_engine(const km_model *model, const km_route *route, const km_settings *settings,
                       km_block *block, void *scratch);

/* What the driver knows when it asks a route about a job. */
typedef struct {
    const km_model *model;
    const km_route *route;
    const km_settings *settings;
    const km_request *request; /* null for every test but shares_expiries */
} km_route_query;

typedef int km_route_test(const km_route_query *query);

struct km_route {
    km_route_code code;
    km_engine *run;
    size_t scratch_bytes;
    const void *mathematics; /* what the engine needs: a series, a transform, a solver */
    int order;               /* of a series that an automatic method takes */

    /* The rest is optional. */
    km_route_test *applies;
    km_route_test *shares_expiries; /* whether finding the rows that share an expiry pays */
    km_route_test *is_slow; /* whether a row can take milliseconds, so that the caller should watch it */
    /* Whether to try a block at all, for a cheap first route that only some blocks gain from. */
    int (*suits)(const km_block *block);
    int shares_strikes;  /* if not expiries: rows that differ by maturity alone should come together */
    int has_no_estimate; /* the driver then measures its error against the exact routes */
    int holds_discount;  /* its undiscounted value depends on the rate, and it has no base price */
    int is_adaptive;     /* even when named, it works to a tolerance */
    int is_last_resort;  /* it gets only rows for which the others found little or nothing */
};

static inline int km_always(const km_route_query *query)
{
    (void)query;
    return 1;
}

struct km_model {
    const char *name;
    int parameter_count;
    km_parameter parameters[KM_MAX_PARAMETERS];
    int is_local;     /* something depends on the spot, so spot and carry are part of an expiry */
    int is_lognormal; /* the implied volatility is the first parameter */
    int is_numerical; /* the exact routes are solvers, which promise 1e-6 */
    /* The model is a fitted surface. Its values are flagged, not clipped, outside the no-arbitrage bounds,
       and an infinite error says that it has no distribution there. */
    int may_admit_arbitrage;
    const km_diffusion *diffusion; /* with it, the model gets the methods of any diffusion */
    const km_transform *transform; /* with it, a typed-in model gets the Fourier routes; may be null */
    size_t extra_scratch_bytes;

    /* Fills block->variance from the spot, maturity, carry and parameters, which may be invalid. A negative
       variance says that parameters which are each in range do not fit together. If this or vega_factor is
       null, the diffusion's formulas supply it. */
    void (*variance)(const km_model *model, km_block *block);
    /* For a model stated as a smile: each row's Black deviation, or NaN, and its error. May be null. */
    void (*deviations)(const km_block *block, double *deviation, double *error);
    /* Vega is the derivative by this parameter (-1 if none), times its derivative by today's volatility. */
    int vega_parameter;
    void (*vega_factor)(const km_model *model, const km_block *block, double *factor);
    /* Sets one row's outputs at a strike of zero, with K in block.h taken as F: minus the mass at zero for a
       binary, and F times the density (which may be infinite). They arrive as zeros. If it is null, the
       routes get a strike next to zero wherever the limit is not known. */
    void (*at_zero_strike)(const km_model *model, km_block *block, int row);

    /* Prices one row without the driver, to the same bits. It returns 0 to decline, and may be null. */
    int (*price_one)(int method, const km_settings *settings, const double *parameter,
                     const km_contract *contract, km_answer *answer);

    /* Lists that end with a KM_ROUTE_NONE. The first two are in order of cost: each route gets the rows that
       those before it could not price well enough. */
    const km_route *exact;
    const km_route *automatic; /* null if they are the exact ones */
    const km_route *named;     /* methods that only this model has; may be null */
};

/* The `variance` of a model whose first parameter is a constant volatility. */
static inline void km_set_lognormal_variance(const km_model *model, km_block *block)
{
    (void)model;
    int rows = block->rows;
    KM_SIMD for (int row = 0; row < rows; row++) block->variance[row] = km_lognormal_variance(block, row);
}

/* The `at_zero_strike` of a model with neither mass nor density at zero. */
static inline void km_never_near_zero(const km_model *model, km_block *block, int row)
{
    (void)model, (void)block, (void)row;
}

KM_INLINE int km_price_one(const km_model *model, int method, const km_settings *settings,
                           const double *parameter, const km_contract *contract, km_answer *answer)
{
    return model->price_one && model->price_one(method, settings, parameter, contract, answer);
}

/* The forward or the discount factor is not the one that the caller's rates give. */
KM_INLINE int km_has_own_forward(const km_model *model)
{
    return model->diffusion && (model->diffusion->has_short_rate || model->diffusion->has_own_drift);
}
