/* The equation's terms at the collocation points, averaged over a step in time. */
#pragma once

#include "engines/solvers/collocation/resolvent.h"
#include "engines/solvers/collocation/stages.h"

typedef struct {
    int points;
    double *point, *sample[KM_SAMPLED];
    double *half[2][KM_TERMS]; /* for the later exponential of a step, and the earlier */
} km_terms;

/* Sets both halves of a Magnus step, or for a stage without steps only the first, to the plain means. */
void KM_ISA(km_average_terms)(const km_terms *terms, const km_factor *factor, const km_gauss_rule *gauss,
                              const km_stage *stage, double from, double to);
/* Sets the first half to the terms just after today. */
void KM_ISA(km_todays_terms)(const km_terms *terms, const km_factor *factor);
