/* The spot's draw where a step can take it to zero, or back from far above, and no expansion holds.

   Where the volatility goes like S^-elasticity, S^(2 elasticity) is a squared Bessel process, whose law is
   known. A spot that leaves zero like a square-root process takes Andersen's cheaper draw. */
#include "engines/solvers/monte_carlo/step.h"

/* From this closeness to twice it, these draws take over. A switch would make a path jump between nearby
   scenarios. */
#define CLOSE 0.04

KM_INLINE double raised(double x, double power) { return km_exp(km_log(x) * power); }

/* Its mean is 1, or less for a negative elasticity, which makes a strict local martingale. */
static double draw_power(double variance, double elasticity, double z, uint64_t key)
{
    double square = KM_ISA(km_draw_bessel)(1, elasticity * elasticity * variance, 2 - 1 / elasticity, 0,
                                           elasticity < 0 ? -z : z, key);
    return raised(square, 0.5 / elasticity);
}

/* The new spot of a path that may bounce off zero. Its drift is too strong there to be added apart, so it
   raises the process's dimension, by its mean over the step. All is in units of the centre. */
static double draw_bounce(const km_dynamics *dynamics, double h, double shown, int p, double z, uint64_t key,
                          const km_bundle *bundle, const km_step_scratch *scratch)
{
    double elasticity = dynamics->scheme.most_elasticity, centre = scratch->centre[0][p];
    double square = scratch->value[KM_VARIANCE][p] + KM_TINY_VARIANCE,
           time = elasticity * elasticity * square * h;
    double start = raised(bundle->state[0][p] / centre, 2 * elasticity),
           pole = dynamics->scheme.repulsion[0].power;
    double typical = km_max(start + time, pole < 0), level = raised(typical, 0.5 / elasticity);
    double drift = pole < 0 ? scratch->value[0][p] * raised(level, pole)
                            : scratch->value[0][p] - bundle->reversion[0][p] * (level - 1);
    double plain = 2 - 1 / elasticity, added = 2 * drift * typical / (elasticity * square * level);
    /* What the drift adds is a power of the process, and a path from zero spends much of a step far below its
       typical value. */
    double power = km_max(0, 1 + (pole - 1) * 0.5 / elasticity), half = 0.5 * km_max(plain, plain + added);
    added *= (start + time * half / (half + power)) / (start + time);
    double end = KM_ISA(km_draw_bessel)(start, shown * time, km_max(0.1 * plain, plain + added), 1, z, key);
    return centre * raised(end, 0.5 / elasticity);
}

/* A steep stretch far from any end must not pass for one, so the power is no steeper than the end's. */
void KM_ISA(km_draw_near_ends)(const km_dynamics *dynamics, km_time_step step, double shown,
                               const double *shock, km_spot_move move, const km_bundle *bundle,
                               const km_step_scratch *scratch, double *log_draw)
{
    const km_scheme *scheme = &dynamics->scheme;
    double least = scheme->least_elasticity, most = scheme->most_elasticity, standardise = 1 / sqrt(shown);
    int leaves = scheme->moves_in_level && !scheme->absorbs && 1 - most < KM_LOGNORMAL_POWER;
    km_per_path weight, psi, z, leaving;
    int64_t any_near = 0;
    if (!leaves && !scheme->absorbs) most = 0;
    KM_EACH_PATH(p) {
        psi[p] = shown * bundle->variance[p];
        weight[p] = km_closeness(psi[p], km_clamp(move.elasticity[p], least, most)) * (1 / CLOSE) - 1;
    }
    for (int p = 0; p < KM_BUNDLE; p++) any_near |= (int64_t)(weight[p] > 0);
    if (!any_near) return;
    KM_EACH_PATH(p) z[p] = standardise * scratch->sign[0][p] * shock[p];
    if (leaves && !scheme->bounces) {
        KM_ISA(km_draw_reaching_zero)(psi, z, leaving);
        KM_EACH_PATH(p) {
            double share = move.elasticity[p] > 0 ? km_clamp(weight[p], 0, 1) : 0;
            double draw = share * leaving[p] + (1 - share) * km_exp(log_draw[p]);
            log_draw[p] = draw > 1e-300 ? km_log_of_normal(draw) : -1e100;
            weight[p] = share > 0 ? 0 : weight[p];
        }
    }
    for (int p = 0; p < KM_BUNDLE; p++) {
        if (!(weight[p] > 0)) continue;
        double elasticity = km_clamp(move.elasticity[p], least, most), draw;
        uint64_t key = km_random_bits(step.key, (uint64_t)p);
        if (scheme->bounces && elasticity > 0)
            draw = draw_bounce(dynamics, step.length, shown, p, z[p], key, bundle, scratch) /
                   km_max(1e-300, move.growth[p]);
        else
            draw = draw_power(psi[p], elasticity, z[p], key);
        /* An absorbed path is so whatever its weight, or the blend would lose part of that mass. */
        if (weight[p] < 1 && draw > 0) draw = weight[p] * draw + (1 - weight[p]) * km_exp(log_draw[p]);
        log_draw[p] = draw > 0 ? km_min(1e3, km_log(draw)) : -1e100;
    }
}
