/* The engine behind every series. A route's mathematics is a km_series, or null for the model's own of the
   route's code. */
#pragma once

#include "core/model.h"
#include "engines/series/black/optimal_sigma0.h"

typedef struct {
    km_expansion expansion;
    km_optimum optimum;
    /* By row: W, B and G of hermite.h, the error of W, -d2/s, 1/w and w. */
    km_column price, cash, gauss, rounding, slope, precision, variance;
} km_series_scratch;

/* The cells follow. */
#define KM_SERIES_SCRATCH_BYTES (sizeof(km_series_scratch) + KM_SERIES_CELLS * sizeof(km_jet))

km_engine KM_ISA(km_series_engine);
km_route_test KM_ISA(km_series_applies), KM_ISA(km_series_shares_expiries);

#define KM_SERIES_ROUTE(route_code, series)                                                                  \
    {                                                                                                        \
        .code = route_code, .run = KM_ISA(km_series_engine), .scratch_bytes = KM_SERIES_SCRATCH_BYTES,       \
        .mathematics = series, .applies = KM_ISA(km_series_applies),                                         \
        .shares_expiries = KM_ISA(km_series_shares_expiries)                                                 \
    }
