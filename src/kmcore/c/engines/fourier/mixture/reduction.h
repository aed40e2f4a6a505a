/* An expiry of a model whose coefficients depend on the time alone, as one of jump_diffusion.h. */
#pragma once

#include "core/model.h"

/* That model's parameters; then what the formulas add to the logarithm of the forward, and take from that
   of the discount factor. */
enum {
    KM_REDUCED_LAW = 2, /* after the volatility and the intensity */
    KM_LOG_GROWTH = KM_REDUCED_LAW + KM_MAX_JUMP_PARAMETERS,
    KM_LOG_DISCOUNT,
    KM_REDUCED
};

typedef struct {
    double number[KM_REDUCED];
    double error; /* relative; infinite if a formula has no value or no integral */
} km_reduction;

km_reduction KM_ISA(km_reduce)(const km_diffusion *diffusion, const km_scenario *scenario);
/* The derivatives of `base` by the maturity, the carry or a parameter, which `output` of block.h names. */
km_reduction KM_ISA(km_reduction_slope)(const km_model *model, const km_scenario *scenario,
                                        const km_reduction *base, int output);

/* Prices such a model by the reduced one's exact route number route->order. Its scratch is a block. */
km_engine KM_ISA(km_reduced_engine);
km_route_test KM_ISA(km_reduced_applies);
