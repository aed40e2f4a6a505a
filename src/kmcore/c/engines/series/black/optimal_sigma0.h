/* The sigma0 that makes the series' correction as small as it can be (Gaspar, 2025): the root nearest
   today's volatility, or with no root within a factor of two, the minimiser in that range. */
#pragma once

#include "engines/series/black/expansion.h"

typedef struct {
    km_lanes moneyness;
    km_lanes multiple;            /* sigma0 over today's volatility */
    km_lanes is_root, is_minimum; /* 0 or 1; both are 0 at an end of the range */
    km_form_jet condition;
    km_kind kind;
} km_optimum;

/* Given the moneyness and kind, and an expansion of depth 1: finds the optimum and sets x->variance. */
void KM_ISA(km_find_optimum)(km_optimum *optimum, km_expansion *x);

/* Sets the derivatives of x->variance so that the optimum stays one along the direction of `output`. */
void KM_ISA(km_follow_optimum)(km_optimum *optimum, km_expansion *x, int output);
