/* The bounds on a function of one cell, and where it is plain, for intervals.c. */
#pragma once

#include "program/rules/arithmetic.h"

/* The most that an argument may change along a side on which its function is still plain. */
#define EXP_CHANGE 6
#define SINE_CHANGE 4
#define POLE_CHANGE 1.5 /* of a function with singularities at +-i, near them */
/* The same as a share of the argument's least size, for a power or a logarithm. */
#define POWER_CHANGE 3
/* Exponentials stay within these, so that they are neither zero nor infinite. */
#define EXP_RANGE 690
#define BUMP_DEPTH 4 /* in widths */

static double value_of(int operation, double x)
{
    switch (operation) {
    case KM_RECIPROCAL: return km_step_reciprocal(x);
    case KM_SQRT: return km_step_sqrt(x);
    case KM_EXP: return km_step_exp(km_clamp(x, -EXP_RANGE, EXP_RANGE));
    case KM_LOG: return km_step_log(x);
    case KM_SIN: return km_step_sin(x);
    case KM_COS: return km_step_cos(x);
    case KM_TANH: return km_step_tanh(x);
    case KM_ATAN: return km_step_atan(x);
    case KM_ASINH: return km_step_asinh(x);
    default: return km_step_ncdf(x);
    }
}

/* The range of the sine, `quarters` of a turn ahead. */
static km_interval sine_of(km_interval x, int quarters)
{
    if (!(km_width(x) < 2 * KM_PI)) return (km_interval){-1, 1};
    int operation = quarters % 2 ? KM_COS : KM_SIN;
    km_interval range = between(value_of(operation, x.low), value_of(operation, x.high));
    if (quarters == 2) range = scaled(-1, range);
    double low = x.low / (2 * KM_PI) + 0.25 * quarters, high = x.high / (2 * KM_PI) + 0.25 * quarters;
    if (floor(low - 0.25) != floor(high - 0.25)) range.high = 1;
    if (floor(low + 0.25) != floor(high + 0.25)) range.low = -1;
    return range;
}

/* The range of a function's derivative, from those of its argument and its value. */
static km_interval derivative_of(int operation, km_interval x, km_interval value)
{
    km_interval square = square_of(x);
    switch (operation) {
    case KM_RECIPROCAL: return x.low < 0 && x.high > 0 ? everything : scaled(-1, square_of(value));
    case KM_SQRT: return scaled(0.5, inverse_of(value));
    case KM_EXP: return value;
    case KM_LOG: return inverse_of(x);
    case KM_SIN: return sine_of(x, 1);
    case KM_COS: return sine_of(x, 2);
    case KM_TANH: return (km_interval){km_tanh_slope(km_greatest_size(x)), km_tanh_slope(km_least_size(x))};
    case KM_ATAN: return (km_interval){1 / (1 + square.high), 1 / (1 + square.low)};
    case KM_ASINH: return (km_interval){1 / sqrt(1 + square.high), 1 / sqrt(1 + square.low)};
    default:
        return scaled(1 / KM_ROOT_TWO_PI,
                      (km_interval){km_exp(-0.5 * square.high), km_exp(-0.5 * square.low)});
    }
}

KM_INLINE int is_power(int operation)
{
    return operation == KM_RECIPROCAL || operation == KM_SQRT || operation == KM_LOG;
}

/* A bump that moves has its far tails in every box, where they are steep but nothing beside its middle. */
KM_INLINE double deepest(double nearest) { return nearest + BUMP_DEPTH; }

static int stays_plain(int operation, const km_bound *x)
{
    if (is_power(operation)) return x->is_exponential || x->growth <= POWER_CHANGE;
    switch (operation) {
    case KM_EXP:
        if (x->range.high <= 0 && x->root_change < INFINITY)
            return km_min(x->change, 2 * deepest(sqrt(km_least_size(x->range))) * x->root_change) <=
                   EXP_CHANGE;
        return x->change <= EXP_CHANGE;
    case KM_SIN:
    case KM_COS: return x->change <= SINE_CHANGE;
    case KM_TANH: return 2 * x->change <= km_min(EXP_CHANGE, KM_PI * POLE_CHANGE + km_least_size(x->range));
    case KM_NCDF:
        return x->change * km_max(2, km_min(km_greatest_size(x->range), deepest(km_least_size(x->range)))) <=
               EXP_CHANGE;
    default: return x->change <= POLE_CHANGE + (POWER_CHANGE - 1) * km_least_size(x->range);
    }
}

static km_bound apply(const km_sweep *sweep, int operation, const km_bound *x, int step)
{
    km_interval at = x->range;
    km_bound y = constant(0);
    inherit(&y, x), depend_on(&y, x);
    y.is_parameter = x->is_parameter;
    int is_singular = is_power(operation) && at.low <= 0 && (at.high >= 0 || operation != KM_RECIPROCAL);
    y.may_fail |=
        is_singular && (operation == KM_RECIPROCAL || at.low < 0 || (operation == KM_LOG && x->uses));
    y.fails |= is_singular && at.high < 0;
    if (is_singular && operation != KM_RECIPROCAL) at = (km_interval){0, km_max(0, at.high)};
    if (!x->uses)
        y.range.low = y.range.high = value_of(operation, at.low);
    else if (operation == KM_RECIPROCAL)
        y.range = inverse_of(at);
    else if (operation == KM_SIN || operation == KM_COS)
        y.range = sine_of(at, operation == KM_COS);
    else
        y.range = between(value_of(operation, at.low), value_of(operation, at.high));
    if (!moves(sweep, x)) return y;

    km_interval derivative = derivative_of(operation, at, y.range);
    double steepest = km_greatest_size(derivative);
    y.slope = product_of(derivative, x->slope);
    for (int e = 0; e < 2 && !is_mixed(sweep, x); e++) y.end[e] = value_of(operation, x->end[e]);
    y.change = operation == KM_LOG ? x->growth : km_times(steepest, x->change);
    y.growth = operation == KM_EXP          ? x->change
               : operation == KM_SQRT       ? 0.5 * x->growth
               : operation == KM_RECIPROCAL ? x->growth
                                            : INFINITY;
    y.is_exponential = x->is_exponential && (operation == KM_SQRT || operation == KM_RECIPROCAL);
    y.root_change = INFINITY;
    double rough = km_times(steepest, x->rough);
    add_rough(&y, operation == KM_SQRT ? km_min(sqrt(x->rough), rough) : rough, x->cause);
    y.rough_square = operation == KM_SQRT ? x->rough : INFINITY;
    if (operation == KM_EXP && at.high <= 0) y.change = km_min(x->root_change, y.change);
    if (stays_plain(operation, x)) return y;
    if (is_singular && lies_across(sweep, x)) {
        y.inside = y.inside > KM_KINK ? y.inside : KM_KINK;
        y.change = km_min(km_width(y.range), y.change);
        y.growth = POWER_CHANGE;
        return y;
    }
    int cause = y.cause;
    make_rough(&y, operation == KM_SQRT ? km_min(sqrt(x->change), y.change) : y.change, step);
    /* A root's square is as plain as its argument. */
    if (operation == KM_SQRT && x->rough > 0) y.cause = cause;
    if (operation == KM_SQRT && x->range.low < 0) y.rough_square = INFINITY;
    return y;
}
