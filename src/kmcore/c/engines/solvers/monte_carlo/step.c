/* One time step, of weak order one.

   A factor's drift is linearised in the factor and integrated exactly, which is stable however stiff or
   superlinear it is. The other coefficients are taken at the factors' mean over the step. The new value has
   the mean and variance that follow, and stays in the factor's range. */
#include "engines/solvers/monte_carlo/step.h"

/* Sets each factor's reversion by a difference. Drifts that read no other factor share one evaluation. */
static void set_reversions(const km_dynamics *dynamics, double time, km_bundle *bundle,
                           km_step_scratch *scratch)
{
    const km_diffusion *diffusion = dynamics->diffusion;
    const unsigned factors = KM_ON_TIME - 2;
    km_coefficients together = km_points_at(time, bundle->state);
    int any_together = 0;
    for (int i = 1; i < diffusion->states; i++) {
        if (!(diffusion->drift_uses[i] >> i & 1)) continue;
        const double *x = bundle->state[i];
        double high = dynamics->high[i];
        KM_EACH_PATH(p) {
            double nudge = KM_NUDGE * fabs(x[p]) + 1e-10;
            scratch->point[i][p] = x[p] + (x[p] + nudge > high ? -nudge : nudge);
        }
        int is_coupled = (diffusion->drift_uses[i] & factors) != 1u << i;
        km_coefficients alone = km_points_at(time, bundle->state), *points = is_coupled ? &alone : &together;
        points->state[i] = scratch->point[i], points->drift[i] = scratch->mean[i];
        if (is_coupled) km_evaluate_points(dynamics, &alone);
        any_together |= !is_coupled;
    }
    if (any_together) km_evaluate_points(dynamics, &together);
    for (int i = 1; i < diffusion->states; i++) {
        if (!(diffusion->drift_uses[i] >> i & 1)) continue;
        double *slope = scratch->mean[i];
        KM_EACH_PATH(p)
            slope[p] = (scratch->drift[i][p] - slope[p]) / (scratch->point[i][p] - bundle->state[i][p]);
        km_keep_finite(bundle->reversion[i], slope);
    }
}

static int set_factor_drifts(const km_dynamics *dynamics, km_time_step step, km_bundle *bundle,
                             km_step_scratch *scratch)
{
    km_coefficients points = km_points_at(step.time + 0.5 * step.length, bundle->state);
    int states = dynamics->diffusion->states, is_defined = 1, is_new = 0;
    for (int i = 1; i < states; i++) {
        points.drift[i] = scratch->drift[i];
        is_new |= step.time == 0 || dynamics->diffusion->drift_uses[i];
    }
    if (!is_new) return 1;
    km_evaluate_points(dynamics, &points);
    set_reversions(dynamics, points.time, bundle, scratch);
    for (int i = 1; i < states; i++) is_defined &= km_keep_finite(bundle->drift[i], scratch->drift[i]);
    return is_defined;
}

static void set_factor_mean(const km_dynamics *dynamics, int i, double h, const km_bundle *bundle,
                            km_step_scratch *scratch)
{
    double low = km_max(-KM_LARGEST_FACTOR, dynamics->low[i]),
           high = km_min(KM_LARGEST_FACTOR, dynamics->high[i]);
    KM_EACH_PATH(p) {
        km_damping share = km_damp(bundle->reversion[i][p] * h);
        double x = bundle->state[i][p], move = bundle->drift[i][p] * h;
        scratch->mean[i][p] = km_clamp(x + move * share.drift, low, high);
        scratch->point[i][p] = km_clamp(x + move * share.average, low, high);
        scratch->noise_time[i][p] = h * share.variance;
    }
}

/* Draws the factor's distance from the nearer end of its range. */
static void move_bounded_factor(const km_dynamics *dynamics, int i, const double *shock, double *x,
                                km_step_scratch *scratch)
{
    double low = km_max(-KM_LARGEST_FACTOR, dynamics->low[i]),
           high = km_min(KM_LARGEST_FACTOR, dynamics->high[i]);
    const double *mean = scratch->mean[i], *diffusion = scratch->diffusion[i];
    double *psi = scratch->noise_time[i], *z = scratch->spare, *gap = scratch->drift[i];
    KM_EACH_PATH(p) {
        gap[p] = mean[p] - low <= high - mean[p] ? mean[p] - low : mean[p] - high;
        double relative = diffusion[p] / (gap[p] == 0 ? 1 : gap[p]);
        psi[p] = km_min(1e30, relative * relative * psi[p]);
        z[p] = relative < 0 ? -shock[p] : shock[p];
    }
    (dynamics->scheme.is_lognormal[i] ? km_draw_lognormal : km_draw_reaching_zero)(psi, z, x);
    KM_EACH_PATH(p) x[p] = km_clamp((mean[p] - gap[p]) + gap[p] * x[p], low, high);
}

static void move_factor(const km_dynamics *dynamics, int i, const double *shock, double *x,
                        km_step_scratch *scratch)
{
    double *diffusion = scratch->diffusion[i];
    KM_EACH_PATH(p) diffusion[p] = km_is_finite(diffusion[p]) ? diffusion[p] : 0;
    if (km_is_finite(dynamics->low[i]) || km_is_finite(dynamics->high[i])) {
        move_bounded_factor(dynamics, i, shock, x, scratch);
        return;
    }
    KM_EACH_PATH(p) {
        double moved = scratch->mean[i][p] + diffusion[p] * sqrt(scratch->noise_time[i][p]) * shock[p];
        x[p] = km_clamp(moved, -KM_LARGEST_FACTOR, KM_LARGEST_FACTOR);
    }
}

static int all_absorbed(const km_dynamics *dynamics, const km_bundle *bundle)
{
    for (int p = 0; p < KM_BUNDLE; p++)
        if (!km_is_absorbed(dynamics, bundle->log_spot[p])) return 0;
    return 1;
}

int KM_ISA(km_advance)(const km_dynamics *dynamics, km_time_step step, km_per_path *shock, km_bundle *bundle,
                       km_step_scratch *scratch)
{
    int states = dynamics->diffusion->states, is_defined = set_factor_drifts(dynamics, step, bundle, scratch);
    for (int i = 1; i < states; i++) set_factor_mean(dynamics, i, step.length, bundle, scratch);
    memcpy(scratch->point[0], bundle->state[0], sizeof(km_per_path));
    km_coefficients points = km_points_at(step.time + 0.5 * step.length, scratch->point);
    for (int i = 0; i < states; i++) points.diffusion[i] = scratch->diffusion[i];
    points.drift[0] = scratch->drift[0], points.rate = scratch->rate;
    km_evaluate_points(dynamics, &points);
    for (int i = 0; i < states; i++) is_defined &= km_any_finite(scratch->diffusion[i]);
    is_defined &=
        km_keep_finite(bundle->drift[0], scratch->drift[0]) & km_keep_finite(bundle->rate, scratch->rate);

    if (dynamics->scheme.moves_in_level)
        KM_ISA(km_move_level)(dynamics, step, shock[0], bundle, scratch);
    else
        KM_ISA(km_move_spot)(dynamics, step, shock[0], bundle, scratch);
    for (int i = 1; i < states && step.hidden_share == 0; i++)
        move_factor(dynamics, i, shock[i], bundle->state[i], scratch);
    return is_defined || all_absorbed(dynamics, bundle);
}
