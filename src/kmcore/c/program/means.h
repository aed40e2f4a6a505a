/* The spot's coefficients at today's state, as means over the time to maturity. */
#pragma once

#include "program/analysis.h"

/* The drift and the rate lack the scenario's carry and rate. */
enum { KM_MEAN_VARIANCE, KM_MEAN_DRIFT, KM_MEAN_RATE, KM_MEANS };

typedef struct {
    double of[KM_MEANS];
    /* As a share of the variance, or of 1/maturity for the others. Infinite if one has no integral. */
    double error;
} km_means;

/* The inquiry whose partition of the time gives the means to about 13 digits. */
km_inquiry KM_ISA(km_inquiry_for_means)(const km_diffusion *diffusion, const km_scenario *scenario);

/* The timeline is such a partition, and may reach past the maturity. If it is null, one is made. */
km_means KM_ISA(km_mean_rates)(const km_diffusion *diffusion, const km_scenario *scenario,
                               const km_partition *timeline);

/* The same coefficients just after today. */
km_means KM_ISA(km_rates_today)(const km_diffusion *diffusion, const km_scenario *scenario);
