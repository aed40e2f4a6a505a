/* The bounds on a sum, a product and a comparison, for intervals.c. */
#pragma once

#include "program/intervals.h"

/* A product whose slope is more than this times its size is like a polynomial of high degree. */
#define PRODUCT_CHANGE 12
/* A kink or an end that lies across the axis is inside the piece once it fills this share of it. */
#define FILLED 0.25
#define NEXT_TO_ZERO 1e-4
#define SMALL 1e-2

static const km_interval everything = {-INFINITY, INFINITY};

KM_INLINE km_interval sum_of(km_interval a, km_interval b)
{
    km_interval sum = {a.low + b.low, a.high + b.high};
    return (km_interval){sum.low == sum.low ? sum.low : -INFINITY,
                         sum.high == sum.high ? sum.high : INFINITY};
}

KM_INLINE km_interval between(double a, double b) { return (km_interval){km_min(a, b), km_max(a, b)}; }

KM_INLINE km_interval hull(km_interval a, km_interval b)
{
    return (km_interval){km_min(a.low, b.low), km_max(a.high, b.high)};
}

KM_INLINE km_interval scaled(double a, km_interval b)
{
    return between(km_times(a, b.low), km_times(a, b.high));
}

KM_INLINE km_interval product_of(km_interval a, km_interval b)
{
    return a.low == a.high ? scaled(a.low, b) : hull(scaled(a.low, b), scaled(a.high, b));
}

KM_INLINE km_interval square_of(km_interval a)
{
    return (km_interval){km_least_size(a) * km_least_size(a), km_greatest_size(a) * km_greatest_size(a)};
}

KM_INLINE km_interval inverse_of(km_interval a)
{
    if (a.low < 0 && a.high > 0) return everything;
    return a.high > 0 ? (km_interval){1 / a.high, 1 / fabs(a.low)}
                      : (km_interval){-1 / fabs(a.high), 1 / a.low};
}

KM_INLINE km_bound constant(double value)
{
    return (km_bound){.range = {value, value},
                      .end = {value, value},
                      .is_exponential = 1,
                      .may_fail = value != value,
                      .cause = -1,
                      .knot = -1};
}

KM_INLINE unsigned axis_bit(const km_sweep *sweep)
{
    return sweep->axis == KM_NO_AXIS ? 0 : 1u << sweep->axis;
}
KM_INLINE int is_mixed(const km_sweep *sweep, const km_bound *x) { return (x->uses & ~axis_bit(sweep)) != 0; }
KM_INLINE int moves(const km_sweep *sweep, const km_bound *x) { return (x->uses & axis_bit(sweep)) != 0; }

/* Takes in what an operand knows of the way to it. */
KM_INLINE void inherit(km_bound *to, const km_bound *from)
{
    to->may_fail |= from->may_fail, to->fails |= from->fails;
    if (from->knot >= 0 && (to->knot < 0 || from->knot < to->knot)) to->knot = from->knot;
}

KM_INLINE void depend_on(km_bound *to, const km_bound *from)
{
    to->uses |= from->uses;
    to->inside = from->inside > to->inside ? from->inside : to->inside;
}

KM_INLINE void add_rough(km_bound *to, double rough, int cause)
{
    if (rough > to->rough) to->cause = cause;
    to->rough += rough;
}

/* Gives up calling a cell plain. */
static void make_rough(km_bound *x, double variation, int step)
{
    add_rough(x, km_min(km_width(x->range), variation), step);
    x->change = x->growth = x->is_exponential = 0;
}

/* Tightens a cell's bounds by each other. */
static void settle(const km_sweep *sweep, km_bound *x)
{
    if (moves(sweep, x) && !is_mixed(sweep, x) && isfinite(x->end[0] + x->end[1])) {
        km_interval known = between(x->end[0], x->end[1]);
        if (x->slope.low < 0 && x->slope.high > 0) {
            double middle = 0.5 * (known.low + known.high), room = 0.5 * km_greatest_size(x->slope);
            known = hull(known, (km_interval){km_max(x->range.low, middle - room),
                                              km_min(x->range.high, middle + room)});
        }
        x->range = known;
    }
    if (x->range.low == x->range.high) {
        km_bound still = constant(x->range.low);
        inherit(&still, x);
        still.is_parameter = x->is_parameter;
        *x = still;
        return;
    }
    double size = km_greatest_size(x->range);
    x->change = km_min(km_times(x->growth, size), x->change);
    x->growth = x->change > 0 ? km_min(x->change / km_least_size(x->range), x->growth) : 0;
    x->rough = km_min(km_width(x->range), x->rough);
    x->rough_square = km_min(km_times(2 * size, x->rough), x->rough_square);
}

static km_bound multiply(const km_sweep *sweep, const km_bound *a, const km_bound *b, int step)
{
    km_bound x = constant(km_times(a->range.low, b->range.low));
    inherit(&x, a), inherit(&x, b);
    x.is_parameter = !(a->uses | b->uses) && (a->is_parameter | b->is_parameter);
    if (!(a->uses | b->uses)) return x;
    depend_on(&x, a), depend_on(&x, b);
    x.range = a == b ? square_of(a->range) : product_of(a->range, b->range);
    if (!moves(sweep, &x)) return x;
    double size_a = km_greatest_size(a->range), size_b = km_greatest_size(b->range);
    x.slope = sum_of(product_of(a->range, b->slope), product_of(b->range, a->slope));
    x.end[0] = a->end[0] * b->end[0], x.end[1] = a->end[1] * b->end[1];
    x.change = km_times(size_a, b->change) + km_times(size_b, a->change);
    x.growth = a->growth + b->growth;
    x.root_change = a == b             ? a->change
                    : !moves(sweep, a) ? km_times(sqrt(size_a), b->root_change)
                                       : INFINITY;
    x.is_exponential = a->is_exponential && b->is_exponential;
    add_rough(&x, km_times(size_a, b->rough), b->cause);
    add_rough(&x, km_times(size_b, a->rough), a->cause);
    x.rough_square = km_times(size_a * size_a, b->rough_square) + km_times(size_b * size_b, a->rough_square);
    if (moves(sweep, a) && moves(sweep, b) && x.growth > PRODUCT_CHANGE &&
        x.change > PRODUCT_CHANGE * km_greatest_size(x.range)) {
        make_rough(&x, x.change, step);
        x.rough_square = INFINITY;
    }
    return x;
}

/* x + sign y, in place. */
static void add(const km_sweep *sweep, km_bound *x, double sign, const km_bound *y)
{
    inherit(x, y);
    x->is_parameter = !(x->uses | y->uses) && (x->is_parameter | y->is_parameter);
    if (!y->uses && y->range.low == 0) return;
    km_interval other = scaled(sign, y->range);
    int is_one_sign = (x->range.low >= 0 && other.low >= 0) || (x->range.high <= 0 && other.high <= 0);
    depend_on(x, y);
    x->range = sum_of(x->range, other);
    x->end[0] += sign * y->end[0], x->end[1] += sign * y->end[1];
    if (!moves(sweep, x)) return;
    x->slope = sum_of(x->slope, scaled(sign, y->slope));
    x->change += y->change;
    x->growth = is_one_sign ? km_max(x->growth, y->growth) : INFINITY;
    /* The root of a sum of squares changes no faster than theirs do. */
    x->root_change = is_one_sign ? x->root_change + y->root_change : INFINITY;
    if (x->root_change > 0) x->growth = km_min(2 * x->root_change / sqrt(km_least_size(x->range)), x->growth);
    x->is_exponential = 0;
    add_rough(x, y->rough, y->cause);
    x->rough_square = INFINITY;
}

static km_bound multiply_add(km_sweep *sweep, const km_bound *const x[], int step)
{
    const km_bound *a = x[0]->uses ? x[1] : x[0], *b = x[0]->uses ? x[0] : x[1];
    km_bound lifted;
    if (a->is_parameter && b->uses && fabs(a->range.low) < NEXT_TO_ZERO) {
        sweep->could_lift = 1;
        lifted = constant(copysign(SMALL, a->range.low));
        if (sweep->lifts) a = &lifted;
    }
    km_bound result = multiply(sweep, a, b, step);
    add(sweep, &result, 1, x[2]);
    return result;
}

/* Whether a place where a cell crosses zero fills enough of the side that cutting it would not help. */
KM_INLINE int lies_across(const km_sweep *sweep, const km_bound *x)
{
    return is_mixed(sweep, x) && x->change + x->rough <= (1 - FILLED) * km_width(x->range);
}

/* The range of a branch, given that it was taken. `lower` and `upper` are the operands that were compared. */
static km_interval when_taken(const km_step *step, const km_bound *const x[], int branch)
{
    int lower = branch == 2 ? 0 : 1, upper = 1 - lower;
    km_interval range = x[branch]->range;
    if (km_is_jump(step)) return range;
    if (step->operand[branch] == step->operand[lower]) range.high = km_min(x[upper]->range.high, range.high);
    else if (step->operand[branch] == step->operand[upper])
        range.low = km_max(x[lower]->range.low, range.low);
    else range.low = km_max(0, range.low); /* the negative of abs's argument */
    return range;
}

static km_bound choose(km_sweep *sweep, const km_step *step, const km_bound *const x[], int number)
{
    km_bound margin = *x[0];
    add(sweep, &margin, -1, x[1]);
    settle(sweep, &margin);
    int is_jump = km_is_jump(step), is_below = is_jump ? margin.range.high < 0 : margin.range.high <= 0;
    int is_above = !(margin.range.low < 0);
    km_bound result = *x[is_above ? 3 : 2];
    result.may_fail |= margin.may_fail, result.fails |= margin.fails;
    result.is_parameter |= margin.is_parameter && !result.uses;
    if (is_above || is_below) return result;

    const km_bound *other = x[3];
    inherit(&result, other), inherit(&result, &margin);
    result.fails = margin.fails || (x[2]->fails && other->fails);
    depend_on(&result, other), depend_on(&result, &margin);
    result.range = hull(when_taken(step, x, 2), when_taken(step, x, 3));
    result.slope = is_jump && moves(sweep, &margin) ? everything : hull(result.slope, other->slope);
    for (int e = 0; e < 2; e++) result.end[e] = margin.end[e] < 0 ? result.end[e] : other->end[e];
    result.change = km_max(result.change, other->change);
    result.growth = km_max(result.growth, other->growth);
    result.root_change = km_max(result.root_change, other->root_change);
    result.is_exponential = !moves(sweep, &result), result.is_parameter = 0;
    result.rough_square = INFINITY;
    add_rough(&result, other->rough, other->cause);
    if (!moves(sweep, &margin)) return result;

    if (!is_mixed(sweep, &margin) && (margin.end[0] < 0) != (margin.end[1] < 0)) {
        if (result.knot < 0) result.knot = number;
        sweep->knots++, sweep->has_step |= is_jump;
    }
    if (!lies_across(sweep, &margin)) {
        /* A kink leaves one branch by no more than the margin. */
        double size = is_jump ? INFINITY : 2 * km_min(-margin.range.low, margin.range.high);
        add_rough(&result, km_min(km_width(result.range), size), number);
        return result;
    }
    result.inside = is_jump ? KM_STEP : result.inside > KM_KINK ? result.inside : KM_KINK;
    if (is_jump && margin.rough > 0)
        add_rough(&result, km_width(result.range) * margin.rough / km_width(margin.range), margin.cause);
    if (result.change > PRODUCT_CHANGE * km_width(result.range)) make_rough(&result, result.change, number);
    return result;
}
