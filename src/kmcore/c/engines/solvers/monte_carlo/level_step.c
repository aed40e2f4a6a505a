/* The step of a spot that can touch zero and is pushed off it again. It moves in its level as a factor does:
   the drift is linearised and integrated exactly, and the draw has the mean and variance that follow. */
#include "engines/solvers/monte_carlo/step.h"

#define LEAST_NUDGED 1e-3 /* share of today's spot */
#define WIDEST_DRAW 1e10

/* The drift of the level, at scratch->point. */
static void set_level_drift(const km_dynamics *dynamics, double time, km_step_scratch *scratch, double *drift)
{
    km_coefficients points = km_points_at(time, scratch->point);
    points.drift[0] = drift;
    km_evaluate_points(dynamics, &points);
    KM_EACH_PATH(p) drift[p] *= scratch->point[0][p];
}

/* Sets the mean, the time for which the noise acts, and the point at which to take it. */
static void set_level_mean(const km_dynamics *dynamics, double time, double h, km_bundle *bundle,
                           km_step_scratch *scratch)
{
    double *centre = scratch->largest_rise, *drift = scratch->drift[0], *nudged = scratch->spare;
    double *point = scratch->point[0], spot = dynamics->start[0], floor = spot * km_exp(-KM_LOG_SPOT_LIMIT);
    const double *level = bundle->state[0];
    /* A drift like 1/S is linearised about where it takes the path. */
    KM_EACH_PATH(p)
        point[p] = centre[p] = level[p] * sqrt(km_max(1, bundle->drift[0][p] * h));
    set_level_drift(dynamics, time, scratch, drift);
    KM_EACH_PATH(p) point[p] += KM_NUDGE * (centre[p] + LEAST_NUDGED * spot);
    set_level_drift(dynamics, time, scratch, nudged);
    KM_EACH_PATH(p) {
        double reversion = bundle->reversion[0][p] = (drift[p] - nudged[p]) / (point[p] - centre[p]);
        double move = (drift[p] + reversion * (centre[p] - level[p])) * h;
        km_damping share = km_damp(reversion * h);
        scratch->mean[0][p] = km_max(floor, level[p] + move * share.drift);
        point[p] = km_max(floor, level[p] + move * share.average);
        scratch->noise_time[0][p] = h * share.variance;
    }
}

void KM_ISA(km_move_level)(const km_dynamics *dynamics, km_time_step step, const double *shock,
                           km_bundle *bundle, km_step_scratch *scratch)
{
    double time = step.time + 0.5 * step.length, shown = 1 - step.hidden_share, spot = dynamics->start[0];
    double *psi = scratch->noise_time[0], *z = scratch->spare, *draw = scratch->rate;
    set_level_mean(dynamics, time, step.length, bundle, scratch);
    km_coefficients points = km_points_at(time, scratch->point);
    points.diffusion[0] = scratch->diffusion[0];
    km_evaluate_points(dynamics, &points);
    double standardise = shown > 0 ? 1 / sqrt(shown) : 0;
    double exposure = dynamics->scheme.control_scale * sqrt(step.length / dynamics->scenario->maturity);
    KM_EACH_PATH(p) {
        double volatility = scratch->diffusion[0][p] * scratch->point[0][p] / scratch->mean[0][p];
        double variance = km_min(WIDEST_DRAW, volatility * volatility * psi[p]);
        bundle->volatility[p] = volatility;
        psi[p] = shown * variance;
        z[p] = standardise * shock[p];
        bundle->hidden_variance[p] += km_log1p((1 - shown) * variance);
        bundle->log_discount[p] -= bundle->rate[p] * step.length;
        bundle->control[p] += exposure * shock[p];
    }
    km_draw_reaching_zero(psi, z, draw);
    KM_EACH_PATH(p) {
        double log_spot = km_log(scratch->mean[0][p] * draw[p] / spot);
        bundle->log_spot[p] = km_clamp(log_spot, -KM_LOG_SPOT_LIMIT, KM_LOG_SPOT_LIMIT);
        bundle->state[0][p] = spot * km_exp(bundle->log_spot[p]);
    }
}
