/* The spot's noise over a step in which its volatility moves with the factors.

   The part that is correlated with a factor is made from that factor's own draw and not from its normal
   shock, as far as the volatility is proportional to the factor's diffusion. For Heston's model that is
   Andersen's (2008) step, and for any other it is Milstein's. The rest is normal, given the factors' moves.
 */
#include "engines/solvers/monte_carlo/step.h"

/* Adds one factor's part of the standardised noise, and what that has in variance beyond a normal shock. Sets
   the relative change of the volatility for a unit of its shock. */
static void add_factor(const km_dynamics *dynamics, int i, const double *shock, const double *inverse,
                       const km_step_scratch *scratch, double *shape, double *excess, double *change)
{
    const km_factor_move *move = &scratch->factor[i];
    const double *slope = scratch->slope[KM_VARIANCE][i];
    double weight = dynamics->leverage[i], power = dynamics->scheme.power[i], per_power = 0.5 / power;
    if (!km_is_finite(dynamics->low[i]) && !km_is_finite(dynamics->high[i])) {
        KM_EACH_PATH(p) {
            change[p] = km_clamp(0.5 * slope[p] * inverse[p] * move->deviation[p], -1, 1);
            shape[p] += 0.5 * weight * change[p] * (shock[p] * shock[p] - 1);
            excess[p] += 0.5 * weight * weight * change[p] * change[p];
        }
        return;
    }
    KM_EACH_PATH(p) {
        double share = km_clamp(slope[p] * inverse[p] * move->gap[p] * per_power, -1, 1.5);
        double psi = move->deviation[p] * move->deviation[p];
        double skewed = km_min(1, 0.5 * power * power * psi), wider = 0.5 * power * (2 * power - 1) * psi;
        change[p] = km_clamp(share * power * move->deviation[p], -1, 1);
        shape[p] += weight * share * (move->surprise[p] - shock[p]);
        excess[p] += weight * weight * share * (wider - (1 - share) * skewed);
    }
}

void KM_ISA(km_spot_noise)(const km_dynamics *dynamics, km_per_path *shock, km_spot_variance variance,
                           const km_step_scratch *scratch, double *noise, double *shown, double *hidden)
{
    unsigned drivers = dynamics->scheme.uses[KM_VARIANCE] & KM_ON_FACTORS;
    KM_ALIGNED km_per_path inverse, along, shape, excess, change;
    KM_EACH_PATH(p) {
        inverse[p] = 1 / (variance.expected[p] + KM_TINY_VARIANCE);
        along[p] = shape[p] = excess[p] = 0;
    }
    for (int i = 1; i < dynamics->diffusion->states; i++)
        if (drivers >> i & 1) KM_EACH_PATH(p) along[p] += dynamics->leverage[i] * shock[i][p];
    for (int i = 1; i < dynamics->diffusion->states; i++) {
        if (!(drivers >> i & 1)) continue;
        add_factor(dynamics, i, shock[i], inverse, scratch, shape, excess, change);
        if (drivers == 1u << i) break;
        /* The factor also scales the noise that the spot shares with the others. */
        double weight = dynamics->leverage[i], mean = dynamics->correlation[i] - weight;
        KM_EACH_PATH(p) {
            double cross = 0.5 * change[p] * (shock[i][p] * (along[p] - weight * shock[i][p]) - mean);
            shape[p] += cross, excess[p] += cross * cross;
        }
    }
    /* The normal part makes up the variance that the correlated part lacks, where it has room to. */
    double explained = dynamics->explained, rest = 1 - explained, per_rest = rest / (rest * rest + 1e-5);
    double hidden_share = dynamics->hidden_share;
    KM_EACH_PATH(p) {
        double expected = variance.expected[p], average = km_max(0, variance.average[p]);
        double lacking = explained * variance.curved[p] - expected * excess[p];
        double more = km_clamp(lacking * per_rest, -average, average), own = average + more;
        noise[p] = scratch->sign[0][p] *
                   (sqrt(expected) * (along[p] + shape[p]) + sqrt(own) * (shock[0][p] - along[p]));
        hidden[p] = hidden_share * own;
        shown[p] = km_max(0, average - hidden[p]);
    }
}
