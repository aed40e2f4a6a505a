/* Cuts a side of a box at its knots, and halves it until the coefficients are plain on every piece. */
#include <stdlib.h>
#include <string.h>

#include "program/grid.h"
#include "program/intervals.h"

/* A piece is judged without this share of its ends' size, so that a knot on an end is outside it. */
#define INSET 0x1p-47
/* An infinite side across the axis stands for this many of its state's deviations and starts. */
#define FAR 10
#define SWEEPS_PER_PIECE 16
/* Moving each parameter by up to this share of itself parts the knots that only happen to coincide. */
#define JITTER 1e-11

typedef struct {
    km_inquiry inquiry;
    km_partition *partition;
    km_sweep sweep;
    km_scales scales;
    km_interval side;
    int is_logarithmic, room, sweeps, has_failed;
    km_edge edge; /* of the next piece */
    int cause;
    int culprit; /* the last cause of a halving */
} cutting;

typedef struct {
    km_finding found;
    int is_plain, is_flat;
    int lifts; /* the knot is there only if a parameter leaves zero */
    double unresolved;
} verdict;

static double share_of(const cutting *c, double low, double high)
{
    if (c->is_logarithmic) return km_log1p((high - low) / low) / km_log1p(km_width(c->side) / c->side.low);
    return (high - low) / km_width(c->side);
}

/* The time's own size is that of the calendar, and a state's near zero is a share of the side. */
static double inset_at(const cutting *c, double x)
{
    if (c->is_logarithmic) return INSET * x;
    double today = c->partition->axis == KM_TIME_AXIS ? c->inquiry.scenario->today : 0;
    return INSET * (fabs(x + today) + 0x1p-10 * km_width(c->side));
}

static int is_sliver(const cutting *c, double low, double high)
{
    return high - low <= 4 * (inset_at(c, low) + inset_at(c, high));
}

/* A formula that is plain at once never needs the memos, and without memory for them the rest is only slower.
 */
static void start_remembering(cutting *c)
{
    int steps = ((const km_formulas *)c->inquiry.diffusion->formulas)->coefficients.length;
    for (int lifts = 0; lifts <= (c->inquiry.wants_greeks != 0); lifts++)
        c->sweep.memo[lifts] = calloc(steps, sizeof(km_memo));
}

static verdict judge(cutting *c, double low, double high)
{
    km_sweep *sweep = &c->sweep;
    verdict v = {.is_plain = 1, .is_flat = 1};
    double share = share_of(c, low, high), neglect = c->inquiry.neglect;
    if (c->sweeps == 2 && !km_grid_of(c->inquiry.diffusion)) start_remembering(c);
    sweep->box.side[sweep->axis] = (km_interval){low + inset_at(c, low), high - inset_at(c, high)};
    for (sweep->lifts = 0; sweep->lifts <= (c->inquiry.wants_greeks && sweep->could_lift); sweep->lifts++) {
        KM_ISA(km_run_sweep)(sweep);
        km_edge inside = v.found.inside;
        v.found = KM_ISA(km_read_sweep)(sweep, &c->scales);
        v.found.inside = inside > v.found.inside ? inside : v.found.inside;
        v.lifts = sweep->lifts;
        v.unresolved = km_min(1, v.found.rough * share);
        v.is_flat &= v.found.variation * share <= neglect && v.found.inside == KM_SMOOTH_EDGE;
        v.is_plain = v.found.knot < 0 && v.unresolved <= neglect;
        if (!v.is_plain) break;
    }
    c->has_failed |= ++c->sweeps > SWEEPS_PER_PIECE * KM_MOST_PIECES;
    return v;
}

static void append(cutting *c, double low, double high, const verdict *v)
{
    km_partition *p = c->partition;
    if (p->count == c->room) {
        km_piece *more = c->room < KM_MOST_PIECES ? realloc(p->piece, (c->room *= 2) * sizeof *more) : 0;
        if (!more) {
            c->has_failed = 1;
            return;
        }
        p->piece = more;
    }
    double unresolved = v->is_plain ? 0 : v->unresolved;
    p->piece[p->count++] = (km_piece){low, high, c->edge, v->is_flat, v->found.inside, c->cause, unresolved};
    p->unresolved += unresolved;
    c->edge = KM_SMOOTH_EDGE, c->cause = -1;
}

/* Where knots coincide but a Greek can part them, each gets an edge, with a sliver between. Returns where
   the slivers end. */
static double part_knots(cutting *c, double x)
{
    km_scenario jittered = *c->inquiry.scenario;
    km_inquiry near = c->inquiry;
    km_partition parted;
    double room = 64 * JITTER / INSET * inset_at(c, x), width = 0.125 * inset_at(c, x);
    for (int p = 0; p < KM_MAX_PARAMETERS; p++) jittered.parameter[p] *= 1 + JITTER * km_sincos(p + 1).sin;
    near.scenario = &jittered, near.wants_greeks = 0, near.neglect = 1;
    near.box.side[c->partition->axis] = (km_interval){x - room, x + room};
    c->has_failed |= !KM_ISA(km_partition_axis)(&near, c->partition->axis, &parted);
    for (int n = 1, edge = c->edge; n < parted.count; n++) {
        if (n > 1) append(c, x, x + width, &(verdict){.is_plain = 1}), x += width;
        c->edge = edge, c->cause = parted.piece[n].cause;
    }
    KM_ISA(km_free_partition)(&parted);
    return x;
}

/* Says what the next edge is, and returns where its piece starts. Of knots that coincide, a step wins. */
static double mark_knot(cutting *c, double x, int step)
{
    c->sweep.box.side[c->sweep.axis] = (km_interval){x - inset_at(c, x), x + inset_at(c, x)};
    c->sweep.lifts = 0;
    KM_ISA(km_run_sweep)(&c->sweep);
    c->edge = c->sweep.has_step ? KM_STEP : KM_KINK, c->cause = step;
    return c->sweep.knots > 1 && c->inquiry.wants_greeks ? part_knots(c, x) : x;
}

/* Halving leaves many pieces that are shorter than they need be, so each joins the last one if it can. A
   flat piece is worth keeping apart. */
static void accept(cutting *c, double low, double high, const verdict *v)
{
    km_piece *last = c->partition->count ? &c->partition->piece[c->partition->count - 1] : 0;
    if (last && c->edge == KM_SMOOTH_EDGE) {
        verdict both = judge(c, last->low, high);
        int is_longest = high - low > 2 * (last->high - last->low);
        if (both.is_plain && (both.is_flat || !(is_longest ? v->is_flat : last->is_flat))) {
            last->high = high, last->is_flat = both.is_flat, last->inside = both.found.inside;
            return;
        }
        c->cause = both.found.knot >= 0    ? both.found.knot
                   : both.found.cause >= 0 ? both.found.cause
                                           : c->culprit;
        /* Halving happened to cut on a knot. */
        if (both.found.knot >= 0 && !both.lifts) low = mark_knot(c, low, both.found.knot);
    }
    append(c, low, high, v);
}

/* The Illinois method, with every third step a halving. A margin that is linear takes one step. */
static double find_knot(cutting *c, int step, int lifts, double low, double high)
{
    double x[2] = {low + inset_at(c, low), high - inset_at(c, high)}, margin[2];
    c->sweep.lifts = lifts;
    for (int e = 0; e < 2; e++) margin[e] = KM_ISA(km_margin_at)(&c->sweep, step, x[e]);
    int is_rising = margin[0] < 0;
    for (int n = 0, last = -1; x[1] - x[0] > 0.25 * inset_at(c, x[0]); n++) {
        double least = 0.0625 * inset_at(c, x[0]), share = margin[0] / (margin[0] - margin[1]);
        if (n % 3 == 2 || !(share >= 0 && share <= 1)) share = 0.5;
        double next = km_clamp(x[0] + share * (x[1] - x[0]), x[0] + least, x[1] - least);
        double there = KM_ISA(km_margin_at)(&c->sweep, step, next);
        int e = (there < 0) != is_rising;
        if (e == last) margin[!e] *= 0.5;
        x[e] = next, margin[e] = there, last = e;
    }
    return x[fabs(margin[1]) <= fabs(margin[0])];
}

static void cut(cutting *c, double low, double high)
{
    /* The later part takes the place of a call, so that the depth does not grow with the count. */
    while (!c->has_failed) {
        verdict v = judge(c, low, high);
        if (v.is_plain) {
            accept(c, low, high, &v);
            return;
        }
        if (is_sliver(c, low, high)) {
            append(c, low, high, &v);
            return;
        }
        int knot = v.found.knot;
        if (knot < 0) c->culprit = v.found.cause;
        double middle = c->is_logarithmic ? sqrt(low) * sqrt(high) : 0.5 * (low + high);
        if (knot >= 0) middle = find_knot(c, knot, v.lifts, low, high);
        cut(c, low, middle);
        low = knot >= 0 && !v.lifts ? mark_knot(c, middle, knot) : middle;
    }
}

static void cut_grid(cutting *c, const km_grid *grid)
{
    int is_time = c->partition->axis == KM_TIME_AXIS, count = is_time ? grid->times : grid->spots;
    double today = is_time ? c->inquiry.scenario->today : 0, low = c->side.low;
    for (int n = 0; n <= count && !c->has_failed; n++) {
        double high = n < count ? (is_time ? grid->time : grid->spot)[n] - today : c->side.high;
        if (n < count && (is_sliver(c, low, high) || is_sliver(c, high, c->side.high))) continue;
        verdict v = judge(c, low, high);
        append(c, low, high, &v);
        c->edge = is_time && grid->is_stepped ? KM_STEP : KM_KINK;
        low = high;
    }
}

/* Nothing is plain at every point of an infinite side, and no state goes that far. */
static void confine(cutting *c)
{
    const km_inquiry *q = &c->inquiry;
    km_box today = KM_ISA(km_box_at_start)(q->diffusion, q->scenario);
    for (int s = 0; s < q->diffusion->states; s++) {
        km_interval *side = &c->sweep.box.side[s];
        double start = today.side[s].low, deviation = c->scales.deviation[s];
        double reach = s ? FAR * (deviation + fabs(start)) : start * km_exp(FAR * km_max(0.5, deviation));
        if (side->high == INFINITY) side->high = km_max(side->low, start + reach);
        if (side->low == -INFINITY) side->low = km_min(side->high, start - reach);
        if (s == 0 && side->low == 0) side->low = km_min(side->high, start * start / reach);
    }
}

int KM_ISA(km_partition_axis)(const km_inquiry *inquiry, int axis, km_partition *partition)
{
    const km_diffusion *diffusion = inquiry->diffusion;
    cutting *c = malloc(sizeof *c);
    *partition = (km_partition){.axis = axis, .piece = malloc(sizeof(km_piece))};
    int ok = c && partition->piece;
    if (ok) {
        c->inquiry = *inquiry, c->partition = partition, c->side = inquiry->box.side[axis];
        c->is_logarithmic = km_is_logarithmic(axis, c->side);
        c->room = 1, c->sweeps = 0, c->edge = KM_SMOOTH_EDGE, c->cause = c->culprit = -1;
        c->has_failed = !(km_width(c->side) < INFINITY);
        if (!(km_uses(diffusion) >> axis & 1) || is_sliver(c, c->side.low, c->side.high)) {
            append(c, c->side.low, c->side.high, &(verdict){.is_flat = 1});
        } else {
            c->scales = KM_ISA(km_scales_of)(diffusion, inquiry->scenario);
            km_start_sweep(&c->sweep, inquiry, &inquiry->box, axis);
            confine(c);
            if (km_grid_of(diffusion))
                cut_grid(c, km_grid_of(diffusion));
            else
                cut(c, c->side.low, c->side.high);
            free(c->sweep.memo[0]), free(c->sweep.memo[1]);
        }
        ok = !c->has_failed;
    }
    free(c);
    if (!ok) KM_ISA(km_free_partition)(partition);
    return ok;
}

void KM_ISA(km_free_partition)(km_partition *partition)
{
    free(partition->piece);
    partition->piece = 0, partition->count = 0;
}
