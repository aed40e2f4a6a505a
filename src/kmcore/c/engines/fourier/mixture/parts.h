/* A law as a weighted sum of simpler ones. Each part is a row of a block of its own, with its own forward. */
#pragma once

#include "core/alignment.h"
#include "core/model.h"
#include "math/elementary.h"

/* A part's strike is moved no further than this. Beyond it the option is its intrinsic value or nothing. */
#define KM_FARTHEST_PART 600.0

/* A part's derivatives by its forward carry those by every parameter that moves the forward. */
KM_INLINE km_output_set km_outputs_of_parts(const km_request *request, km_output_set own)
{
    km_output_set spot = KM_BIT(KM_VALUE) | KM_BIT(KM_DELTA) | KM_BIT(KM_GAMMA);
    return km_wants_greeks(request) ? spot | (request->wanted & own) : KM_BIT(KM_VALUE);
}

/* Sets the value, delta and gamma of lognormal parts from their variance, which may be zero. It sets the
   derivatives by the maturity and the first parameter too, taking that for a constant volatility. */
km_engine KM_ISA(km_lognormal_parts);

/* Sets the value, delta and gamma of the parts with no variance. */
void KM_ISA(km_set_atoms)(km_block *parts);

/* Turns each part into the option that the whole is priced as, given its `side` as in block.h. */
void KM_ISA(km_add_parity)(km_block *parts);

/* Adds a multiple of a part's output to one of the whole's. Zero times an atom's infinity is zero. */
KM_INLINE double km_add_part(km_block *block, int output, int row, double factor, const km_block *parts,
                             int from, int part)
{
    if (factor == 0) return 0;
    double term = factor * parts->value[from][part];
    block->value[output][row] += term;
    block->error[output][row] += km_fma(fabs(factor), parts->error[from][part], 8 * KM_EPSILON * fabs(term));
    return term;
}
