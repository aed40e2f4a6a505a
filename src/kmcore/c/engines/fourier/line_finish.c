/* From the sums of line.c to values: the weights, the poles' aliases and the errors. */
#include "engines/fourier/line_task.h"

#define ROUNDING 1e-13 /* per unit of the terms' summed sizes */

/* What turns one output's sums into values, for one expiry. The poles are for the put and the call. */
typedef struct {
    double low, high, step, summing_error, alias, per_strike;
    double forward_put, forward_call, strike_put, strike_call;
} finisher;

/* A row's phase is turned once a group, and loses a rounding each time. */
KM_INLINE double summing_error(const km_line_scratch *work, int output, int e)
{
    double rounding = km_max(ROUNDING, KM_EPSILON / GROUP * work->nodes[e]);
    return km_fma(rounding, work->sizes[output][e], work->tail[output][e]);
}

KM_INLINE finisher finisher_of(const km_line_scratch *work, int output, int e, double forward, double strike,
                               double per_strike)
{
    const km_line_plan *plan = &work->plan;
    return (finisher){plan->low[e],
                      plan->high[e],
                      plan->step[e] * (1 / KM_PI),
                      summing_error(work, output, e),
                      plan->alias[output][e],
                      per_strike,
                      forward * work->forward_pole[0][e],
                      forward * work->forward_pole[1][e],
                      strike * work->strike_pole[0][e],
                      strike * work->strike_pole[1][e]};
}

KM_INLINE void finish_row(km_block *block, int output, int row, finisher f, double weight)
{
    double k = block->moneyness[row], ratio = block->strike_ratio[row], unit = f.per_strike > 0 ? ratio : 1;
    double forward_pole = k > 0 ? f.forward_call : f.forward_put,
           strike_pole = ratio * (k > 0 ? f.strike_call : f.strike_put);
    weight *= unit * f.step;
    double value = km_fma(weight, block->value[output][row], forward_pole + strike_pole);
    double error = km_fma(weight, f.summing_error, 4 * KM_EPSILON * (fabs(forward_pole) + fabs(strike_pole)));
    double beyond = km_max(k - f.high, f.low - k);
    block->value[output][row] = beyond > 0 ? 0 : value;
    block->error[output][row] = km_fma(unit, f.alias, beyond > 0 ? 0 : error);
}

static void finish_output(const km_line_task *c, int output, const double *weight)
{
    const km_line_scratch *work = c->work;
    km_block *block = c->block;
    km_kind kind = block->request.kind;
    double forward = km_forward_residue(kind, output), strike = km_strike_residue(kind, output),
           per_strike = kind != KM_VANILLA;
    int rows = block->rows;
    if (block->expiries == rows)
        KM_IVDEP for (int row = 0; row < rows; row++)
            finish_row(block, output, row, finisher_of(work, output, row, forward, strike, per_strike), 1);
    for (int e = 0; block->expiries < rows && e < block->expiries; e++) {
        finisher f = finisher_of(work, output, e, forward, strike, per_strike);
        int first = block->first[e], end = block->first[e + 1];
        KM_IVDEP for (int row = first; row < end; row++) finish_row(block, output, row, f, weight[row]);
    }
}

static void weigh_greek_errors(const km_line_task *c)
{
    const km_line_scratch *work = c->work;
    km_block *block = c->block;
    for (int e = 0; e < block->expiries; e++) {
        double worst = 0, step = work->plan.step[e] / KM_PI;
        for (int n = 1; n < c->outputs.count; n++) {
            int output = c->outputs.output[n];
            double error =
                km_fma(work->reach[e] * step, summing_error(work, output, e), work->plan.alias[output][e]);
            double share = error == 0 ? 0 : error / (work->bulk[output][e] * step);
            worst = share <= worst ? worst : share < INFINITY ? share : INFINITY;
        }
        for (int row = block->first[e]; row < block->first[e + 1]; row++) block->greek_error[row] = worst;
    }
}

void KM_ISA(km_finish_lines)(const km_line_task *c)
{
    km_line_scratch *work = c->work;
    const km_block *block = c->block;
    double *weight = work->inner.re; /* the turns are no longer needed */
    for (int e = 0; e < block->expiries; e++) {
        int first = block->first[e], end = block->first[e + 1];
        double slope = c->power - work->plan.alpha[e], centre = work->centre[e];
        if (end - first == 1) {
            weight[first] = 1;
            continue;
        }
        KM_IVDEP for (int row = first; row < end; row++)
            weight[row] = km_exp(slope * (block->moneyness[row] - centre));
    }
    for (int n = 0; n < c->outputs.count; n++) finish_output(c, c->outputs.output[n], weight);
    if (km_wants_greeks(&block->request)) weigh_greek_errors(c);
}
