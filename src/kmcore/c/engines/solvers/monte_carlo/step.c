/* One time step. The formulas are linearised about its centre: where the drifts take a path in half of it.
   The factors then move by the exact mean and variance of that linear model, which is stable however stiff
   it is. The formulas at their new values show what was not linear, and so give each one's average over the
   step to second order. The spot moves last, on those averages. */
#include "engines/solvers/monte_carlo/step.h"

/* The factor of which a formula is a multiple of the square, as SABR's variance is, or 0. */
static int squared_factor(const km_dynamics *dynamics, int f)
{
    for (int i = 1; i < dynamics->diffusion->states; i++)
        if ((dynamics->scheme.uses[f] & KM_ON_FACTORS) == 1u << i && dynamics->powers[i] >> f & 1)
            return fabs(dynamics->constant[f][i] - 2) < 1e-12 ? i : 0;
    return 0;
}

/* Sets what a formula's average over the step has beyond its linear part, from its value at the end. */
static void set_curved_part(const km_dynamics *dynamics, int f, km_step_scratch *scratch, double *curved)
{
    const double *here = scratch->value[f], *there = scratch->elsewhere[f], *weight = NULL;
    double is_square = f == KM_VARIANCE, most = dynamics->scheme.is_singular ? 8 : 1e100;
    int squared = squared_factor(dynamics, f);
    if (!(dynamics->curved >> f & 1)) {
        KM_EACH_PATH(p) curved[p] = 0;
        return;
    }
    if (squared) {
        const km_factor_move *move = &scratch->factor[squared];
        KM_EACH_PATH(p) {
            double change = move->end[p] / km_max(1e-50, scratch->centre[squared][p]);
            curved[p] = move->end_weight[p] * here[p] * km_min(1e100, change * change);
        }
        return;
    }
    for (int i = 1; i < dynamics->diffusion->states; i++) {
        if (!(dynamics->scheme.uses[f] >> i & 1)) continue;
        const double *before = weight ? curved : here, *end = scratch->factor[i].end;
        KM_EACH_PATH(p) curved[p] = before[p] + scratch->slope[f][i][p] * end[p];
        if (!weight || i == f) weight = scratch->factor[i].end_weight;
    }
    KM_EACH_PATH(p) {
        /* A draw comes much nearer to a pole than the true path does. */
        double limit = most * (fabs(here[p]) + fabs(curved[p]) + 1e-100);
        double found = km_clamp(there[p] * (is_square > 0 ? there[p] : 1) - curved[p], -limit, limit);
        curved[p] = fabs(found) < KM_LARGEST_SQUARE ? weight[p] * found : 0;
    }
}

/* Adds to `sum` the linear part of a formula's average, for the factors in a set. */
static void add_linear_part(const km_dynamics *dynamics, int f, unsigned factors, km_step_scratch *scratch,
                            double *sum)
{
    for (int i = 1; i < dynamics->diffusion->states; i++)
        if ((dynamics->scheme.uses[f] & factors) >> i & 1)
            KM_EACH_PATH(p) sum[p] += scratch->slope[f][i][p] * scratch->factor[i].average[p];
}

static const double *average_of(const km_dynamics *dynamics, int f, km_step_scratch *scratch, double *average)
{
    if (!(dynamics->scheme.uses[f] & KM_ON_FACTORS)) return scratch->value[f];
    set_curved_part(dynamics, f, scratch, average);
    add_linear_part(dynamics, f, KM_ON_FACTORS, scratch, average);
    KM_EACH_PATH(p) average[p] += scratch->value[f][p];
    return average;
}

/* Adding this to a factor at once could push it out of its range, so it joins the next step's drift. */
static void set_owed(const km_dynamics *dynamics, int i, double h, km_bundle *bundle,
                     km_step_scratch *scratch)
{
    if (!(dynamics->scheme.uses[i] & KM_ON_FACTORS)) return;
    double *owed = bundle->owed[i];
    if (!km_may_owe(dynamics, i)) {
        KM_EACH_PATH(p) bundle->drift[i][p] -= bundle->reversion[i][p] * scratch->factor[i].end[p];
        return;
    }
    set_curved_part(dynamics, i, scratch, owed);
    add_linear_part(dynamics, i, ~(1u << i), scratch, owed);
    KM_EACH_PATH(p) {
        double linear = bundle->drift[i][p] - bundle->reversion[i][p] * scratch->factor[i].end[p];
        bundle->drift[i][p] = linear + 2 * owed[p];
        owed[p] *= h;
    }
    /* After a long draw, a drift that curves steeply must not throw a lognormal factor onto its end. */
    if (dynamics->scheme.power[i] >= KM_LOGNORMAL_POWER && km_is_finite(dynamics->low[i]))
        KM_EACH_PATH(p) owed[p] = km_max(-0.25 * (bundle->state[i][p] - dynamics->low[i]), owed[p]);
}

static km_spot_variance spot_variance(const km_dynamics *dynamics, km_step_scratch *scratch)
{
    const double *here = scratch->value[KM_VARIANCE], *before = here;
    double *expected = scratch->spare[1], *average = scratch->spare[2], *curved = scratch->spare[3];
    if (!(dynamics->scheme.uses[KM_VARIANCE] & KM_ON_FACTORS)) return (km_spot_variance){here, here, NULL};
    int is_curved = dynamics->curved >> KM_VARIANCE & 1;
    if (is_curved) set_curved_part(dynamics, KM_VARIANCE, scratch, curved);
    for (int i = 1; i < dynamics->diffusion->states; i++) {
        if (!(dynamics->scheme.uses[KM_VARIANCE] >> i & 1)) continue;
        const double *slope = scratch->slope[KM_VARIANCE][i], *so_far = before == here ? here : average;
        KM_EACH_PATH(p) {
            expected[p] =
                km_clamp(before[p] + slope[p] * scratch->factor[i].expected[p], 0, KM_LARGEST_SQUARE);
            average[p] = so_far[p] + slope[p] * scratch->factor[i].average[p];
        }
        before = expected;
    }
    return (km_spot_variance){expected, average, is_curved ? curved : km_zeros};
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
    int states = dynamics->diffusion->states;
    if (!(step.length > 0)) return 1;
    /* The first step has no drifts yet from which to find its centre. */
    if (!bundle->steps) {
        memcpy(scratch->centre[0], bundle->state[0], sizeof(km_per_path));
        if (km_uses(dynamics->diffusion) & ~KM_ON_TIME) KM_ISA(km_linearise)(dynamics, step, bundle, scratch);
    }
    int is_defined = KM_ISA(km_linearise)(dynamics, step, bundle, scratch);
    bundle->steps++;
    for (int i = 1; i < states; i++)
        KM_ISA(km_move_factor)(dynamics, i, step.length, shock[i], bundle, scratch);
    unsigned averaged = dynamics->curved & KM_AVERAGED;
    for (int f = 0; averaged >> f; f++)
        if (averaged >> f & 1 && squared_factor(dynamics, f)) averaged ^= 1u << f;
    if (averaged)
        KM_ISA(km_evaluate_formulas)(dynamics, step.time, KM_ON_FACTORS, bundle->state, averaged, scratch,
                                     scratch->elsewhere);
    for (int i = 1; i < states; i++) set_owed(dynamics, i, step.length, bundle, scratch);

    for (int i = 1; i < states && dynamics->scheme.control_scale > 0; i++)
        KM_ISA(km_control_discount)(dynamics, i, step, bundle, scratch);
    const double *rate = average_of(dynamics, KM_SHORT_RATE, scratch, scratch->spare[0]);
    KM_EACH_PATH(p) bundle->log_discount[p] -= rate[p] * step.length;
    const double *drift = average_of(dynamics, 0, scratch, scratch->spare[0]);
    KM_ISA(km_move_spot)(dynamics, step, shock, drift, spot_variance(dynamics, scratch), bundle, scratch);
    return is_defined || all_absorbed(dynamics, bundle);
}
