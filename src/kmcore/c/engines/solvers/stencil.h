/* Derivatives from solves of moved scenarios on one discretisation, with the error of the differencing. */
#pragma once

#include "engines/solvers/engine.h"

/* Two points and the base give the derivatives. A third measures what the slope leaves out, and a fourth what
   the curvature does. Two alone can only compare their slopes, so they need a far shorter step. */
typedef struct {
    int output; /* gives the direction, as in block.h */
    double step;
    int points;
    int may_sketch; /* the points after the second, if the solver can */
} km_stencil;

/* Sets work->slope, and with four points work->curvature. Fewer go to one side if the other is out of range
   or has no solution. Returns 0 if that fails too. */
int KM_ISA(km_apply_stencil)(km_expiry *x, km_stencil stencil);

typedef struct {
    double drift, variance, rate; /* of the spot, as in km_coefficients */
} km_spot_motion;

/* Just after today, at this multiple of today's spot. */
km_spot_motion KM_ISA(km_motion_today)(const km_expiry *x, double multiple);
