/* A factor's new value has the mean and variance of the linearised model, and stays in its range. */
#include "engines/solvers/monte_carlo/step.h"

/* Sets the mean and the variance, and the parts of the move that do not depend on the draw. */
KM_INLINE void set_moments(const km_dynamics *dynamics, int i, int is_even, double h, const km_bundle *bundle,
                        km_step_scratch *scratch, double *mean, double *variance)
{
    km_factor_move *out = &scratch->factor[i];
    const double *slope =
        dynamics->scheme.uses[KM_VARIANCE + i] >> i & 1 ? scratch->slope[KM_VARIANCE + i][i] : km_zeros;
    double low = km_max(-KM_LARGEST_FACTOR, dynamics->low[i]),
           high = km_min(KM_LARGEST_FACTOR, dynamics->high[i]);
    /* A lognormal factor might never leave an end that a long step put it on. */
    double kept =
        dynamics->scheme.power[i] >= KM_LOGNORMAL_POWER && km_is_finite(dynamics->low[i]) ? 1e-3 : 0;
    const double *owed = km_may_owe(dynamics, i) ? bundle->owed[i] : km_zeros;
    double even = bundle->reversion[i][0] * h;
    km_damping even_share = km_damp(even);
    KM_EACH_PATH(p) {
        double x = bundle->state[i][p], centre = scratch->centre[i][p];
        double y = is_even ? even : bundle->reversion[i][p] * h;
        km_damping share = is_even ? even_share : km_damp(y);
        double move = scratch->value[i][p] * h + y * (centre - x) + owed[p] * share.decay;
        mean[p] = km_clamp(x + move * share.drift, low + kept * (x - low), high);
        variance[p] =
            h * km_linear_variance(share, scratch->value[KM_VARIANCE + i][p], slope[p], x - centre, move);
        out->expected[p] = km_clamp(x + move * share.average, low, high) - centre;
        out->end_weight[p] = 1 - share.average;
    }
}

/* Draws the factor's distance from the nearer end of its range. */
static void draw_bounded(const km_dynamics *dynamics, int i, const double *shock, const double *mean,
                         double *psi, double *x, km_step_scratch *scratch)
{
    km_factor_move *out = &scratch->factor[i];
    double low = km_max(-KM_LARGEST_FACTOR, dynamics->low[i]),
           high = km_min(KM_LARGEST_FACTOR, dynamics->high[i]);
    double *z = scratch->spare[2], *gap = scratch->spare[3], power = dynamics->scheme.power[i];
    double most = power >= KM_LOGNORMAL_POWER ? 1 : 1e30;
    KM_EACH_PATH(p) {
        double end = mean[p] - low <= high - mean[p] ? low : high;
        gap[p] = mean[p] - end;
        out->gap[p] = scratch->centre[i][p] + out->expected[p] - end;
        psi[p] = km_min(most, psi[p] / (gap[p] * gap[p] + KM_TINY_VARIANCE));
        double sign = gap[p] < 0 ? -scratch->sign[i][p] : scratch->sign[i][p];
        z[p] = sign * shock[p], out->deviation[p] = sign;
    }
    KM_EACH_PATH(p) out->deviation[p] *= sqrt(psi[p]);
    if (power == 1) {
        KM_EACH_PATH(p) x[p] = km_exp(out->deviation[p] * shock[p] - 0.5 * psi[p]);
    } else if (power >= KM_LOGNORMAL_POWER) {
        KM_EACH_PATH(p) x[p] = km_exp(km_log_draw(out->deviation[p] * shock[p], psi[p], 1 - power));
    } else {
        KM_ISA(km_draw_reaching_zero)(psi, z, x);
    }
    KM_EACH_PATH(p) {
        /* With next to no noise, the draw's rounding would hide the shock. */
        out->surprise[p] = psi[p] > 1e-14 ? (x[p] - 1) / out->deviation[p] : shock[p];
        x[p] = km_clamp((mean[p] - gap[p]) + gap[p] * x[p], low, high);
    }
}

void KM_ISA(km_move_factor)(const km_dynamics *dynamics, int i, double h, const double *shock,
                            km_bundle *bundle, km_step_scratch *scratch)
{
    km_factor_move *out = &scratch->factor[i];
    double *mean = scratch->spare[0], *variance = scratch->spare[1], *x = bundle->state[i];
    int is_even = km_reverts_evenly(dynamics, i);
    if (is_even)
        set_moments(dynamics, i, 1, h, bundle, scratch, mean, variance);
    else
        set_moments(dynamics, i, 0, h, bundle, scratch, mean, variance);
    if (km_is_bounded(dynamics, i)) {
        draw_bounded(dynamics, i, shock, mean, variance, x, scratch);
    } else {
        KM_EACH_PATH(p) {
            out->deviation[p] = scratch->sign[i][p] * sqrt(variance[p]);
            x[p] = km_clamp(mean[p] + out->deviation[p] * shock[p], -KM_LARGEST_FACTOR, KM_LARGEST_FACTOR);
        }
    }
    int64_t any_stiff = 0;
    KM_EACH_PATH(p) {
        out->end[p] = x[p] - scratch->centre[i][p];
        out->average[p] = out->expected[p] + 0.5 * (x[p] - mean[p]);
    }
    for (int p = 0; p < (is_even ? 1 : KM_BUNDLE); p++)
        any_stiff |= (int64_t)(bundle->reversion[i][p] * h > 4);
    /* Half of the draw gives the factor's integral its true variance, unless a step outlasts its memory. */
    if (any_stiff)
        KM_EACH_PATH(p) {
            double share = sqrt(2 / km_max(8, 4 + bundle->reversion[i][p] * h));
            out->average[p] = out->expected[p] + share * (x[p] - mean[p]);
        }
}

/* The lattice does little for a square-root rate near zero, and enough for any other. A range with two ends
   may cut the move, whose mean is then not zero. */
void KM_ISA(km_control_discount)(const km_dynamics *dynamics, int i, km_time_step step, km_bundle *bundle,
                                 const km_step_scratch *scratch)
{
    const km_factor_move *move = &scratch->factor[i];
    unsigned needed = 1u << KM_SHORT_RATE | 1u << (KM_VARIANCE + i);
    if ((dynamics->affine[i] & needed) != needed || km_is_finite(dynamics->high[i] - dynamics->low[i]))
        return;
    double slope = dynamics->constant[KM_SHORT_RATE][i], left = dynamics->scenario->maturity - step.time;
    double speed = dynamics->affine[i] >> i & 1 ? km_max(0, -dynamics->constant[i][i]) : 0;
    double spread = dynamics->constant[KM_VARIANCE + i][i];
    double root = sqrt(speed * speed + 2 * km_max(0, slope * spread)), span = left * km_exprel(-root * left);
    double duration = span / (1 + 0.5 * (speed - root) * span);
    KM_EACH_PATH(p) {
        double bond =
            km_exp(km_min(1, bundle->log_discount[p] - duration * scratch->value[KM_SHORT_RATE][p]));
        bundle->bond_loss[p] += 2 * duration * slope * bond * (move->average[p] - move->expected[p]);
    }
}
