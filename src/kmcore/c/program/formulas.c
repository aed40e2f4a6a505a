#include "program/formulas.h"

#include "jumps/law.h"

enum { VOLATILITY, MARGIN, VEGA_FACTOR };
/* A variance rate below this says nothing of later ones. It is also the least given to a spot that may
   move. */
#define QUIET_VARIANCE 1e-8

static void load_scenario(km_jet *cell, const km_formulas *formulas, const km_scenario *scenario, double time,
                          int lanes)
{
    km_lanes_fill(cell[KM_SPOT_CELL].part[0], scenario->spot, lanes);
    km_lanes_fill(cell[KM_MATURITY_CELL].part[0], time, lanes);
    km_lanes_fill(cell[KM_CARRY_CELL].part[0], scenario->rate - scenario->dividend, lanes);
    for (int p = 0; p < formulas->parameter_count; p++)
        km_lanes_fill(cell[KM_PARAMETER_CELL + p].part[0], scenario->parameter[p], lanes);
}

/* The numbers of a km_jumps before the law's parameters. */
enum { INTENSITY, DECAY, BASE_INTENSITY, EXCITATION, LAW };

KM_INLINE km_jumps read_jumps(const km_jump_law *law, const km_jet *number, int lane)
{
    km_jumps jumps = {number[INTENSITY].part[0][lane], number[DECAY].part[0][lane],
                      number[BASE_INTENSITY].part[0][lane], number[EXCITATION].part[0][lane], {0}};
    for (int p = 0; p < law->parameter_count; p++) jumps.parameter[p] = number[LAW + p].part[0][lane];
    return jumps;
}

void KM_ISA(km_formula_start)(const km_diffusion *diffusion, const km_scenario *scenario, km_start *start)
{
    const km_formulas *formulas = diffusion->formulas;
    km_jet cell[KM_FORMULA_CELLS];
    load_scenario(cell, formulas, scenario, scenario->maturity, 1);
    KM_ISA(km_run_program)(&formulas->start, formulas->start.length, cell, 1, 1);
    const km_jet *output = &cell[KM_PARAMETER_CELL + formulas->parameter_count + KM_FIRST_START];
    *start = (km_start){.state = {scenario->spot}};
    for (int i = 1; i < diffusion->states; i++) start->state[i] = output++->part[0][0];
    for (int i = 0; i < diffusion->states; i++) {
        start->correlation[i][i] = 1;
        for (int j = i + 1; j < diffusion->states; j++)
            start->correlation[i][j] = start->correlation[j][i] = output++->part[0][0];
    }
    if (diffusion->jump_law) start->jumps = read_jumps(diffusion->jump_law, output, 0);
}

KM_INLINE void copy_out(double *to, int first, const km_jet *from, double offset, int lanes)
{
    if (to)
        KM_SIMD for (int i = 0; i < lanes; i++) to[first + i] = from->part[0][i] + offset;
}

KM_INLINE void copy_in(km_jet *to, const double *from, int lanes)
{
    KM_SIMD for (int i = 0; i < lanes; i++) to->part[0][i] = from[i];
    for (int i = lanes; i < km_whole_vectors(lanes); i++) to->part[0][i] = from[0];
}

void KM_ISA(km_formula_coefficients)(const km_diffusion *diffusion, const km_scenario *scenario,
                                     const km_coefficients *points)
{
    const km_formulas *formulas = diffusion->formulas;
    int states = diffusion->states;
    km_jet cell[KM_FORMULA_CELLS];
    km_jet *factor = &cell[KM_PARAMETER_CELL + formulas->parameter_count];
    const km_jet *drift = factor + states - 1;
    load_scenario(cell, formulas, scenario, scenario->today + points->time,
                  points->count < KM_LANES ? points->count : KM_LANES);
    for (int first = 0; first < points->count; first += KM_LANES) {
        int lanes = points->count - first < KM_LANES ? points->count - first : KM_LANES;
        for (int s = 0; s < states; s++)
            copy_in(s ? &factor[s - 1] : &cell[KM_SPOT_CELL], points->state[s] + first, lanes);
        if (points->times) {
            copy_in(&cell[KM_MATURITY_CELL], points->times + first, lanes);
            KM_EACH_LANE(i, lanes) cell[KM_MATURITY_CELL].part[0][i] += scenario->today;
        }
        KM_ISA(km_run_program)(&formulas->coefficients, formulas->coefficients.length, cell, 1, lanes);
        for (int s = 0; s < states; s++) {
            copy_out(points->drift[s], first, &drift[s], 0, lanes);
            copy_out(points->diffusion[s], first, &drift[states + s], 0, lanes);
        }
        copy_out(points->rate, first, &drift[2 * states], scenario->rate, lanes);
    }
}

km_scenario KM_ISA(km_scenario_of)(const km_model *model, const km_block *block, int row)
{
    km_scenario scenario = {.maturity = block->maturity[row]};
    km_set_market(&scenario, model->diffusion, block->spot[row], block->carry[row]);
    for (int p = 0; p < model->parameter_count; p++) scenario.parameter[p] = block->parameter[p][row];
    return scenario;
}

/* Runs the start program on a tile of rows, and returns its outputs. */
static const km_jet *run_start(const km_model *model, const km_block *block, int first, int steps,
                               km_jet *cell)
{
    const km_formulas *formulas = model->diffusion->formulas;
    int lanes = block->rows - first < KM_LANES ? block->rows - first : KM_LANES;
    km_lanes_load(cell[KM_SPOT_CELL].part[0], block->spot + first, 0, lanes);
    km_lanes_load(cell[KM_MATURITY_CELL].part[0], block->maturity + first, 0, lanes);
    km_lanes_load(cell[KM_CARRY_CELL].part[0], block->carry + first, 0, lanes);
    for (int p = 0; p < model->parameter_count; p++)
        km_lanes_load(cell[KM_PARAMETER_CELL + p].part[0], block->parameter[p] + first, 0, lanes);
    KM_ISA(km_run_program)(&formulas->start, steps, cell, 1, lanes);
    return &cell[KM_PARAMETER_CELL + model->parameter_count];
}

/* The variance rate of a row that has next to none today, from one step of every state. It is zero only if
   the spot can never leave its forward. */
static double variance_after_a_step(const km_model *model, const km_block *block, int row, double today)
{
    const km_diffusion *diffusion = model->diffusion;
    km_scenario scenario = KM_ISA(km_scenario_of)(model, block, row);
    km_start start;
    double drift[KM_MAX_STATES], spread[KM_MAX_STATES], motion = 0;
    double step = km_min(0.1, 0.5 * scenario.maturity);
    km_coefficients point = {.count = 1};
    unsigned uses = diffusion->diffusion_uses[0];
    diffusion->start(diffusion, &scenario, &start);
    for (int s = 0; s < diffusion->states; s++) {
        point.state[s] = &start.state[s];
        point.drift[s] = &drift[s];
        point.diffusion[s] = &spread[s];
        if (s) uses |= diffusion->drift_uses[s] | diffusion->diffusion_uses[s];
    }
    diffusion->evaluate(diffusion, &scenario, &point);
    for (int s = 0; s < diffusion->states; s++) {
        double move = km_fma(drift[s], step, fabs(spread[s]) * sqrt(step));
        start.state[s] += move * (s ? 1 : start.state[0]);
        if (uses >> s & 1) motion += fabs(drift[s]) + fabs(spread[s]);
    }
    point.time = step;
    diffusion->evaluate(diffusion, &scenario, &point);
    double later = spread[0] * spread[0] > today ? spread[0] * spread[0] : today;
    int may_move = motion != 0 || uses & KM_ON_TIME || km_has_own_forward(model);
    return may_move ? km_max(QUIET_VARIANCE, later) : later;
}

/* Marks the lanes whose jumps differ from those of the lane before. */
static void mark_changes(const km_jump_law *law, const km_jet *number, int lanes, double *has_changed)
{
    for (int i = 0; i < lanes; i++) has_changed[i] = i == 0;
    for (int n = 0; n < LAW + law->parameter_count; n++) {
        const double *value = number[n].part[0];
        KM_SIMD for (int i = 1; i < lanes; i++)
            has_changed[i] = value[i] != value[i - 1] ? 1 : has_changed[i];
    }
}

static void add_jump_variance(const km_model *model, km_block *block, km_jet *cell)
{
    const km_formulas *formulas = model->diffusion->formulas;
    const km_jump_law *law = model->diffusion->jump_law;
    int states = model->diffusion->states, place = KM_FIRST_START + states - 1 + states * (states - 1) / 2;
    for (int first = 0; first < block->rows; first += KM_LANES) {
        const km_jet *number = run_start(model, block, first, formulas->start.length, cell) + place;
        int lanes = block->rows - first < KM_LANES ? block->rows - first : KM_LANES, is_valid = 0;
        double has_changed[KM_LANES], square = 0;
        km_jumps jumps = {0};
        mark_changes(law, number, lanes, has_changed);
        for (int row = first; row < first + lanes; row++) {
            /* Most rows share their jumps, and the law's functions are dear beside the rest. */
            if (has_changed[row - first]) {
                jumps = read_jumps(law, number, row - first);
                is_valid = km_jumps_are_valid(law, &jumps);
                square = is_valid ? law->mean_square(jumps.parameter) : 0;
            }
            if (!is_valid) block->variance[row] = -1;
            if (!(block->variance[row] >= 0)) continue;
            double count = km_expected_jumps(&jumps, block->maturity[row]);
            km_add_jump_variance(block, row, count > 0 ? count : 0, square);
        }
    }
}

void KM_ISA(km_formula_variance)(const km_model *model, km_block *block)
{
    const km_formulas *formulas = model->diffusion->formulas;
    km_jet cell[KM_FORMULA_CELLS];
    int rows = block->rows;
    double *variance = block->variance;
    for (int first = 0; first < rows; first += KM_LANES) {
        const km_jet *output = run_start(model, block, first, formulas->variance_steps, cell);
        KM_EACH_LANE(i, rows - first < KM_LANES ? rows - first : KM_LANES) {
            double volatility = output[VOLATILITY].part[0][i], rate = volatility * volatility;
            double known = rate < INFINITY ? rate : -1;
            variance[first + i] = output[MARGIN].part[0][i] >= 0 ? known : -1;
        }
    }
    int64_t any_quiet = 0;
    for (int row = 0; row < rows; row++) any_quiet |= (int64_t)(variance[row] < QUIET_VARIANCE);
    for (int row = 0; any_quiet && row < rows; row++)
        if (variance[row] >= 0 && variance[row] < QUIET_VARIANCE)
            variance[row] = variance_after_a_step(model, block, row, variance[row]);
    KM_SIMD for (int row = 0; row < rows; row++)
        variance[row] *= variance[row] < 0 ? 1 : block->maturity[row];
    if (model->diffusion->jump_law) add_jump_variance(model, block, cell);
}

void KM_ISA(km_formula_vega_factor)(const km_model *model, const km_block *block, double *factor)
{
    const km_formulas *formulas = model->diffusion->formulas;
    km_jet cell[KM_FORMULA_CELLS];
    for (int first = 0; first < block->rows; first += KM_LANES) {
        const km_jet *output = run_start(model, block, first, formulas->start.length, cell);
        copy_out(factor, first, &output[VEGA_FACTOR], 0,
                 block->rows - first < KM_LANES ? block->rows - first : KM_LANES);
    }
}
