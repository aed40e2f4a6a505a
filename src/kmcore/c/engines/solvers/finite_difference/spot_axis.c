/* The spot's axis, from its survey, and what happens at its ends. */
#include "engines/solvers/finite_difference/plan.h"

#define SPACING 0.55 /* at level 1, in the argument of the hyperbolic sine */
#define LEAST_WIDTH 1e-7
#define MOST_WIDTH 1.5
#define NEAR_ZERO 1e-6

/* Whether zero is a boundary that the spot leaves again. If its noise dies there at least like a root, that
   boundary is natural: the equation needs no condition, and only the drift acts. */
static int is_pushed_off_zero(const km_fd_line *line, int *is_natural)
{
    /* A factor that starts at zero may yet rise, and push. */
    km_fd_line lifted = *line;
    lifted.start[1] = km_max(1e-4, line->start[1]);
    *is_natural = 0;
    if (!line->diffusion->leaves_zero) return 0;
    km_fd_motion near = KM_ISA(km_fd_motion_at)(&lifted, 0, 1e-30),
                 nearer = KM_ISA(km_fd_motion_at)(&lifted, 0, 1e-60);
    int is_pushed = nearer.drift * line->scenario->maturity > 1e30;
    *is_natural = is_pushed && fabs(nearer.diffusion) <= 1.01e15 * fabs(near.diffusion);
    return is_pushed;
}

/* The lowest and highest spots that matter. A traded spot climbs by a factor x with chance 1/x at most. */
static void spot_bounds(const km_problem *problem, const km_fd_line *line, double *bound)
{
    double forward = line->scenario->spot * km_exp(line->growth * line->scenario->maturity), lowest = 1;
    for (int k = 0; problem->kind != KM_VANILLA && k < problem->strikes; k++)
        lowest = km_min(lowest, problem->strike[k] / forward);
    bound[0] = km_log(km_max(1e-28, line->diffusion->has_own_drift ? 0 : lowest * line->neglect));
    int is_natural;
    if (is_pushed_off_zero(line, &is_natural) && is_natural)
        bound[0] = km_log(km_clamp(lowest * line->neglect, 1e-14, 0.1 * NEAR_ZERO));
    bound[1] = -km_log(line->neglect);
}

static km_fd_end_rule choose_rule(km_fd_axis *axis, const km_fd_line *line, const km_fd_survey *survey,
                                  int side, double usual)
{
    double limit = survey->limit[side], maturity = line->scenario->maturity;
    if (survey->end[side] == limit && limit > 0 && limit < INFINITY) {
        km_fd_motion there = KM_ISA(km_fd_motion_at)(line, maturity / 2, limit);
        axis->is_natural[side] =
            fabs(there.diffusion) < 1e-3 * usual && (side ? there.drift <= 0 : there.drift >= 0);
        /* The volatility is about to overflow, so the spot would be back at once. */
        if (side && there.diffusion * there.diffusion * maturity > 1e50) return KM_FD_REFLECTS;
    }
    return line->diffusion->has_own_drift || axis->is_natural[side] ? KM_FD_DRIFTS_BACK : KM_FD_STAYS;
}

static void describe_ends(km_fd_plan *plan, const km_fd_line *line, const km_fd_survey *survey)
{
    double time = line->scenario->maturity / 2, lowest = KM_ISA(km_fd_state)(plan->axis, 0);
    double usual = fabs(KM_ISA(km_fd_motion_at)(line, time, 1).diffusion);
    for (int side = 0; side < 2; side++)
        plan->rule[side] = choose_rule(plan->axis, line, survey, side, usual);
    /* A jump can cross the end of the formulas' range, so no end is natural. */
    if (plan->jumps.expected > 0) plan->axis->is_natural[0] = plan->axis->is_natural[1] = 0;
    km_fd_motion low = KM_ISA(km_fd_motion_at)(line, time, lowest);
    plan->reaches_zero = lowest < NEAR_ZERO && fabs(low.diffusion) > 10 * usual;
    plan->escape_power = 1;
    if (line->diffusion->has_own_drift) {
        /* Near zero the scale function is a power of the spot. */
        double power = 1 - 2 * low.drift / (low.diffusion * low.diffusion);
        plan->escape_power = lowest < NEAR_ZERO && power > 0 ? km_min(1, power) : 0;
        int is_natural;
        if (is_pushed_off_zero(line, &is_natural)) plan->escape_power = 0;
        plan->axis->is_natural[0] |= is_natural && lowest < NEAR_ZERO;
        if (plan->escape_power > 0) plan->rule[0] = KM_FD_STAYS;
        plan->reaches_zero &= plan->escape_power > 0;
    }
}

void KM_ISA(km_fd_centre_spot)(km_fd_plan *plan, double centre, double width)
{
    const double *end = plan->spot_end;
    plan->axis->centre = centre;
    plan->axis->width = km_clamp(width, km_max(LEAST_WIDTH, 1e-5 * (end[1] - end[0])), MOST_WIDTH);
    KM_ISA(km_fd_span)(plan->axis, end[0], end[1], plan->spot_spacing, !plan->is_confined);
}

int KM_ISA(km_fd_plan_spot)(km_fd_plan *plan, const km_problem *problem, const km_fd_line *line,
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
        plan->most_stray[side] = is_surveyed && !plan->jumps.law ? km_fd_most_stray(line) : INFINITY;
        reach = km_max(3 * width, km_min(fabs(bound[side]), reach * (1 + 0.5 * plan->adjustment.widening)));
        plan->is_confined |= fabs(limit) < 2 * reach + 4 * width;
        plan->spot_end[side] = km_min(reach, fabs(limit) * (1 - 1e-12)) * (side ? 1 : -1);
    }
    plan->spot_spacing = SPACING;
    KM_ISA(km_fd_centre_spot)(plan, median / 2, width);
    double parts = KM_ISA(km_fd_parts_needed)(line, axis);
    double most_detail = line->diffusion->states == 1 ? 64 : 8;
    double detail = km_max(plan->jumps.fineness, km_clamp(parts / KM_FD_DETAIL_LEVEL, 1, most_detail));
    plan->spot_spacing /= detail * plan->adjustment.fineness[0];
    KM_ISA(km_fd_centre_spot)(plan, median / 2, width);
    describe_ends(plan, line, survey);
    return parts > 0;
}
