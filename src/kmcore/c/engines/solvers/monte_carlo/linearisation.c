/* The formulas' values and slopes at a step's centre. */
#include "engines/solvers/monte_carlo/step.h"

#define NUDGE 1e-5 /* the relative step of a difference */
#define LEAST_NUDGED_LEVEL 1e-3 /* share of today's spot */

/* A bit for each formula that reads one of these states. */
static unsigned readers(const km_dynamics *dynamics, unsigned states)
{
    unsigned formulas = 0;
    for (int i = 0; i < KM_MAX_STATES; i++) formulas |= states >> i & 1 ? dynamics->readers[i] : 0;
    return formulas;
}

void KM_ISA(km_evaluate_formulas)(const km_dynamics *dynamics, double time, unsigned moved,
                                  km_per_path *others, unsigned formulas, km_step_scratch *scratch,
                                  km_per_path *value)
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
    KM_ISA(km_evaluate_formulas)(dynamics, time, 0, NULL, ~0u, scratch, scratch->value);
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
        double *value = scratch->value[KM_VARIANCE + i], infinite = i ? 0 : KM_LARGEST_SQUARE;
        is_defined &= any_finite(value);
        KM_EACH_PATH(p) {
            double square = value[p] * value[p];
            scratch->sign[i][p] = value[p] < 0 ? -1 : 1;
            value[p] = square <= KM_LARGEST_SQUARE ? square : square > 0 ? infinite : 0;
        }
    }
    return is_defined;
}

/* The formulas whose slopes in a state a step needs. Another state's noise is taken at the centre. */
static unsigned sloped(const km_dynamics *dynamics, int i)
{
    unsigned wanted = i ? KM_AVERAGED | 1u << (KM_VARIANCE + i) : 1 | 1u << KM_VARIANCE;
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
    KM_ISA(km_evaluate_formulas)(dynamics, time, states, scratch->nudged, formulas, scratch,
                                 scratch->elsewhere);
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
                slope[p] = fabs(found) < KM_LARGEST_SQUARE ? found : 0;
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
    KM_ISA(km_evaluate_formulas)(dynamics, time, KM_ON_SPOT, scratch->nudged, 1 | 1u << KM_VARIANCE, scratch,
                                 scratch->elsewhere);
    KM_EACH_PATH(p) {
        double inverse = 1 / (nudged[p] - centre[p]), noise = scratch->elsewhere[KM_VARIANCE][p] * nudged[p];
        double drift = scratch->elsewhere[0][p] * nudged[p] - scratch->value[0][p] * centre[p];
        double variance = noise * noise - scratch->value[KM_VARIANCE][p] * centre[p] * centre[p];
        scratch->slope[0][0][p] = km_finite_or(drift * inverse, 0);
        scratch->slope[KM_VARIANCE][0][p] = km_finite_or(variance * inverse, 0);
    }
}

/* States are nudged together as far as no formula reads two of them. */
int KM_ISA(km_linearise)(const km_dynamics *dynamics, km_time_step step, km_bundle *bundle,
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
