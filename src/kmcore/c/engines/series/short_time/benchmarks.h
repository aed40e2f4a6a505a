/* Short-time formulas for a smooth local volatility, as solvers with one effort and no error estimate. */
#ifndef KM_BENCHMARKS_H
#define KM_BENCHMARKS_H

#include "engines/solvers/engine.h"

extern const km_solver KM_ISA(km_hagan_woodward), KM_ISA(km_henry_labordere), KM_ISA(km_gatheral),
    KM_ISA(km_hagan_woodward_density), KM_ISA(km_henry_labordere_density);

km_route_test KM_ISA(km_benchmark_applies);

#define KM_BENCHMARK_ROUTE(route_code, solver)                                                               \
    {                                                                                                        \
        .code = route_code, .run = KM_ISA(km_solver_engine), .scratch_bytes = sizeof(km_solver_scratch),     \
        .mathematics = &KM_ISA(solver), .applies = KM_ISA(km_benchmark_applies),                             \
        .shares_expiries = km_always, .has_no_estimate = 1                                                   \
    }

#define KM_BENCHMARK_ROUTES                                                                                  \
    KM_BENCHMARK_ROUTE(KM_ROUTE_HAGAN_WOODWARD, km_hagan_woodward),                                          \
        KM_BENCHMARK_ROUTE(KM_ROUTE_HAGAN_WOODWARD, km_hagan_woodward_density),                              \
        KM_BENCHMARK_ROUTE(KM_ROUTE_HENRY_LABORDERE, km_henry_labordere),                                    \
        KM_BENCHMARK_ROUTE(KM_ROUTE_HENRY_LABORDERE, km_henry_labordere_density),                            \
        KM_BENCHMARK_ROUTE(KM_ROUTE_GATHERAL, km_gatheral)

/* What the solvers share. */
int KM_ISA(km_benchmark_prepare)(void *state, const km_problem *problem, const km_scenario *scenario,
                                 int effort);
void KM_ISA(km_benchmark_combine)(const void *state, int strike, const double *replicates, int count,
                                  int is_base, double *value, double *error);

/* Defines a solver from a formula, which the file's own `solve` applies. */
#define KM_BENCHMARK_SOLVER(solver, formula, form)                                                           \
    static int solve_##formula(void *state, const km_problem *problem, const km_scenario *scenario,          \
                               int is_base, km_replicates *replicates)                                       \
    {                                                                                                        \
        (void)state, (void)is_base;                                                                          \
        return solve(formula, problem, scenario, replicates);                                                \
    }                                                                                                        \
    const km_solver KM_ISA(solver) = {.prepare = KM_ISA(km_benchmark_prepare),                               \
                                      .solve = solve_##formula,                                              \
                                      .combine = KM_ISA(km_benchmark_combine),                               \
                                      .step = 1e-3,                                                          \
                                      .breaks_parity = form == KM_FORM_DENSITY}

#endif
