/* The routes of any model that is known as a diffusion. */
#pragma once

#include "program/formulas.h"

/* For a model that has no exact route of its own. The last is for one with jumps. */
extern const km_route KM_ISA(km_diffusion_automatic)[], KM_ISA(km_diffusion_exact)[],
    KM_ISA(km_jump_routes)[];

/* The methods that any such model can be asked for by name. */
const km_route *KM_ISA(km_named_routes)(const km_diffusion *diffusion);

/* A user's model. Its owner fills in the data, and km_link_model the pointers between the parts. */
typedef struct {
    km_model model;
    km_diffusion diffusion;
    km_formulas formulas;
    km_series kristensen_mele, yang; /* the second has no steps if the method does not apply */
    int series_cells;
} km_custom_model;

void KM_ISA(km_link_model)(km_custom_model *custom);
