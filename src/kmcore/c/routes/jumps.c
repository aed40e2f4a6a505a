#include "routes/jumps.h"

#include "engines/fourier/line.h"
#include "engines/fourier/mixture/reduction.h"
#include "engines/fourier/saddle.h"
#include "engines/solvers/engine.h"

#define REDUCED(stage)                                                                                       \
    {                                                                                                        \
        .code = KM_ROUTE_JUMP_MIXTURE, .run = KM_ISA(km_reduced_engine), .order = stage,                     \
        .scratch_bytes = sizeof(km_block), .applies = KM_ISA(km_reduced_applies),                            \
        .shares_expiries = km_always                                                                         \
    }

const km_route KM_ISA(km_jump_routes)[] = {
    KM_MODEL_LINE_ROUTE,
    KM_MODEL_SADDLE_ROUTE,
    REDUCED(0),
    REDUCED(1),
    REDUCED(2),
    REDUCED(3),
    {KM_SOLVER_ROUTE(KM_ROUTE_JUMP_MIXTURE, KM_ISA(km_collocation))},
    {KM_SOLVER_ROUTE(KM_ROUTE_FINITE_DIFFERENCE, KM_ISA(km_finite_difference))},
    {KM_SOLVER_ROUTE(KM_ROUTE_MONTE_CARLO, KM_ISA(km_monte_carlo)), .is_last_resort = 1},
    {0},
};
