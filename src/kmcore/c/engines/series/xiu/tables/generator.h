/* A tile's model, and its generator between jumps as tables around any spot:

       G f = a^2/2 f'' + b f' - kill f + m f_h + s^2/2 f_hh + rho a s f'_h

   Primes are d/dz, and h is the second state less its value today. */
#pragma once

#include "engines/series/xiu/tables/functions.h"

/* These replace a zero, and are small enough to give its limit. */
#define LEAST_VOLATILITY 1e-30
#define LEAST_JUMP_STD 1e-12
/* With a correlation, each power of z brings in a higher power of h. This many more are kept. */
#define CORRELATED_ROWS 10
#define UNUSED_RATE 4

typedef struct {
    number intensity, decay, base_intensity, excitation, parameter[KM_MAX_JUMP_PARAMETERS];
    int is_gaussian, is_exponential; /* the form that the law has, if there are jumps */
    number mean, std;                /* of the first form */
    number p_up, eta_up, eta_down;   /* of the second */
} jump_numbers;

typedef struct {
    const km_xiu_task *task;
    const km_diffusion *diffusion;
    km_xiu_state state;
    int rows_per_term, spare_rows; /* powers of h that a term uses up, and that the last one keeps */
    int is_correlated;
    double maturity[WIDTH];            /* the longest */
    double sign[WIDTH];                /* of the volatility's formula at the spot, or 0 until that is known */
    number spot, strike, z, intrinsic; /* the last is e^z - 1 */
    number today, rate, carry, parameter[KM_MAX_PARAMETERS], factor_start, correlation;
    jump_numbers jumps;
    number mean_return; /* E e^J - 1 */
} tile;

typedef struct {
    table volatility, half_variance, drift, growth; /* a, a^2/2, b and -kill */
    table state_drift, state_half_variance;
    table shared_noise, covariance; /* rho s, and a times that */
} generator;

KM_INLINE int rows_of_term(const tile *t, int k)
{
    return 1 + t->spare_rows + t->rows_per_term * (t->task->last_term - k);
}

/* How fast the tables of exponential jumps grow in z. */
KM_INLINE double jump_growth(const tile *t, int i)
{
    if (!t->jumps.is_exponential) return 0;
    return km_max(t->jumps.eta_up.value[i], t->jumps.eta_down.value[i]);
}

static int load_cells(arena *memory, const tile *t, number time, table *cell)
{
    int count = t->task->model->parameter_count;
    cell[KM_SPOT_CELL] = constant_table(memory, t->spot);
    cell[KM_MATURITY_CELL] = constant_table(memory, time);
    cell[KM_CARRY_CELL] = constant_table(memory, t->carry);
    for (int p = 0; p < count; p++) cell[KM_PARAMETER_CELL + p] = constant_table(memory, t->parameter[p]);
    return KM_PARAMETER_CELL + count;
}

static void load_gaussian_jumps(tile *t, km_gaussian_form form)
{
    jump_numbers *j = &t->jumps;
    number *std = &j->parameter[form.std];
    j->is_gaussian = 1;
    j->mean = j->parameter[form.mean];
    /* Jumps of size zero change nothing, but their truncated series would, so their intensity is set to
       zero. */
    double is_void[WIDTH];
    KM_EACH_LANE(i, WIDTH) is_void[i] = j->mean.value[i] == 0 && std->value[i] == 0 ? 1 : 0;
    j->intensity = where(is_void, constant(0), j->intensity);
    j->base_intensity = where(is_void, constant(0), j->base_intensity);
    KM_EACH_LANE(i, WIDTH) std->value[i] = km_max(LEAST_JUMP_STD, std->value[i]);
    j->std = *std;
    t->mean_return = exponential_less_one(times_plus(scaled(j->std, 0.5), j->std, j->mean));
}

static void load_exponential_jumps(tile *t, km_exponential_form form)
{
    jump_numbers *j = &t->jumps;
    j->is_exponential = 1;
    j->p_up = j->parameter[form.p_up];
    j->eta_up = j->parameter[form.eta_up], j->eta_down = j->parameter[form.eta_down];
    t->mean_return = times_plus(shifted(j->p_up, -1), inverse(shifted(j->eta_down, 1)),
                                times(j->p_up, inverse(shifted(j->eta_up, -1))));
}

static void load_jumps(tile *t, const table *output)
{
    const km_jump_law *law = t->diffusion->jump_law;
    jump_numbers *j = &t->jumps;
    number *const fields[] = {&j->intensity, &j->decay, &j->base_intensity, &j->excitation};
    for (size_t n = 0; n < sizeof fields / sizeof *fields; n++) *fields[n] = entry_of(output++, 0, 0);
    for (int p = 0; p < law->parameter_count; p++) j->parameter[p] = entry_of(&output[p], 0, 0);
    if (law->gaussian) load_gaussian_jumps(t, *law->gaussian);
    if (law->exponential) load_exponential_jumps(t, *law->exponential);
}

/* Without jumps their rates do not matter, and a large one would only shorten the steps. */
static void lower_unused_rates(tile *t)
{
    double is_unused[WIDTH];
    KM_EACH_LANE(i, WIDTH) is_unused[i] = magnitude(&t->jumps.intensity, i) == 0 ? 1 : 0;
    t->jumps.eta_up = where(is_unused, constant(UNUSED_RATE), t->jumps.eta_up);
    t->jumps.eta_down = where(is_unused, constant(UNUSED_RATE), t->jumps.eta_down);
}

/* What the start program gives: the factor's start and correlation, or the jumps. */
static void load_start(arena memory, tile *t)
{
    const km_formulas *formulas = t->diffusion->formulas;
    table cell[KM_FORMULA_CELLS];
    t->is_correlated = t->jumps.is_gaussian = t->jumps.is_exponential = 0;
    if (t->state == KM_XIU_FACTOR || t->diffusion->jump_law) {
        int inputs = load_cells(&memory, t, from_lanes(t->maturity), cell);
        const table *output = &cell[inputs + KM_FIRST_START];
        run_program(&memory, &formulas->start, cell, inputs, 1, 1);
        if (t->diffusion->jump_law) {
            load_jumps(t, output);
        } else {
            t->factor_start = entry_of(&output[0], 0, 0);
            t->correlation = entry_of(&output[1], 0, 0);
            for (int i = 0; i < WIDTH; i++) t->is_correlated |= magnitude(&t->correlation, i) != 0;
        }
    }
    t->rows_per_term = t->state == KM_XIU_FACTOR ? 2 : t->state != KM_XIU_NO_STATE;
    t->spare_rows = t->is_correlated ? CORRELATED_ROWS : t->state == KM_XIU_TIME;
}

/* start + h */
static table moving_state(arena *memory, number start)
{
    table state = new_table(memory, 2, 1);
    add_entry(&state, 0, 0, start);
    add_entry(&state, 1, 0, constant(1));
    return state;
}

static table half_square(arena *memory, const table *x, int rows, int room)
{
    table square = product(memory, x, x, rows, room);
    scale_table(&square, constant(0.5));
    return square;
}

static void add_jump_terms(arena *memory, const tile *t, generator *g)
{
    const jump_numbers *j = &t->jumps;
    table intensity = moving_state(memory, j->intensity);
    intensity.rows = t->state == KM_XIU_INTENSITY ? 2 : 1;
    add_table(&g->growth, constant(-1), &intensity);
    if (!t->diffusion->has_own_drift) add_table(&g->drift, scaled(t->mean_return, -1), &intensity);
    if (t->state != KM_XIU_INTENSITY) return;
    g->state_drift = scaled_table(memory, scaled(j->decay, -1), &intensity);
    add_entry(&g->state_drift, 0, 0, times(j->decay, j->base_intensity));
}

static void add_factor_terms(arena *memory, const tile *t, const table *noise, generator *g)
{
    int rows = noise->most_rows, room = noise->room;
    g->state_half_variance = half_square(memory, noise, rows, room);
    if (!t->is_correlated) return;
    g->shared_noise = scaled_table(memory, times(t->correlation, from_lanes(t->sign)), noise);
    g->covariance = product(memory, &g->volatility, &g->shared_noise, rows, room);
}

/* The first call must be at the spot. */
static generator generator_at(arena *memory, tile *t, number centre, int rows, int room)
{
    const km_formulas *formulas = t->diffusion->formulas;
    int states = t->diffusion->states;
    table cell[KM_FORMULA_CELLS];
    int inputs = load_cells(memory, t, constant(0), cell);
    cell[KM_SPOT_CELL] =
        new_table(memory, 1, km_reads_spot(t->diffusion) || t->diffusion->has_own_drift ? room : 1);
    set_exponential(&cell[KM_SPOT_CELL], centre);
    if (t->state == KM_XIU_TIME) cell[KM_MATURITY_CELL] = moving_state(memory, t->today);
    if (t->state == KM_XIU_FACTOR) cell[inputs++] = moving_state(memory, t->factor_start);
    run_program(memory, &formulas->coefficients, cell, inputs, rows, room);
    const table *drift = &cell[inputs], *noise = drift + states;
    generator g = {.volatility = noise[0], .drift = drift[0], .growth = noise[states]};

    number *a = open_row(&g.volatility, 0, 1);
    KM_EACH_LANE(i, WIDTH) t->sign[i] = t->sign[i] != 0 ? t->sign[i] : a->value[i] < 0 ? -1 : 1;
    scale_table(&g.volatility, from_lanes(t->sign));
    KM_EACH_LANE(i, WIDTH)
        a->value[i] = fabs(a->value[i]) < LEAST_VOLATILITY ? LEAST_VOLATILITY : a->value[i];
    g.half_variance = half_square(memory, &g.volatility, rows, room);
    add_table(&g.drift, constant(-1), &g.half_variance);
    add_entry(&g.growth, 0, 0, t->rate);
    scale_table(&g.growth, constant(-1));

    if (t->diffusion->jump_law) add_jump_terms(memory, t, &g);
    if (t->state == KM_XIU_TIME) g.state_drift = constant_table(memory, constant(1));
    if (t->state == KM_XIU_FACTOR) {
        g.state_drift = drift[1];
        add_factor_terms(memory, t, &noise[1], &g);
    }
    return g;
}

/* to += G f */
static void add_generated(arena memory, table *to, const generator *g, const table *f)
{
    table slope = by_z(&memory, f), curvature = by_z(&memory, &slope);
    add_product(to, &g->half_variance, &curvature);
    add_product(to, &g->drift, &slope);
    add_product(to, &g->growth, f);
    if (f->rows < 2) return;
    table by_state = by_h(&memory, f);
    add_product(to, &g->state_drift, &by_state);
    if (g->state_half_variance.rows) {
        table twice = by_h(&memory, &by_state);
        add_product(to, &g->state_half_variance, &twice);
    }
    if (g->covariance.rows) {
        table mixed = by_z(&memory, &by_state);
        add_product(to, &g->covariance, &mixed);
    }
}

/* The average g of f over an exponential jump, from g' = rate (g - f) and its value at the centre. */
static void set_average(table *g, number centre, number rate, const table *f)
{
    number *entry = open_row(g, 0, g->room);
    entry[0] = centre;
    for (int j = 1; j < g->room; j++)
        entry[j] = scaled(times(rate, minus(entry[j - 1], entry_of(f, 0, j - 1))), 1.0 / j);
}

/* The payoff where the option is in the money, per unit of strike, around a point z. */
static table payoff_at(arena *memory, const tile *t, number z, int room)
{
    if (t->task->is_binary) return constant_table(memory, constant(1));
    table payoff = new_table(memory, 1, room);
    set_exponential(&payoff, exponential(z));
    payoff.entry[0] = exponential_less_one(z);
    return payoff;
}

/* The same around the spot, without the rounding of z, which is large for a strike next to zero. */
static table payoff_at_spot(arena *memory, const tile *t, int room)
{
    if (t->task->is_binary) return constant_table(memory, constant(1));
    table payoff = new_table(memory, 1, room);
    set_exponential(&payoff, times(t->spot, inverse(t->strike)));
    payoff.entry[0] = t->intrinsic;
    return payoff;
}

/* A tile's coefficients. */
typedef struct {
    jet distance, of[KM_XIU_KINDS][KM_XIU_TERMS];
    double longest[WIDTH];
} series;
