/* Sums the rules of line_plan.c. Every open expiry gains a few nodes a round, so the transform runs on
   full vectors whether the rows share expiries or not. Nodes are used at once and never stored. */
#include "engines/fourier/line.h"

#define GROUP 4         /* nodes added between checks of the tail */
#define LEAST_POINTS 32 /* a round with fewer leaves the vector unit idle */
#define TAIL_SHARE 0.49 /* of the tolerance */
#define ROUNDING 1e-13  /* per unit of the terms' summed sizes */

typedef struct {
    const km_model *model;
    const km_transform *transform;
    km_block *block;
    km_line_scratch *work;
    km_output_list outputs;
    double power; /* the integrand holds e^((power - a) k) */
} context;

KM_INLINE km_complex load(km_column *z, int row) { return km_cx(z[0][row], z[1][row]); }

KM_INLINE void store(km_column *z, int row, km_complex value)
{
    z[0][row] = value.re;
    z[1][row] = value.im;
}

/* The aliases of the poles at 0 and 1 sum to logistic functions, so no control variate is needed. */
KM_INLINE void start_expiry(km_line_scratch *work, int e, double power)
{
    const km_line_plan *plan = &work->plan;
    double alpha = plan->alpha[e], period = 2 * KM_PI / plan->step[e];
    work->centre[e] = 0.5 * (plan->low[e] + plan->high[e]);
    work->reach[e] = km_exp(0.5 * fabs(power - alpha) * (plan->high[e] - plan->low[e]));
    double forward = km_exp(km_min(700, (alpha - 1) * period)), strike = km_exp(km_min(700, alpha * period));
    work->forward_pole[1][e] = 1 / (1 + forward);
    work->forward_pole[0][e] = -forward * work->forward_pole[1][e];
    work->strike_pole[1][e] = 1 / (1 + strike);
    work->strike_pole[0][e] = -strike * work->strike_pole[1][e];
}

KM_INLINE void start_row(km_line_scratch *work, int row, double angle)
{
    km_complex phase = km_cturn(angle), turn = km_cmul(phase, phase), twice = km_cmul(turn, turn);
    store(work->phase, row, phase);
    store(work->turn, row, turn);
    store(work->leap, row, km_cmul(twice, twice));
}

static void start(const context *c)
{
    km_line_scratch *work = c->work;
    const km_block *block = c->block;
    int expiries = block->expiries, rows = block->rows;
    double power = c->power;
    KM_SIMD for (int e = 0; e < expiries; e++) start_expiry(work, e, power);
    for (int n = 0; n < c->outputs.count; n++) {
        int output = c->outputs.output[n];
        for (int e = 0; e < expiries; e++) work->sizes[output][e] = 0;
        for (int row = 0; row < rows; row++) c->block->value[output][row] = 0;
    }
    for (int e = 0; e < expiries; e++) {
        work->nodes[e] = 0;
        work->open[e] = e;
    }
    for (int e = 0; expiries < rows && e < expiries; e++) {
        int first = block->first[e], end = block->first[e + 1];
        double centre = work->centre[e], half_step = 0.5 * work->plan.step[e];
        if (end - first == 1) continue;
        KM_IVDEP for (int row = first; row < end; row++)
            start_row(work, row, half_step * (centre - block->moneyness[row]));
    }
}

KM_INLINE void place_nodes(const context *c, int e, int first_node, int point)
{
    km_line_scratch *work = c->work;
    km_points *points = &work->points;
    double alpha = work->plan.alpha[e], step = work->plan.step[e], centre = work->centre[e],
           start = first_node + 0.5;
    km_place_points(points, point, GROUP, c->model, c->block, c->block->first[e]);
    for (int j = 0; j < GROUP; j++) points->moneyness[point + j] = centre;
    for (int j = 0; j < GROUP; j++) points->a.re[point + j] = alpha;
    for (int j = 0; j < GROUP; j++) points->a.im[point + j] = (start + j) * step;
}

/* The terms of up to four outputs, which share the work of turning a row's phase. */
#define BUNDLE 4
typedef struct {
    double *sum[BUNDLE];
    km_complex term[BUNDLE][GROUP];
} bundle;

KM_INLINE void add_to_row(km_line_scratch *work, const bundle *b, int count, int row, int is_last)
{
    km_complex turn = load(work->turn, row), first = load(work->phase, row), second = km_cmul(first, turn);
    km_complex third = km_caxpy(2 * turn.re, second, km_cscale(-1, first));
    km_complex fourth = km_caxpy(2 * turn.re, third, km_cscale(-1, second));
    KM_UNROLL
    for (int n = 0; n < count; n++) {
        const km_complex *t = b->term[n];
        double early = km_fma(t[0].re, first.re, km_fma(-t[0].im, first.im, b->sum[n][row]));
        early = km_fma(t[1].re, second.re, km_fma(-t[1].im, second.im, early));
        double late = km_fma(t[2].re, third.re, km_fma(-t[2].im, third.im, early));
        b->sum[n][row] = km_fma(t[3].re, fourth.re, km_fma(-t[3].im, fourth.im, late));
    }
    if (is_last) store(work->phase, row, km_cmul(first, load(work->leap, row)));
}

KM_INLINE void add_bundle(const context *c, int first, int end, int point, int from, int count, int is_last)
{
    km_line_scratch *work = c->work;
    bundle b;
    for (int n = 0; n < count; n++) {
        int output = c->outputs.output[from + n];
        b.sum[n] = c->block->value[output];
        for (int j = 0; j < GROUP; j++) b.term[n][j] = km_get(&work->points.output[output], point + j);
    }
    KM_IVDEP for (int row = first; row < end; row++) add_to_row(work, &b, count, row, is_last);
}

static void add_to_rows(const context *c, int first, int end, int point)
{
    int from = 0;
    for (; c->outputs.count - from > BUNDLE; from += BUNDLE)
        add_bundle(c, first, end, point, from, BUNDLE, 0);
    switch (c->outputs.count - from) {
    case 1:
        add_bundle(c, first, end, point, from, 1, 1);
        break;
    case 2:
        add_bundle(c, first, end, point, from, 2, 1);
        break;
    case 3:
        add_bundle(c, first, end, point, from, 3, 1);
        break;
    default:
        add_bundle(c, first, end, point, from, BUNDLE, 1);
    }
}

/* Past this many nodes, a contour for each row costs less. */
KM_INLINE int is_over_budget(int nodes, int rows) { return nodes * (20 + rows) >= 1600 * rows; }

/* Adds a group of terms to an expiry's rows, and says whether it needs more. */
KM_INLINE int add_nodes(const context *c, int e, int point, int output_count)
{
    km_line_scratch *work = c->work;
    km_block *block = c->block;
    int first = block->first[e], end = block->first[e + 1], nodes = work->nodes[e] += GROUP, is_short = 0;
    double reached = (nodes - GROUP) * work->plan.step[e];
    int is_bulk = output_count > 1 && reached * reached * block->variance[first] < KM_BULK * KM_BULK;
    if (output_count > 1 && nodes == GROUP) {
        double log_size =
            km_fma(c->power - work->plan.alpha[e], work->centre[e], work->points.log_moment.re[point]);
        /* Far up a tail the multipliers are larger than at any strike that counts. */
        double tilt = work->plan.alpha[e] - 0.5;
        work->unit[e] = (c->power ? 1 : KM_BINARY_SIZE) * km_exp(-log_size) /
                        km_max(1, 0.25 * tilt * tilt * block->variance[first]);
    }
    if (end - first > 1) add_to_rows(c, first, end, point);
    for (int n = 0; n < output_count; n++) {
        int output = n ? c->outputs.output[n] : KM_VALUE;
        const km_complex_column *terms = &work->points.output[output];
        const double *re = &terms->re[point];
        if (end - first == 1) block->value[output][first] += (re[0] + re[1]) + (re[2] + re[3]);
        double last = km_csize(km_get(terms, point + 3));
        double early = km_csize(km_get(terms, point)) + km_csize(km_get(terms, point + 1));
        double group = early + (km_csize(km_get(terms, point + 2)) + last);
        work->sizes[output][e] += group;
        /* What the terms left would sum to if they fell as 1/u^2. A price's fall faster, as |M| falls too. */
        double tail = last * nodes;
        if (n) {
            /* A Greek's error is an estimate in any case, so it may count on the decay seen, at half its
             * rate. */
            double fall = nodes > GROUP ? work->last_group[output][e] - group : 0;
            work->last_group[output][e] = group;
            if (2 * group * group < tail * fall) tail = 2 * group * group / fall;
        }
        work->tail[output][e] = tail;
        if (n && is_bulk) work->bulk[output][e] = work->sizes[output][e] * work->unit[e];
        double allowed =
            n ? block->request.greek_tolerance * work->bulk[output][e] : work->plan.tolerance[e] * KM_PI;
        is_short |= tail * work->reach[e] * (n ? 1 : work->plan.step[e]) > TAIL_SHARE * allowed;
    }
    return is_short & !is_over_budget(nodes, end - first);
}

/* One round for open expiries `from` to `to`; appends those that stay open at `kept`, and returns its end. */
KM_INLINE int run_round(const context *c, int from, int to, int groups, int kept, int output_count)
{
    km_line_scratch *work = c->work;
    int point = 0;
    for (int slot = from; slot < to; slot++)
        for (int g = 0; g < groups; g++, point += GROUP)
            place_nodes(c, work->open[slot], work->nodes[work->open[slot]] + GROUP * g, point);
    work->points.count = point;
    KM_ISA(km_set_integrands)(c->transform, &work->points, &c->block->request);
    for (int slot = from; slot < to; slot++) {
        int e = work->open[slot], is_open = 1;
        /* Nodes past the first sufficient group are dropped, so the sum does not depend on other expiries. */
        for (int g = 0; g < groups && is_open; g++)
            is_open = add_nodes(c, e, GROUP * ((slot - from) * groups + g), output_count);
        work->open[kept] = e;
        kept += is_open;
    }
    return kept;
}

static void sum_nodes(const context *c)
{
    for (int open = c->block->expiries; open;) {
        int groups = open == 1 ? 4 : 2 * ((LEAST_POINTS / (2 * GROUP) + open - 1) / open), kept = 0;
        for (int from = 0; from < open; from += KM_POINTS / GROUP) {
            int to = open - from < KM_POINTS / GROUP ? open : from + KM_POINTS / GROUP;
            if (open > LEAST_POINTS / GROUP && c->outputs.count == 1)
                kept = run_round(c, from, to, 1, kept, 1); /* the common case, with its loops resolved */
            else
                kept =
                    run_round(c, from, to, open > LEAST_POINTS / GROUP ? 1 : groups, kept, c->outputs.count);
        }
        open = kept;
    }
}

/* What turns one output's sums into values, for one expiry. The poles are for the put and the call. */
typedef struct {
    double low, high, step, summing_error, alias, per_strike;
    double forward_put, forward_call, strike_put, strike_call;
} finisher;

KM_INLINE finisher finisher_of(const km_line_scratch *work, int output, int e, double forward, double strike,
                               double per_strike)
{
    const km_line_plan *plan = &work->plan;
    return (finisher){plan->low[e],
                      plan->high[e],
                      plan->step[e] * (1 / KM_PI),
                      km_fma(ROUNDING, work->sizes[output][e], work->tail[output][e]),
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

static void finish_output(const context *c, int output, const double *weight)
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

static void weigh_greek_errors(const context *c)
{
    const km_line_scratch *work = c->work;
    km_block *block = c->block;
    for (int e = 0; e < block->expiries; e++) {
        double worst = 0, step = work->plan.step[e] / KM_PI;
        for (int n = 1; n < c->outputs.count; n++) {
            int output = c->outputs.output[n];
            double sizes = work->sizes[output][e], summing = km_fma(ROUNDING, sizes, work->tail[output][e]);
            double error = km_fma(work->reach[e] * step, summing, work->plan.alias[output][e]);
            double share = error == 0 ? 0 : error / (work->bulk[output][e] * step);
            worst = share <= worst ? worst : share < INFINITY ? share : INFINITY;
        }
        for (int row = block->first[e]; row < block->first[e + 1]; row++) block->greek_error[row] = worst;
    }
}

static void finish(const context *c)
{
    km_line_scratch *work = c->work;
    const km_block *block = c->block;
    double *weight = work->turn[0]; /* the turns are no longer needed */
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

void KM_ISA(km_line_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                            km_block *block, void *scratch)
{
    (void)settings;
    context c = {model,
                 route->mathematics,
                 block,
                 scratch,
                 KM_ISA(km_list_outputs)(block),
                 block->request.kind == KM_VANILLA};
    KM_ISA(km_plan_lines)(model, c.transform, block, &c.outputs, &c.work->points, &c.work->plan);
    start(&c);
    sum_nodes(&c);
    finish(&c);
}
