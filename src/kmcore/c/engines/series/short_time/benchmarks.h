/* Short-time formulas for a smooth local volatility, as solvers with one effort and no error estimate. */
#pragma once

#include "engines/series/short_time/curve.h"
#include "engines/solvers/engine.h"

km_engine KM_ISA(km_benchmark_engine);
km_route_test KM_ISA(km_benchmark_applies);

#define KM_BENCHMARK_ROUTE(route_code)                                                                       \
    {                                                                                                        \
        .code = route_code, .run = KM_ISA(km_benchmark_engine), .scratch_bytes = sizeof(km_solver_scratch),  \
        .applies = KM_ISA(km_benchmark_applies), .shares_expiries = km_always, .has_no_estimate = 1          \
    }

#define KM_BENCHMARK_ROUTES                                                                                  \
    KM_BENCHMARK_ROUTE(KM_ROUTE_HAGAN_WOODWARD), KM_BENCHMARK_ROUTE(KM_ROUTE_HENRY_LABORDERE),               \
        KM_BENCHMARK_ROUTE(KM_ROUTE_GATHERAL)

/* Each sets every strike's value, by the formula that the problem's route names. */
void KM_ISA(km_by_implied_vol)(const km_problem *problem, const km_curve *curve, double *value);
void KM_ISA(km_by_density)(const km_problem *problem, const km_curve *curve, double *value);
