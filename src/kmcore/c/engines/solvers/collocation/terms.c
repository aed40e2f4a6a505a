/* The commutator-free Magnus method of order four (Blanes and Moan, 2006). It needs the coefficients' first
   two moments in time, which are summed over each piece of the timeline that the step meets. */
#include "engines/solvers/collocation/terms.h"

#include <string.h>

static void clear(const km_terms *terms, int halves)
{
    for (int half = 0; half < halves; half++)
        for (int c = 0; c < KM_TERMS; c++)
            memset(terms->half[half][c], 0, (size_t)terms->points * sizeof(double));
}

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

/* Some weights are negative, and each half must still be a diffusion. Where one is not, all the terms are
   drawn alike towards their means over the step, so that those of one event stay in proportion. */
static void keep_diffusive(const km_terms *terms)
{
    double *const *late = terms->half[0], *const *early = terms->half[1];
    for (int i = 0; i < terms->points; i++) {
        double kept = 1;
        for (int c = 0; c < KM_TERMS; c++)
            if ((c == KM_TERM_DIFFUSIVITY || c == KM_TERM_VARIANCE) && km_min(late[c][i], early[c][i]) < 0)
                kept = km_min(kept, km_max(0, late[c][i] + early[c][i]) / fabs(late[c][i] - early[c][i]));
        for (int c = 0; c < KM_TERMS && kept < 1; c++) {
            double shift = 0.5 * (1 - kept) * (late[c][i] - early[c][i]);
            late[c][i] -= shift, early[c][i] += shift;
        }
        /* What one half's covariance cannot hold goes to the other's. */
        for (int turn = 0; turn < 3; turn++) {
            double *const *own = terms->half[turn % 2], *covariance = &own[KM_TERM_COVARIANCE][i];
            own[KM_TERM_DIFFUSIVITY][i] = km_max(0, own[KM_TERM_DIFFUSIVITY][i]);
            own[KM_TERM_VARIANCE][i] = km_max(0, own[KM_TERM_VARIANCE][i]);
            double most = sqrt(2 * own[KM_TERM_DIFFUSIVITY][i] * own[KM_TERM_VARIANCE][i]);
            double held = km_clamp(*covariance, -most, most);
            if (turn < 2) terms->half[!turn][KM_TERM_COVARIANCE][i] += *covariance - held;
            *covariance = held;
        }
    }
}

void KM_ISA(km_average_terms)(const km_terms *terms, const km_factor *factor, const km_gauss_rule *gauss,
                              const km_stage *stage, double from, double to)
{
    int halves = stage->steps ? 2 : 1;
    clear(terms, halves);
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

void KM_ISA(km_todays_terms)(const km_terms *terms, const km_factor *factor)
{
    clear(terms, 1);
    add_instant(terms, factor, 1, 1e-9 * factor->timeline.piece[0].high, 1, 0);
}
