/* One time step, of weak order one.

   A factor's drift is linearised in the factor and integrated exactly, which is stable however stiff or
   superlinear it is. The other coefficients are taken at the factors' mean over the step. The new value has
   that mean and variance and stays in the factor's range. The spot is multiplied by its growth and by a
   draw of mean 1, so the discounted spot is a martingale of the scheme too. */
#include <string.h>

#include "engines/numerical/monte_carlo/draws.h"
#include "engines/numerical/monte_carlo/paths.h"

#define LARGEST_FACTOR 1e60
#define NUDGE 1e-5

/* With y = reversion x step: the shares of the step over which a drift and a variance act, and the share by
   which the drift moves the mean over the step. e^y is replaced by its cubic. */
typedef struct {
    double drift, variance, average;
} damping;

KM_INLINE damping damp(double y)
{
    y = km_clamp(y, -0.5, 1e60);
    double growth = 1 + y * (0.5 + y * (1.0 / 6)), decay = 1 / (1 + y * growth), drift = growth * decay;
    return (damping){drift, 0.5 * drift * (1 + decay), (0.5 + y * (1.0 / 3 + y * (1.0 / 6))) * decay};
}

static int any_finite(const double *values)
{
    for (int p = 0; p < KM_BUNDLE; p++)
        if (km_is_finite(values[p])) return 1;
    return 0;
}

/* A path that has strayed where a drift is undefined keeps its last one, which leads it back. */
static int keep_finite(double *kept, const double *fresh)
{
    KM_EACH_PATH(p) kept[p] = km_is_finite(fresh[p]) ? fresh[p] : kept[p];
    return any_finite(fresh);
}

static int set_factor_drift(const km_dynamics *dynamics, int i, double time, km_bundle *bundle,
                            km_step_scratch *scratch)
{
    km_coefficients points = km_points_at(time, bundle->state);
    const double *x = bundle->state[i], *drift = scratch->drift[i];
    double *nudged = scratch->point[i], *nudged_drift = scratch->spare, high = dynamics->high[i];
    points.drift[i] = scratch->drift[i];
    km_evaluate_points(dynamics, &points);
    if (dynamics->diffusion->drift_uses[i] >> i & 1) {
        KM_EACH_PATH(p)
        {
            double nudge = NUDGE * fabs(x[p]) + 1e-10;
            nudged[p] = x[p] + (x[p] + nudge > high ? -nudge : nudge);
        }
        points.state[i] = nudged, points.drift[i] = nudged_drift;
        km_evaluate_points(dynamics, &points);
        KM_EACH_PATH(p) nudged_drift[p] = (drift[p] - nudged_drift[p]) / (nudged[p] - x[p]);
        keep_finite(bundle->reversion[i], nudged_drift);
    }
    return keep_finite(bundle->drift[i], drift);
}

static void set_factor_mean(const km_dynamics *dynamics, int i, double h, const km_bundle *bundle,
                            km_step_scratch *scratch)
{
    double low = km_max(-LARGEST_FACTOR, dynamics->low[i]), high = km_min(LARGEST_FACTOR, dynamics->high[i]);
    KM_EACH_PATH(p)
    {
        damping share = damp(bundle->reversion[i][p] * h);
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
    double low = km_max(-LARGEST_FACTOR, dynamics->low[i]), high = km_min(LARGEST_FACTOR, dynamics->high[i]);
    const double *mean = scratch->mean[i], *diffusion = scratch->diffusion[i];
    double *psi = scratch->noise_time[i], *z = scratch->spare, *gap = scratch->drift[i];
    KM_EACH_PATH(p)
    {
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
    KM_EACH_PATH(p)
    {
        double moved = scratch->mean[i][p] + diffusion[p] * sqrt(scratch->noise_time[i][p]) * shock[p];
        x[p] = km_clamp(moved, -LARGEST_FACTOR, LARGEST_FACTOR);
    }
}

/* A spot with a drift of its own may revert stiffly too. */
static void set_spot_reversion(const km_dynamics *dynamics, double time, km_bundle *bundle,
                               km_step_scratch *scratch)
{
    km_coefficients points = km_points_at(time, scratch->point);
    double *drift = scratch->spare, *volatility = scratch->mean[0];
    KM_EACH_PATH(p) scratch->point[0][p] *= 1 + NUDGE;
    points.drift[0] = drift, points.diffusion[0] = volatility;
    km_evaluate_points(dynamics, &points);
    KM_EACH_PATH(p)
    {
        double before = scratch->diffusion[0][p],
               variance_rise = volatility[p] * volatility[p] - before * before;
        drift[p] = km_max(0, (scratch->drift[0][p] - drift[p] + 0.5 * variance_rise) * (1 / NUDGE));
    }
    keep_finite(bundle->reversion[0], drift);
}

/* Sets the volatility, and the times for which the spot's drift and noise act. */
static void set_spot_step(const km_dynamics *dynamics, km_step step, km_bundle *bundle,
                          km_step_scratch *scratch)
{
    const km_diffusion *diffusion = dynamics->diffusion;
    /* Far above the start, a volatility that grows with the spot would throw a path to zero in one step.
       Capping it only slows the path's return. */
    double h = step.length, cap = sqrt(1e4 / h),
           upper_cap = diffusion->diffusion_uses[0] & 1 ? sqrt(KM_LARGEST_UPPER_STEP / h) : cap;
    KM_EACH_PATH(p)
    {
        double volatility = scratch->diffusion[0][p], most = bundle->log_spot[p] > 0 ? upper_cap : cap;
        bundle->volatility[p] = volatility == volatility ? km_clamp(volatility, -most, most) : 0;
        scratch->drift_time[p] = scratch->noise_time[0][p] = h;
    }
    if (!diffusion->has_own_drift || !dynamics->reads_spot) return;
    set_spot_reversion(dynamics, step.time + 0.5 * h, bundle, scratch);
    KM_EACH_PATH(p)
    {
        damping share = damp(bundle->reversion[0][p] * h);
        scratch->drift_time[p] *= share.drift;
        scratch->noise_time[0][p] *= share.variance;
    }
}

/* The control takes the spot's draws, but less of them as it grows, and no large ones. So its tails are
   light even where the spot's are not, or the spot is a strict local martingale. */
KM_INLINE double control_share(double control, double scale)
{
    return km_clamp(3 - (control - 1) / (2 * scale * (1 + scale)), 0, 1);
}

/* Sets the logarithm of the spot's draw, from its deviation and a standard normal, and moves the control. */
static void draw_spot(const km_dynamics *dynamics, const double *deviation, const double *z, double *log_draw,
                      double *control, km_step_scratch *scratch)
{
    double scale = dynamics->scheme.control_scale;
    if (dynamics->scheme.absorbs && !dynamics->diffusion->has_own_drift) {
        double *psi = scratch->noise_time[0], *signed_z = scratch->drift[0];
        KM_EACH_PATH(p) psi[p] = deviation[p] * deviation[p], signed_z[p] = deviation[p] < 0 ? -z[p] : z[p];
        km_draw_reaching_zero(psi, signed_z, log_draw);
        if (scale > 0) KM_EACH_PATH(p)
            {
                double exposure = control_share(control[p], scale) * control[p];
                control[p] += km_min(exposure, 2 * scale / (fabs(deviation[p]) + 1e-100)) * (log_draw[p] - 1);
            }
        KM_EACH_PATH(p) log_draw[p] = log_draw[p] > 1e-300 ? km_log_of_sum(log_draw[p], 0) : -1e100;
        return;
    }
    KM_EACH_PATH(p) log_draw[p] = deviation[p] * (z[p] - 0.5 * deviation[p]);
    if (scale > 0) KM_EACH_PATH(p)
        {
            double own = control_share(control[p], scale) * km_clamp(deviation[p], -scale, scale);
            control[p] *= km_exp(own * (z[p] - 0.5 * own));
        }
}

static void move_spot(const km_dynamics *dynamics, km_step step, const double *shock, km_bundle *bundle,
                      km_step_scratch *scratch)
{
    double shown = (1 - dynamics->hidden_share) * (1 - step.hidden_share), root = sqrt(shown);
    double standardise = shown > 0 ? 1 / root : 0, spot = dynamics->start[0];
    double limit = dynamics->reads_spot ? KM_LOG_SPOT_LIMIT : 1e100;
    double absorbed_at = dynamics->scheme.absorbs ? -limit : -INFINITY;
    double *deviation = scratch->spare, *z = scratch->mean[0], *growth = scratch->drift_time;
    KM_EACH_PATH(p)
    {
        double volatility = bundle->log_spot[p] <= absorbed_at ? 0 : bundle->volatility[p];
        double variance = volatility * volatility * scratch->noise_time[0][p];
        growth[p] = (bundle->drift[0][p] - 0.5 * volatility * volatility) * growth[p] + 0.5 * variance;
        deviation[p] = root * copysign(sqrt(variance), volatility);
        z[p] = standardise * shock[p];
        bundle->hidden_variance[p] += (1 - shown) * variance;
        bundle->log_discount[p] -= bundle->rate[p] * step.length;
    }
    double *log_draw = scratch->rate;
    draw_spot(dynamics, deviation, z, log_draw, bundle->control, scratch);
    KM_EACH_PATH(p)
    {
        double before = bundle->log_spot[p],
               after = km_clamp(before + growth[p] + log_draw[p], -limit, limit);
        bundle->log_spot[p] = before <= absorbed_at ? before : after;
    }
    if (dynamics->reads_spot) KM_EACH_PATH(p) bundle->state[0][p] = spot * km_exp(bundle->log_spot[p]);
}

static int all_absorbed(const km_dynamics *dynamics, const km_bundle *bundle)
{
    for (int p = 0; p < KM_BUNDLE; p++)
        if (!km_is_absorbed(dynamics, bundle->log_spot[p])) return 0;
    return 1;
}

int KM_ISA(km_advance)(const km_dynamics *dynamics, km_step step, km_per_path *shock, km_bundle *bundle,
                       km_step_scratch *scratch)
{
    int states = dynamics->diffusion->states, is_defined = 1;
    double middle = step.time + 0.5 * step.length;
    for (int i = 1; i < states; i++) {
        is_defined &= set_factor_drift(dynamics, i, middle, bundle, scratch);
        set_factor_mean(dynamics, i, step.length, bundle, scratch);
    }
    memcpy(scratch->point[0], bundle->state[0], sizeof(km_per_path));
    km_coefficients points = km_points_at(middle, scratch->point);
    for (int i = 0; i < states; i++) points.diffusion[i] = scratch->diffusion[i];
    points.drift[0] = scratch->drift[0], points.rate = scratch->rate;
    km_evaluate_points(dynamics, &points);
    for (int i = 0; i < states; i++) is_defined &= any_finite(scratch->diffusion[i]);
    is_defined &= keep_finite(bundle->drift[0], scratch->drift[0]) & keep_finite(bundle->rate, scratch->rate);

    set_spot_step(dynamics, step, bundle, scratch);
    move_spot(dynamics, step, shock[0], bundle, scratch);
    for (int i = 1; i < states && step.hidden_share == 0; i++)
        move_factor(dynamics, i, shock[i], bundle->state[i], scratch);
    return is_defined || all_absorbed(dynamics, bundle);
}
