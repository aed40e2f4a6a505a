/* The engine behind every series. A route's mathematics is a generated km_series. */
#ifndef KM_SERIES_H
#define KM_SERIES_H

#include "engines/series/optimal_sigma0.h"
#include "model.h"

typedef struct {
    km_expansion expansion;
    km_optimum optimum;
    /* By row: W, B and G of hermite.h, the error of W, -d2/s and 1/w. */
    km_column price, cash, gauss, rounding, slope, precision;
} km_series_scratch;

km_engine KM_ISA(km_series_engine);
int KM_ISA(km_series_shares_expiries)(const km_route *route, const km_settings *settings,
                                      const km_request *request);

#define KM_SERIES_ROUTE(route_code, series)                                                                  \
    {                                                                                                        \
        .code = route_code, .run = KM_ISA(km_series_engine), .scratch_bytes = sizeof(km_series_scratch),     \
        .mathematics = &series, .shares_expiries = KM_ISA(km_series_shares_expiries)                         \
    }

#endif
