#ifndef KM_KOU_TRANSFORM_H
#define KM_KOU_TRANSFORM_H

#include "engines/fourier/mixture/split.h"

enum { SIGMA, JUMPS, P_UP, ETA_UP, ETA_DOWN, PARAMETERS };

km_calm KM_ISA(km_kou_calm)(double maturity, const double *parameter);

/* The last two are given a jump, and need a positive intensity. They differ in how the contour bends. */
extern const km_transform KM_ISA(km_kou_transform), KM_ISA(km_kou_given_a_jump), KM_ISA(km_kou_bent_back);

#endif
