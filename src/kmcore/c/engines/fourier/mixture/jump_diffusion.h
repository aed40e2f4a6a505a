/* A lognormal diffusion plus compound Poisson jumps of the model's law. The parameters are the volatility,
   the intensity, and then the law's. */
#pragma once

#include "core/model.h"

/* The exact routes for a law with a Gaussian form, and for one with a decaying moment. */
extern const km_route KM_ISA(km_poisson_sum_routes)[], KM_ISA(km_bent_contour_routes)[];
/* The best exact routes that a law can take. */
const km_route *KM_ISA(km_jump_diffusion_routes)(const km_jump_law *law);
extern const km_route KM_ISA(km_jump_diffusion_named)[];

/* For the hooks of a km_model. */
void KM_ISA(km_jump_diffusion_variance)(const km_model *model, km_block *block);
void KM_ISA(km_jump_diffusion_at_zero_strike)(const km_model *model, km_block *block, int row);
