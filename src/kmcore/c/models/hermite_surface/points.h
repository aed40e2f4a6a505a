/* A surface's integrals as weighted sums: over the nodes of a Gauss-Hermite rule, or over random draws. */
#pragma once

#include "engines/solvers/monte_carlo/noise.h"
#include "models/hermite_surface/slice.h"

/* The settings say which: a rule alone, paths alone (importance sampling), or both (multinomial). */
typedef struct {
    km_slice slice;
    double chance[KM_MOST_HERMITE_NODES + KM_BUNDLE]; /* the running sum of |q| times the rule's weight */
    double sum[KM_BLOCK_ROWS][KM_SAMPLES];
} km_quadrature_scratch;

km_engine KM_ISA(km_quadrature_engine);
#define KM_QUADRATURE_ROUTE(route_code)                                                                      \
    .code = route_code, .run = KM_ISA(km_quadrature_engine), .scratch_bytes = sizeof(km_quadrature_scratch), \
    .shares_expiries = km_always

/* Returns 0 if memory runs out. */
int KM_ISA(km_sample_surface)(const km_surface *surface, km_surface_point point, const km_settings *settings,
                              int64_t bundles, double *growth, double *weight);
