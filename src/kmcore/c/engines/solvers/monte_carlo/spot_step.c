/* The spot is multiplied by its growth and by a draw of mean 1. The draw is lognormal, corrected for the
   local power of the volatility in the spot. A spot that crosses zero adds a normal draw instead. */
#include "engines/solvers/monte_carlo/step.h"

#define WIDEST_DRAW 1e100

/* The drift is linearised in ln S, and integrated exactly. */
static void set_log_growth(const km_dynamics *dynamics, double h, const double *drift, const double *variance,
                           km_bundle *bundle, const km_step_scratch *scratch, km_spot_move move)
{
    const double *centre = scratch->centre[0];
    if (dynamics->scheme.uses[0] & KM_ON_SPOT) {
        KM_EACH_PATH(p) {
            double y = bundle->reversion[0][p] * h, spot = bundle->state[0][p];
            double offset = 2 * (centre[p] - spot) / (centre[p] + spot);
            km_damping share = km_damp(y);
            move.time[p] = h * share.variance;
            move.growth[p] = (drift[p] * h + y * offset) * share.drift +
                             0.5 * km_min(1, variance[p] * h) * (share.variance - share.drift);
        }
    } else {
        KM_EACH_PATH(p) move.time[p] = h, move.growth[p] = drift[p] * h;
    }
    if ((dynamics->readers[0] & ~dynamics->powers[0]) >> KM_VARIANCE & 1) {
        const double *slope = scratch->slope[KM_VARIANCE][0], *square = scratch->value[KM_VARIANCE];
        KM_EACH_PATH(p)
        move.elasticity[p] =
            km_clamp(-0.5 * slope[p] * centre[p] / (square[p] + KM_TINY_VARIANCE), -1e4, 1e4);
    } else {
        KM_EACH_PATH(p) move.elasticity[p] = -0.5 * dynamics->constant[KM_VARIANCE][0];
    }
}

/* The drift is linearised in S. The growth is then the new mean itself. For a spot that crosses zero, the
   time gives S's own variance, and the elasticity is the slope of that variance's logarithm. */
static void set_level_growth(const km_dynamics *dynamics, double h, const double *drift, km_bundle *bundle,
                             const km_step_scratch *scratch, km_spot_move move)
{
    const double *centre = scratch->centre[0];
    KM_EACH_PATH(p) {
        double offset = bundle->state[0][p] - centre[p];
        double y = bundle->reversion[0][p] * h, push = drift[p] * centre[p] * h - y * offset;
        double square = scratch->value[KM_VARIANCE][p] * centre[p] * centre[p];
        km_damping share = km_damp(y);
        move.elasticity[p] = scratch->slope[KM_VARIANCE][0][p] / (square + KM_TINY_VARIANCE);
        move.growth[p] = bundle->state[0][p] + push * share.drift;
        move.time[p] = km_linear_variance(share, 1, move.elasticity[p], offset, push);
    }
    KM_EACH_PATH(p) move.time[p] = h * centre[p] * centre[p] * km_min(4, move.time[p]);
    if (dynamics->scheme.crosses) return;
    double floor = dynamics->start[0] * km_exp(-KM_LOG_SPOT_LIMIT), least = floor * floor + 1e-300;
    KM_EACH_PATH(p) move.growth[p] = km_max(0, move.growth[p]);
    KM_EACH_PATH(p) {
        move.time[p] /= move.growth[p] * move.growth[p] + least;
        move.elasticity[p] = km_clamp(1 - 0.5 * move.elasticity[p] * centre[p], -1e4, 1e4);
    }
}

/* The control variate takes the spot's noise, with a share that falls as it grows, and with large steps
   capped. Its tails are therefore light even where the spot's are not, or the spot is a strict local
   martingale. */
KM_INLINE double control_growth(double control, double scale, double noise, double variance,
                                double elasticity, double centred_square)
{
    double share = km_clamp(3 - (control - 1) * (0.5 / (scale * (1 + scale))), 0, 1);
    share *= km_min(1, 2 * scale * scale / (variance + scale * scale));
    return share * (noise + 0.5 * variance * km_clamp(share - elasticity, -1, 1) * centred_square);
}

static void move_control(const km_dynamics *dynamics, km_time_step step, double shown, const double *shock,
                         km_spot_move move, km_bundle *bundle)
{
    double scale = dynamics->scheme.control_scale, *control = bundle->control;
    if (dynamics->scheme.moves_in_level) {
        double exposure = scale * sqrt(step.length / dynamics->scenario->maturity);
        KM_EACH_PATH(p) control[p] += exposure * shock[p];
        return;
    }
    KM_EACH_PATH(p)
    control[p] += control[p] * control_growth(control[p], scale, move.noise[p], bundle->variance[p],
                                              move.elasticity[p], shock[p] * shock[p] - shown);
}

/* The whole move of a spot that no formula reads. */
static void move_unread(const km_dynamics *dynamics, double h, double shown, const double *shock,
                        const double *drift, const double *expected, km_spot_move move, km_bundle *bundle)
{
    double scale = dynamics->scheme.control_scale, root = sqrt(h), *control = bundle->control;
    KM_EACH_PATH(p) {
        bundle->variance[p] = km_min(WIDEST_DRAW, expected[p] * h);
        bundle->hidden_variance[p] += km_min(WIDEST_DRAW, move.hidden[p] * h);
        double growth = (drift[p] - 0.5 * move.shown[p]) * h + root * move.noise[p];
        bundle->log_spot[p] = km_clamp(bundle->log_spot[p] + growth, -1e100, 1e100);
    }
    if (scale > 0)
        KM_EACH_PATH(p)
    control[p] += control[p] * control_growth(control[p], scale, root * move.noise[p], bundle->variance[p], 0,
                                              shock[p] * shock[p] - shown);
}

static void move_across_zero(km_spot_move move, const double *centre, km_bundle *bundle)
{
    KM_EACH_PATH(p) {
        double noise = centre[p] < 0 ? -move.noise[p] : move.noise[p];
        double most = 0.15 / sqrt(bundle->variance[p] + KM_TINY_VARIANCE);
        double milstein = km_clamp(0.25 * move.elasticity[p], -most, most) * (noise * noise - move.shown[p]);
        bundle->state[0][p] =
            km_clamp(move.growth[p] + noise + milstein, -KM_LARGEST_FACTOR, KM_LARGEST_FACTOR);
    }
}

static void move_logarithm(const km_dynamics *dynamics, const double *log_draw, km_spot_move move,
                           km_bundle *bundle)
{
    double limit = KM_LOG_SPOT_LIMIT, spot = dynamics->start[0];
    double absorbed_at = dynamics->scheme.absorbs ? -limit : -INFINITY;
    if (dynamics->scheme.moves_in_level)
        KM_EACH_PATH(p)
        move.growth[p] = km_log_of_normal(km_max(1e-300, move.growth[p] * (1 / spot))) - bundle->log_spot[p];
    KM_EACH_PATH(p) {
        double before = bundle->log_spot[p],
               after = km_clamp(before + move.growth[p] + log_draw[p], -limit, limit);
        bundle->log_spot[p] = before <= absorbed_at ? before : after;
    }
    KM_EACH_PATH(p) bundle->state[0][p] = spot * km_exp(bundle->log_spot[p]);
}

/* Makes the noise and its variances those of the step. A volatility that grows with the spot would throw a
   path to zero in one lognormal step, so that is capped, which only slows the path's return. */
static void scale_to_step(const km_dynamics *dynamics, const double *expected, km_spot_move move,
                          km_bundle *bundle)
{
    const km_scheme *scheme = &dynamics->scheme;
    double absorbed_at = scheme->absorbs ? -KM_LOG_SPOT_LIMIT : -INFINITY;
    double most = scheme->crosses                          ? WIDEST_DRAW
                  : scheme->uses[KM_VARIANCE] & KM_ON_SPOT ? KM_LARGEST_UPPER_STEP
                                                           : 1e4;
    int64_t any_wide = 0;
    KM_EACH_PATH(p) {
        move.time[p] = bundle->log_spot[p] <= absorbed_at ? 0 : move.time[p];
        bundle->variance[p] = km_min(WIDEST_DRAW, expected[p] * move.time[p]);
    }
    for (int p = 0; p < KM_BUNDLE; p++) any_wide |= (int64_t)(bundle->variance[p] > most);
    if (any_wide)
        KM_EACH_PATH(p) move.time[p] = bundle->variance[p] > most ? most / expected[p] : move.time[p];
    KM_EACH_PATH(p) {
        move.noise[p] *= sqrt(move.time[p]);
        move.shown[p] *= move.time[p];
        bundle->hidden_variance[p] += move.hidden[p] * move.time[p];
    }
}

void KM_ISA(km_move_spot)(const km_dynamics *dynamics, km_time_step step, km_per_path *shock,
                          const double *drift, km_spot_variance variance, km_bundle *bundle,
                          km_step_scratch *scratch)
{
    const km_scheme *scheme = &dynamics->scheme;
    km_per_path *spare = scratch->spare + 4;
    km_spot_move move = {spare[0], spare[1], spare[2], spare[3], spare[4], spare[5]};
    double shown = (1 - dynamics->hidden_share) * (1 - step.hidden_share), *log_draw = move.hidden;
    if (variance.curved && step.hidden_share == 0) {
        KM_ISA(km_spot_noise)(dynamics, shock, variance, scratch, move.noise, move.shown, move.hidden);
    } else {
        KM_EACH_PATH(p) {
            double square = variance.expected[p];
            move.noise[p] = scratch->sign[0][p] * sqrt(square) * shock[0][p];
            move.shown[p] = shown * square, move.hidden[p] = (1 - shown) * square;
        }
    }
    if (!dynamics->reads_spot) {
        move_unread(dynamics, step.length, shown, shock[0], drift, variance.expected, move, bundle);
        return;
    }
    if (scheme->moves_in_level)
        set_level_growth(dynamics, step.length, drift, bundle, scratch, move);
    else
        set_log_growth(dynamics, step.length, drift, variance.expected, bundle, scratch, move);
    scale_to_step(dynamics, variance.expected, move, bundle);
    if (scheme->control_scale > 0) move_control(dynamics, step, shown, shock[0], move, bundle);
    if (scheme->crosses) {
        move_across_zero(move, scratch->centre[0], bundle);
    } else {
        KM_EACH_PATH(p) log_draw[p] = km_log_draw(move.noise[p], move.shown[p], move.elasticity[p]);
        if (shown > 0 && scheme->least_elasticity < scheme->most_elasticity)
            KM_ISA(km_draw_near_ends)(dynamics, step, shown, shock[0], move, bundle, scratch, log_draw);
        move_logarithm(dynamics, log_draw, move, bundle);
    }
    if (scheme->moves_in_level)
        KM_EACH_PATH(p)
        bundle->drift[0][p] -= bundle->reversion[0][p] * (bundle->state[0][p] - scratch->centre[0][p]);
}
