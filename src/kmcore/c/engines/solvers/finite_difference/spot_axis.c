/* The spot's axis, from its survey, and what happens at its ends. */
#include "engines/solvers/finite_difference/plan.h"

#define SPACING 0.55 /* at level 1, in the argument of the hyperbolic sine */
#define LEAST_WIDTH 1e-7
#define MOST_WIDTH 1.5 /* of a logarithmic axis */
#define NEAR_ZERO 1e-6

/* A traded spot climbs by a factor x with chance 1/x at most. */
km_interval KM_ISA(km_fd_spot_bounds)(const km_problem *problem, const km_fd_line *line, const km_end *zero)
{
    double forward = line->scenario->spot * km_exp(line->growth * line->scenario->maturity), lowest = 1;
    for (int k = 0; problem->kind != KM_VANILLA && k < problem->strikes; k++)
        lowest = km_min(lowest, problem->strike[k] / forward);
    km_interval bounds = {km_max(1e-28, lowest * line->neglect), 1 / line->neglect};
    if (!line->diffusion->has_own_drift) return bounds;
    if (zero->kind == KM_CROSSED) return (km_interval){-bounds.high, bounds.high};
    bounds.low = km_fd_is_pushed(zero) ? km_clamp(bounds.low, 1e-14, 0.1 * NEAR_ZERO) : 1e-28;
    return bounds;
}

/* Near zero the scale function is a power of the spot, and this is that power or less. */
static double escape_power(const km_end *zero)
{
    double balance = km_fd_balance_of(zero);
    if (zero->drift.size <= 0 || (zero->variance.size > 0 && balance > 1e-9)) return 1;
    return zero->variance.size > 0 && balance > -1e-9
               ? km_max(0, 1 - 2 * zero->drift.size / zero->variance.size)
               : 0;
}

static void describe_ends(km_fd_plan *plan, const km_fd_line *line, const km_fd_survey *survey,
                          const km_end *zero)
{
    km_fd_axis *axis = plan->axis;
    int has_own_drift = line->diffusion->has_own_drift;
    for (int side = 0; side < 2; side++) {
        const km_fd_limit *limit = &survey->limit[side];
        int is_reached = survey->end[side] == limit->place && limit->place != 0 && isfinite(limit->place);
        /* A jump can cross the end of the formulas' range. */
        axis->is_natural[side] = is_reached && limit->is_natural && !(plan->jumps.expected > 0);
        if (axis->is_natural[side]) plan->held[0][side] = *limit;
        plan->rule[side] = has_own_drift || axis->is_natural[side] ? KM_FD_DRIFTS_BACK : KM_FD_STAYS;
        /* The spot would be back at once. */
        if (side && is_reached && limit->overflows) plan->rule[side] = KM_FD_REFLECTS;
    }
    plan->escape_power = !has_own_drift;
    if (km_fd_crosses_zero(plan) || !(axis->edge->state < NEAR_ZERO) || zero->kind == KM_UNDEFINED) return;
    if (has_own_drift && km_fd_is_pushed(zero)) {
        axis->is_natural[0] = 1;
        if (zero->variance.size > 0) plan->reflection_power = km_max(0, km_fd_balance_of(zero));
        return;
    }
    if (has_own_drift) plan->escape_power = zero->kind == KM_NO_END ? 0 : escape_power(zero);
    if (plan->escape_power > 0) plan->rule[0] = KM_FD_STAYS;
    plan->reaches_zero = zero->kind == KM_ABSORBS && plan->escape_power > 0;
}

void KM_ISA(km_fd_centre_spot)(km_fd_plan *plan, double centre, double width)
{
    const double *end = plan->spot_end;
    double least = km_max(LEAST_WIDTH, km_fd_crosses_zero(plan) ? 0 : 1e-5 * (end[1] - end[0]));
    plan->axis->centre = centre;
    plan->axis->width = km_clamp(width, least, km_fd_crosses_zero(plan) ? INFINITY : MOST_WIDTH);
    KM_ISA(km_fd_span_axis)(plan->axis, end[0], end[1], plan->spot_spacing, !plan->is_confined);
}

/* How far a state is from the start, as a coordinate. */
static double offset_of(const km_fd_axis *axis, double state)
{
    return KM_ISA(km_fd_coordinate)(axis, state) - KM_ISA(km_fd_coordinate)(axis, 1);
}

/* A start on an edge joins the wider section, which a Greek's step is less likely to leave. On a step gamma
   has two values, so there it joins the side whose coefficients it has. */
static void choose_side(km_fd_axis *axis, const km_fd_line *line)
{
    const km_fd_edge *edge = km_fd_section_at(axis, KM_ISA(km_fd_index)(axis, 1 + 1e-13));
    if (edge == axis->edge || edge->state < 1 - 1e-13) return;
    axis->start = edge->state - edge[-1].state > edge[1].state - edge->state ? 1 - 1e-12 : 1 + 1e-12;
    if (!edge->is_step) return;
    double spot[3] = {axis->unit * (1 - 1e-12), axis->unit, axis->unit * (1 + 1e-12)}, drift[3], vol[3];
    km_start start;
    line->diffusion->start(line->diffusion, line->scenario, &start);
    double factor[3] = {start.state[1], start.state[1], start.state[1]};
    km_coefficients points = {3, 0, {spot, factor}, {drift}, {vol}, 0};
    line->diffusion->evaluate(line->diffusion, line->scenario, &points);
    double below = fabs(vol[1] - vol[0]) + fabs(drift[1] - drift[0]);
    axis->start = below < fabs(vol[1] - vol[2]) + fabs(drift[1] - drift[2]) ? 1 - 1e-12 : 1 + 1e-12;
}

void KM_ISA(km_fd_plan_spot)(km_fd_plan *plan, const km_problem *problem, const km_fd_line *line,
                             const km_fd_survey *survey, const km_end *zero, double spread)
{
    km_fd_axis *axis = plan->axis;
    axis->start = axis->scale = 1;
    double start = KM_ISA(km_fd_coordinate)(axis, 1), median = offset_of(axis, survey->quartile[1]);
    spread += offset_of(axis, survey->quartile[2]) - offset_of(axis, survey->quartile[0]);
    double width =
        km_clamp(spread + fabs(median) / 2, LEAST_WIDTH, km_fd_crosses_zero(plan) ? INFINITY : MOST_WIDTH);
    km_interval bounds = KM_ISA(km_fd_spot_bounds)(problem, line, zero);
    int is_plain = line->diffusion->states == 1 && !plan->jumps.law;
    for (int side = 0; side < 2; side++) {
        double limit = fabs(offset_of(axis, survey->limit[side].place));
        double reach = fabs(offset_of(axis, survey->end[side]));
        double bound = fabs(offset_of(axis, side ? bounds.high : bounds.low));
        /* Near a pole the spot can go anywhere. */
        if (km_fd_is_singular(plan)) reach = INFINITY;
        plan->most_stray[side] = is_plain && reach < km_min(bound, limit) ? km_fd_most_stray(line) : INFINITY;
        reach = km_max(3 * width, km_min(bound, reach * (1 + 0.5 * plan->adjustment.widening)));
        plan->is_confined |= limit < 2 * reach + 4 * width;
        plan->spot_end[side] = start + km_min(reach, limit * (1 - 1e-12)) * (side ? 1 : -1);
    }
    plan->spot_spacing = SPACING / (plan->jumps.fineness * plan->adjustment.fineness[0]);
    KM_ISA(km_fd_centre_spot)(plan, start + median / 2, width);
    /* The survey's nodes are too far apart for narrow features. */
    if (axis->sections > 1 + km_fd_crosses_zero(plan)) plan->most_stray[0] = plan->most_stray[1] = INFINITY;
    describe_ends(plan, line, survey, zero);
    choose_side(axis, line);
}
