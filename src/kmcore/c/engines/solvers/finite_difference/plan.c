/* Surveys each state with the other held at its usual and its extreme values, and then lays out the grids. */
#include "engines/solvers/finite_difference/plan.h"

#include <stdlib.h>
#include <string.h>

#include "engines/solvers/finite_difference/features.h"
#include "engines/solvers/finite_difference/jumps.h"

#define STEPS 4           /* of the ideal clock at level 1 */
#define FEATURE_NEGLECT 30 /* times the ends', since it is a share of an option's price and not of the spot */
#define GATHERING 1e5      /* the clock's allowance, per unit of neglect */
#define MANY_PIECES 100   /* in a timeline, which a smaller box may make fewer */
#define BULK_QUARTILES 2.0 /* the bulk reaches this many times as far as the quartiles */

/* What is known of the two states before there are grids. */
typedef struct {
    km_fd_line line[2];
    km_fd_survey survey[2];
    km_end zero;
    double spread; /* how far the factor's usual values move the spot's median through its drift */
} outlook;

static void cover(km_fd_survey *survey, const km_fd_survey *other)
{
    for (int side = 0; side < 2; side++) {
        km_fd_limit *limit = &survey->limit[side];
        double outwards = side ? 1 : -1, shift = (other->limit[side].place - limit->place) * outwards;
        int is_natural = limit->is_natural && shift == 0;
        if (shift < 0) *limit = other->limit[side];
        limit->is_natural = is_natural;
        double end = km_max(survey->end[side] * outwards, other->end[side] * outwards);
        survey->end[side] = km_min(limit->place * outwards, end) * outwards;
    }
}

/* Surveys the line again with the other state held at `other`. */
static int explore_beside(km_fd_line line, double other, km_fd_survey *survey)
{
    line.start[1 - line.state] = other;
    return KM_ISA(km_fd_explore)(&line, survey);
}

static void cover_ends(const km_fd_line *line, const double *other, km_fd_survey *survey)
{
    for (int side = 0; side < 2; side++) {
        km_fd_survey beside;
        if (explore_beside(*line, other[side], &beside)) cover(survey, &beside);
    }
}

/* Following the drift makes formulas in the spot depend on time, which only pays if the drift is strong. */
static double choose_growth(const km_fd_line *line)
{
    const km_diffusion *diffusion = line->diffusion;
    const km_fd_clock *clock = line->clock;
    if (diffusion->has_own_drift && (diffusion->drift_uses[0] & KM_ON_SPOT)) return 0;
    int is_free = !km_reads_spot(diffusion) || (clock->spans == 1 && !km_fd_is_flat(clock, clock->span));
    int is_strong = clock->drift * clock->drift > clock->variance[0];
    return (is_free || is_strong) && line->zero != KM_CROSSED ? clock->drift / line->scenario->maturity : 0;
}

/* A grid that moved would leave the formulas' range, if that has an end. */
static int explore_spot(km_fd_line *line, km_fd_survey *survey)
{
    if (!KM_ISA(km_fd_explore)(line, survey)) return 0;
    double low = survey->limit[0].place, high = survey->limit[1].place;
    if (line->growth == 0 || (low == 0 && high == INFINITY)) return 1;
    if (low < survey->end[0] / 10 && high > survey->end[1] * 10) return 1;
    line->growth = 0;
    return KM_ISA(km_fd_explore)(line, survey);
}

static double choose_neglect(const km_problem *problem, const km_scenario *scenario, int widening)
{
    double share = 1e-4, least_size = problem->diffusion->has_own_drift ? scenario->spot : 0;
    for (int k = 0; k < problem->strikes; k++) {
        double strike = problem->strike[k];
        double allowed =
            problem->tolerance[k] / km_payoff_unit(problem->kind, km_max(least_size, strike), 0.1 * strike);
        if (allowed < share) share = allowed;
    }
    return km_max(1e-13, share) * (widening ? 1e-6 : 2e-3);
}

static double spread_by_drift(const km_fd_line *line, const km_fd_survey *factor)
{
    km_fd_survey low, high;
    if (!line->diffusion->has_short_rate && !(line->diffusion->drift_uses[0] & KM_ON_FIRST_FACTOR)) return 0;
    if (!explore_beside(*line, factor->quartile[0], &low) ||
        !explore_beside(*line, factor->quartile[2], &high))
        return 0;
    double from = low.quartile[1], to = high.quartile[1];
    return fabs(km_fd_is_positive(line) ? km_log(to / from) : to - from) / 2;
}

/* Returns 0 if memory ran out. */
static int set_clock(km_fd_plan *plan, const km_problem *problem, const km_diffusion *diffusion,
                     const km_box *bulk)
{
    km_inquiry inquiry = KM_ISA(km_fd_inquiry)(plan, problem, bulk);
    inquiry.diffusion = diffusion;
    if (!KM_ISA(km_fd_measure_pace)(&plan->clock, &inquiry)) return 0;
    /* A step that moves needs another mean in space than in time. */
    int gathers = plan->inside.kind[0] != KM_STEP && plan->inside.kind[1] != KM_STEP;
    KM_ISA(km_fd_set_spans)(&plan->clock, STEPS * plan->adjustment.fineness[2],
                            gathers * GATHERING * plan->neglect, plan->adjustment.event_fineness);
    return 1;
}

static int look_out(outlook *o, km_fd_plan *plan, const km_problem *problem, const km_fd_line *line,
                    int may_grow)
{
    const km_diffusion *diffusion = line->diffusion;
    km_fd_survey *spot = o->survey, *factor = diffusion->states == 2 ? o->survey + 1 : 0;
    km_box today = KM_ISA(km_box_at_start)(diffusion, line->scenario);
    *o = (outlook){.line = {*line, *line}};
    o->line[0].start[1] = o->line[1].start[1] = today.side[1].low;
    o->line[1].state = 1;
    if (!set_clock(plan, problem, diffusion, &today)) return 0;
    if (factor) {
        if (!KM_ISA(km_fd_explore)(&o->line[1], factor) || !isfinite(factor->end[1] - factor->end[0]))
            return 0;
        double usual = (today.side[1].low + factor->quartile[0] + factor->quartile[2]) / 3;
        today.side[1] = (km_interval){o->line[0].start[1] = usual, usual};
        if (!set_clock(plan, problem, diffusion, &today)) return 0;
    }
    o->zero = KM_ISA(km_fd_find_zero)(&o->line[0], factor);
    if (diffusion->has_own_drift) o->line[0].zero = km_fd_is_pushed(&o->zero) ? KM_REFLECTS : o->zero.kind;
    o->line[0].growth = may_grow ? choose_growth(&o->line[0]) : 0;
    if (!explore_spot(&o->line[0], spot)) return 0;
    plan->growth = o->line[1].growth = o->line[0].growth;
    plan->axis->shape = km_fd_is_positive(&o->line[0]) ? KM_FD_LOG : KM_FD_LINEAR;
    if (factor) {
        plan->most_stray[KM_FD_FACTOR] = km_fd_most_stray(line);
        if ((diffusion->drift_uses[1] | diffusion->diffusion_uses[1]) & KM_ON_SPOT) {
            plan->most_stray[KM_FD_FACTOR] = INFINITY;
            double far[2] = {km_max(km_fd_crosses_zero(plan) ? -1e2 : 1e-2, spot->end[0]),
                             km_min(1e2, spot->end[1])};
            cover_ends(&o->line[1], far, factor);
        }
        o->spread = spread_by_drift(&o->line[0], factor);
        cover_ends(&o->line[0], factor->end, spot);
    }
    if (plan->jumps.law && !KM_ISA(km_fd_survey_jumps)(&plan->jumps, problem, &o->line[0], spot)) return 0;
    km_interval bounds = KM_ISA(km_fd_spot_bounds)(problem, &o->line[0], &o->zero);
    plan->states_box = KM_ISA(km_fd_surveyed_box)(&o->line[0], spot, bounds, factor);
    return 1;
}

static int is_sound(const km_fd_axis *axis)
{
    return axis->spacing > 0 && axis->width > 0 &&
           isfinite(axis->edge[axis->sections].state - axis->edge->state);
}

static int lay_out(km_fd_plan *plan, const km_problem *problem, const outlook *o)
{
    int has_factor = problem->diffusion->states == 2;
    plan->is_confined = 0, plan->unseen = 0;
    memset(plan->held, 0, sizeof plan->held);
    plan->axis[1].shape = KM_FD_LINEAR;
    for (int s = 0; s <= has_factor; s++)
        if (!KM_ISA(km_fd_find_features)(plan, problem, s, &o->survey[s])) return 0;
    if (has_factor) KM_ISA(km_fd_plan_factor)(plan, &o->line[1], o->survey[1]);
    KM_ISA(km_fd_plan_spot)(plan, problem, &o->line[0], &o->survey[0], &o->zero, o->spread);
    return is_sound(plan->axis) && (!has_factor || is_sound(plan->axis + 1));
}

static km_box bulk_of(const km_fd_plan *plan, const outlook *o)
{
    km_box bulk = plan->states_box;
    for (int s = 0; s < o->line->diffusion->states; s++) {
        const double *quartile = o->survey[s].quartile, unit = plan->axis[s].unit;
        double low = quartile[1] + BULK_QUARTILES * (quartile[0] - quartile[1]);
        double high = quartile[1] + BULK_QUARTILES * (quartile[2] - quartile[1]);
        bulk.side[s].low = km_max(bulk.side[s].low, unit * km_min(low, plan->axis[s].start));
        bulk.side[s].high = km_min(bulk.side[s].high, unit * km_max(high, plan->axis[s].start));
    }
    /* There the coefficients per unit of spot are singular. */
    bulk.side[0].low = km_max(0.5 * plan->spot, bulk.side[0].low);
    return bulk;
}

int KM_ISA(km_fd_make_plan)(km_fd_plan *plan, const km_problem *problem, const km_scenario *scenario,
                            km_fd_adjustment adjustment)
{
    *plan = (km_fd_plan){.adjustment = adjustment, .spot = scenario->spot, .scenario = *scenario};
    plan->jumps = KM_ISA(km_fd_plan_jumps)(problem->diffusion, scenario);
    plan->neglect = FEATURE_NEGLECT * choose_neglect(problem, scenario, 0);
    km_fd_remainder remainder;
    km_fd_line line = {.scenario = scenario, .clock = &plan->clock, .start = {1}};
    line.diffusion =
        KM_ISA(km_fd_without_jumps)(&remainder, problem->diffusion, scenario, plan->jumps.is_centred);
    line.neglect = choose_neglect(problem, scenario, adjustment.widening);

    /* The states' ranges depend on the timeline, so that is first found for every state. */
    km_box whole = KM_ISA(km_whole_box)(problem->diffusion, scenario);
    km_box today = KM_ISA(km_box_at_start)(problem->diffusion, scenario);
    const km_partition *timeline = &plan->clock.timeline;
    int is_whole = KM_ISA(km_fd_find_timeline)(plan, problem, &whole);
    outlook o;
    if (!is_whole && !KM_ISA(km_fd_find_timeline)(plan, problem, &today)) return 0;
    if (!look_out(&o, plan, problem, &line, 1)) return 0;
    int is_rough = !is_whole || timeline->count > MANY_PIECES || timeline->unresolved > plan->neglect;
    if (is_rough || km_fd_crosses_zero(plan)) {
        int has_changed = KM_ISA(km_fd_find_timeline)(plan, problem, &plan->states_box);
        if (has_changed ? !look_out(&o, plan, problem, &line, 1) : !is_whole) return 0;
    }
    if (!lay_out(plan, problem, &o)) return 0;
    /* A grid that followed the drift would carry its edges away from the features. */
    if (plan->growth != 0 && plan->axis->sections > 1) {
        if (!look_out(&o, plan, problem, &line, 0) || !lay_out(plan, problem, &o)) return 0;
    }
    plan->unseen +=
        timeline->unresolved + plan->axis[0].features.unresolved + plan->axis[1].features.unresolved;
    if (timeline->count > 1) plan->unseen += plan->neglect;
    /* Unsplit steps damp a point mass at any length, and equal ones share their factors. */
    plan->clock.is_even = km_fd_is_singular(plan);
    km_box bulk = bulk_of(plan, &o);
    return timeline->count == 1 || set_clock(plan, problem, line.diffusion, &bulk);
}

void KM_ISA(km_fd_free_plan)(km_fd_plan *plan)
{
    KM_ISA(km_fd_free_clock)(&plan->clock);
    for (int s = 0; s < 2; s++) KM_ISA(km_fd_free_axis)(&plan->axis[s]);
    *plan = (km_fd_plan){0};
}
