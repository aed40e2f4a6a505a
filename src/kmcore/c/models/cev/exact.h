/* The exact CEV engines. docs/methods/closed-forms.md derives them. In this folder

       b = 1 - beta     nu = 1/(2|b|)     w = the block's variance     k = ln(K/F)
       g = w e^(-bk)    xi = 1/(b^2 g)    z = (k exprel(bk))^2/(2w). */
#pragma once

#include "core/model.h"

enum { KM_CEV_SIGMA, KM_CEV_BETA };

#define KM_CEV_SCRATCH_BYTES 20480

/* In order of cost. The first declines a small xi, the second a large xi or nu, and the last nothing. */
km_engine KM_ISA(km_cev_asymptotic), KM_ISA(km_cev_series), KM_ISA(km_cev_integral);

/* w = sigma^2 S^(-2b) tau exprel(-2 b mu tau): the time for which the forward, scaled to start at 1,
   runs as df = f^beta dW. */
void KM_ISA(km_cev_variance)(const km_model *model, km_block *block);

void KM_ISA(km_cev_at_zero_strike)(const km_model *model, km_block *block, int row);
