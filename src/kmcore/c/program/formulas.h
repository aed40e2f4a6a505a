/* A km_diffusion, and the hooks of a km_model, made of generated programs. */
#pragma once

#include "core/model.h"
#include "program/program.h"

/* Among the outputs of the start program, the first after the vega factor. */
#define KM_FIRST_START 3

typedef struct km_grid km_grid;

typedef struct {
    /* From the inputs of a series: today's volatility and a margin that is negative if the parameters do not
       fit together; then the vega factor, each factor's start, the correlations above the diagonal by rows,
       and the numbers of any km_jumps in their order. */
    km_program start;
    int variance_steps; /* give the first two */
    /* From the spot, time, carry, parameters and factors: the drifts, the diffusions, and the short rate. */
    km_program coefficients;
    /* From the spot, time, carry and parameters: the Taylor coefficients of the variance rate in ln S. It has
       steps only for a local volatility. */
    km_program variance_taylor;
    int parameter_count;
    const km_series *kristensen_mele, *yang; /* null where they do not apply */
    const km_grid *grid;                     /* if not null, it stands in for all the programs */
} km_formulas;

void KM_ISA(km_formula_start)(const km_diffusion *diffusion, const km_scenario *scenario, km_start *start);
void KM_ISA(km_formula_coefficients)(const km_diffusion *diffusion, const km_scenario *scenario,
                                     const km_coefficients *points);
void KM_ISA(km_formula_variance)(const km_model *model, km_block *block);
void KM_ISA(km_formula_vega_factor)(const km_model *model, const km_block *block, double *factor);

/* A row as the solvers see it: with no rate, so that they give undiscounted prices. */
km_scenario KM_ISA(km_scenario_of)(const km_model *model, const km_block *block, int row);

/* Sets a scenario's spot and carry, or its forward if the model is written on that. */
KM_INLINE void km_set_market(km_scenario *scenario, const km_diffusion *diffusion, double spot, double carry)
{
    scenario->spot = diffusion->is_on_forward ? spot * km_exp(carry * scenario->maturity) : spot;
    scenario->dividend = diffusion->is_on_forward ? 0 : -carry;
}
