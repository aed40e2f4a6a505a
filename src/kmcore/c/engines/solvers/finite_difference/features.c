#include "engines/solvers/finite_difference/features.h"

#include <stdlib.h>
#include <string.h>

#define INSET 1e-9      /* of a range, since a coefficient may be singular at its limit */
#define SAME_PLACE 1e-12
#define MOST_PINNED 2048 /* pieces of the timeline */
#define AROUND_ZERO                                                                                          \
    1e-4 /* of a range that crosses zero, where the coefficients per unit of spot have a pole */

km_inquiry KM_ISA(km_fd_inquiry)(const km_fd_plan *plan, const km_problem *problem, const km_box *box)
{
    return (km_inquiry){.diffusion = problem->diffusion,
                        .scenario = &plan->scenario,
                        .box = *box,
                        .neglect = plan->neglect,
                        .wants_greeks = problem->wants_greeks};
}

/* The far tail of an event is as flat as the quiet time beside it, and so becomes part of that. */
static void join_tails(km_partition *timeline)
{
    km_piece *last = timeline->piece;
    for (const km_piece *next = last + 1; next < timeline->piece + timeline->count; next++) {
        double ratio = (next->high - next->low) / (last->high - last->low);
        if (next->edge == KM_SMOOTH_EDGE && next->is_flat && last->is_flat && (ratio < 0.5 || ratio > 2))
            last->high = next->high;
        else
            *++last = *next;
    }
    timeline->count = (int)(last - timeline->piece) + 1;
}

int KM_ISA(km_fd_find_timeline)(km_fd_plan *plan, const km_problem *problem, const km_box *box)
{
    km_inquiry inquiry = KM_ISA(km_fd_inquiry)(plan, problem, box);
    km_partition timeline;
    if (!KM_ISA(km_partition_axis)(&inquiry, KM_TIME_AXIS, &timeline)) return 0;
    join_tails(&timeline);
    KM_ISA(km_fd_free_clock)(&plan->clock);
    plan->clock.timeline = timeline;
    plan->time_box = *box;
    return 1;
}

static km_interval range_of(const km_fd_survey *survey, km_interval bounds)
{
    km_interval range = {km_max(bounds.low, survey->end[0]), km_min(bounds.high, survey->end[1])};
    double inset =
        INSET * km_min(range.high - range.low, fabs(survey->quartile[2]) + fabs(survey->quartile[0]));
    if (range.low == survey->limit[0].place) range.low += inset;
    if (range.high == survey->limit[1].place) range.high -= inset;
    return range;
}

km_box KM_ISA(km_fd_surveyed_box)(const km_fd_line *line, const km_fd_survey *spot, km_interval bounds,
                                  const km_fd_survey *factor)
{
    km_box box = KM_ISA(km_box_at_start)(line->diffusion, line->scenario);
    km_interval range = range_of(spot, bounds);
    double unit = line->scenario->spot, growth = km_exp(line->growth * line->scenario->maturity);
    box.side[0] = (km_interval){range.low * unit * km_min(1, growth), range.high * unit * km_max(1, growth)};
    if (factor) box.side[1] = range_of(factor, (km_interval){-INFINITY, INFINITY});
    return box;
}

/* Each side of zero has its own partition, and the two meet in a step, which puts a node on zero. */
static int partition_across_zero(km_inquiry inquiry, km_partition *whole)
{
    km_interval side = inquiry.box.side[0];
    double gap = AROUND_ZERO * km_min(inquiry.scenario->spot, side.high - side.low);
    km_partition upper;
    inquiry.box.side[0] = (km_interval){km_min(side.low, -2 * gap), -gap};
    if (!KM_ISA(km_partition_axis)(&inquiry, 0, whole)) return 0;
    inquiry.box.side[0] = (km_interval){gap, side.high};
    if (!KM_ISA(km_partition_axis)(&inquiry, 0, &upper)) return 0;
    km_piece *piece = realloc(whole->piece, (whole->count + upper.count) * sizeof *piece);
    if (piece) {
        memcpy(piece + whole->count, upper.piece, upper.count * sizeof *piece);
        piece[whole->count - 1].high = piece[whole->count].low = 0;
        piece[whole->count].edge = KM_STEP;
        *whole = (km_partition){0, whole->count + upper.count, piece, whole->unresolved + upper.unresolved};
    }
    KM_ISA(km_free_partition)(&upper);
    return piece != 0;
}

/* The caller frees the partition in any case. */
static int partition_state(const km_fd_plan *plan, km_inquiry inquiry, int state, km_partition *partition)
{
    if (km_fd_crosses_zero(plan) && state == 0) return partition_across_zero(inquiry, partition);
    /* Along the factor, the pole at zero would drown all else. */
    if (km_fd_crosses_zero(plan)) inquiry.box.side[0].low = km_max(inquiry.box.side[0].low, 0.1 * plan->spot);
    return KM_ISA(km_partition_axis)(&inquiry, state, partition);
}

static km_edge worst_inside(const km_partition *partition)
{
    km_edge worst = KM_SMOOTH_EDGE;
    for (int n = 0; n < partition->count; n++)
        if (partition->piece[n].inside > worst) worst = partition->piece[n].inside;
    return worst;
}

/* Cuts an axis's features at a knot that was found at one time. Returns 0 if memory ran out. */
static int add_knot(km_fd_axis *axis, const km_piece *knot, double time)
{
    km_partition *features = &axis->features;
    int n = km_piece_at(features, knot->low), count = features->count;
    for (int near = n; near <= n + 1 && near < count; near++) {
        const km_piece *piece = &features->piece[near];
        if (piece->edge >= knot->edge && fabs(piece->low - knot->low) <= SAME_PLACE * fabs(knot->low))
            return 1;
    }
    km_piece *piece = realloc(features->piece, (count + 1) * sizeof *piece);
    if (piece) features->piece = piece;
    double *found_at = realloc(axis->found_at, (count + 1) * sizeof *found_at);
    if (found_at) axis->found_at = found_at;
    if (!piece || !found_at) return 0;
    memmove(piece + n + 1, piece + n, (count - n) * sizeof *piece);
    memmove(found_at + n + 1, found_at + n, (count - n) * sizeof *found_at);
    piece[n].high = piece[n + 1].low = knot->low;
    piece[n + 1].edge = knot->edge, piece[n + 1].cause = knot->cause, found_at[n + 1] = time;
    features->count++;
    return 1;
}

/* A knot that only jumps from one place to another looks like a moving one when all times are taken together.
   Each piece of the timeline shows where it is. Sets the worst that is still inside, and returns 0 on
   failure. */
static int pin_knots(km_fd_plan *plan, km_inquiry inquiry, int state, km_edge *inside)
{
    const km_partition *timeline = &plan->clock.timeline;
    if (inquiry.diffusion->states == 1) inquiry.neglect = INFINITY;
    *inside = KM_SMOOTH_EDGE;
    int ok = 1;
    for (const km_piece *when = timeline->piece; ok && when < timeline->piece + timeline->count; when++) {
        double time = (when->low + when->high) / 2;
        km_partition then;
        inquiry.box.side[KM_TIME_AXIS] = (km_interval){time, time};
        ok = partition_state(plan, inquiry, state, &then);
        for (int n = 1; ok && n < then.count; n++)
            if (then.piece[n].edge) ok = add_knot(&plan->axis[state], &then.piece[n], time);
        if (ok && worst_inside(&then) > *inside) *inside = worst_inside(&then);
        KM_ISA(km_free_partition)(&then);
    }
    return ok;
}

static int find_inside(km_fd_plan *plan, const km_inquiry *inquiry, int state)
{
    const km_partition *features = &plan->axis[state].features, *timeline = &plan->clock.timeline;
    km_edge *inside = &plan->inside.kind[state];
    /* In a smooth model, only an enclosure that is too wide can find a root's edge inside a piece. */
    *inside = inquiry->diffusion->is_smooth ? KM_SMOOTH_EDGE : worst_inside(features);
    int may_pin = *inside && !worst_inside(timeline) && timeline->count <= MOST_PINNED;
    if (may_pin && !pin_knots(plan, *inquiry, state, inside)) return 0;
    if (state) return 1;
    km_interval *hull = &plan->inside.spot;
    *hull = (km_interval){INFINITY, -INFINITY};
    for (const km_piece *piece = features->piece; piece < features->piece + features->count; piece++)
        if (piece->inside)
            *hull = (km_interval){km_min(hull->low, piece->low / plan->spot), piece->high / plan->spot};
    return 1;
}

int KM_ISA(km_fd_find_features)(km_fd_plan *plan, const km_problem *problem, int state,
                                const km_fd_survey *survey)
{
    km_fd_axis *axis = &plan->axis[state];
    km_inquiry inquiry = KM_ISA(km_fd_inquiry)(plan, problem, &plan->states_box);
    int crosses = km_fd_crosses_zero(plan);
    KM_ISA(km_fd_free_axis)(axis);
    if (!partition_state(plan, inquiry, state, &axis->features)) return 0;
    axis->found_at = malloc(axis->features.count * sizeof(double));
    if (!axis->found_at) return 0;
    for (int n = 0; n < axis->features.count; n++) axis->found_at[n] = plan->scenario.maturity / 2;
    if (!find_inside(plan, &inquiry, state)) return 0;
    axis->unit = state ? 1 : plan->spot;
    axis->fineness = plan->adjustment.fineness[state];
    for (int side = 0; side < 2; side++) axis->pole[side] = survey->limit[side].place;
    if (state == 0 && (crosses || axis->pole[0] == 0)) axis->pole[0] = crosses ? 0 : -INFINITY;
    axis->edge = malloc((axis->features.count + 1) * sizeof *axis->edge);
    return axis->edge != 0;
}

int KM_ISA(km_fd_follow_plan)(km_fd_plan *followed, const km_fd_plan *plan, const km_problem *problem,
                              const km_scenario *moved)
{
    *followed = *plan;
    km_inquiry inquiry = KM_ISA(km_fd_inquiry)(plan, problem, &plan->time_box);
    int ok = KM_ISA(km_follow_partition)(&inquiry, &plan->clock.timeline, moved, &followed->clock.timeline);
    inquiry.box = plan->states_box;
    for (int s = 0; s < problem->diffusion->states; s++) {
        double shift[2] = {0, 0};
        for (int side = 0; side < 2; side++) {
            const km_fd_limit *limit = &plan->held[s][side];
            if (!limit->is_natural) continue;
            km_end end = KM_ISA(km_find_end)(problem->diffusion, moved, s, side, limit->time);
            if (end.kind != KM_NO_END) shift[side] = (end.place - limit->end.place) / plan->axis[s].unit;
        }
        ok &= KM_ISA(km_fd_follow_axis)(&followed->axis[s], &inquiry, moved, shift);
    }
    return ok;
}

void KM_ISA(km_fd_drop_followed)(km_fd_plan *followed)
{
    KM_ISA(km_free_partition)(&followed->clock.timeline);
    free(followed->axis[0].edge), free(followed->axis[1].edge);
}
