/* Chooses how each state is drawn, from what the analysis says of the ends of its range. */
#include "engines/solvers/monte_carlo/paths.h"

/* A drift that vanishes at zero like this power of the spot, or faster, is linearised in ln S. That takes in
   S ln S, whose measured power is a little below 1. */
#define PROPORTIONAL_POWER 0.9

static void set_uses(km_scheme *scheme, const km_diffusion *diffusion)
{
    for (int i = 0; i < diffusion->states; i++) {
        scheme->uses[i] = diffusion->drift_uses[i];
        scheme->uses[KM_VARIANCE + i] = diffusion->diffusion_uses[i];
    }
    scheme->uses[KM_SHORT_RATE] = diffusion->rate_uses;
}

static void note_repulsion(km_scheme *scheme, int state, const km_end *end)
{
    if (end->drift.size > 0 && end->drift.power < 0) scheme->repulsion[state] = end->drift;
}

static void note_spot_ends(km_scheme *scheme, const km_diffusion *diffusion, const km_scenario *scenario,
                           double time)
{
    km_end low = KM_ISA(km_find_end)(diffusion, scenario, 0, 0, time);
    km_end high = KM_ISA(km_find_end)(diffusion, scenario, 0, 1, time);
    if (high.kind == KM_NO_END)
        scheme->least_elasticity = km_min(scheme->least_elasticity, -0.5 * high.spot_variance.power);
    if (low.place != 0) return;
    scheme->most_elasticity = km_max(scheme->most_elasticity, -0.5 * low.spot_variance.power);
    scheme->absorbs |= low.kind == KM_ABSORBS;
    scheme->crosses |= low.kind == KM_CROSSED;
    scheme->bounces |=
        low.kind != KM_ABSORBS && low.drift.size > 0 && low.variance.size > 0 && low.variance.power < 1;
    scheme->moves_in_level |= low.drift.size != 0 && low.drift.power < PROPORTIONAL_POWER;
    note_repulsion(scheme, 0, &low);
}

/* Whether an end stays where it is when the time and the other states move. One that does not counts as
   none, and is left to the step. */
static int is_fixed(const km_diffusion *diffusion, const km_scenario *scenario, int factor, int side,
                    const km_end *end)
{
    if (end->kind == KM_NO_END) return 0;
    int has_pole = km_min(km_min(end->drift.power, end->spot_variance.power), end->rate.power) < 0;
    int is_alone = !((diffusion->drift_uses[factor] | diffusion->diffusion_uses[factor]) & ~(1u << factor));
    if (has_pole ? is_alone || end->place == 0 : is_alone && end->variance.power > 0) return 1;
    double beyond = end->place + (side ? 1e-9 : -1e-9) * km_max(1e-2, fabs(end->place));
    km_box box = KM_ISA(km_whole_box)(diffusion, scenario);
    box.side[0].low = 0;
    box.side[factor] = (km_interval){beyond, beyond};
    if (KM_ISA(km_enclose)(diffusion, scenario, &box).fails) return 1;
    /* The formulas go on, so the noise must always vanish there, and the drift never point out. */
    box.side[factor] = (km_interval){end->place, end->place};
    km_enclosure there = KM_ISA(km_enclose)(diffusion, scenario, &box);
    return km_max(-there.diffusion[factor].low, there.diffusion[factor].high) <= 1e-7 * fabs(end->place) &&
           (side ? there.drift[factor].high <= 0 : there.drift[factor].low >= 0);
}

/* Steps miss the part of a singular coefficient's mean that comes from nearer the end than one step moves.
   The factor's law there is a power of the distance, which its speed measure gives. */
static double order_at(const km_end *end)
{
    km_local_power drift = end->drift, variance = end->variance;
    double pole = km_min(end->spot_variance.power, end->rate.power),
           balance = drift.power - variance.power + 1;
    if (pole >= 0 || variance.size == 0 || variance.power >= 2) return 1;
    if (drift.size > 0 && balance < -1e-9) return 1;
    double mass = 1 - variance.power + (balance < 1e-9 ? 2 * drift.size / variance.size : 0);
    return km_clamp((mass + pole) / (2 - variance.power), 0, 1);
}

static void note_factor_end(km_scheme *scheme, const km_diffusion *diffusion, const km_scenario *scenario,
                            int factor, int side, double time)
{
    km_end end = KM_ISA(km_find_end)(diffusion, scenario, factor, side, time);
    if (end.kind == KM_NO_END) return;
    scheme->order = km_min(scheme->order, order_at(&end));
    if (!is_fixed(diffusion, scenario, factor, side, &end)) return;
    scheme->has_end[factor][side] = 1, scheme->end_time[factor][side] = time;
    if (end.variance.size > 0)
        scheme->power[factor] = km_min(scheme->power[factor], 0.5 * end.variance.power);
    scheme->is_singular |= km_min(km_min(end.drift.power, end.spot_variance.power), end.rate.power) < 0;
    if (!side) note_repulsion(scheme, factor, &end);
}

km_scheme KM_ISA(km_choose_scheme)(const km_diffusion *diffusion, const km_scenario *scenario,
                                   const km_partition *timeline, int may_hide)
{
    int reads_spot = km_reads_spot(diffusion);
    km_scheme scheme = {.hides_spot_noise = may_hide && !reads_spot, .order = 1};
    set_uses(&scheme, diffusion);
    scheme.usual_time = km_time_within(timeline->piece);
    for (int i = 1; i < diffusion->states; i++) scheme.power[i] = INFINITY;
    for (int n = 0; n < timeline->count; n++) {
        double time = km_time_within(&timeline->piece[n]);
        if (reads_spot) note_spot_ends(&scheme, diffusion, scenario, time);
        for (int i = 1; i < diffusion->states; i++)
            for (int side = 0; side < 2; side++) note_factor_end(&scheme, diffusion, scenario, i, side, time);
    }
    for (int i = 1; i < diffusion->states; i++) {
        int is_lognormal = scheme.power[i] >= KM_LOGNORMAL_POWER && scheme.power[i] < INFINITY;
        scheme.power[i] = is_lognormal ? km_min(3, scheme.power[i]) : 0.5;
    }
    scheme.moves_in_level |= scheme.crosses;
    scheme.absorbs &= !scheme.crosses;
    scheme.bounces &= !scheme.absorbs;
    scheme.skips_elasticity =
        may_hide && !scheme.moves_in_level && scheme.least_elasticity == scheme.most_elasticity;
    return scheme;
}
