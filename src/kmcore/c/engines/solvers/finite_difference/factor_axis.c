/* The factor's axis, from its survey. */
#include "engines/solvers/finite_difference/plan.h"

#define SPACING 0.3 /* at level 1, in the argument of the hyperbolic sine */
#define WIDTHS_IN_RANGE 8
#define MOST_WIDTH_BY_A_WALL 0.6 /* where the coordinate is half a logarithm */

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
}
