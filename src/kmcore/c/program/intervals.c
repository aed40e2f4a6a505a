#include "program/intervals.h"

#include "program/grid.h"
#include "program/rules/functions.h"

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
