/* The spot is multiplied by its growth and by a draw of mean 1, so the discounted spot is a martingale of the
   scheme too. The draw is lognormal unless the spot can be absorbed. */
#include "engines/solvers/monte_carlo/step.h"

/* Each of the next two sets the volatility, and the times for which the spot's drift and noise act. */
static void set_capped_step(const km_dynamics *dynamics, double h, km_bundle *bundle,
                            km_step_scratch *scratch)
{
    /* A volatility that grows with the spot would throw a path to zero in one step. Capping it only slows the
       path's return. On the way to absorption it is left to grow. */
    double loose = sqrt(1e4 / h);
    int is_local = dynamics->diffusion->diffusion_uses[0] & KM_ON_SPOT;
    double upper_cap = is_local ? sqrt(KM_LARGEST_UPPER_STEP / h) : loose;
    double cap = dynamics->scheme.absorbs ? loose : upper_cap;
    KM_EACH_PATH(p) {
        double volatility = scratch->diffusion[0][p], most = bundle->log_spot[p] > 0 ? upper_cap : cap;
        bundle->volatility[p] = volatility == volatility ? km_clamp(volatility, -most, most) : 0;
        scratch->drift_time[p] = scratch->noise_time[0][p] = h;
        scratch->largest_rise[p] = INFINITY;
    }
}

/* A drift of the spot's own may be stiff, and near zero it may fight a volatility that grows without bound.
   There the path's clock is slowed until a step is short beside its depth: the distance in ln S up to where
   whole steps are sound. That delays the path, but leaves its chance of absorption as it is. */
static void set_own_drift_step(const km_dynamics *dynamics, km_time_step step, km_bundle *bundle,
                               km_step_scratch *scratch)
{
    km_coefficients points = km_points_at(step.time + 0.5 * step.length, scratch->point);
    double *reversion = scratch->spare, *nudged = scratch->mean[0], h = step.length;
    double most = dynamics->diffusion->diffusion_uses[0] & KM_ON_SPOT ? KM_LARGEST_UPPER_STEP : INFINITY;
    KM_EACH_PATH(p) scratch->point[0][p] *= 1 + KM_NUDGE;
    points.drift[0] = reversion, points.diffusion[0] = nudged;
    km_evaluate_points(dynamics, &points);
    KM_EACH_PATH(p) {
        double given = scratch->diffusion[0][p],
               volatility = given == given ? km_clamp(given, -1e100, 1e100) : 0;
        double variance = km_max(1e-300, volatility * volatility);
        double variance_slope = (nudged[p] * nudged[p] - given * given) * (1 / KM_NUDGE);
        double power = -variance_slope / variance, height = km_log_of_normal(km_max(1, variance * h));
        double depth = power > 0 ? height / km_clamp(power, 1, 100) : 0;
        bundle->volatility[p] = volatility;
        reversion[p] =
            km_max(0, (scratch->drift[0][p] - reversion[p]) * (1 / KM_NUDGE) + 0.5 * variance_slope);
        scratch->drift_time[p] = km_min(h, km_max(most, 0.1 * depth * depth) / variance);
        scratch->largest_rise[p] = depth > 0 ? km_max(4, depth) : INFINITY;
    }
    km_keep_finite(bundle->reversion[0], reversion);
    KM_EACH_PATH(p) {
        km_damping share = km_damp(bundle->reversion[0][p] * scratch->drift_time[p]);
        scratch->noise_time[0][p] = scratch->drift_time[p] * share.variance;
        scratch->drift_time[p] *= share.drift;
    }
}

/* The control variate takes the spot's draws, with a share that falls as it grows, and with large ones
   capped. Its tails are therefore light even where the spot's are not, or the spot is a strict local
   martingale. */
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
        if (scale > 0)
            KM_EACH_PATH(p) {
                double exposure = control_share(control[p], scale) * control[p];
                control[p] += km_min(exposure, 2 * scale / (fabs(deviation[p]) + 1e-100)) * (log_draw[p] - 1);
            }
        KM_EACH_PATH(p) log_draw[p] = log_draw[p] > 1e-300 ? km_log_of_normal(log_draw[p]) : -1e100;
        return;
    }
    KM_EACH_PATH(p) log_draw[p] = deviation[p] * (z[p] - 0.5 * deviation[p]);
    if (scale > 0)
        KM_EACH_PATH(p) {
            double own = control_share(control[p], scale) * km_clamp(deviation[p], -scale, scale);
            control[p] *= km_exp(own * (z[p] - 0.5 * own));
        }
}

void KM_ISA(km_move_spot)(const km_dynamics *dynamics, km_time_step step, const double *shock,
                          km_bundle *bundle, km_step_scratch *scratch)
{
    if (dynamics->diffusion->has_own_drift && dynamics->reads_spot)
        set_own_drift_step(dynamics, step, bundle, scratch);
    else
        set_capped_step(dynamics, step.length, bundle, scratch);
    double shown = (1 - dynamics->hidden_share) * (1 - step.hidden_share), root = sqrt(shown);
    double standardise = shown > 0 ? 1 / root : 0, spot = dynamics->start[0];
    double limit = dynamics->reads_spot ? KM_LOG_SPOT_LIMIT : 1e100;
    double absorbed_at = dynamics->scheme.absorbs ? -limit : -INFINITY;
    double *deviation = scratch->spare, *z = scratch->mean[0], *growth = scratch->drift_time;
    KM_EACH_PATH(p) {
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
    KM_EACH_PATH(p) {
        double before = bundle->log_spot[p], move = km_min(scratch->largest_rise[p], growth[p] + log_draw[p]);
        double after = km_clamp(before + move, -limit, limit);
        bundle->log_spot[p] = before <= absorbed_at ? before : after;
    }
    if (dynamics->reads_spot) KM_EACH_PATH(p) bundle->state[0][p] = spot * km_exp(bundle->log_spot[p]);
}
