/* The factor's axis, from its survey. */
#include "engines/solvers/finite_difference/plan.h"

#define SPACING 0.3 /* at level 1, in the argument of the hyperbolic sine */
#define WIDTHS_IN_RANGE 8
#define MOST_WIDTH_BY_A_WALL 0.6 /* where the coordinate is half a logarithm */
/* Beside a wall, a pole's error goes by twice its order in the spacing. Below this, it needs another axis. */
#define LEAST_ORDER 1.25
#define SPACING_BY_A_POLE 0.45
#define WIDTH_BY_A_POLE 1.2
#define NEAREST 1e-140 /* so that the squares of the coefficients fit a double */

/* The distance from a wall within which prices are nearly linear in the factor. It is short if the factor
   sinks towards the wall and no drift brings it back. */
static double wall_scale(const km_fd_line *line, const km_fd_survey *survey, int side)
{
    double wall = survey->limit[side].place, maturity = line->scenario->maturity;
    double typical = km_max(fabs(line->start[1] - wall), fabs(survey->quartile[side ? 0 : 2] - wall));
    typical = km_max(typical, 1e-6 * fabs(survey->end[1 - side] - wall));
    km_local_power drift = survey->limit[side].end.drift;
    double push = fabs(drift.size) * km_exp(drift.power * km_log(1e-9 * typical)) * maturity;
    double scale = km_max(push, 0.5 * fabs(survey->quartile[1] - wall));
    return km_clamp(scale, 1e-4 * typical, 0.5 * typical);
}

static void choose_shape(km_fd_axis *axis, const km_fd_line *line, const km_fd_survey *survey)
{
    int has_limit[2];
    for (int side = 0; side < 2; side++) {
        double limit = survey->limit[side].place;
        has_limit[side] = fabs(limit - survey->end[side]) < 1e3 * (survey->end[1] - survey->end[0]);
    }
    if (has_limit[0] && has_limit[1]) {
        axis->shape = KM_FD_TWO_WALLS;
        axis->origin = survey->limit[0].place;
        axis->scale = survey->limit[1].place - survey->limit[0].place;
    } else if (has_limit[0] || has_limit[1]) {
        int side = has_limit[1];
        axis->shape = KM_FD_ONE_WALL;
        axis->origin = survey->limit[side].place;
        axis->scale = (side ? -1 : 1) * wall_scale(line, survey, side);
    }
}

/* What a pole of the spot's variance or of the rate does to a price from within a distance of its wall goes
   by this power of the distance. It is infinite if there is no pole, or the factor keeps far from it. */
static double pole_order(const km_end *end)
{
    double pole = km_min(end->spot_variance.power, end->rate.power), balance = km_fd_balance_of(end);
    if (pole >= 0 || end->variance.size == 0 || end->variance.power >= 2) return INFINITY;
    if (end->drift.size > 0 && balance < -1e-9) return INFINITY;
    double push = balance < 1e-9 ? 2 * end->drift.size / end->variance.size : 0;
    /* Both the mean of the integral there and the chance of getting there bound it. */
    return km_max(1 - end->variance.power + push + pole, push - 1);
}

/* Replaces an axis by one in the logarithm of the distance from a wall. Returns what lies beyond its end. */
static double grade_to_pole(km_fd_plan *plan, const km_fd_survey *survey, int side, double order, double far)
{
    km_fd_axis *axis = plan->axis + 1;
    double wall = survey->limit[side].place,
           usual = km_max(fabs(axis->start - wall), fabs(survey->quartile[1] - wall));
    const km_end *pole = &survey->limit[side].end;
    double steepness = km_max(1, -km_min(pole->spot_variance.power, pole->rate.power));
    double nearest = km_max(km_exp(km_log(NEAREST) / steepness), 1e-11 * fabs(wall));
    if (order > 0) nearest = km_max(nearest, usual * km_exp(km_log(plan->neglect) / order));
    nearest = km_min(nearest, 0.01 * fabs(axis->start - wall));
    axis->shape = KM_FD_LOG, axis->origin = wall, axis->scale = side ? -1 : 1;
    axis->is_natural[!side] = axis->is_wall[!side] = plan->held[1][!side].is_natural = 0;
    axis->centre = KM_ISA(km_fd_coordinate)(axis, wall + axis->scale * usual);
    axis->width = WIDTH_BY_A_POLE;
    double end[2];
    end[side] = axis->scale * km_log(nearest), end[!side] = KM_ISA(km_fd_coordinate)(axis, far);
    KM_ISA(km_fd_span_axis)(axis, end[0], end[1], SPACING_BY_A_POLE / plan->adjustment.fineness[1], 0);
    plan->most_stray[KM_FD_FACTOR] = INFINITY;
    /* Once the factor gets to such a pole, an integral diverges and the model has no law. */
    axis->is_natural[side] = order > 0;
    return order > 0 ? km_exp(order * km_log(nearest / usual)) : 0;
}

void KM_ISA(km_fd_plan_factor)(km_fd_plan *plan, const km_fd_line *line, km_fd_survey survey)
{
    km_fd_axis *axis = plan->axis + 1;
    double start = axis->start = line->start[1];
    /* A factor that hardly moves still needs room for its start to be moved. */
    double room = 0.02 * (start == 0 ? 1e-2 : fabs(start));
    survey.end[0] = km_max(survey.limit[0].place, km_min(survey.end[0], start - room));
    survey.end[1] = km_min(survey.limit[1].place, km_max(survey.end[1], start + room));
    choose_shape(axis, line, &survey);
    double end[2], limit[2];
    for (int side = 0; side < 2; side++) {
        end[side] = KM_ISA(km_fd_coordinate)(axis, survey.end[side]);
        int has_wall =
            axis->shape == KM_FD_TWO_WALLS || (axis->shape == KM_FD_ONE_WALL && side == (axis->scale < 0));
        limit[side] = has_wall ? KM_ISA(km_fd_coordinate)(axis, survey.limit[side].place)
                      : side   ? INFINITY
                               : -INFINITY;
    }
    double range = end[1] - end[0], margin = range * 0.25 * plan->adjustment.widening;
    for (int side = 0; side < 2; side++) {
        axis->is_wall[side] = fabs(limit[side] - end[side]) < margin + 0.15 * range;
        end[side] = axis->is_wall[side] ? limit[side] : end[side] + (side ? margin : -margin);
        axis->is_natural[side] = axis->is_wall[side] && survey.limit[side].is_natural;
        if (axis->is_natural[side]) plan->held[1][side] = survey.limit[side];
        if (!axis->is_natural[side] && survey.end[side] == survey.limit[side].place)
            plan->most_stray[KM_FD_FACTOR] = INFINITY;
    }
    axis->centre =
        (KM_ISA(km_fd_coordinate)(axis, start) + KM_ISA(km_fd_coordinate)(axis, survey.quartile[1])) / 2;
    axis->width = range / WIDTHS_IN_RANGE;
    if (axis->shape == KM_FD_ONE_WALL) axis->width = km_min(MOST_WIDTH_BY_A_WALL, axis->width);
    KM_ISA(km_fd_span_axis)(axis, end[0], end[1], SPACING / plan->adjustment.fineness[1], 0);
    if (axis->sections > 1) plan->most_stray[KM_FD_FACTOR] = INFINITY;
    for (int side = 0; side < 2; side++) {
        double order = axis->is_natural[side] ? pole_order(&survey.limit[side].end) : INFINITY;
        if (order > LEAST_ORDER) continue;
        double far = axis->edge[side ? 0 : axis->sections].state;
        plan->unseen += grade_to_pole(plan, &survey, side, order, far);
    }
}
