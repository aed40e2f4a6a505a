#pragma once

#include "engines/fourier/mixture/split.h"

enum {
    KM_SIGMA,
    KM_INTENSITY,
    KM_MEAN,
    KM_STD,
    KM_DECAY,
    KM_BASE_INTENSITY,
    KM_EXCITATION,
    KM_HAWKES_PARAMETERS
};

km_no_jump KM_ISA(km_hawkes_no_jump)(double maturity, const double *parameter);

/* Given a jump. The intensity must be positive. */
extern const km_transform KM_ISA(km_hawkes_transform);
