#include "engines/solvers/finite_difference/survey.h"

#include <stdlib.h>

#include "math/elementary.h"
#include "math/tridiagonal.h"

#define SIDE 300 /* nodes on either side of the start */
#define NODES (2 * SIDE + 1)
#define NEAREST 1e-8
#define RATIO 1.166 /* of successive distances, which takes the last to 1e12 */

typedef struct {
    int first, last; /* the nodes that can be reached */
    double node[NODES], state[2][NODES], drift[2][NODES], diffusion[2][NODES];
    double rate[2][NODES], crossings[2][NODES]; /* of jumps down and up */
    double mass[NODES], time_spent[NODES], inverse_pivot[NODES];
} chain;

km_fd_motion KM_ISA(km_fd_motion_at)(const km_fd_line *line, double time, double state)
{
    double point[2] = {line->start[0], line->start[1]};
    point[line->state] = state;
    point[0] *= line->scenario->spot * km_exp(line->growth * time);
    km_fd_motion motion;
    km_coefficients points = {.count = 1, .time = time, .state = {point, point + 1}};
    points.drift[line->state] = &motion.drift;
    points.diffusion[line->state] = &motion.diffusion;
    line->diffusion->evaluate(line->diffusion, line->scenario, &points);
    return motion;
}

static int is_positive(const km_fd_line *line)
{
    return line->state == 0 || line->diffusion->is_positive[line->state];
}

static void place_nodes(const km_fd_line *line, chain *c)
{
    double start = line->start[line->state], scale = fabs(start), maturity = line->scenario->maturity;
    if (line->state) {
        km_fd_motion motion = KM_ISA(km_fd_motion_at)(line, maturity / 2, start);
        scale += km_min(1, fabs(motion.drift) * maturity + fabs(motion.diffusion) * sqrt(maturity));
    }
    if (!(scale > 0)) scale = 1;
    c->node[SIDE] = start;
    double distance = NEAREST;
    for (int i = 1; i <= SIDE; i++, distance *= RATIO) {
        c->node[SIDE + i] = start + scale * distance;
        c->node[SIDE - i] = is_positive(line) ? start / (1 + distance) : start - scale * distance;
    }
    c->first = is_positive(line) && start <= 0 ? SIDE : 0;
    c->last = NODES - 1;
}

/* Evaluates every state's coefficients, since a factor's range ends where any of the formulas fails. */
static void evaluate(const km_fd_line *line, chain *c, double time, int first, int count)
{
    double spot = line->scenario->spot * km_exp(line->growth * time);
    km_coefficients points = {.count = count, .time = time};
    for (int s = 0; s < line->diffusion->states; s++) {
        for (int i = first; i < first + count; i++)
            c->state[s][i] = (s == line->state ? c->node[i] : line->start[s]) * (s ? 1 : spot);
        points.state[s] = c->state[s] + first;
        points.drift[s] = c->drift[s] + first;
        points.diffusion[s] = c->diffusion[s] + first;
    }
    line->diffusion->evaluate(line->diffusion, line->scenario, &points);
}

static int is_finite_at(const chain *c, int i)
{
    return fabs(c->drift[0][i]) + fabs(c->diffusion[0][i]) + fabs(c->drift[1][i]) + fabs(c->diffusion[1][i]) <
           1e100;
}

/* Moves node `bad` to the last point with finite coefficients on the way from node `good`. */
static double find_limit(const km_fd_line *line, chain *c, double time, int good, int bad)
{
    double inside = c->node[good], outside = c->node[bad];
    for (int i = 0; i < 60; i++) {
        c->node[bad] = (inside + outside) / 2;
        evaluate(line, c, time, bad, 1);
        *(is_finite_at(c, bad) ? &inside : &outside) = c->node[bad];
    }
    c->node[bad] = outside;
    return inside;
}

/* Exponential fitting keeps the rates positive, and the tails right where a drift outweighs the diffusion. */
static int set_rates(const km_fd_line *line, chain *c, double time, km_fd_survey *survey)
{
    evaluate(line, c, time, c->first, c->last - c->first + 1);
    if (!is_finite_at(c, SIDE)) return 0;
    for (int side = 0; side < 2; side++) {
        int *end = side ? &c->last : &c->first, outward = side ? 1 : -1, i = SIDE;
        while (i != *end && is_finite_at(c, i + outward)) i += outward;
        if (i == *end) continue;
        survey->limit[side] = find_limit(line, c, time, i, i + outward);
        *end = i;
    }
    for (int i = c->first; i <= c->last; i++) {
        double drift = c->drift[line->state][i], diffusion = c->diffusion[line->state][i];
        if (line->state == 0) drift = (drift - line->growth) * c->node[i], diffusion *= c->node[i];
        double below = i > c->first ? c->node[i] - c->node[i - 1] : 0;
        double above = i < c->last ? c->node[i + 1] - c->node[i] : 0;
        if (below > 0 && above > 0) {
            double variance = km_max(diffusion * diffusion, 1e-3 * fabs(drift) * above + 1e-300);
            c->rate[0][i] = variance / (below * (below + above) * km_exprel(2 * drift * below / variance));
            c->rate[1][i] = variance / (above * (below + above) * km_exprel(-2 * drift * above / variance));
        } else {
            c->rate[0][i] = below > 0 && line->state ? km_max(0, -drift) / below : 0;
            c->rate[1][i] = above > 0 && line->state ? km_max(0, drift) / above : 0;
        }
    }
    return 1;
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
        if (c->crossings[side][i] * (weighs_by_spot ? km_max(1, c->node[i]) : 1) < line->neglect)
            return c->node[i + outward];
    return limit;
}

/* A spot that has been absorbed needs no nodes, so it does not count. */
static void find_quartiles(const km_fd_line *line, const chain *c, double *quartile)
{
    int first = c->first + (line->state == 0 && c->first < SIDE);
    double total = 0;
    for (int i = first; i <= c->last; i++) total += c->time_spent[i];
    for (int q = 0; q < 3; q++) {
        int i = first;
        for (double sum = c->time_spent[i]; i < c->last && sum < total * (q + 1) / 4;)
            sum += c->time_spent[++i];
        quartile[q] = c->node[i];
    }
}

int KM_ISA(km_fd_explore)(const km_fd_line *line, km_fd_survey *survey)
{
    chain *c = calloc(1, sizeof *c);
    if (!c) return 0;
    place_nodes(line, c);
    c->mass[SIDE] = 1;
    survey->limit[0] = is_positive(line) ? 0 : -INFINITY;
    survey->limit[1] = INFINITY;
    int ok = 1, changes = km_fd_changes_in_time(line->diffusion, line->growth);
    double maturity = line->scenario->maturity, steps = 2 * line->steps;
    for (int n = 0; ok && n < steps; n++) {
        double time = maturity * km_fd_elapsed(n / steps),
               step = maturity * km_fd_elapsed((n + 1) / steps) - time;
        if (n == 0 || changes) ok = set_rates(line, c, time + step / 2, survey);
        if (ok) advance(c, step);
    }
    for (int side = 0; side < 2; side++) survey->end[side] = find_end(line, c, side, survey->limit[side]);
    find_quartiles(line, c, survey->quartile);
    free(c);
    return ok;
}
