#include "program/intervals.h"

#include "program/grid.h"

/* The most that an argument may change along a side on which its function is still plain. */
#define EXP_CHANGE 6
#define SINE_CHANGE 4
#define POLE_CHANGE 1.5 /* of a function with singularities at +-i, near them */
/* The same as a share of the argument's least size, for a power or a logarithm. */
#define POWER_CHANGE 3
/* A product whose slope is more than this times its size is like a polynomial of high degree. */
#define PRODUCT_CHANGE 12
/* A kink or an end that lies across the axis is inside the piece once it fills this share of it. */
#define FILLED 0.25
/* Exponentials stay within these, so that they are neither zero nor infinite. */
#define EXP_RANGE 690
#define BUMP_DEPTH 4 /* in widths */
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

static km_bound input(const km_sweep *sweep, int axis, double offset)
{
    km_interval side = sweep->box.side[axis];
    km_bound x = constant(side.low + offset);
    if (side.low == side.high) return x;
    x.range.high = x.end[1] = side.high + offset;
    x.uses = 1u << axis;
    if (axis != sweep->axis) return x;
    x.is_exponential = km_is_logarithmic(axis, side);
    x.growth = x.is_exponential ? km_log1p(km_width(side) / side.low) : INFINITY;
    x.slope = x.is_exponential ? scaled(x.growth, side) : (km_interval){km_width(side), km_width(side)};
    x.change = x.slope.high, x.root_change = INFINITY;
    settle(sweep, &x);
    return x;
}

static km_bound parameter(double value, double other)
{
    km_bound x = constant(value);
    x.range = between(value, other);
    x.uses = value == other ? 0 : KM_ON_SCENARIO;
    x.is_parameter = !x.uses;
    return x;
}

static const km_formulas *load_inputs(km_sweep *sweep)
{
    const km_inquiry *inquiry = sweep->inquiry;
    const km_formulas *formulas = inquiry->diffusion->formulas;
    const km_scenario *one = inquiry->scenario, *other = inquiry->other ? inquiry->other : one;
    km_bound *cell = sweep->cell, *factor = cell + KM_PARAMETER_CELL + formulas->parameter_count - 1;
    int states = inquiry->diffusion->states;
    cell[KM_SPOT_CELL] = input(sweep, 0, 0);
    cell[KM_MATURITY_CELL] = input(sweep, KM_TIME_AXIS, one->today);
    cell[KM_CARRY_CELL] = parameter(one->rate - one->dividend, other->rate - other->dividend);
    for (int p = 0; p < formulas->parameter_count; p++)
        cell[KM_PARAMETER_CELL + p] = parameter(one->parameter[p], other->parameter[p]);
    for (int s = 1; s < states; s++) factor[s] = input(sweep, s, 0);
    sweep->drift = factor + states;
    sweep->diffusion = sweep->drift + states;
    sweep->rate = sweep->diffusion + states;
    return formulas;
}

KM_INLINE void find_operands(const km_sweep *sweep, const km_program *program, const km_step *step,
                             km_bound *spare, const km_bound *x[])
{
    for (int n = 0; n < km_operand_count(step); n++) {
        int place = step->operand[n];
        if (place < 0) spare[n] = constant(program->constants[-1 - place]);
        x[n] = place < 0 ? &spare[n] : &sweep->cell[place];
    }
}

KM_INLINE int remembers(const km_memo *memo, km_interval side)
{
    return memo->side.low <= side.low && side.high <= memo->side.high && memo->side.low < memo->side.high;
}

/* Working back from the outputs, a result that is remembered needs no operands. A formula with many events
   then costs about as much as one with only the event that is near. */
static void mark_needed(const km_sweep *sweep, const km_program *program, int steps, km_memo *memo)
{
    char is_read[KM_FORMULA_CELLS] = {0};
    int is_whole = steps == program->length;
    for (const km_bound *output = sweep->drift; is_whole && output <= sweep->rate; output++)
        is_read[output - sweep->cell] = 1;
    for (int n = steps - is_whole; n >= 0; n--) {
        const km_step *step = &program->steps[n];
        memo[n].is_needed = n == steps || is_read[step->target];
        is_read[step->target] = 0;
        if (!memo[n].is_needed || (n < steps && remembers(&memo[n], sweep->box.side[sweep->axis]))) continue;
        for (int k = 0; k < km_operand_count(step); k++)
            if (step->operand[k] >= 0) is_read[step->operand[k]] = 1;
    }
}

static void run_steps(km_sweep *sweep, const km_program *program, int steps)
{
    km_bound spare[4];
    const km_bound *x[4];
    km_memo *memo = sweep->memo[sweep->lifts];
    if (memo) mark_needed(sweep, program, steps, memo);
    sweep->knots = sweep->has_step = 0;
    for (int n = 0; n < steps; n++) {
        const km_step *step = &program->steps[n];
        km_bound *to = &sweep->cell[step->target];
        if (memo && !memo[n].is_needed) continue;
        if (memo && remembers(&memo[n], sweep->box.side[sweep->axis])) {
            *to = memo[n].result;
            continue;
        }
        find_operands(sweep, program, step, spare, x);
        *to = step->operation == KM_FMA     ? multiply_add(sweep, x, n)
              : step->operation == KM_BELOW ? choose(sweep, step, x, n)
                                            : apply(sweep, step->operation, x[0], n);
        if (to->uses)
            settle(sweep, to);
        else
            to->end[0] = to->end[1] = to->range.low;
        if (memo && !moves(sweep, to) && to->knot < 0 && km_width(sweep->box.side[sweep->axis]) > 0)
            memo[n].side = sweep->box.side[sweep->axis], memo[n].result = *to;
    }
}

/* Between its knots a grid is linear along each axis, so its extremes are at the corners of its cells. */
static void bound_grid(km_sweep *sweep, const km_grid *grid)
{
    const km_scenario *scenario = sweep->inquiry->scenario;
    km_interval time = sweep->box.side[KM_TIME_AXIS], spot = sweep->box.side[0];
    km_bound *cell = sweep->cell, *vol = &cell[1];
    int first = km_grid_find(grid->spot, grid->spots, spot.low).low;
    int last = km_grid_find(grid->spot, grid->spots, spot.high).high;
    int early = km_grid_rows(grid, scenario->today + time.low).low;
    int late = km_grid_rows(grid, scenario->today + time.high).high;
    const double *corner = grid->vol + (size_t)early * grid->spots;
    *vol = constant(corner[first]);
    for (const double *row = corner; row <= grid->vol + (size_t)late * grid->spots; row += grid->spots) {
        for (int i = first; i <= last; i++) {
            vol->range = hull(vol->range, (km_interval){row[i], row[i]});
            vol->uses |= (row[i] != row[first] ? KM_ON_SPOT : 0) | (row[i] != corner[i] ? KM_ON_TIME : 0);
        }
    }
    vol->range = sum_of(vol->range, (km_interval){scenario->parameter[0], scenario->parameter[0]});
    vol->change = moves(sweep, vol) ? km_width(vol->range) : 0;
    cell[0] = constant(scenario->rate - scenario->dividend);
    cell[2] = constant(0);
    sweep->drift = cell, sweep->diffusion = vol, sweep->rate = cell + 2;
}

void KM_ISA(km_run_sweep)(km_sweep *sweep)
{
    const km_grid *grid = km_grid_of(sweep->inquiry->diffusion);
    if (grid) {
        bound_grid(sweep, grid);
        return;
    }
    const km_program *program = &load_inputs(sweep)->coefficients;
    run_steps(sweep, program, program->length);
}

double KM_ISA(km_margin_at)(km_sweep *sweep, int step, double x)
{
    km_bound spare[4];
    const km_bound *operand[4];
    sweep->box.side[sweep->axis] = (km_interval){x, x};
    const km_program *program = &load_inputs(sweep)->coefficients;
    run_steps(sweep, program, step);
    find_operands(sweep, program, &program->steps[step], spare, operand);
    return operand[0]->range.low - operand[1]->range.low;
}
