#include "engines/solvers/finite_difference/survey.h"

#include <stdlib.h>
#include <string.h>

#include "math/elementary.h"
#include "math/tridiagonal.h"

#define SIDE 300 /* nodes on either side of the start */
#define NODES (2 * SIDE + 1)
#define NEAREST 1e-8
#define RATIO 1.166 /* of successive distances, which takes the last to 1e12 */
#define STEPS 32
#define STEPS_PER_MEAN 4 /* that share their coefficients */
#define ROUGHLY 0.1
#define NEAR_ZERO 1e-2

typedef struct {
    int first, last; /* the nodes that can be reached */
    double node[NODES], state[2][NODES], drift[2][NODES], diffusion[2][NODES];
    double mean_drift[NODES], mean_variance[NODES];
    double rate[2][NODES], crossings[2][NODES]; /* of jumps down and up */
    double mass[NODES], time_spent[NODES], inverse_pivot[NODES];
} chain;

static void place_nodes(const km_fd_line *line, chain *c, const km_fd_limit *limit)
{
    int is_positive = km_fd_is_positive(line);
    double start = line->start[line->state], scale = fabs(start);
    if (line->state) scale += km_min(1, line->clock->travel[1] + sqrt(line->clock->variance[1]));
    if (!(scale > 0)) scale = 1;
    c->node[SIDE] = start;
    double distance = NEAREST;
    for (int i = 1; i <= SIDE; i++, distance *= RATIO) {
        c->node[SIDE + i] = start + scale * distance;
        c->node[SIDE - i] = is_positive ? start / (1 + distance) : start - scale * distance;
    }
    c->first = is_positive && start <= 0 ? SIDE : 0;
    c->last = NODES - 1;
    while (c->first < SIDE && c->node[c->first] < limit[0].place) c->first++;
    while (c->last > SIDE && c->node[c->last] > limit[1].place) c->last--;
}

/* Evaluates every state's coefficients, since a factor's range ends where any of the formulas fails. */
static void evaluate(const km_fd_line *line, chain *c, double time)
{
    double spot = line->scenario->spot * km_exp(line->growth * time);
    int first = c->first, last = c->last;
    km_coefficients points = {.count = last - first + 1, .time = time};
    for (int s = 0; s < line->diffusion->states; s++) {
        for (int i = first; i <= last; i++)
            c->state[s][i] = (s == line->state ? c->node[i] : line->start[s]) * (s ? 1 : spot);
        points.state[s] = c->state[s] + first;
        points.drift[s] = c->drift[s] + first;
        points.diffusion[s] = c->diffusion[s] + first;
    }
    line->diffusion->evaluate(line->diffusion, line->scenario, &points);
}

KM_INLINE int64_t is_finite_at(const chain *c, int i)
{
    return fabs(c->drift[0][i]) + fabs(c->diffusion[0][i]) + fabs(c->drift[1][i]) + fabs(c->diffusion[1][i]) <
           1e100;
}

/* Cuts the chain short of coefficients that are too large to use. Returns 0 if those at the start are. */
static int drop_overflows(chain *c, km_fd_limit *limit)
{
    int64_t all_finite = 1;
    for (int i = c->first, last = c->last; i <= last; i++) all_finite &= is_finite_at(c, i);
    for (int side = 0; side < 2 && !all_finite; side++) {
        int *end = side ? &c->last : &c->first, outward = side ? 1 : -1, i = SIDE;
        while (i != *end && is_finite_at(c, i + outward)) i += outward;
        if (i == *end) continue;
        limit[side].place = c->node[*end = i];
        limit[side].is_natural = 0;
        limit[side].overflows = fabs(c->diffusion[0][i + outward]) >= 1e100;
    }
    return (int)is_finite_at(c, SIDE);
}

static int average(const km_fd_line *line, chain *c, const km_fd_step_in_time *step, km_fd_limit *limit)
{
    km_fd_instant instant[KM_FD_MOST_INSTANTS];
    const double *drift = c->drift[line->state], *diffusion = c->diffusion[line->state];
    memset(c->mean_drift, 0, sizeof c->mean_drift), memset(c->mean_variance, 0, sizeof c->mean_variance);
    for (int n = 0, count = KM_ISA(km_fd_instants)(step, ROUGHLY, instant); n < count; n++) {
        evaluate(line, c, instant[n].time);
        if (!drop_overflows(c, limit)) return 0;
        double weight = instant[n].weight;
        int end = c->last + 1;
        KM_SIMD for (int i = c->first; i < end; i++) {
            c->mean_drift[i] += weight * drift[i];
            c->mean_variance[i] += weight * diffusion[i] * diffusion[i];
        }
    }
    return 1;
}

/* Exponential fitting keeps the rates positive, and the tails right where a drift outweighs the diffusion. */
static void set_rates(const km_fd_line *line, chain *c)
{
    int first = c->first, last = c->last;
    double *drift = c->mean_drift, growth = line->growth;
    const double *node = c->node;
    if (line->state == 0)
        KM_SIMD for (int i = first; i <= last; i++)
            drift[i] = (drift[i] - growth) * node[i], c->mean_variance[i] *= node[i] * node[i];
    KM_SIMD for (int i = first + 1; i < last; i++) {
        double below = node[i] - node[i - 1], above = node[i + 1] - node[i];
        double variance = km_max(c->mean_variance[i], 1e-3 * fabs(drift[i]) * above + 1e-300);
        c->rate[0][i] = variance / (below * (below + above) * km_exprel(2 * drift[i] * below / variance));
        c->rate[1][i] = variance / (above * (below + above) * km_exprel(-2 * drift[i] * above / variance));
    }
    c->rate[0][first] = c->rate[1][first] = c->rate[0][last] = c->rate[1][last] = 0;
    if (first < last && (line->state || line->zero == KM_REFLECTS))
        c->rate[1][first] = km_max(0, drift[first]) / (node[first + 1] - node[first]);
    if (first < last && line->state)
        c->rate[0][last] = km_max(0, -drift[last]) / (node[last] - node[last - 1]);
}

/* An implicit Euler step. The least mass keeps the far tails clear of slow subnormal numbers. */
static void advance(chain *c, double step)
{
    const double *down = c->rate[0], *up = c->rate[1];
    int first = c->first, last = c->last;
    for (int i = first; i <= last; i++) c->mass[i] += 1e-150;
    km_sweep_chain(step, down + first, up + first, last - first + 1, c->mass + first, c->inverse_pivot);
    for (int i = first; i <= last; i++) {
        c->crossings[0][i] += step * down[i] * c->mass[i];
        c->crossings[1][i] += step * up[i] * c->mass[i];
        c->time_spent[i] += step * c->mass[i];
    }
}

/* The expected number of jumps out of a node bounds the chance of ever passing it. */
static double find_end(const km_fd_line *line, const chain *c, int side, double limit)
{
    int end = side ? c->last : c->first, outward = side ? 1 : -1;
    int weighs_by_spot = line->state == 0 && line->diffusion->has_own_drift;
    for (int i = SIDE; i != end; i += outward)
        if (c->crossings[side][i] * (weighs_by_spot ? km_max(1, fabs(c->node[i])) : 1) < line->neglect)
            return c->node[i + outward];
    return limit;
}

/* A spot that has been absorbed needs no nodes, nor many one that waits to leave zero. They do not count. */
static void find_quartiles(const km_fd_line *line, const chain *c, double *quartile)
{
    int first = c->first + (line->state == 0 && c->first < SIDE);
    while (line->state == 0 && line->zero == KM_REFLECTS && c->node[first] < NEAR_ZERO) first++;
    double total = 0;
    for (int i = first; i <= c->last; i++) total += c->time_spent[i];
    for (int q = 0; q < 3; q++) {
        int i = first;
        for (double sum = c->time_spent[i]; i < c->last && sum < total * (q + 1) / 4;)
            sum += c->time_spent[++i];
        quartile[q] = c->node[i];
    }
}

static int follow_span(const km_fd_line *line, chain *c, const km_fd_span *span, km_fd_limit *limit)
{
    int changes = km_fd_changes(line->diffusion, line->growth, line->clock, span);
    int steps = (int)(STEPS * (span->to - span->from) + 0.99), means = (steps - 1) / STEPS_PER_MEAN + 1;
    int each = (int)km_clamp((steps + means - 1) / means, 2, STEPS_PER_MEAN);
    for (int n = 0; n < means; n++) {
        km_fd_step_in_time whole = KM_ISA(km_fd_nth_step)(line->clock, span, n, means);
        if (n == 0 || changes) {
            if (!average(line, c, &whole, limit)) return 0;
            set_rates(line, c);
        }
        for (int m = 0; m < each; m++)
            advance(c, KM_ISA(km_fd_nth_step)(line->clock, span, n * each + m, means * each).length);
    }
    return 1;
}

int KM_ISA(km_fd_explore)(const km_fd_line *line, km_fd_survey *survey)
{
    chain *c = calloc(1, sizeof *c);
    if (!c) return 0;
    for (int side = 0; side < 2; side++) survey->limit[side] = KM_ISA(km_fd_find_limit)(line, side);
    place_nodes(line, c, survey->limit);
    c->mass[SIDE] = 1;
    int ok = 1;
    for (const km_fd_span *span = line->clock->span; ok && span < line->clock->span + line->clock->spans;
         span++) {
        ok = follow_span(line, c, span, survey->limit);
        /* A spot that waits for its noise would make the bulk look like a point. */
        if (line->state == 0 && span->last < line->clock->quiet)
            memset(c->time_spent, 0, sizeof c->time_spent);
    }
    for (int side = 0; side < 2; side++)
        survey->end[side] = find_end(line, c, side, survey->limit[side].place);
    find_quartiles(line, c, survey->quartile);
    free(c);
    return ok;
}
