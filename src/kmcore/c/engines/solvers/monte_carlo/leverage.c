/* The spot's noise over a step in which its volatility moves with the factors.

   The part that is correlated with a factor is made from that factor's own draw and not from its normal
   shock, as far as the volatility is proportional to the factor's diffusion. For Heston's model that is
   Andersen's (2008) step, and for any other it is Milstein's. The rest is normal, given the factors' moves.
 */
#include "engines/solvers/monte_carlo/step.h"

/* One factor's part of the standardised noise, beyond its normal shock. */
typedef struct {
    double shape, excess; /* the part, and the variance that it adds */
    double change;        /* of the volatility for a unit of the shock, as a share of itself */
} skew;

/* `slope` is that of the logarithm of the spot's variance. */
KM_INLINE skew skew_of(const km_factor_move *move, int p, double shock, double slope, double weight,
                       double power, int is_bounded)
{
    double deviation = move->deviation[p];
    if (!is_bounded) {
        double change = km_clamp(0.5 * slope * deviation, -1, 1), own = weight * change;
        return (skew){0.5 * own * (shock * shock - 1), 0.5 * own * own, change};
    }
    double share = km_clamp(slope * move->gap[p] * (0.5 / power), -1, 1.5), psi = deviation * deviation;
    double skewed = km_min(1, 0.5 * power * power * psi), wider = 0.5 * power * (2 * power - 1) * psi;
    return (skew){weight * share * (move->surprise[p] - shock),
                  weight * weight * share * (wider - (1 - share) * skewed),
                  km_clamp(share * power * deviation, -1, 1)};
}

/* `along` is the sum of the shocks, each times its weight. With several factors, each also scales the noise
   that the spot shares with the others. */
KM_INLINE void add_factor(const km_dynamics *dynamics, int i, int is_bounded, int is_alone,
                          const double *shock, const double *expected, const km_step_scratch *scratch,
                          km_per_path *sums)
{
    const double *slope = scratch->slope[KM_VARIANCE][i];
    double weight = dynamics->leverage[i], power = dynamics->scheme.power[i],
           mean = dynamics->correlation[i] - weight;
    double *along = sums[0], *shape = sums[1], *excess = sums[2];
    KM_IVDEP for (int p = 0; p < KM_BUNDLE; p++) {
        skew own = skew_of(&scratch->factor[i], p, shock[p], slope[p] / (expected[p] + KM_TINY_VARIANCE),
                           weight, power, is_bounded);
        if (is_alone) {
            along[p] = weight * shock[p], shape[p] = own.shape, excess[p] = own.excess;
        } else {
            double cross = 0.5 * own.change * (shock[p] * (along[p] - weight * shock[p]) - mean);
            shape[p] += own.shape + cross, excess[p] += own.excess + cross * cross;
        }
    }
}

void KM_ISA(km_spot_noise)(const km_dynamics *dynamics, km_per_path *shock, km_spot_variance variance,
                           km_step_scratch *scratch, double *noise, double *shown, double *hidden)
{
    unsigned drivers = dynamics->scheme.uses[KM_VARIANCE] & KM_ON_FACTORS;
    int is_alone = !(drivers & (drivers - 1));
    km_per_path *sums = scratch->spare + KM_SPARES - 3;
    if (!is_alone) memset(sums, 0, 3 * sizeof *sums);
    for (int i = 1; i < dynamics->diffusion->states && !is_alone; i++)
        KM_EACH_PATH(p) sums[0][p] += dynamics->leverage[i] * shock[i][p];
    for (int i = 1; i < dynamics->diffusion->states; i++) {
        if (!(drivers >> i & 1)) continue;
        if (km_is_bounded(dynamics, i) && is_alone)
            add_factor(dynamics, i, 1, 1, shock[i], variance.expected, scratch, sums);
        else if (km_is_bounded(dynamics, i))
            add_factor(dynamics, i, 1, 0, shock[i], variance.expected, scratch, sums);
        else if (is_alone)
            add_factor(dynamics, i, 0, 1, shock[i], variance.expected, scratch, sums);
        else
            add_factor(dynamics, i, 0, 0, shock[i], variance.expected, scratch, sums);
    }
    /* The normal part makes up the variance that the correlated part lacks, where it has room to. */
    double explained = dynamics->explained, rest = 1 - explained, per_rest = rest / (rest * rest + 1e-5);
    double hidden_share = dynamics->hidden_share;
    const double *along = sums[0], *shape = sums[1], *excess = sums[2];
    KM_EACH_PATH(p) shown[p] = km_max(0, variance.linear[p] + variance.curved[p]);
    KM_EACH_PATH(p) {
        double lacking = explained * variance.curved[p] - variance.expected[p] * excess[p];
        hidden[p] = shown[p] + km_clamp(lacking * per_rest, -shown[p], shown[p]);
        noise[p] = scratch->sign[0][p] * sqrt(variance.expected[p]) * (along[p] + shape[p]);
    }
    if (rest > hidden_share + 1e-14)
        KM_EACH_PATH(p) noise[p] += scratch->sign[0][p] * sqrt(hidden[p]) * (shock[0][p] - along[p]);
    KM_EACH_PATH(p) hidden[p] *= hidden_share, shown[p] = km_max(0, shown[p] - hidden[p]);
}
