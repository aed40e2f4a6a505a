/* An expiry of a model whose coefficients depend on the time alone, as one of Merton's or Kou's. */
#ifndef KM_REDUCTION_H
#define KM_REDUCTION_H

#include "core/model.h"

/* That model's parameters; then what the formulas add to the logarithm of the forward, and take from that
   of the discount factor. */
enum { KM_LOG_GROWTH = 5, KM_LOG_DISCOUNT, KM_REDUCED };

typedef struct {
    double number[KM_REDUCED];
    double error; /* relative; infinite if a formula has no value or no integral */
} km_reduction;

km_reduction KM_ISA(km_reduce)(const km_diffusion *diffusion, const km_scenario *scenario);
/* The derivatives of `base` by the maturity, the carry or a parameter, which `output` of block.h names. */
km_reduction KM_ISA(km_reduction_slope)(const km_model *model, const km_scenario *scenario,
                                        const km_reduction *base, int output);

#endif
