#include "engines/numerical/finite_difference/plan.h"

#include "engines/numerical/finite_difference/survey.h"
#include "math/elementary.h"

/* At level 1, in the argument of the hyperbolic sine. */
#define SPOT_SPACING 0.55
#define FACTOR_SPACING 0.3
#define STEPS 4
#define LEAST_WIDTH 1e-7
#define MOST_WIDTH 1.5
#define SURVEY_MARGIN 5

static void cover(km_fd_survey *survey, const km_fd_survey *other)
{
    survey->limit[0] = km_max(survey->limit[0], other->limit[0]);
    survey->limit[1] = km_min(survey->limit[1], other->limit[1]);
    survey->end[0] = km_max(survey->limit[0], km_min(survey->end[0], other->end[0]));
    survey->end[1] = km_min(survey->limit[1], km_max(survey->end[1], other->end[1]));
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
    if (diffusion->has_own_drift && (diffusion->drift_uses[0] & 1)) return 0;
    double maturity = line->scenario->maturity, drift = 0, variance = 0;
    for (int n = 0; n < 4; n++) {
        km_fd_motion motion = KM_ISA(km_fd_motion_at)(line, maturity * (n + 0.5) / 4, 1);
        drift += motion.drift / 4;
        variance += motion.diffusion * motion.diffusion / 4;
    }
    unsigned uses = km_fd_uses(diffusion);
    int is_free = !(uses & 1) || (uses & KM_ON_TIME);
    return is_free || drift * drift * maturity > variance ? drift : 0;
}

static double choose_rarity(const km_problem *problem, int widening)
{
    double share = 1e-4;
    for (int k = 0; k < problem->strikes; k++) {
        double allowed = problem->tolerance[k] / km_fd_payoff_size(problem->kind, problem->strike[k], 0.1);
        if (allowed < share) share = allowed;
    }
    return km_max(1e-13, share) * (widening ? 1e-6 : 2e-3);
}

/* The distance from a wall within which prices are nearly linear in the factor. It is short if the factor
   sinks towards the wall and no drift brings it back. */
static double wall_scale(const km_fd_line *line, const km_fd_survey *survey, int side)
{
    double wall = survey->limit[side], maturity = line->scenario->maturity;
    double typical = km_max(fabs(line->start[1] - wall), fabs(survey->quartile[side ? 0 : 2] - wall));
    typical = km_max(typical, 1e-6 * fabs(survey->end[1 - side] - wall));
    double push =
        fabs(KM_ISA(km_fd_motion_at)(line, maturity / 2, wall + (side ? -1e-9 : 1e-9) * typical).drift) *
        maturity;
    double scale = km_max(push, 0.5 * fabs(survey->quartile[1] - wall));
    return km_clamp(scale, 1e-4 * typical, 0.5 * typical);
}

static void choose_shape(km_fd_axis *axis, const km_fd_line *line, const km_fd_survey *survey)
{
    int has_limit[2];
    for (int side = 0; side < 2; side++) {
        double limit = survey->limit[side];
        has_limit[side] = fabs(limit - survey->end[side]) < 1e3 * (survey->end[1] - survey->end[0]);
    }
    if (has_limit[0] && has_limit[1]) {
        axis->shape = KM_FD_TWO_WALLS;
        axis->origin = survey->limit[0];
        axis->scale = survey->limit[1] - survey->limit[0];
    } else if (has_limit[0] || has_limit[1]) {
        int side = has_limit[1];
        axis->shape = KM_FD_ONE_WALL;
        axis->origin = survey->limit[side];
        axis->scale = (side ? -1 : 1) * wall_scale(line, survey, side);
    }
}

static void plan_factor(km_fd_axis *axis, const km_fd_line *line, km_fd_survey survey,
                        km_fd_adjustment adjustment)
{
    double start = axis->start = line->start[1];
    /* A factor that hardly moves still needs room for its start to be moved. */
    double room = 0.02 * (start == 0 ? 1e-2 : fabs(start));
    survey.end[0] = km_max(survey.limit[0], km_min(survey.end[0], start - room));
    survey.end[1] = km_min(survey.limit[1], km_max(survey.end[1], start + room));
    choose_shape(axis, line, &survey);
    double end[2], limit[2];
    for (int side = 0; side < 2; side++) {
        end[side] = KM_ISA(km_fd_coordinate)(axis, survey.end[side]);
        int has_wall =
            axis->shape == KM_FD_TWO_WALLS || (axis->shape == KM_FD_ONE_WALL && side == (axis->scale < 0));
        limit[side] = has_wall ? KM_ISA(km_fd_coordinate)(axis, survey.limit[side])
                      : side   ? INFINITY
                               : -INFINITY;
    }
    double range = end[1] - end[0], margin = range * 0.25 * adjustment.widening;
    for (int side = 0; side < 2; side++) {
        axis->is_wall[side] = fabs(limit[side] - end[side]) < margin + 0.15 * range;
        end[side] = axis->is_wall[side] ? limit[side] : end[side] + (side ? margin : -margin);
    }
    axis->centre =
        (KM_ISA(km_fd_coordinate)(axis, start) + KM_ISA(km_fd_coordinate)(axis, survey.quartile[1])) / 2;
    axis->width = range / 8;
    if (axis->shape == KM_FD_ONE_WALL) axis->width = km_min(0.6, axis->width);
    KM_ISA(km_fd_span)(axis, end[0], end[1], FACTOR_SPACING / adjustment.fineness[1], 0);
}

/* The lowest and highest spots that matter. A traded spot climbs by a factor x with chance 1/x at most. */
static void spot_bounds(const km_problem *problem, const km_fd_line *line, double *bound)
{
    double forward = line->scenario->spot * km_exp(line->growth * line->scenario->maturity), lowest = 1;
    for (int k = 0; problem->kind != KM_VANILLA && k < problem->strikes; k++)
        lowest = km_min(lowest, problem->strike[k] / forward);
    bound[0] = km_log(km_max(1e-28, line->diffusion->has_own_drift ? 0 : lowest * line->rarity));
    bound[1] = -km_log(line->rarity);
}

static void describe_spot_ends(km_fd_plan *plan, const km_fd_line *line, const km_fd_survey *survey)
{
    km_fd_axis *axis = plan->axis;
    double time = line->scenario->maturity / 2, lowest = KM_ISA(km_fd_state)(axis, 0);
    double usual = fabs(KM_ISA(km_fd_motion_at)(line, time, 1).diffusion);
    for (int side = 0; side < 2; side++) {
        double limit = survey->limit[side];
        axis->is_wall[side] = survey->end[side] == limit && limit > 0 && limit < INFINITY &&
                              fabs(KM_ISA(km_fd_motion_at)(line, time, limit).diffusion) < 1e-3 * usual;
        plan->absorbs[side] = !line->diffusion->has_own_drift && !axis->is_wall[side];
    }
    km_fd_motion low = KM_ISA(km_fd_motion_at)(line, time, lowest);
    plan->reaches_zero = lowest < 1e-6 && fabs(low.diffusion) > 10 * usual;
    plan->escape_power = 1;
    if (line->diffusion->has_own_drift) {
        /* Near zero the scale function is a power of the spot. */
        double power = 1 - 2 * low.drift / (low.diffusion * low.diffusion);
        plan->escape_power = lowest < 1e-6 && power > 0 ? km_min(1, power) : 0;
        plan->absorbs[0] = plan->escape_power > 0;
    }
}

void KM_ISA(km_fd_centre_spot)(km_fd_plan *plan, double centre, double width)
{
    const double *end = plan->spot_end;
    plan->axis->centre = centre;
    plan->axis->width = km_clamp(width, km_max(LEAST_WIDTH, 1e-5 * (end[1] - end[0])), MOST_WIDTH);
    KM_ISA(km_fd_span)
    (plan->axis, end[0], end[1], SPOT_SPACING / plan->adjustment.fineness[0], !plan->is_cramped);
}

static void plan_spot(km_fd_plan *plan, const km_problem *problem, const km_fd_line *line,
                      const km_fd_survey *survey, double spread)
{
    km_fd_axis *axis = plan->axis;
    axis->shape = KM_FD_LOG;
    axis->start = 1;
    double median = km_log(survey->quartile[1]), bound[2];
    spread += km_log(survey->quartile[2] / survey->quartile[0]);
    double width = km_clamp(spread + fabs(median) / 2, LEAST_WIDTH, MOST_WIDTH);
    spot_bounds(problem, line, bound);
    for (int side = 0; side < 2; side++) {
        double limit = km_log(survey->limit[side]), reach = fabs(km_log(survey->end[side]));
        int is_surveyed = line->diffusion->states == 1 && reach < km_min(fabs(bound[side]), fabs(limit));
        plan->most_stray[side] = is_surveyed ? SURVEY_MARGIN * line->rarity : INFINITY;
        reach = km_max(3 * width, km_min(fabs(bound[side]), reach * (1 + 0.5 * plan->adjustment.widening)));
        plan->is_cramped |= fabs(limit) < 2 * reach + 4 * width;
        plan->spot_end[side] = km_min(reach, fabs(limit) * (1 - 1e-12)) * (side ? 1 : -1);
    }
    KM_ISA(km_fd_centre_spot)(plan, median / 2, width);
    describe_spot_ends(plan, line, survey);
}

/* How far the factor's usual values move the spot's median through its drift. */
static double spread_by_drift(const km_fd_line *line, const km_fd_survey *factor)
{
    km_fd_survey low, high;
    if (!line->diffusion->has_short_rate && !(line->diffusion->drift_uses[0] & 2)) return 0;
    if (!explore_beside(*line, factor->quartile[0], &low) ||
        !explore_beside(*line, factor->quartile[2], &high))
        return 0;
    return fabs(km_log(high.quartile[1] / low.quartile[1])) / 2;
}

static int is_sound(const km_fd_axis *axis)
{
    return axis->spacing > 0 && axis->width > 0 &&
           isfinite(KM_ISA(km_fd_state)(axis, 0) - KM_ISA(km_fd_state)(axis, axis->cells));
}

int KM_ISA(km_fd_make_plan)(km_fd_plan *plan, const km_problem *problem, const km_scenario *scenario,
                            km_fd_adjustment adjustment)
{
    const km_diffusion *diffusion = problem->diffusion;
    int has_factor = diffusion->states == 2;
    km_start start = {0};
    diffusion->start(diffusion, scenario, &start);
    km_fd_line spot_line = {diffusion,           scenario, 0,
                            {1, start.state[1]}, 0,        choose_rarity(problem, adjustment.widening)};
    km_fd_line factor_line = spot_line;
    factor_line.state = 1;
    km_fd_survey spot, factor;
    if (has_factor) {
        if (!KM_ISA(km_fd_explore)(&factor_line, &factor) || !isfinite(factor.end[1] - factor.end[0]))
            return 0;
        spot_line.start[1] = (start.state[1] + factor.quartile[0] + factor.quartile[2]) / 3;
    }
    spot_line.growth = choose_growth(&spot_line);
    if (!KM_ISA(km_fd_explore)(&spot_line, &spot)) return 0;
    if (spot_line.growth != 0 && (spot.limit[0] >= spot.end[0] / 2 || spot.limit[1] <= spot.end[1] * 2) &&
        (spot.limit[0] > 0 || spot.limit[1] < 1e3)) {
        spot_line.growth = 0; /* a grid that moved would leave the formulas' range */
        if (!KM_ISA(km_fd_explore)(&spot_line, &spot)) return 0;
    }
    *plan = (km_fd_plan){.adjustment = adjustment, .spot = scenario->spot, .growth = spot_line.growth};
    plan->steps = (int)(STEPS * adjustment.fineness[2] + 0.5);
    double spread = 0;
    if (has_factor) {
        plan->most_stray[2] = SURVEY_MARGIN * factor_line.rarity;
        if ((diffusion->drift_uses[1] | diffusion->diffusion_uses[1]) & 1) {
            plan->most_stray[2] = INFINITY;
            double far[2] = {km_max(1e-2, spot.end[0]), km_min(1e2, spot.end[1])};
            factor_line.growth = plan->growth;
            cover_ends(&factor_line, far, &factor);
        }
        plan_factor(plan->axis + 1, &factor_line, factor, adjustment);
        if (!is_sound(plan->axis + 1)) return 0;
        spread = spread_by_drift(&spot_line, &factor);
        cover_ends(&spot_line, factor.end, &spot);
    }
    plan_spot(plan, problem, &spot_line, &spot, spread);
    return is_sound(plan->axis);
}
