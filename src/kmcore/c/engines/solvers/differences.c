/* A solver's Greeks: which come from differences, which from the pricing equation, and which do not exist.
   docs/methods/solvers.md describes the method. */
#include "engines/solvers/sizes.h"
#include "engines/solvers/stencil.h"
#include "engines/solvers/steps.h"
#include "program/analysis.h"

/* A formula that changes by this share of itself, within this share of the spot, has a step there. */
#define LEAST_JUMP 1e-6
#define BESIDE 1e-13

/* How the spot's motion changes across today's spot, if a formula has a step there. */
static int jumps_at_spot(const km_expiry *x, km_spot_motion *jump)
{
    *jump = (km_spot_motion){0, 0, 0};
    if (x->model->diffusion->is_smooth || !km_reads_spot(x->model->diffusion)) return 0;
    km_spot_motion below = KM_ISA(km_motion_today)(x, 1 - BESIDE),
                   above = KM_ISA(km_motion_today)(x, 1 + BESIDE);
    double variance = km_min(below.variance, above.variance);
    *jump = (km_spot_motion){2 * fabs(above.drift - below.drift) / variance,
                             fabs(above.variance - below.variance) / variance,
                             2 * fabs(above.rate - below.rate) / variance};
    return jump->drift + jump->variance + jump->rate > LEAST_JUMP;
}

/* Theta is continuous in the spot, so by the pricing equation gamma differs between the step's two sides. */
static void add_gamma_jump(km_expiry *x, km_spot_motion jump)
{
    for (int row = x->first; row < x->first + x->problem.strikes; row++)
        x->block->error[KM_GAMMA][row] += jump.variance * fabs(km_solved(x, KM_GAMMA, row)) +
                                          jump.drift * fabs(km_solved(x, KM_DELTA, row)) +
                                          jump.rate * fabs(km_solved(x, KM_VALUE, row));
}

/* With one state and no jumps, the pricing equation gives either of theta and gamma from the other. */
static void solve_equation(km_expiry *x, int unknown)
{
    km_block *block = x->block;
    km_spot_motion motion = KM_ISA(km_motion_today)(x, 1);
    const double weight[] = {[KM_VALUE] = -motion.rate,
                             [KM_DELTA] = motion.drift - x->carry,
                             [KM_GAMMA] = 0.5 * motion.variance,
                             [KM_TIME] = -1};
    if (weight[unknown] == 0) return;
    for (int row = x->first; row < x->first + x->problem.strikes; row++) {
        double value = 0, error = 0;
        for (int output = KM_VALUE; output <= KM_TIME; output++) {
            if (output == unknown || weight[output] == 0) continue;
            value += weight[output] * km_solved(x, output, row);
            error += fabs(weight[output]) * block->error[output][row];
        }
        block->value[unknown][row] = -value / weight[unknown];
        block->error[unknown][row] = error / fabs(weight[unknown]);
    }
    x->size[unknown] = km_greek_size(x, unknown, block->value[unknown] + x->first);
}

static double share_of(const km_expiry *x, int output, int row)
{
    double error = x->block->error[output][row];
    double share = error / (KM_GREEK_ALLOWANCE * x->size[output] * km_output_unit(x->block, row));
    /* A Greek that has a value, however poor, is no reason to send its row to a last resort. */
    return error == 0 ? 0 : isfinite(x->block->value[output][row]) ? km_min(share, KM_WORST_SHARE) : INFINITY;
}

static int is_unmet(const km_expiry *x, int output)
{
    int any = 0;
    for (int row = x->first; km_wants(&x->block->request, output) && row < x->first + x->problem.strikes;
         row++)
        any |= share_of(x, output, row) > x->block->request.greek_tolerance;
    return any;
}

/* Where a narrow feature lies on the spot, gamma changes too fast for any step, but theta is smooth. */
static void set_gamma_from_theta(km_expiry *x)
{
    int wants_gamma = is_unmet(x, KM_GAMMA);
    if (wants_gamma || is_unmet(x, KM_DELTA)) KM_ISA(km_search_steps)(x, KM_DELTA, 1);
    if (wants_gamma || is_unmet(x, KM_TIME)) KM_ISA(km_search_steps)(x, KM_TIME, 1);
    if (wants_gamma) solve_equation(x, KM_GAMMA);
}

static void set_spot_greeks(km_expiry *x)
{
    const km_diffusion *diffusion = x->model->diffusion;
    km_spot_motion jump;
    int has_jump = jumps_at_spot(x, &jump), wants_time = is_unmet(x, KM_TIME);
    int has_equation =
        x->solver->obeys_equation && diffusion->states == 1 && !diffusion->jump_law && !has_jump;
    int orders = (has_equation && wants_time) || is_unmet(x, KM_GAMMA) ? 2 : 1;
    int has_no_step = (orders == 2 || is_unmet(x, KM_DELTA)) && !KM_ISA(km_search_steps)(x, KM_DELTA, orders);
    if (orders == 2 && has_jump) add_gamma_jump(x, jump);
    if (wants_time && has_equation) solve_equation(x, KM_TIME);
    x->is_rough_at_spot = has_equation && has_no_step && is_unmet(x, KM_GAMMA);
    /* The equation's terms may nearly cancel, as under mean reversion, and leave theta open though gamma is
     * not. */
    if (is_unmet(x, KM_TIME) && !(has_equation && is_unmet(x, KM_GAMMA)))
        KM_ISA(km_search_steps)(x, KM_TIME, 1);
}

double KM_ISA(km_difference_solves)(km_expiry *x)
{
    km_block *block = x->block;
    int end = x->first + x->problem.strikes;
    double worst = 0;
    KM_ISA(km_measure_deviation)(x);
    if (!x->is_rough_at_spot) set_spot_greeks(x);
    if (x->is_rough_at_spot) set_gamma_from_theta(x);
    for (int output = KM_CARRY; output < KM_BASE_VARIANCE && block->request.wanted >> output; output++) {
        if (!is_unmet(x, output)) continue;
        if (output == KM_CARRY && (!x->model->is_local || x->model->diffusion->is_on_forward))
            for (int row = x->first; row < end; row++)
                block->value[output][row] = block->error[output][row] = 0;
        else
            KM_ISA(km_search_steps)(x, output, 1);
        /* No solver has an edge there to follow, so the differences miss the kink. */
        if (output >= KM_PARAMETER &&
            KM_ISA(km_moves_step_past_end)(x->model->diffusion, &x->scenario, output - KM_PARAMETER))
            for (int row = x->first; row < end; row++) block->error[output][row] = INFINITY;
    }
    for (int row = x->first; row < end; row++) {
        double share = 0;
        for (int output = KM_DELTA; output < KM_BASE_VARIANCE && block->request.wanted >> output; output++)
            if (km_wants(&block->request, output)) share = km_max(share, share_of(x, output, row));
        worst = km_max(worst, block->greek_error[row] = share);
    }
    return worst;
}
