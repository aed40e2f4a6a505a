/* How the coefficients depend on one state, as far as the steps of their program prove it. */
#pragma once

#include "core/diffusion.h"

/* With x the state, b and p may read only the parameters, and a and c anything but x. A formula may have
   several shapes, or none. */
enum {
    KM_AFFINE = 1,    /* a + b x */
    KM_ROOT = 2,      /* its square is affine */
    KM_POWER = 4,     /* c x^p */
    KM_LOGARITHM = 8, /* a + p ln x */
};

typedef struct {
    unsigned drift[KM_MAX_STATES], diffusion[KM_MAX_STATES], rate;
} km_shapes;

km_shapes KM_ISA(km_shapes_in)(const km_diffusion *diffusion, int state);
