#ifndef KM_HESTON_TRANSFORM_H
#define KM_HESTON_TRANSFORM_H

#include "engines/fourier/transform.h"

enum { KM_V0, KM_KAPPA, KM_THETA, KM_VOL_OF_VOL, KM_RHO };

extern const km_transform KM_ISA(km_heston_transform);

#endif
