/* Sums the rules of line_plan.c. Every open expiry gains a few nodes a round, so the transform runs on
   full vectors whether the rows share expiries or not. Nodes are used at once and never stored. */
#include "engines/fourier/line_phases.h"

#define LEAST_POINTS 32 /* a round with fewer leaves the vector unit idle */
#define TAIL_SHARE 0.49 /* of the tolerance */
#define MOST_NODES 65536
#define RETRY_NODES 1024
#define FEW_NODES 256
#define ROUNDS_PER_REPORT 64
#define MOST_RISE 50.0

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

static void start(const km_line_task *c)
{
    km_line_scratch *work = c->work;
    const km_block *block = c->block;
    int expiries = block->expiries, rows = block->rows;
    double power = c->power;
    KM_SIMD for (int e = 0; e < expiries; e++) start_expiry(work, e, power);
    for (int n = 0; n < c->outputs.count; n++) {
        int output = c->outputs.output[n];
        for (int e = 0; e < expiries; e++) work->sizes[output][e] = 0;
        for (int e = 0; c->transform->has_error && e < expiries; e++) work->transform_error[output][e] = 0;
        for (int row = 0; row < rows; row++) c->block->value[output][row] = 0;
    }
    for (int e = 0; e < expiries; e++) {
        work->nodes[e] = 0;
        work->open[e] = e;
    }
    for (int e = 0; expiries < rows && e < expiries; e++) {
        int first = block->first[e], end = block->first[e + 1];
        if (end - first > 1) start_rows(c, e, first, end);
    }
}

KM_INLINE void place_nodes(const km_line_task *c, int e, int first_node, int point)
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

/* Past this many nodes, a contour for each row costs less. */
KM_INLINE int is_over_budget(const km_line_task *c, int e, int rows, const km_jump_traits *jumps)
{
    int nodes = c->work->nodes[e];
    if (!jumps) return nodes * (20 + rows) >= 1600 * rows;
    double most = km_min(MOST_NODES, 1600 * rows * jumps->fallback_cost / (20 + rows));
    if (c->is_retry) most = km_max(RETRY_NODES, most);
    /* A second try stops early if even its whole budget of nodes could not resolve the sharpest peak. */
    int is_futile = c->is_retry && most * c->work->plan.step[e] * c->work->plan.narrowest[e] < 4;
    return nodes >= most || (is_futile && nodes >= FEW_NODES);
}

/* Finds the ratio of the envelope to the term at each group's last node. A term below e^-MOST_RISE of the
   envelope is raised to that, which changes no sum and keeps the term from underflowing. */
static void find_envelopes(const km_line_task *c)
{
    km_points *points = &c->work->points;
    double *rise = c->work->rise;
    int groups = points->count / GROUP;
    if (!c->transform->jumps->envelope) {
        for (int g = 0; g < groups; g++) rise[g] = 1;
        return;
    }
    c->transform->jumps->envelope(points, GROUP, rise);
    for (int g = 0; g < groups; g++)
        points->log_moment.re[GROUP * g + GROUP - 1] += km_max(0, rise[g] - MOST_RISE);
    KM_SIMD for (int g = 0; g < groups; g++) rise[g] = km_exp(km_clamp(rise[g], 0, MOST_RISE));
}

/* The factor on the tail where |M| levels off, as the paths with no jump make it do. A price's terms still
   fall as 1/u^2. Each derivative past the first lets them grow by a power of u until the sharpest peak is
   resolved. */
KM_INLINE double plateau_factor(int derivatives, double resolved)
{
    double factor = derivatives ? 2 : 1;
    for (int n = 1; n < derivatives && resolved < 1; n++) factor /= resolved;
    return factor;
}

/* Adds a group of terms to an expiry's rows, and says whether it needs more. */
KM_INLINE int add_nodes(const km_line_task *c, int e, int point, int output_count,
                        const km_jump_traits *jumps)
{
    km_line_scratch *work = c->work;
    km_block *block = c->block;
    int first = block->first[e], end = block->first[e + 1], nodes = work->nodes[e] += GROUP, needs_more = 0;
    double reached = (nodes - GROUP) * work->plan.step[e];
    int is_bulk = output_count > 1 && reached * reached * block->variance[first] < KM_BULK * KM_BULK;
    if (output_count > 1 && nodes == GROUP) {
        double log_size =
            km_fma(c->power - work->plan.alpha[e], work->centre[e], work->points.log_moment.re[point]);
        /* On a line far from the poles the multipliers overstate the Greek, so they are scaled down. */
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
        if (jumps) {
            /* A multiplier may pass through zero, so a Greek goes by the whole group. */
            double rise = work->rise[point / GROUP];
            double resolved = nodes * work->plan.step[e] * work->plan.narrowest[e];
            tail = (n ? km_max(0.25 * group, last * rise) : last * rise) * nodes *
                   plateau_factor((int)block->request.kind + (n ? 2 : 0), resolved);
        }
        if (n && !jumps) {
            /* A Greek's error is only an estimate, so it may count on half the rate of decay seen. */
            double fall = nodes > GROUP ? work->last_group[output][e] - group : 0;
            work->last_group[output][e] = group;
            if (2 * group * group < tail * fall) tail = 2 * group * group / fall;
        }
        work->tail[output][e] = tail;
        if (n && is_bulk) {
            double most = jumps ? work->plan.size[output][e] * KM_PI / work->plan.step[e] : INFINITY;
            work->bulk[output][e] = km_min(work->sizes[output][e] * work->unit[e], most);
        }
        double allowed =
            n ? block->request.greek_tolerance * work->bulk[output][e] : work->plan.tolerance[e] * KM_PI;
        needs_more |= tail * work->reach[e] * (n ? 1 : work->plan.step[e]) > TAIL_SHARE * allowed;
    }
    return needs_more & !is_over_budget(c, e, end - first, jumps);
}

static void add_transform_errors(const km_line_task *c, int e, int point)
{
    const km_points *points = &c->work->points;
    for (int n = 0; n < c->outputs.count; n++) {
        int output = c->outputs.output[n];
        for (int j = point; j < point + GROUP; j++)
            c->work->transform_error[output][e] +=
                points->error[j] * km_csize(km_get(&points->output[output], j));
    }
}

/* One round for open expiries `from` to `to`; appends those that stay open at `kept`, and returns its end. */
KM_INLINE int run_round(const km_line_task *c, int from, int to, int groups, int kept, int output_count,
                        const km_jump_traits *jumps, int has_error)
{
    km_line_scratch *work = c->work;
    int point = 0;
    for (int slot = from; slot < to; slot++)
        for (int g = 0; g < groups; g++, point += GROUP)
            place_nodes(c, work->open[slot], work->nodes[work->open[slot]] + GROUP * g, point);
    work->points.count = point;
    KM_ISA(km_set_multipliers)(c->transform, &work->points, c->block->request.wanted);
    if (jumps) find_envelopes(c);
    KM_ISA(km_apply_multipliers)(&work->points, &c->block->request);
    for (int slot = from; slot < to; slot++) {
        int e = work->open[slot], is_open = 1;
        /* Nodes past the first sufficient group are dropped, so the sum does not depend on other expiries. */
        for (int g = 0; g < groups && is_open; g++) {
            point = GROUP * ((slot - from) * groups + g);
            is_open = add_nodes(c, e, point, output_count, jumps);
            if (has_error) add_transform_errors(c, e, point);
        }
        work->open[kept] = e;
        kept += is_open;
    }
    return kept;
}

static void sum_nodes(const km_line_task *c)
{
    const km_jump_traits *jumps = c->transform->jumps;
    int has_error = c->transform->has_error;
    for (int open = c->block->expiries, round = 1; open; round++) {
        if (jumps && round % ROUNDS_PER_REPORT == 0 && km_report_progress(c->block->request.progress, 0))
            return;
        int groups = open == 1 ? 4 : 2 * ((LEAST_POINTS / (2 * GROUP) + open - 1) / open), kept = 0;
        for (int from = 0; from < open; from += KM_POINTS / GROUP) {
            int to = open - from < KM_POINTS / GROUP ? open : from + KM_POINTS / GROUP;
            if (open > LEAST_POINTS / GROUP && c->outputs.count == 1 && !jumps && !has_error)
                kept = run_round(c, from, to, 1, kept, 1, 0, 0); /* the common case, with constant loops */
            else
                kept = run_round(c, from, to, open > LEAST_POINTS / GROUP ? 1 : groups, kept,
                                 c->outputs.count, jumps, has_error);
        }
        open = kept;
    }
    /* More nodes would not lessen this error, so it joins the tail's only now. */
    for (int n = 0; has_error && n < c->outputs.count; n++) {
        int output = c->outputs.output[n];
        for (int e = 0; e < c->block->expiries; e++)
            c->work->tail[output][e] += c->work->transform_error[output][e];
    }
}

void KM_ISA(km_line_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                            km_block *block, void *scratch)
{
    (void)settings;
    km_line_task c = {model,
                      km_transform_of(model, route),
                      block,
                      scratch,
                      KM_ISA(km_list_outputs)(block),
                      block->request.kind == KM_VANILLA,
                      route->order > 0};
    if (!km_open_points(&c.work->points, c.transform)) {
        km_decline_rows(block, 0, block->rows);
        return;
    }
    if (c.is_retry) {
        block->expiries = block->rows;
        for (int row = 0; row <= block->rows; row++) block->first[row] = row;
    }
    KM_ISA(km_plan_lines)
    (model, c.transform, block, &c.outputs, route->order, &c.work->points, &c.work->plan);
    start(&c);
    sum_nodes(&c);
    km_close_points(&c.work->points);
    KM_ISA(km_finish_lines)(&c);
}
