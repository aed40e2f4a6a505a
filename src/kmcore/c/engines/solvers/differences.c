/* A solver's derivatives, by second-order differences of solves on one discretisation. */
#include "engines/solvers/engine.h"
#include "jumps/law.h"
#include "program/formulas.h"

/* A derivative may err by 100 times the tolerance, and km_request.greek_tolerance allows half of that. A
   solver's estimate is cautious already, so it may use the whole. */
#define GREEK_ALLOWANCE 2
/* The size against which a parameter's Greek is judged is at least this share of what it would be if the
   price were proportional to that parameter. */
#define LEAST_SENSITIVITY 0.05

/* Two solves, `near` and `far` steps away along an output's direction, and how to difference them. */
typedef struct {
    int output;
    double scale, step, near, far;
} stencil;

static double deviation_of(const km_expiry *x) { return km_min(1, sqrt(x->block->variance[x->first])); }

/* Jumps widen the law, but leave peaks in it that are as narrow as the diffusion's. */
static double narrowest_deviation(const km_expiry *x)
{
    const km_diffusion *diffusion = x->model->diffusion;
    if (!diffusion->jump_law) return deviation_of(x);
    km_start start;
    diffusion->start(diffusion, &x->scenario, &start);
    double jumping = km_jump_variance(diffusion->jump_law, &start.jumps, x->scenario.maturity);
    return km_clamp(sqrt(km_max(0, x->block->variance[x->first] - jumping)), 0.02 * deviation_of(x), 1);
}

static km_scenario moved(const km_expiry *x, int output, double shift)
{
    km_scenario scenario = x->scenario;
    double spot = x->spot, carry = x->carry;
    if (output == KM_DELTA) {
        spot *= 1 + shift;
    } else if (output == KM_TIME) {
        scenario.maturity += shift;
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
    if (output < KM_PARAMETER) return 1;
    const km_diffusion *diffusion = x->model->diffusion;
    km_parameter range = x->model->parameters[output - KM_PARAMETER];
    km_scenario scenario = moved(x, output, shift);
    double value = scenario.parameter[output - KM_PARAMETER];
    km_start start;
    diffusion->start(diffusion, &scenario, &start);
    int fits = value >= range.low && value <= range.high;
    for (int i = 1; i < diffusion->states; i++) {
        fits &= start.state[i] >= 0 || (!diffusion->is_positive[i] && isfinite(start.state[i]));
        for (int j = 0; j < i; j++) fits &= fabs(start.correlation[i][j]) <= 1;
    }
    return fits && (!diffusion->jump_law || km_jumps_are_valid(diffusion->jump_law, &start.jumps));
}

static double step_share(const km_expiry *x, int output)
{
    return km_max(x->solver->step, output <= KM_GAMMA ? x->solver->spot_step : 0);
}

static stencil stencil_for(const km_expiry *x, int output)
{
    double tau = x->scenario.maturity,
           scale = output == KM_TIME ? tau : narrowest_deviation(x) / (output == KM_CARRY ? tau : 1);
    if (output >= KM_PARAMETER) {
        double size = fabs(x->scenario.parameter[output - KM_PARAMETER]);
        scale = size > 1e-4 ? size : 1e-2;
    }
    double step = step_share(x, output) * scale;
    if (!is_allowed(x, output, step)) return (stencil){output, scale, step, -1, -2};
    return (stencil){output, scale, step, 1, is_allowed(x, output, -step) ? -1 : 2};
}

/* One strike's combination of the three solves, in the block's units. */
static void combine(const km_expiry *x, int i, double base, double near, double far, double *value,
                    double *error)
{
    const km_solver_scratch *work = x->work;
    double replicates[KM_MAX_REPLICATES], size = fabs(work->base.value[0][i]);
    for (int r = 0; r < work->base.count; r++)
        replicates[r] =
            base * work->base.value[r][i] + near * work->near.value[r][i] + far * work->far.value[r][i];
    x->solver->combine(x->state, i, replicates, work->base.count, 0, value, error);
    *value *= work->unit[i];
    *error = fabs(work->unit[i]) * km_fma(64 * KM_EPSILON * size, fabs(near) + fabs(far), *error);
}

/* Stores work->value and work->error as an output, and returns its largest error as a share of its size. */
static double store(km_expiry *x, int output, double natural_size)
{
    km_block *block = x->block;
    const km_solver_scratch *work = x->work;
    int is_vanilla = block->request.kind == KM_VANILLA;
    double size = natural_size * (is_vanilla ? deviation_of(x) : 1) / KM_ROOT_TWO_PI, worst = 0;
    if (!km_wants(&block->request, output)) return 0;
    for (int i = 0; i < x->problem.strikes; i++)
        size = km_max(size, fabs(work->value[i]) / (is_vanilla ? 1 : block->strike_ratio[x->first + i]));
    for (int i = 0, row = x->first; i < x->problem.strikes; i++, row++) {
        double unit = size * (is_vanilla ? 1 : block->strike_ratio[row]), step = step_share(x, output);
        double side = km_solved_side(x, row);
        /* The differences' own error is of second order in the step, and larger in a model with jumps. */
        double safety = x->model->diffusion->jump_law ? 4 : 1;
        double error = km_fma(safety * step * step, unit, work->error[i]);
        double share = error / (GREEK_ALLOWANCE * unit);
        block->value[output][row] =
            work->value[i] - side * km_parity(block->request.kind, output, block->strike_ratio[row]);
        block->error[output][row] = error;
        block->greek_error[row] = km_max(block->greek_error[row], share < INFINITY ? share : INFINITY);
        worst = km_max(worst, block->greek_error[row]);
    }
    return worst;
}

static double differentiate(km_expiry *x, int output)
{
    km_solver_scratch *work = x->work;
    stencil s = stencil_for(x, output);
    km_scenario near = moved(x, output, s.near * s.step), far = moved(x, output, s.far * s.step);
    int is_solved = x->solver->solve(x->state, &x->problem, &near, 0, &work->near) &&
                    x->solver->solve(x->state, &x->problem, &far, 0, &work->far);
    double worst = 0, gap = s.step * (s.far - s.near);
    for (int order = 1; order <= (output == KM_DELTA ? 2 : 1); order++) {
        /* The derivatives at 0 of the parabola through the three solves. */
        double near_weight = (order == 1 ? s.far : -2 / s.step) / (s.near * gap);
        double far_weight = (order == 1 ? -s.near : 2 / s.step) / (s.far * gap);
        for (int i = 0; i < x->problem.strikes; i++) {
            work->value[i] = NAN;
            work->error[i] = INFINITY;
            if (is_solved)
                combine(x, i, -(near_weight + far_weight), near_weight, far_weight, &work->value[i],
                        &work->error[i]);
        }
        double natural_size =
            (output >= KM_CARRY ? LEAST_SENSITIVITY : 0.5) / (order == 1 ? s.scale : s.scale * s.scale);
        worst = km_max(worst, store(x, order == 1 ? output : KM_GAMMA, natural_size));
    }
    return worst;
}

double KM_ISA(km_difference_solves)(km_expiry *x)
{
    km_block *block = x->block;
    int end = x->first + x->problem.strikes;
    double worst = 0;
    for (int row = x->first; row < end; row++) block->greek_error[row] = 0;
    for (int output = KM_DELTA; output < KM_BASE_VARIANCE; output++) {
        int is_wanted =
            km_wants(&block->request, output) || (output == KM_DELTA && km_wants(&block->request, KM_GAMMA));
        if (!is_wanted || output == KM_GAMMA) continue;
        if (output == KM_CARRY && (!x->model->is_local || x->model->diffusion->is_on_forward))
            for (int row = x->first; row < end; row++)
                block->value[output][row] = block->error[output][row] = 0;
        else
            worst = km_max(worst, differentiate(x, output));
    }
    return worst;
}
