/* An expiry of a model whose coefficients depend on the time alone, as one of jump_diffusion.h. */
#pragma once

#include "core/model.h"
#include "program/means.h"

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

typedef struct {
    double number[KM_REDUCED], error[KM_REDUCED];
    double share; /* the largest error, as a share of its number's usual size */
} km_reduction_slope;

/* The features in time of a block's expiries. Those with the same parameters share them. It starts as zeros,
   but for the first two fields, and its pieces must be freed. */
typedef struct {
    const km_model *model;
    const km_block *block;
    km_scenario scenario, longest; /* of the open expiry; the same until after the last that shares them */
    km_inquiry inquiry;
    km_partition timeline;
} km_reducer;

void KM_ISA(km_open_expiry)(km_reducer *reducer, int expiry);
km_reduction KM_ISA(km_reduce)(const km_reducer *reducer);
/* The derivatives of `base` by the time, the carry or a parameter, which `output` of block.h names. */
km_reduction_slope KM_ISA(km_differentiate_reduction)(const km_reducer *reducer, const km_reduction *base,
                                                      int output);

/* Prices such a model by the reduced one's exact route number route->order. Its scratch is a block. A model
   with no jumps has one route, which is Black's formula. */
km_engine KM_ISA(km_reduced_engine);
km_route_test KM_ISA(km_reduced_applies);
