/* Jumps are independent of a model that does not read the spot, so its transform is multiplied by theirs.

   That factor is at most 1 on the line, so the panels and their errors are those of the model without jumps.
   It may turn much faster, so each panel's expansion is carried over to narrower ones. */
#pragma once

#include "engines/solvers/collocation/panel.h"
#include "jumps/law.h"

typedef struct {
    const km_jump_law *law;
    km_jumps jumps;
    double expected, growth; /* the mean number of jumps, and E e^J - 1 */
    int pieces;              /* so far */
    double error;            /* that they add to the integral */
} km_mixing;

km_mixing KM_ISA(km_start_mixing)(const km_diffusion *diffusion, const km_scenario *scenario);

/* In place of km_integrate_expansion. Returns 0 if the jumps need too many pieces. */
int KM_ISA(km_integrate_mixed)(km_mixing *mixing, const km_panel *panel, const km_panel_expansion *expansion,
                               const km_gauss_rule *gauss, const km_integrand *integrand, int strikes,
                               const double *moneyness, km_integrals *integrals);
