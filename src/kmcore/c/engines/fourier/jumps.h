/* The parts from which a jump model's transform and variance are put together, besides its law's. */
#pragma once

#include "jumps/law.h"

/* A constant volatility, which is the first parameter. */
void KM_ISA(km_set_lognormal)(km_points *points, km_output_set wanted);

/* Of compound Poisson jumps. The law's parameters start at place `first`, just after the intensity. */
void KM_ISA(km_add_poisson_variance)(const km_jump_law *law, km_block *block, int first);
