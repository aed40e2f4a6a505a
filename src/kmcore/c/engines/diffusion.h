/* What a diffusion's formulas depend on. */
#ifndef KM_ENGINES_DIFFUSION_H
#define KM_ENGINES_DIFFUSION_H

#include "core/diffusion.h"

#define KM_ON_SPOT 1u
#define KM_ON_FIRST_FACTOR 2u

/* The bits of all its formulas together. */
KM_INLINE unsigned km_uses(const km_diffusion *diffusion)
{
    unsigned uses = diffusion->rate_uses;
    for (int s = 0; s < diffusion->states; s++)
        uses |= diffusion->drift_uses[s] | diffusion->diffusion_uses[s];
    return uses;
}

KM_INLINE int km_reads_spot(const km_diffusion *diffusion) { return km_uses(diffusion) & KM_ON_SPOT; }

#endif
