/* What a series cannot see: it knows a model only by its derivatives at today's state. */
#pragma once

#include "core/diffusion.h"

/* Probes every coefficient along each state, out to six standard deviations, and along time. Returns how far
   they are from smooth, weighted by the chance of getting there, as a share of an at-the-money price. A kink,
   a bump or the end of a state's range shows; one narrower than half a standard deviation may not. */
double KM_ISA(km_roughness)(const km_diffusion *diffusion, const km_scenario *scenario);

/* Likewise for the part of the coefficients that is smooth, but of too high a degree for a series of this
   order to have met: from high differences along time, along each state, and along diagonals. */
double KM_ISA(km_taylor_remainder)(const km_diffusion *diffusion, const km_scenario *scenario, int order);
