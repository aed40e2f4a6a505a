/* Jumps in ln S that are exponential upwards and downwards, at two rates (Kou, 2002). */
#pragma once

#include <float.h>

#include "jumps/law.h"

extern const km_jump_law KM_ISA(km_double_exponential_jumps);

/* The intensity and the law's parameters, for a built-in model. */
#define KM_DOUBLE_EXPONENTIAL_JUMP_PARAMETERS                                                                \
    {"intensity", 0, INFINITY}, {"p_up", 0, 1}, {"eta_up", 1 + DBL_EPSILON, INFINITY},                       \
        {"eta_down", DBL_TRUE_MIN, INFINITY}
