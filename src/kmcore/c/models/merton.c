/* Black-Scholes with normal jumps in ln S (Merton, 1976). */
#include "engines/fourier/mixture/jump_diffusion.h"
#include "program/formulas.h"

#include "generated/merton.h"

const km_model KM_ISA(km_merton) = {
    .name = "Merton",
    .parameter_count = 4,
    .parameters = {{"sigma", 0, INFINITY}, KM_NORMAL_JUMP_PARAMETERS},
    .diffusion = &merton_diffusion,
    .variance = KM_ISA(km_jump_diffusion_variance),
    .at_zero_strike = KM_ISA(km_jump_diffusion_at_zero_strike),
    .exact = KM_ISA(km_poisson_sum_routes),
    .named = KM_ISA(km_jump_diffusion_named),
};
