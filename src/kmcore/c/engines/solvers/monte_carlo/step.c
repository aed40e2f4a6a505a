/* One time step. The formulas are linearised about its centre: where the drifts take a path in half of it.
   The factors then move by the exact mean and variance of that linear model, which is stable however stiff
   it is. The formulas at their new values show what was not linear, and so give each one's average over the
   step to second order. The spot moves last, on those averages. */
#include "engines/solvers/monte_carlo/step.h"

#define NUDGE 1e-5 /* the relative step of a difference */
#define LEAST_NUDGED_LEVEL 1e-3 /* share of today's spot */
#define LARGEST_SQUARE 1e200
/* The drifts, the rate and the spot's variance are averaged over the factors' moves. */
#define AVERAGED ((2u << KM_VARIANCE) - 1)

/* A bit for each formula that reads one of these states. */
static unsigned readers(const km_dynamics *dynamics, unsigned states)
{
    unsigned formulas = 0;
    for (int i = 0; i < KM_MAX_STATES; i++) formulas |= states >> i & 1 ? dynamics->readers[i] : 0;
    return formulas;
}

/* The states in `moved` are taken from `others`, and the rest at the centre. Diffusions are not squared. */
static void evaluate(const km_dynamics *dynamics, double time, unsigned moved, km_per_path *others,
                     unsigned formulas, km_step_scratch *scratch, km_per_path *value)
{
    km_coefficients points = {.count = KM_BUNDLE, .time = time};
    for (int i = 0; i < dynamics->diffusion->states; i++) {
        points.state[i] = moved >> i & 1 ? others[i] : scratch->centre[i];
        if (formulas >> i & 1) points.drift[i] = value[i];
        if (formulas >> (KM_VARIANCE + i) & 1) points.diffusion[i] = value[KM_VARIANCE + i];
    }
    if (formulas >> KM_SHORT_RATE & 1) points.rate = value[KM_SHORT_RATE];
    dynamics->diffusion->evaluate(dynamics->diffusion, dynamics->scenario, &points);
}

static int any_finite(const double *values)
{
    for (int p = 0; p < KM_BUNDLE; p++)
        if (km_is_finite(values[p])) return 1;
    return 0;
}

/* A drift that is infinite at an end takes a path this far from it in half a step. */
static double least_distance(km_local_power drift, double h)
{
    if (drift.size == 0) return 0;
    return km_exp(km_log(0.5 * (1 - drift.power) * drift.size * h) / (1 - drift.power));
}

KM_INLINE double half_time(double reversion, double h) { return h / (2 + km_max(0, reversion * h)); }

static void set_spot_centre(const km_dynamics *dynamics, double h, const km_bundle *bundle, double *centre)
{
    const km_scheme *scheme = &dynamics->scheme;
    const double *spot = bundle->state[0];
    if (!scheme->moves_in_level) {
        int reverts = scheme->uses[0] & KM_ON_SPOT;
        KM_EACH_PATH(p) centre[p] = 0.5 * h;
        if (reverts) KM_EACH_PATH(p) centre[p] = half_time(bundle->reversion[0][p], h);
        KM_EACH_PATH(p) centre[p] = spot[p] * (1 + km_clamp(bundle->drift[0][p] * centre[p], -0.5, 0.5));
        return;
    }
    /* The formulas are per unit of spot, so they say nothing at zero itself. */
    double least = km_max(1e-30 * dynamics->start[0], least_distance(scheme->repulsion[0], h));
    double lowest = scheme->crosses ? -INFINITY : least;
    KM_EACH_PATH(p) {
        double place = km_max(lowest, spot[p] + bundle->drift[0][p] * half_time(bundle->reversion[0][p], h));
        centre[p] = fabs(place) < least ? least : place;
    }
}

static void set_centres(const km_dynamics *dynamics, double h, const km_bundle *bundle,
                        km_step_scratch *scratch)
{
    if (dynamics->reads_spot) set_spot_centre(dynamics, h, bundle, scratch->centre[0]);
    for (int i = 1; i < dynamics->diffusion->states; i++) {
        double high = km_min(KM_LARGEST_FACTOR, dynamics->high[i]);
        double low =
            km_max(-KM_LARGEST_FACTOR, dynamics->low[i] + least_distance(dynamics->scheme.repulsion[i], h));
        const double *x = bundle->state[i], *drift = bundle->drift[i], *reversion = bundle->reversion[i];
        double *centre = scratch->centre[i], time = half_time(reversion[0], h);
        if (km_reverts_evenly(dynamics, i)) {
            KM_EACH_PATH(p) centre[p] = km_clamp(x[p] + drift[p] * time, low, high);
        } else {
            KM_EACH_PATH(p) centre[p] = km_clamp(x[p] + drift[p] * half_time(reversion[p], h), low, high);
        }
    }
}

/* A path that has strayed where a formula is undefined has no noise and keeps its last drift, which leads it
   back. Returns 0 if that holds for every path. */
static int set_values(const km_dynamics *dynamics, double time, km_bundle *bundle, km_step_scratch *scratch)
{
    int states = dynamics->diffusion->states, is_defined = 1;
    evaluate(dynamics, time, 0, NULL, ~0u, scratch, scratch->value);
    for (int f = 0; f <= KM_SHORT_RATE; f++) {
        if (f >= states && f != KM_SHORT_RATE) continue;
        double *value = scratch->value[f];
        is_defined &= any_finite(value);
        if (f == 0 && dynamics->scheme.moves_in_level) {
            KM_EACH_PATH(p) value[p] = km_finite_or(value[p], bundle->drift[0][p] / scratch->centre[0][p]);
        } else if (dynamics->scheme.uses[f] & ~KM_ON_TIME) {
            KM_EACH_PATH(p) bundle->drift[f][p] = value[p] = km_finite_or(value[p], bundle->drift[f][p]);
        } else if (bundle->drift[f][0] != value[0]) {
            memcpy(bundle->drift[f], value, sizeof(km_per_path));
        }
    }
    for (int i = 0; i < states; i++) {
        double *value = scratch->value[KM_VARIANCE + i], infinite = i ? 0 : LARGEST_SQUARE;
        is_defined &= any_finite(value);
        KM_EACH_PATH(p) {
            double square = value[p] * value[p];
            scratch->sign[i][p] = value[p] < 0 ? -1 : 1;
            value[p] = square <= LARGEST_SQUARE ? square : square > 0 ? infinite : 0;
        }
    }
    return is_defined;
}

/* The formulas whose slopes in a state a step needs. Another state's noise is taken at the centre. */
static unsigned sloped(const km_dynamics *dynamics, int i)
{
    unsigned wanted = i ? AVERAGED | 1u << (KM_VARIANCE + i) : 1 | 1u << KM_VARIANCE;
    return dynamics->readers[i] & wanted;
}

/* Those of them that need a difference. */
static unsigned differenced(const km_dynamics *dynamics, int i)
{
    return sloped(dynamics, i) & ~(dynamics->affine[i] | dynamics->powers[i]);
}

static void set_known_slopes(const km_dynamics *dynamics, int i, int is_first, km_step_scratch *scratch)
{
    /* The spot's step reads the power of its own volatility as it is. */
    unsigned powers = sloped(dynamics, i) & dynamics->powers[i] & (i ? ~0u : 1);
    unsigned affine = is_first ? dynamics->affine[i] : 0;
    double *inverse = scratch->spare[0];
    if (powers) KM_EACH_PATH(p) inverse[p] = 1 / km_max(1e-90, scratch->centre[i][p]);
    for (int f = 0; (powers | affine) >> f; f++) {
        double constant = dynamics->constant[f][i], *slope = scratch->slope[f][i];
        if (affine >> f & 1) KM_EACH_PATH(p) slope[p] = constant;
        if (powers >> f & 1) KM_EACH_PATH(p) slope[p] = constant * scratch->value[f][p] * inverse[p];
    }
}

static void nudge(const km_dynamics *dynamics, int i, km_step_scratch *scratch)
{
    double high = i ? dynamics->high[i] : INFINITY, least = i ? 1e-10 : 0;
    KM_EACH_PATH(p) {
        double centre = scratch->centre[i][p], move = NUDGE * fabs(centre) + least;
        scratch->nudged[i][p] = centre + (centre + move > high ? -move : move);
    }
}

static void set_slopes(const km_dynamics *dynamics, double time, unsigned states, km_step_scratch *scratch)
{
    unsigned formulas = 0;
    for (int i = 0; i < KM_MAX_STATES; i++) formulas |= states >> i & 1 ? differenced(dynamics, i) : 0;
    if (!formulas) return;
    evaluate(dynamics, time, states, scratch->nudged, formulas, scratch, scratch->elsewhere);
    for (int i = 0; i < KM_MAX_STATES; i++) {
        unsigned own = states >> i & 1 ? differenced(dynamics, i) : 0;
        double *inverse = scratch->spare[0];
        if (own) KM_EACH_PATH(p) inverse[p] = 1 / (scratch->nudged[i][p] - scratch->centre[i][p]);
        for (int f = 0; f < KM_FORMULAS; f++) {
            if (!(own >> f & 1)) continue;
            const double *there = scratch->elsewhere[f], *here = scratch->value[f];
            double *slope = scratch->slope[f][i], is_square = f >= KM_VARIANCE;
            KM_EACH_PATH(p) {
                double found = (there[p] * (is_square > 0 ? there[p] : 1) - here[p]) * inverse[p];
                slope[p] = fabs(found) < LARGEST_SQUARE ? found : 0;
            }
        }
    }
}

/* The slopes in a spot that moves in its level are those of S's own drift and variance. */
static void set_level_slopes(const km_dynamics *dynamics, double time, km_step_scratch *scratch)
{
    const double *centre = scratch->centre[0];
    double *nudged = scratch->nudged[0], least = LEAST_NUDGED_LEVEL * dynamics->start[0];
    KM_EACH_PATH(p) nudged[p] = centre[p] + copysign(NUDGE * (fabs(centre[p]) + least), centre[p]);
    evaluate(dynamics, time, KM_ON_SPOT, scratch->nudged, 1 | 1u << KM_VARIANCE, scratch, scratch->elsewhere);
    KM_EACH_PATH(p) {
        double inverse = 1 / (nudged[p] - centre[p]), noise = scratch->elsewhere[KM_VARIANCE][p] * nudged[p];
        double drift = scratch->elsewhere[0][p] * nudged[p] - scratch->value[0][p] * centre[p];
        double variance = noise * noise - scratch->value[KM_VARIANCE][p] * centre[p] * centre[p];
        scratch->slope[0][0][p] = km_finite_or(drift * inverse, 0);
        scratch->slope[KM_VARIANCE][0][p] = km_finite_or(variance * inverse, 0);
    }
}

/* States are nudged together as far as no formula reads two of them. */
static int linearise(const km_dynamics *dynamics, km_time_step step, km_bundle *bundle,
                     km_step_scratch *scratch)
{
    set_centres(dynamics, step.length, bundle, scratch);
    int is_defined = set_values(dynamics, step.time, bundle, scratch);
    int is_level = dynamics->scheme.moves_in_level;
    unsigned together = 0, needed = 0;
    if (is_level) set_level_slopes(dynamics, step.time, scratch);
    for (int i = is_level || !dynamics->reads_spot; i < dynamics->diffusion->states; i++) {
        unsigned own = differenced(dynamics, i);
        set_known_slopes(dynamics, i, bundle->steps == 0, scratch);
        if (!own) continue;
        if (own & readers(dynamics, together) || needed & dynamics->readers[i]) {
            set_slopes(dynamics, step.time, together, scratch);
            together = needed = 0;
        }
        nudge(dynamics, i, scratch);
        together |= 1u << i, needed |= own;
    }
    set_slopes(dynamics, step.time, together, scratch);
    for (int i = 1; i < dynamics->diffusion->states; i++)
        if (dynamics->readers[i] >> i & 1 && (bundle->steps == 0 || !km_reverts_evenly(dynamics, i)))
            KM_EACH_PATH(p) bundle->reversion[i][p] = -scratch->slope[i][i][p];
    if (is_level) {
        KM_EACH_PATH(p) {
            bundle->drift[0][p] = scratch->value[0][p] * scratch->centre[0][p];
            bundle->reversion[0][p] = -scratch->slope[0][0][p];
        }
    } else if (dynamics->scheme.uses[0] & KM_ON_SPOT) {
        KM_EACH_PATH(p) bundle->reversion[0][p] = -scratch->slope[0][0][p] * scratch->centre[0][p];
    }
    return is_defined;
}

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
        curved[p] = fabs(found) < LARGEST_SQUARE ? weight[p] * found : 0;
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
            expected[p] = km_clamp(before[p] + slope[p] * scratch->factor[i].expected[p], 0, LARGEST_SQUARE);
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
        if (km_uses(dynamics->diffusion) & ~KM_ON_TIME) linearise(dynamics, step, bundle, scratch);
    }
    int is_defined = linearise(dynamics, step, bundle, scratch);
    bundle->steps++;
    for (int i = 1; i < states; i++)
        KM_ISA(km_move_factor)(dynamics, i, step.length, shock[i], bundle, scratch);
    unsigned averaged = dynamics->curved & AVERAGED;
    for (int f = 0; averaged >> f; f++)
        if (averaged >> f & 1 && squared_factor(dynamics, f)) averaged ^= 1u << f;
    if (averaged)
        evaluate(dynamics, step.time, KM_ON_FACTORS, bundle->state, averaged, scratch, scratch->elsewhere);
    for (int i = 1; i < states; i++) set_owed(dynamics, i, step.length, bundle, scratch);

    for (int i = 1; i < states && dynamics->scheme.control_scale > 0; i++)
        KM_ISA(km_control_discount)(dynamics, i, step, bundle, scratch);
    const double *rate = average_of(dynamics, KM_SHORT_RATE, scratch, scratch->spare[0]);
    KM_EACH_PATH(p) bundle->log_discount[p] -= rate[p] * step.length;
    const double *drift = average_of(dynamics, 0, scratch, scratch->spare[0]);
    KM_ISA(km_move_spot)(dynamics, step, shock, drift, spot_variance(dynamics, scratch), bundle, scratch);
    return is_defined || all_absorbed(dynamics, bundle);
}
