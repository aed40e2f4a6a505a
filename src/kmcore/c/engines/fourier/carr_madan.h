/* Carr and Madan (1999): damped call prices on a grid of log-strikes by one FFT, with Simpson's weights. */
#pragma once

#include "engines/fourier/transform.h"

typedef struct {
    km_points points;
    km_complex grid[KM_MOST_FFT_POINTS], twiddle[KM_MOST_FFT_POINTS / 2];
} km_carr_madan_scratch;

km_engine KM_ISA(km_carr_madan_engine);

#define KM_CARR_MADAN_ROUTE(transform)                                                                       \
    .code = KM_ROUTE_CARR_MADAN_FFT, .run = KM_ISA(km_carr_madan_engine), .mathematics = transform,          \
    .scratch_bytes = sizeof(km_carr_madan_scratch), .shares_expiries = km_always, .has_no_estimate = 1
