/* Surveys each state with the other held at its usual and its extreme values. */
#include "engines/solvers/finite_difference/plan.h"

#include "engines/solvers/finite_difference/jumps.h"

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
    if (diffusion->has_own_drift && (diffusion->drift_uses[0] & KM_ON_SPOT)) return 0;
    double maturity = line->scenario->maturity, drift = 0, variance = 0;
    for (int n = 0; n < 4; n++) {
        km_fd_motion motion = KM_ISA(km_fd_motion_at)(line, maturity * (n + 0.5) / 4, 1);
        drift += motion.drift / 4;
        variance += motion.diffusion * motion.diffusion / 4;
    }
    unsigned uses = km_uses(diffusion);
    int is_free = !(uses & KM_ON_SPOT) || (uses & KM_ON_TIME);
    return is_free || drift * drift * maturity > variance ? drift : 0;
}

/* Also sets the line's growth. A grid that moved would leave the formulas' range, if that has an end. */
static int explore_spot(km_fd_line *line, km_fd_survey *survey)
{
    line->growth = choose_growth(line);
    if (!KM_ISA(km_fd_explore)(line, survey)) return 0;
    if (line->growth == 0 || (survey->limit[0] == 0 && survey->limit[1] == INFINITY)) return 1;
    if (survey->limit[0] < survey->end[0] / 10 && survey->limit[1] > survey->end[1] * 10) return 1;
    line->growth = 0;
    return KM_ISA(km_fd_explore)(line, survey);
}

static double choose_neglect(const km_problem *problem, int widening)
{
    double share = 1e-4;
    for (int k = 0; k < problem->strikes; k++) {
        double allowed = problem->tolerance[k] / km_fd_payoff_size(problem->kind, problem->strike[k], 0.1);
        if (allowed < share) share = allowed;
    }
    return km_max(1e-13, share) * (widening ? 1e-6 : 2e-3);
}

/* How far the factor's usual values move the spot's median through its drift. */
static double spread_by_drift(const km_fd_line *line, const km_fd_survey *factor)
{
    km_fd_survey low, high;
    if (!line->diffusion->has_short_rate && !(line->diffusion->drift_uses[0] & KM_ON_FIRST_FACTOR)) return 0;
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
    km_fd_jump_plan jumps = KM_ISA(km_fd_plan_jumps)(problem->diffusion, scenario);
    km_fd_remainder remainder;
    const km_diffusion *diffusion =
        KM_ISA(km_fd_without_jumps)(&remainder, problem->diffusion, scenario, jumps.is_centred);
    int has_factor = diffusion->states == 2;
    km_start start;
    diffusion->start(diffusion, scenario, &start);
    km_fd_line spot_line = {.diffusion = diffusion, .scenario = scenario, .start = {1, start.state[1]}};
    spot_line.neglect = choose_neglect(problem, adjustment.widening);
    spot_line.steps = KM_ISA(km_fd_steps_needed)(&spot_line);
    if (!spot_line.steps) return 0;
    km_fd_line factor_line = spot_line;
    factor_line.state = 1;
    km_fd_survey spot, factor;
    if (has_factor) {
        if (!KM_ISA(km_fd_explore)(&factor_line, &factor) || !isfinite(factor.end[1] - factor.end[0]))
            return 0;
        spot_line.start[1] = (start.state[1] + factor.quartile[0] + factor.quartile[2]) / 3;
    }
    if (!explore_spot(&spot_line, &spot)) return 0;
    *plan = (km_fd_plan){.adjustment = adjustment, .spot = scenario->spot, .growth = spot_line.growth};
    plan->steps = (int)(spot_line.steps * adjustment.fineness[2] / KM_FD_DETAIL_LEVEL + 0.5);
    double spread = 0;
    if (has_factor) {
        plan->most_stray[KM_FD_FACTOR] = km_fd_most_stray(&factor_line);
        if ((diffusion->drift_uses[1] | diffusion->diffusion_uses[1]) & KM_ON_SPOT) {
            plan->most_stray[KM_FD_FACTOR] = INFINITY;
            double far[2] = {km_max(1e-2, spot.end[0]), km_min(1e2, spot.end[1])};
            factor_line.growth = plan->growth;
            cover_ends(&factor_line, far, &factor);
        }
        KM_ISA(km_fd_plan_factor)(plan, &factor_line, factor);
        if (!is_sound(plan->axis + 1)) return 0;
        spread = spread_by_drift(&spot_line, &factor);
        cover_ends(&spot_line, factor.end, &spot);
    }
    plan->jumps = jumps;
    if (jumps.law && !KM_ISA(km_fd_survey_jumps)(&plan->jumps, problem, &spot_line, &spot)) return 0;
    return KM_ISA(km_fd_plan_spot)(plan, problem, &spot_line, &spot, spread) && is_sound(plan->axis);
}
