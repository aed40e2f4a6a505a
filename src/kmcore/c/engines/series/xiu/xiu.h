/* Xiu (2014), "Hermite polynomial based expansion of European option prices": the series in the maturity. */
#pragma once

#include "engines/series/xiu/coefficients.h"

#define KM_XIU_SCRATCH_BYTES (KM_XIU_ARENA_BYTES + ((size_t)2 << 20))

km_engine KM_ISA(km_xiu_engine);
km_route_test KM_ISA(km_xiu_applies), KM_ISA(km_xiu_shares_expiries), KM_ISA(km_xiu_is_slow);

/* The series as the paper has it, with the discount factor expanded inside. */
#define KM_XIU_ROUTE                                                                                         \
    {                                                                                                        \
        .code = KM_ROUTE_XIU, .run = KM_ISA(km_xiu_engine), .scratch_bytes = KM_XIU_SCRATCH_BYTES,           \
        .applies = KM_ISA(km_xiu_applies), .shares_expiries = KM_ISA(km_xiu_shares_expiries),                \
        .is_slow = KM_ISA(km_xiu_is_slow), .shares_strikes = 1, .holds_discount = 1                          \
    }
