/* The built-in models. */
#ifndef KM_MODELS_H
#define KM_MODELS_H

#include "model.h"

extern const km_model KM_ISA(km_black_scholes), KM_ISA(km_cev), KM_ISA(km_heston);

#define KM_BUILT_IN_MODELS                                                                                   \
    {                                                                                                        \
        &KM_ISA(km_black_scholes), &KM_ISA(km_cev), &KM_ISA(km_heston), 0                                    \
    }

#endif
