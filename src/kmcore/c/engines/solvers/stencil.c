#include "engines/solvers/stencil.h"

#include "jumps/law.h"
#include "program/formulas.h"

#define POINTS 4
/* Past any knot at t = 0, and before any other. */
#define JUST_AFTER 1e-150

/* In steps: for two points and for more, on both sides and on one. Uneven ratios keep a cycle from looking
   flat at all of them. Two points are lopsided, so that their slopes differ even at an inflection. */
static const double offsets[2][2][POINTS] = {{{1, -1.9}, {1, 2.9}}, {{1, -1, 1.9, -1.9}, {1, 2, 3.1}}};

static km_scenario moved(const km_expiry *x, int output, double shift)
{
    km_scenario scenario = x->scenario;
    double spot = x->spot, carry = x->carry;
    if (output == KM_DELTA) {
        spot *= 1 + shift;
    } else if (output == KM_TIME) {
        scenario.maturity += shift;
        if (km_reads_time(x->model->diffusion)) scenario.today = x->scenario.maturity - scenario.maturity;
        spot *= km_exp(-carry * shift);
    } else if (output == KM_CARRY) {
        carry += shift;
        spot *= km_exp(-scenario.maturity * shift);
    } else {
        scenario.parameter[output - KM_PARAMETER] += shift;
    }
    km_set_market(&scenario, x->model->diffusion, spot, carry);
    return scenario;
}

static int is_allowed(const km_expiry *x, int output, double shift)
{
    const km_diffusion *diffusion = x->model->diffusion;
    if (output < KM_PARAMETER) return output != KM_TIME || shift < 0 || !km_reads_time(diffusion);
    km_parameter range = x->model->parameters[output - KM_PARAMETER];
    km_scenario scenario = moved(x, output, shift);
    double was = x->scenario.parameter[output - KM_PARAMETER], value = was + shift;
    km_start start;
    diffusion->start(diffusion, &scenario, &start);
    /* A width or a variance is singular at zero, whether or not it was given a range. */
    int fits = value >= range.low && value <= range.high && (was == 0 || value / was > 0);
    for (int i = 1; i < diffusion->states; i++) {
        fits &= start.state[i] >= 0 || (!diffusion->is_positive[i] && isfinite(start.state[i]));
        for (int j = 0; j < i; j++) fits &= fabs(start.correlation[i][j]) <= 1;
    }
    return fits && (!diffusion->jump_law || km_jumps_are_valid(diffusion->jump_law, &start.jumps));
}

/* The coefficient of power n + 1, in the polynomial through the base and `count` points, is the sum over the
   points of weight[n] times their rise from the base. */
static void weigh_points(const double *offset, int count, double weight[POINTS][POINTS])
{
    for (int j = 0; j < count; j++) {
        double product[POINTS] = {1}, divisor = offset[j];
        for (int m = 0; m < count; m++) {
            if (m == j) continue;
            for (int n = count - 1; n >= 0; n--)
                product[n] = (n ? product[n - 1] : 0) - offset[m] * product[n];
            divisor *= offset[j] - offset[m];
        }
        for (int n = 0; n < count; n++) weight[n][j] = product[n] / divisor;
    }
}

/* One strike's value and error for a weighted sum of two solves' rises from the base. */
static void combine(const km_expiry *x, int i, const km_replicates *first, const km_replicates *second,
                    const double *weight, double *value, double *error)
{
    const km_replicates *base = &x->work->base;
    double replicates[KM_MAX_REPLICATES];
    for (int r = 0; r < base->count; r++)
        replicates[r] = weight[0] * (first->value[r][i] - base->value[r][i]) +
                        weight[1] * (second->value[r][i] - base->value[r][i]);
    x->solver->combine(x->state, i, replicates, base->count, 0, value, error);
}

/* Sets work->rise for a point. Returns 0 if it has no solution. */
static int solve_point(km_expiry *x, km_stencil s, int point, double offset, int is_sketched)
{
    km_solver_scratch *work = x->work;
    km_replicates *solved = &work->moved[point < 2 ? point : 2];
    km_scenario scenario = moved(x, s.output, offset * s.step);
    km_problem *problem = &x->problem;
    problem->is_sketch = is_sketched && point >= 2;
    int is_solved = x->solver->solve(x->state, problem, &scenario, 0, solved), any_finite = 0;
    problem->is_sketch = 0;
    for (int i = 0; is_solved && i < problem->strikes; i++) {
        double *rise = &work->rise[point][i], error;
        if (is_sketched)
            *rise = solved->value[KM_SKETCH][i] - work->base.value[KM_SKETCH][i];
        else
            combine(x, i, solved, solved, (const double[]){1, 0}, rise, &error);
        any_finite |= isfinite(*rise);
    }
    return any_finite;
}

/* What the parabola leaves out of a derivative, in units of the step. For a smooth price these are about
   three times the true error, or more. At a kink they span the derivatives on its two sides. */
static double truncation(const double *power, const double *offset, int count, int order)
{
    if (count == 2) return fabs(power[1] * (offset[0] - offset[1]));
    if (order == 2) return 6 * fabs(power[3]);
    return (offset[1] == -offset[0] ? 3 : 16) * fabs(power[2]) + 12 * fabs(power[3]);
}

static void differentiate(km_expiry *x, const double *offset, int count, double step, int order)
{
    km_solver_scratch *work = x->work;
    km_derivative *to = order == 1 ? &work->slope : &work->curvature;
    double parabola[POINTS][POINTS], whole[POINTS][POINTS], scale = order == 1 ? 1 / step : 1 / (step * step);
    weigh_points(offset, 2, parabola);
    weigh_points(offset, count, whole);
    double weight[2] = {order * scale * parabola[order - 1][0], order * scale * parabola[order - 1][1]};
    for (int i = 0; i < x->problem.strikes; i++) {
        double power[POINTS] = {0}, unit = fabs(work->unit[i]);
        for (int n = 1; n < count; n++)
            for (int j = 0; j < count; j++) power[n] += whole[n][j] * work->rise[j][i];
        double rounding =
            16 * KM_EPSILON * fabs(work->base.value[0][i]) * (fabs(weight[0]) + fabs(weight[1]));
        combine(x, i, &work->moved[0], &work->moved[1], weight, &to->value[i], &to->solving[i]);
        to->value[i] *= work->unit[i];
        to->solving[i] *= unit;
        to->differencing[i] = unit * km_fma(scale, truncation(power, offset, count, order), rounding);
    }
}

/* `side` is 0 for both. */
static int apply_to_side(km_expiry *x, km_stencil s, int side)
{
    int count = s.points, is_sketched = count > 2 && s.may_sketch && x->solver->can_sketch;
    double offset[POINTS];
    for (int j = 0; j < count; j++) {
        offset[j] = (side ? side : 1) * offsets[count > 2][side != 0][j];
        if (!is_allowed(x, s.output, offset[j] * s.step)) return 0;
    }
    for (int j = 0; j < count; j++)
        if (!solve_point(x, s, j, offset[j], is_sketched)) return 0;
    differentiate(x, offset, count, s.step, 1);
    if (count == POINTS) differentiate(x, offset, count, s.step, 2);
    return 1;
}

int KM_ISA(km_apply_stencil)(km_expiry *x, km_stencil stencil)
{
    if (apply_to_side(x, stencil, 0)) return 1;
    /* The truncation of a second derivative is known only for points on both sides. */
    if (stencil.points == POINTS) return 0;
    return apply_to_side(x, stencil, 1) || apply_to_side(x, stencil, -1);
}

km_spot_motion KM_ISA(km_motion_today)(const km_expiry *x, double multiple)
{
    const km_diffusion *diffusion = x->model->diffusion;
    km_spot_motion motion;
    km_start start;
    double volatility;
    km_coefficients point = {.count = 1,
                             .time = JUST_AFTER,
                             .drift = {&motion.drift},
                             .diffusion = {&volatility},
                             .rate = &motion.rate};
    diffusion->start(diffusion, &x->scenario, &start);
    start.state[0] *= multiple;
    for (int s = 0; s < diffusion->states; s++) point.state[s] = &start.state[s];
    diffusion->evaluate(diffusion, &x->scenario, &point);
    motion.variance = volatility * volatility;
    return motion;
}
