/* What jumps ask of a plan: wider ends, nodes where they land, and work. */
#include "engines/solvers/finite_difference/jumps.h"
#include "jumps/law.h"

/* With more jumps expected than this, almost every path has some, and the compensating drift alone would
   carry the law across many of its own widths. The jumps' steps then take that drift. */
#define MOST_UNCENTRED 20
#define FEWEST_SURVEYED 1e-3 /* so that a nearby scenario's first jumps have room too */
#define LEAST_CHANCE 1e-4 /* of a number of jumps whose peak needs nodes */
#define MOST_FINENESS 64
#define MOST_EXPECTED 1e5

static void evaluate_remainder(const km_diffusion *diffusion, const km_scenario *scenario,
                               const km_coefficients *points)
{
    const km_fd_remainder *remainder = (const km_fd_remainder *)diffusion;
    double *drift = points->drift[0], *volatility = points->diffusion[0];
    remainder->whole->evaluate(remainder->whole, scenario, points);
    for (int i = 0; drift && i < points->count; i++) drift[i] += remainder->drift;
    for (int i = 0; volatility && remainder->variance > 0 && i < points->count; i++)
        volatility[i] = sqrt(volatility[i] * volatility[i] + remainder->variance);
}

const km_diffusion *KM_ISA(km_fd_without_jumps)(km_fd_remainder *remainder, const km_diffusion *whole,
                                                const km_scenario *scenario, int is_centred)
{
    if (!whole->jump_law) return whole;
    km_start start;
    whole->start(whole, scenario, &start);
    double rate = start.jumps.intensity * (is_centred - !whole->has_own_drift);
    double drift = rate ? rate * whole->jump_law->mean_return(start.jumps.parameter) : 0;
    *remainder = (km_fd_remainder){*whole, whole, .drift = drift};
    remainder->diffusion.evaluate = evaluate_remainder;
    return &remainder->diffusion;
}

km_fd_jump_plan KM_ISA(km_fd_plan_jumps)(const km_diffusion *whole, const km_scenario *scenario)
{
    km_start start;
    whole->start(whole, scenario, &start);
    double expected = start.jumps.intensity * scenario->maturity;
    int is_centred = expected > MOST_UNCENTRED;
    return (km_fd_jump_plan){whole->jump_law, start.jumps, expected, is_centred, .fineness = 1};
}

/* Chernoff's bound on how far the jumps take ln S. An unbounded payoff weighs a rise by the spot. */
static double reach(const km_fd_jump_plan *plan, const km_fd_line *line, int side)
{
    km_jumps j = plan->jumps;
    double count = km_max(FEWEST_SURVEYED, plan->expected), least = INFINITY;
    double weight = side && line->diffusion->has_own_drift;
    double pole = plan->law->shape(j.parameter).strip[side];
    if (plan->law->fill_sides) plan->law->fill_sides(j.parameter, FEWEST_SURVEYED);
    double growth = plan->is_centred ? plan->law->mean_return(j.parameter) : 0;
    for (double order = 0.98 * (km_min(1e9, pole) - weight); order > 1e-3; order *= 0.9) {
        km_complex a = km_cx(side ? order + weight : -order, 0), moment;
        plan->law->moment(j.parameter, 1, &a, &moment);
        double bound = (count * (moment.re - 1 - a.re * growth) - km_log(line->neglect)) / order;
        least = bound < least ? bound : least;
    }
    return km_max(0, least);
}

/* From the axis's start, in ln S. A strike next to zero asks for no detail. */
static double farthest_strike(const km_problem *problem, const km_fd_line *line)
{
    double unit = line->scenario->spot * km_exp(line->growth * line->scenario->maturity), farthest = 0;
    for (int k = 0; k < problem->strikes; k++)
        if (problem->strike[k] > 1e-10 * unit)
            farthest = km_max(farthest, fabs(km_log(problem->strike[k] / unit)));
    return farthest;
}

/* The grid thins out away from the peak that has no jumps, but each likely number of jumps makes a peak of
   its own, or a wider hump if those merge. Prices are smooth in where a jump lands beyond the strikes. */
static double fineness(const km_fd_jump_plan *plan, double width, double farthest)
{
    double square = plan->law->mean_square(plan->jumps.parameter), count = plan->expected, most = 1;
    double mean = plan->law->shape(plan->jumps.parameter).mean;
    double scatter = km_max(0, square - mean * mean), chance = km_exp(-count);
    for (int n = 1; plan->is_centred ? n == 1 : n <= count || chance > LEAST_CHANCE; n++) {
        double jumps = plan->is_centred ? count : n, peak = sqrt(width * width + jumps * scatter);
        double hump = sqrt(width * width + jumps * square);
        double distance = km_min(farthest + 3 * width, plan->is_centred ? 3 * hump : n * fabs(mean));
        most = km_max(most, distance / (4 * (peak < 0.8 * fabs(mean) ? peak : hump)));
        chance *= count / n;
    }
    return most;
}

int KM_ISA(km_fd_survey_jumps)(km_fd_jump_plan *plan, const km_problem *problem, const km_fd_line *line,
                               km_fd_survey *survey)
{
    /* A diffusion of the jumps' mean and variance shows what the formulas do to a spot that has jumped. */
    km_fd_remainder blurred = *(const km_fd_remainder *)line->diffusion;
    km_fd_line blurred_line = *line;
    km_fd_survey wide;
    blurred.variance = km_jump_variance(plan->law, &plan->jumps, 1);
    if (!plan->is_centred && plan->expected > 0)
        blurred.drift += plan->jumps.intensity * plan->law->mean_return(plan->jumps.parameter);
    blurred_line.diffusion = &blurred.diffusion;
    if (!KM_ISA(km_fd_explore)(&blurred_line, &wide)) return 0;
    const double *quartile = survey->quartile;
    double width = km_fd_is_positive(line) ? km_log(quartile[2] / quartile[0])
                                           : (quartile[2] - quartile[0]) / km_max(1, fabs(quartile[1]));
    plan->fineness = fineness(plan, width, farthest_strike(problem, line));
    plan->neglect = line->neglect;
    /* A jump up takes a negative spot further down. */
    double shrinks = km_exp(-reach(plan, line, 0)), grows = km_exp(reach(plan, line, 1));
    survey->end[0] = km_min(wide.end[0], survey->end[0] * (survey->end[0] < 0 ? grows : shrinks));
    survey->end[1] = km_max(wide.end[1], survey->end[1] * grows);
    for (int q = 0; plan->is_centred && q < 3; q++) survey->quartile[q] = wide.quartile[q];
    return plan->fineness <= MOST_FINENESS && plan->expected <= MOST_EXPECTED;
}

double KM_ISA(km_fd_jump_work)(const km_fd_plan *plan, int states, km_fd_levels levels)
{
    enum { ROWS = 8, STENCIL = 24 };
    const km_fd_axis *axis = plan->axis;
    const km_jump_law *law = plan->jumps.law;
    const double *parameter = plan->jumps.jumps.parameter;
    double band = STENCIL, moves = plan->jumps.expected / (plan->clock.steps * levels.time);
    int level = levels.spot;
    if (plan->jumps.is_centred)
        moves *= 1 + 2 * fabs(law->mean_return(parameter)) * level / (axis->width * axis->spacing);
    km_jump_kernel kernel = law->kernel(parameter, 0);
    double range[] = {km_min(0, kernel.range[0]), km_max(0, kernel.range[1])};
    for (int row = 0; row < ROWS; row++) {
        double state = KM_ISA(km_fd_state)(axis, (row + 0.5) / ROWS * axis->cells);
        for (int side = 0; side < 2; side++) {
            double index = KM_ISA(km_fd_index)(axis, state * km_exp(km_clamp(range[side], -200, 200)));
            band += (side == (state > 0) ? level : -level) * km_clamp(index, 0, axis->cells) / ROWS;
        }
    }
    return (moves + 6 * sqrt(moves) + 4) * band * (states == 1 ? 0.08 : 0.03);
}
