/* The commutator-free Magnus method of order four (Blanes and Moan, 2006). It needs the coefficients' first
   two moments in time, which are summed over each piece of the timeline that the step meets. */
#include "engines/solvers/collocation/terms.h"

#include <string.h>

/* Adds the coefficients at one time. `lateness` runs from -1 to 1 over the step. */
static void add_instant(const km_terms *terms, const km_factor *factor, int halves, double time, double share,
                        double lateness)
{
    KM_ISA(km_sample_factor)(factor, time, terms->points, terms->point, terms->sample);
    for (int half = 0; half < halves; half++) {
        double weight = halves == 1 ? share : share * (half ? 1 - 2 * lateness : 1 + 2 * lateness);
        double *const *term = terms->half[half];
        KM_SIMD for (int i = 0; i < terms->points; i++) {
            double diffusion = terms->sample[KM_DIFFUSION][i], volatility = terms->sample[KM_VOLATILITY][i];
            term[KM_TERM_DIFFUSIVITY][i] += weight * 0.5 * diffusion * diffusion;
            term[KM_TERM_DRIFT][i] += weight * terms->sample[KM_DRIFT][i];
            term[KM_TERM_COVARIANCE][i] += weight * factor->correlation * volatility * diffusion;
            term[KM_TERM_VARIANCE][i] += weight * volatility * volatility;
            term[KM_TERM_RATE][i] += weight * terms->sample[KM_SHORT_RATE][i];
        }
    }
}

/* Some weights are negative, and each half must still be a diffusion. What one lacks is taken from the other,
   so the step's means stay right. */
static void keep_diffusive(const km_terms *terms)
{
    double *const *late = terms->half[0], *const *early = terms->half[1];
    for (int i = 0; i < terms->points; i++) {
        for (int c = KM_TERM_DIFFUSIVITY; c <= KM_TERM_VARIANCE;
             c += KM_TERM_VARIANCE - KM_TERM_DIFFUSIVITY) {
            double lack = km_max(0, -late[c][i]) - km_max(0, -early[c][i]);
            late[c][i] = km_max(0, late[c][i] + lack), early[c][i] = km_max(0, early[c][i] - lack);
        }
        double most[2], *covariance[2] = {&late[KM_TERM_COVARIANCE][i], &early[KM_TERM_COVARIANCE][i]};
        for (int half = 0; half < 2; half++)
            most[half] =
                sqrt(2 * terms->half[half][KM_TERM_DIFFUSIVITY][i] * terms->half[half][KM_TERM_VARIANCE][i]);
        for (int half = 0; half < 3; half++) {
            double kept = km_clamp(*covariance[half % 2], -most[half % 2], most[half % 2]);
            if (half < 2) *covariance[!half] += *covariance[half] - kept;
            *covariance[half % 2] = kept;
        }
    }
}

void KM_ISA(km_average_terms)(const km_terms *terms, const km_factor *factor, const km_gauss_rule *gauss,
                              const km_stage *stage, double from, double to)
{
    int halves = stage->steps ? 2 : 1;
    for (int half = 0; half < halves; half++)
        for (int c = 0; c < KM_TERMS; c++)
            memset(terms->half[half][c], 0, (size_t)terms->points * sizeof(double));
    for (int n = stage->first; n < stage->end; n++) {
        km_interval part = km_overlap(&factor->timeline, n, from, to);
        double length = part.high - part.low;
        int is_flat = factor->timeline.piece[n].is_flat;
        for (int j = 0; length > 0 && j < (is_flat ? 1 : KM_NODES); j++) {
            double offset = 0.5 * length * (is_flat ? 1 : 1 + gauss->point[j]);
            double share = length / (to - from) * (is_flat ? 1 : 0.5 * gauss->weight[j]);
            add_instant(terms, factor, halves, part.low + offset, share,
                        2 * (part.low - from + offset) / (to - from) - 1);
        }
    }
    if (halves == 2) keep_diffusive(terms);
}
