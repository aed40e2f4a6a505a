/* Monte Carlo as a solver: the estimate, its error, and how the effort grows.
   docs/methods/monte-carlo.md has the reasons for the constants. */
#include <stdlib.h>

#include "engines/solvers/monte_carlo/tally.h"

/* A strike's replicates: KM_SAMPLES extrapolated values; then, pooled in pairs, the change in them since
   the next coarser extrapolation; then the change from level 1 to level 0. Last come how far the paths'
   laws have moved from the base's, and half its square, whose differences size what a Greek has not seen. */
#define POOLED (KM_SAMPLES / 2)
enum {
    VALUES = 0,
    RESIDUALS = KM_SAMPLES,
    CHANGES = RESIDUALS + POOLED,
    MOVE = CHANGES + POOLED,
    SQUARED_MOVE,
    REPLICATES
};
_Static_assert(REPLICATES <= KM_MAX_REPLICATES, "the replicates must fit");

#define STANDARD_ERRORS 3.65 /* Student's t at 99.9%, with 31 degrees of freedom */
#define RESIDUAL_WEIGHT 2.5  /* enough for a bias that falls only like the root of the step */
#define UNSEEN_PATHS 7.0     /* an event that this many paths should meet is missed once in 1000 runs */

/* On each path, a step costs one unit of work more than there are states, and a payoff costs one. */
#define WORK_BUDGET 1e9
#define FIRST_BUNDLES 64
#define FEWEST_STEPS 16 /* with fewer, the levels say little about the bias */
#define MOST_STEPS 16384
#define MOST_FIRST_STEPS 4096 /* that narrow features may ask for */
#define MOST_BLUR 2e-3
#define LEAST_ORDER 0.01

typedef struct {
    double noise, bias;
    double sure_bias; /* the part of the bias that more paths would not remove */
} error_parts;

typedef struct {
    km_sampling sampling;
    km_blur blur[KM_REFINEMENTS];
    double spent, change_weight;
    double jump_work;   /* on each path, besides the steps */
    double jump_growth; /* how much more than its start the spot's far upper tail is worth */
    km_scenario base;
    km_per_path place, width; /* the base's, from its tallies */
    double kernel;            /* the mean of those widths, as one of ln S */
    double steepness; /* how far a payoff moves with a law that moves by its width, in its tail's units */
    double tail_sensitivity; /* to the latest move, which the next differences are by */
    km_tallies *tallies;
    /* From the base scenario, by strike. */
    double control_weight[KM_BLOCK_ROWS], mean_payoff[KM_BLOCK_ROWS], unseen[KM_BLOCK_ROWS];
    double blurred[KM_BLOCK_ROWS];
    error_parts error[KM_BLOCK_ROWS];
} estimator;

typedef struct {
    double mean, error;
} estimate;

static double total(const double *values, int count)
{
    double sum = 0;
    for (int n = 0; n < count; n++) sum += values[n];
    return sum;
}

static estimate average(const double *values, int count)
{
    double mean = total(values, count) / count, largest = 1e-300, squares = 0;
    for (int n = 0; n < count; n++) largest = km_max(largest, fabs(values[n] - mean));
    for (int n = 0; n < count; n++) squares += (values[n] - mean) / largest * ((values[n] - mean) / largest);
    return (estimate){mean, largest * sqrt(squares / count / (count - 1))};
}

/* The part of a mean that lies more than this many standard errors from zero. */
static double beyond(estimate x, double errors) { return km_max(0, fabs(x.mean) - errors * x.error); }

static error_parts measure(const estimator *self, const double *replicates, double *value)
{
    estimate price = average(replicates + VALUES, KM_SAMPLES);
    estimate residual = average(replicates + RESIDUALS, POOLED);
    estimate change = average(replicates + CHANGES, POOLED);
    *value = price.mean;
    /* Only the part of the residual that stands out from its noise gets the full weight. */
    double remaining =
        fabs(residual.mean) + 0.5 * residual.error + (RESIDUAL_WEIGHT - 1) * beyond(residual, 1);
    return (error_parts){
        .noise = STANDARD_ERRORS * price.error + 8 * KM_EPSILON * fabs(price.mean),
        .bias = remaining + self->change_weight * (fabs(change.mean) + change.error),
        .sure_bias = RESIDUAL_WEIGHT * beyond(residual, 2) + self->change_weight * beyond(change, 2),
    };
}

static km_blur blur_of(const estimator *self)
{
    return self->blur[(int)km_min(KM_REFINEMENTS - 1, self->sampling.refinement)];
}

static void combine(const void *state, int strike, const double *replicates, int count, int is_base,
                    double *value, double *error)
{
    const estimator *self = state;
    error_parts parts = measure(self, replicates, value);
    (void)count;
    *error = parts.noise + parts.bias + (is_base ? 1 : self->tail_sensitivity) * self->unseen[strike];
    *error +=
        self->steepness * self->unseen[strike] * (fabs(replicates[MOVE]) + fabs(replicates[SQUARED_MOVE]));
    /* A derivative may come wholly from a feature that the steps blur. */
    km_blur blur = blur_of(self);
    *error += is_base ? self->blurred[strike] : km_min(blur.peak, 10 * sqrt(blur.share)) * fabs(*value);
}

static double path_count(const estimator *self) { return (double)self->sampling.bundles * KM_BUNDLE; }

/* The least-squares weight of the control. */
static double control_weight(const estimator *self, const km_sums *payoff)
{
    const km_sums *control = &self->tallies->control;
    double mean = total(control->sum[0], KM_SAMPLES) / total(self->tallies->weight, KM_SAMPLES);
    double variance = total(control->with_control, KM_SAMPLES) - mean * total(control->sum[0], KM_SAMPLES);
    double covariance = total(payoff->with_control, KM_SAMPLES) - mean * total(payoff->sum[0], KM_SAMPLES);
    return variance > 1e-20 * path_count(self) ? covariance / variance : 0;
}

/* The paths' weights have a mean of 1, and so are a second control, with this as its weight. */
static double mean_payoff(const estimator *self, int k)
{
    const km_tallies *tallies = self->tallies;
    double control = self->control_weight[k] * total(tallies->control.sum[0], KM_SAMPLES);
    return (total(tallies->strike[k].sum[0], KM_SAMPLES) - control) / total(tallies->weight, KM_SAMPLES);
}

/* What events too rare for these paths could add: their chance, times a payoff typical of the tail. */
static double unseen_value(const estimator *self, const km_problem *problem, const km_scenario *scenario,
                           int k, double value)
{
    const km_timeline *pilot = &self->sampling.timeline;
    double chance = UNSEEN_PATHS / path_count(self), strike = problem->strike[k];
    double discount = km_discount(problem, scenario);
    double jump_reach = self->sampling.proposal.tail_reach;
    if (problem->kind == KM_BINARY) return chance * discount * (1 + km_min(0.5, jump_reach));
    if (problem->kind == KM_DENSITY)
        return chance / (strike * km_max(1e-100, km_min(0.25 * pilot->deviation, 2 * self->kernel)));
    double highest = scenario->spot * km_exp(km_min(KM_LOG_SPOT_LIMIT, self->tallies->highest_log_spot));
    int is_unbounded = problem->is_call[k] && problem->diffusion->has_own_drift;
    double level = is_unbounded ? highest * self->jump_growth : km_min(strike, highest);
    /* A call struck above every path may still have a value by parity. That may be a strict local
       martingale's defect or a tail that was not sampled, so it counts as error. */
    double left =
        problem->is_call[k] && strike > highest ? km_min(fabs(value), discount * strike * chance) : 0;
    return discount * level * (chance * km_min(1, pilot->widest_deviation + jump_reach) + 64 * KM_EPSILON) +
           left;
}

/* What the features that the steps blur could be worth. A density has such a feature in it. */
static double blurred_value(const estimator *self, const km_problem *problem, const km_scenario *scenario,
                            double value)
{
    km_blur blur = blur_of(self);
    double deviation = self->sampling.timeline.widest_deviation;
    if (problem->kind == KM_DENSITY) return 2 * km_min(blur.peak, 30 * sqrt(blur.share)) * fabs(value);
    return blur.share * km_discount(problem, scenario) *
           km_payoff_unit(problem->kind, 0.5 * scenario->spot * deviation, 1);
}

static int set_replicates(const estimator *self, const km_problem *problem, const km_scenario *scenario,
                          int k, double *replicates)
{
    const km_sums *payoff = &self->tallies->strike[k], *control = &self->tallies->control;
    int by_parity = problem->kind == KM_VANILLA && problem->is_call[k] && !problem->diffusion->has_own_drift;
    double asset = by_parity ? scenario->spot * km_exp(-scenario->dividend * scenario->maturity) : 0;
    double share = KM_SAMPLES / path_count(self);
    for (int n = RESIDUALS; n < REPLICATES; n++) replicates[n] = 0;
    for (int s = 0; s < KM_SAMPLES; s++) {
        double level[KM_LEVELS];
        for (int l = 0; l < KM_LEVELS; l++)
            level[l] = (payoff->sum[l][s] - self->control_weight[k] * control->sum[l][s]) * share;
        double change = level[0] - level[1];
        double surplus = (self->tallies->weight[s] - path_count(self) / KM_SAMPLES) * share;
        replicates[VALUES + s] = asset + level[0] + change - self->mean_payoff[k] * surplus;
        replicates[RESIDUALS + s / 2] += 0.5 * (2 * change - (level[1] - level[2]));
        replicates[CHANGES + s / 2] += 0.5 * change;
    }
    return km_is_finite(total(replicates, REPLICATES));
}

/* How far the laws lie from the base's, in their own widths. It changes sign with the scenario's move. A path
   that a move absorbs counts for no more than one width. */
static double laws_move(const estimator *self, const km_scenario *scenario)
{
    const km_tallies *moved = self->tallies;
    const km_scenario *base = &self->base;
    double width = total(self->width, KM_BUNDLE) / KM_BUNDLE, sum = 0;
    double shift = scenario->maturity != base->maturity ? scenario->maturity - base->maturity
                                                        : scenario->spot - base->spot;
    for (int n = 0; n < KM_MAX_PARAMETERS; n++) shift += scenario->parameter[n] - base->parameter[n];
    for (int p = 0; p < KM_BUNDLE; p++)
        sum += km_min(
            1, (fabs(moved->place[p] - self->place[p]) + 3 * fabs(moved->width[p] - self->width[p])) / width);
    /* However small a move is, it may take a path over a step in a formula. */
    return copysign(blur_of(self).has_step ? 1 : sum / KM_BUNDLE, shift);
}

static void keep_base(estimator *self, const km_problem *problem, const km_scenario *scenario)
{
    const km_timeline *timeline = &self->sampling.timeline;
    self->base = *scenario;
    memcpy(self->place, self->tallies->place, sizeof self->place);
    memcpy(self->width, self->tallies->width, sizeof self->width);
    self->kernel =
        total(self->width, KM_BUNDLE) / KM_BUNDLE / (timeline->dynamics.scheme.crosses ? scenario->spot : 1);
    self->steepness =
        problem->kind == KM_VANILLA ? km_min(1, 3 * self->kernel / (timeline->deviation + 1e-100)) : 1;
}

static int solve(void *state, const km_problem *problem, const km_scenario *scenario, int is_base,
                 km_replicates *replicates)
{
    estimator *self = state;
    if (!KM_ISA(km_tally_paths)(problem, scenario, is_base, &self->sampling, self->tallies)) return 0;
    if (is_base) keep_base(self, problem, scenario);
    double move = is_base ? 0 : laws_move(self, scenario);
    self->tail_sensitivity = KM_ISA(km_tail_sensitivity)(problem->diffusion, &self->base, scenario);
    replicates->count = REPLICATES;
    for (int k = 0; k < problem->strikes; k++) {
        double own[REPLICATES], value;
        if (is_base) self->control_weight[k] = control_weight(self, &self->tallies->strike[k]);
        if (is_base) self->mean_payoff[k] = mean_payoff(self, k);
        if (!set_replicates(self, problem, scenario, k, own)) return 0;
        own[MOVE] = move, own[SQUARED_MOVE] = 0.5 * move * move;
        for (int n = 0; n < REPLICATES; n++) replicates->value[n][k] = own[n];
        if (!is_base) continue;
        self->error[k] = measure(self, own, &value);
        self->unseen[k] = unseen_value(self, problem, scenario, k, value);
        self->blurred[k] = blurred_value(self, problem, scenario, value);
    }
    return 1;
}

static double work_of(const estimator *self, const km_problem *problem)
{
    const km_sampling *sampling = &self->sampling;
    double per_path =
        1.75 * km_sampled_steps(sampling) * (problem->diffusion->states + 1) + KM_LEVELS * problem->strikes;
    return (per_path + self->jump_work) * (double)sampling->bundles * KM_BUNDLE;
}

/* The coarsest level, too, ends its steps on every edge and follows the formulas between them. */
static void place_steps(km_timeline *timeline, int steps)
{
    const int span = 1 << (KM_LEVELS - 1);
    for (int n = 0; n < timeline->pieces.count; n++) {
        km_period *period = &timeline->period[n];
        double coarse = KM_ISA(km_period_steps)(timeline, n, steps) / span;
        period->steps = span * (int)km_max(period->least_steps, ceil(coarse - 1e-6));
    }
}

static int plan_first_effort(estimator *self, const km_problem *problem, const km_scenario *scenario)
{
    const km_settings *settings = problem->settings;
    km_sampling *sampling = &self->sampling;
    km_timeline *timeline = &sampling->timeline;
    if (!(self->tallies = malloc(sizeof *self->tallies)) ||
        !KM_ISA(km_make_timeline)(timeline, problem->diffusion, scenario, 1, problem->wants_greeks))
        return 0;
    int steps = settings->paths > 0 && settings->steps > 0 ? (int)km_max(FEWEST_STEPS, settings->steps) : 0;
    if (problem->diffusion->jump_law && km_is_constant(problem->diffusion)) steps = FEWEST_STEPS;
    place_steps(timeline, steps);
    KM_ISA(km_find_blur)(timeline, self->blur);
    if (!steps) sampling->refinement = km_refinement_for(timeline, self->blur, MOST_BLUR, MOST_FIRST_STEPS);
    self->jump_work = km_single_jumps(&timeline->dynamics);
    self->jump_growth = KM_ISA(km_tail_growth)(&timeline->dynamics);
    sampling->proposal = KM_ISA(km_propose_jumps)(&timeline->dynamics);
    timeline->dynamics.scheme.control_scale = km_clamp(timeline->deviation, 1e-100, 0.6);
    sampling->bundles = settings->paths > 0 ? (settings->paths - 1) / KM_BUNDLE + 1 : FIRST_BUNDLES;
    while (settings->paths <= 0 && sampling->bundles > 1 && work_of(self, problem) > WORK_BUDGET)
        sampling->bundles /= 2;
    return 1;
}

/* Spends more on whichever of the bias and the noise is larger at the strike that misses by most. */
static int plan_next_effort(estimator *self, const km_problem *problem)
{
    km_sampling *sampling = &self->sampling;
    double budget = problem->wants_greeks ? WORK_BUDGET / 8 : WORK_BUDGET, last = work_of(self, problem);
    double worst_miss = 0, least_miss = INFINITY, bias_share = 0;
    for (int k = 0; k < problem->strikes; k++) {
        double error = self->error[k].noise + self->error[k].bias + self->unseen[k] + self->blurred[k];
        double miss = error / problem->tolerance[k];
        if (miss > 1) least_miss = km_min(least_miss, miss);
        if (miss > worst_miss)
            worst_miss = miss, bias_share = (self->error[k].sure_bias + self->blurred[k]) / error;
    }
    self->spent += last;
    double room = (budget - self->spent) / last;
    /* At best the error falls like 1/work. A hopeless expiry still gets a fair share of the budget. */
    int is_hopeless = worst_miss > 1 && least_miss > room;
    if (is_hopeless) room = (budget / 4 - self->spent) / last;
    if (room < 2) return 0;

    int growth = 2; /* whole powers of two keep the lattice complete */
    while (growth < 16 && 2 * growth <= room && (growth < 4 || growth < worst_miss * worst_miss)) growth *= 2;
    if (room < 3 * growth && 2 * growth <= room) growth *= 2; /* there would be no room for another effort */
    int doublings = bias_share > 0.6 && growth >= 4 ? 2 : bias_share > (growth >= 16 ? 0.05 : 0.2) ? 1 : 0;
    if (km_sampled_steps(sampling) * (1 << doublings) > MOST_STEPS) doublings = 0;
    sampling->refinement += doublings;
    sampling->bundles *= growth >> doublings;
    return 1;
}

static int prepare(void *state, const km_problem *problem, const km_scenario *scenario, int effort)
{
    estimator *self = state;
    if (effort == 0 ? !plan_first_effort(self, problem, scenario)
                    : problem->settings->paths > 0 || !plan_next_effort(self, problem))
        return 0;
    /* Steps too long to resolve the model hide much of the bias from the extrapolations, and most of all
       for a payoff that is not smooth. */
    const km_timeline *timeline = &self->sampling.timeline;
    double activity = 0.5;
    for (int n = 0; n < timeline->pieces.count; n++) activity += timeline->period[n].activity;
    double step_activity = activity / km_sampled_steps(&self->sampling);
    self->change_weight = 0.05 + step_activity * (problem->kind == KM_VANILLA ? 4 : 8);
    /* Each further halving of the step would change the price by 2^-order times as much as the last. */
    double order = km_max(LEAST_ORDER, timeline->dynamics.scheme.order);
    self->change_weight += 2 * (1 / km_expm1(0.6931471805599453 * order) - 1);
    return 1;
}

static void release(void *state)
{
    estimator *self = state;
    free(self->tallies);
    KM_ISA(km_free_timeline)(&self->sampling.timeline);
}

const km_solver KM_ISA(km_monte_carlo) = {
    .state_bytes = sizeof(estimator),
    .prepare = prepare,
    .solve = solve,
    .combine = combine,
    .release = release,
    .step = 0.01,
    .is_noisy = 1,
};
