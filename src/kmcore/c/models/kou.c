/* Black-Scholes with double-exponential jumps in ln S (Kou, 2002). */
#include "engines/fourier/mixture/jump_diffusion.h"
#include "program/formulas.h"

#include "generated/kou.h"

const km_model KM_ISA(km_kou) = {
    .name = "Kou",
    .parameter_count = 5,
    .parameters = {{"sigma", 0, INFINITY}, KM_DOUBLE_EXPONENTIAL_JUMP_PARAMETERS},
    .diffusion = &kou_diffusion,
    .variance = KM_ISA(km_jump_diffusion_variance),
    .at_zero_strike = KM_ISA(km_jump_diffusion_at_zero_strike),
    .exact = KM_ISA(km_bent_contour_routes),
    .named = KM_ISA(km_jump_diffusion_named),
};
