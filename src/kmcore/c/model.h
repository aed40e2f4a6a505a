/* A model as the driver sees it: parameters, and routes that price a block. */
#ifndef KM_MODEL_H
#define KM_MODEL_H

#include <stddef.h>

#include "block.h"
#include "codes.h"

typedef struct {
    const char *name;
    double low, high; /* a parameter must be finite and in this closed range */
} km_parameter;

/* What a named method's arguments come to. An engine reads only its own. */
typedef enum { KM_SIGMA0_TODAY, KM_SIGMA0_GIVEN, KM_SIGMA0_OPTIMAL } km_sigma0_rule;

typedef struct {
    int order;
    km_sigma0_rule sigma0_rule;
    int points;
    double spacing, damping;
    int64_t paths; /* 0 leaves the paths and steps to the solver, which then aims at the tolerance */
    int steps;
    uint64_t seed;
} km_settings;

typedef struct km_model km_model;
typedef struct km_route km_route;

/* Prices a block. The scratch memory is aligned to 64 bytes and holds nothing from earlier calls. */
typedef void km_engine(const km_model *model, const km_route *route, const km_settings *settings,
                       km_block *block, void *scratch);

struct km_route {
    km_route_code code;
    km_engine *run;
    size_t scratch_bytes;
    const void *mathematics; /* what the engine needs of the model: a series, a transform */
    /* Optional: whether finding the rows that share an expiry pays. */
    int (*shares_expiries)(const km_route *route, const km_settings *settings, const km_request *request);
    /* Optional: whether to try this block at all, for a route that is only a short cut. */
    int (*suits)(const km_block *block);
    int has_no_estimate; /* the driver then measures its error against the exact routes */
};

struct km_model {
    const char *name;
    int parameter_count;
    km_parameter parameters[KM_MAX_PARAMETERS];
    int is_local;     /* the volatility depends on the spot, so spot and carry are part of an expiry */
    int is_lognormal; /* the implied volatility is the first parameter */

    /* Fills block->variance from the spot, maturity, carry and parameters, which may be invalid. */
    void (*variance)(km_block *block);
    /* Vega is the derivative by this parameter, times the parameter's derivative by today's volatility. */
    int vega_parameter;
    void (*vega_factor)(const km_block *block, double *factor);
    /* Sets one row's outputs at a strike of zero, with K in block.h taken as F: minus the mass at zero
       for a binary, and F times the density (which may be infinite). They arrive as zeros. */
    void (*at_zero_strike)(km_block *block, int row);

    /* Lists that end with a KM_ROUTE_NONE. The first two are in order of cost: each route gets the rows
       that those before it could not price well enough. */
    const km_route *automatic, *exact;
    const km_route *named; /* the series and benchmarks that apply */
};

#endif
