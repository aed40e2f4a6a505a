/* The coefficients of a block's contracts, a tile at a time. */
#pragma once

#include "engines/series/xiu/tables/local_jumps.h"
#include "engines/series/xiu/tables/walk.h"

/* In steps of the walk, times powers of the second state. */
#define WORK_PER_REPORT 200
#define QUADRATURE_WORK 50

static number load_input(const double *column, const int *row, int moves)
{
    number x;
    for (int i = 0; i < WIDTH; i++) SET(x, i, column[row[i]], moves);
    (void)moves;
    return x;
}

static void load_tile(arena memory, const km_xiu_task *task, int first, tile *t)
{
    const km_block *block = task->block;
    int row[WIDTH], by = task->direction;
    /* Lanes past the last contract repeat it. */
    for (int i = 0; i < WIDTH; i++)
        row[i] = task->contracts->row[lesser(first + i, task->contracts->count - 1)];
    t->task = task;
    t->diffusion = task->model->diffusion;
    t->state = km_xiu_second_state(t->diffusion);
    t->spot = load_input(block->spot, row, 0);
    t->strike = load_input(block->strike, row, 0);
    t->rate = task->holds_discount ? load_input(block->rate, row, by == KM_XIU_BY_RATE) : constant(0);
    for (int i = 0; i < WIDTH; i++) SET(t->today, i, 0, by == KM_XIU_BY_TODAY);
    t->carry = load_input(block->carry, row, by == KM_XIU_BY_CARRY);
    for (int p = 0; p < task->model->parameter_count; p++)
        t->parameter[p] = load_input(block->parameter[p], row, by == p);
    for (int i = 0; i < WIDTH; i++) t->maturity[i] = block->maturity[row[i]], t->sign[i] = 0;
    KM_IVDEP for (int i = 0; i < WIDTH; i++) {
        km_wide z = km_log_ratio(t->spot.value[i], t->strike.value[i]);
        SET(t->z, i, z.high + z.low, -(by == KM_XIU_BY_LOG_STRIKE));
        SET(t->strike, i, t->strike.value[i], by == KM_XIU_BY_LOG_STRIKE ? t->strike.value[i] : 0);
    }
    t->intrinsic = times(minus(t->spot, t->strike), inverse(t->strike));
    load_start(memory, t);
}

static void expand_traded_forward(const tile *t, series *to)
{
    number of_spot = constant(1), of_cash = constant(1);
    for (int k = 0; k <= t->task->last_term; k++) {
        to->of[KM_XIU_FORWARD][k] = forward_term(t, of_spot, of_cash);
        of_spot = scaled(times(of_spot, minus(t->carry, t->rate)), 1.0 / (k + 1));
        of_cash = scaled(times(of_cash, t->rate), -1.0 / (k + 1));
    }
}

/* The forward's terms come from a table at the spot. One at the strike would bring its truncation error
   undamped to options deep in the money. */
static void expand_own_forward(arena memory, const tile *t, const generator *g, int room, series *to)
{
    table term = payoff_at_spot(&memory, t, room);
    to->of[KM_XIU_FORWARD][0] = jet_at_centre(&term);
    for (int k = 1; k <= t->task->last_term; k++) {
        table next = new_table(&memory, rows_of_term(t, k), room - 2 * k);
        add_generated(memory, &next, g, &term);
        scale_table(&next, constant(1.0 / k));
        to->of[KM_XIU_FORWARD][k] = jet_at_centre(&next);
        term = next;
    }
}

static void expand_away_from_strike(arena memory, tile *t, const generator *at_spot, int room, series *to)
{
    int has_own_forward = km_has_own_forward(t->task->model);
    if (!has_own_forward) expand_traded_forward(t, to);
    if (km_xiu_has_local_jumps(t->diffusion)) {
        expand_local_jumps(memory, t, to);
    } else if (t->diffusion->jump_law) {
        expand_jumps(memory, t, at_spot, to);
    } else {
        if (has_own_forward) expand_own_forward(memory, t, at_spot, room, to);
        for (int k = 0; k <= t->task->last_term; k++) to->of[KM_XIU_REST][k] = constant_jet(0);
    }
}

/* Where y would stop growing if the volatility went on as a power of S, or of a + b ln S. */
static double edge_of(double a, double slope, double half_curvature)
{
    double elasticity = slope / a, bend = km_min(0, 2 * half_curvature / a - elasticity * elasticity);
    double decay = fabs(elasticity) + bend / fabs(elasticity);
    return decay > 0 ? (elasticity > 0 ? 1 : -1) / (a * decay) : INFINITY;
}

static void describe_today(const tile *t, const generator *g, int lanes, km_xiu_today *to)
{
    const jump_numbers *j = &t->jumps;
    number a[3], drift = entry_of(&g->drift, 0, 0), by_state = entry_of(&g->drift, 1, 0);
    number half_variance = entry_of(&g->state_half_variance, 0, 0), trend = entry_of(&g->state_drift, 0, 0);
    for (int n = 0; n < 3; n++) a[n] = entry_of(&g->volatility, 0, n);
    for (int i = 0; i < lanes; i++) {
        to[i] = (km_xiu_today){.volatility = a[0].value[i],
                               .drift = drift.value[i],
                               .edge = edge_of(a[0].value[i], a[1].value[i], a[2].value[i]),
                               .drift_noise = fabs(by_state.value[i]) * sqrt(2 * half_variance.value[i]),
                               .drift_trend = by_state.value[i] * trend.value[i]};
        if (!t->diffusion->jump_law) continue;
        to[i].jumps = (km_jumps){j->intensity.value[i], j->decay.value[i], j->base_intensity.value[i],
                                 .excitation = j->excitation.value[i]};
        for (int p = 0; p < t->diffusion->jump_law->parameter_count; p++)
            to[i].jumps.parameter[p] = j->parameter[p].value[i];
    }
}

/* Whole tiles fit in a column's padding. */
static void store_jet(km_column *to, int first, const jet *from, int parts)
{
    for (int p = 0; p < parts; p++)
        KM_EACH_LANE(i, WIDTH) to[p][first + i] = from->part[p].value[i];
    if (KM_XIU_HAS_SLOPES)
        KM_EACH_LANE(i, WIDTH) to[1][first + i] = SLOPE(from->part[0], i);
}

static void expand_contracts(const km_xiu_task *task, km_xiu_coefficients *to)
{
    const km_progress *progress = task->block->request.progress;
    int work = 0, level = 0, room = 2 * task->last_term + task->parts;
    for (int first = 0; first < task->contracts->count; first += WIDTH) {
        arena memory = {task->arena};
        tile t;
        series found;
        load_tile(memory, task, first, &t);
        generator at_spot = generator_at(&memory, &t, t.spot, rows_of_term(&t, 0), room);
        describe_today(&t, &at_spot, lesser(WIDTH, task->contracts->count - first), to->today + first);
        if (t.jumps.is_exponential) lower_unused_rates(&t);
        expand_away_from_strike(memory, &t, &at_spot, room, &found);
        work += walk(memory, &t, &at_spot, &level, &found) * rows_of_term(&t, 0);
        work += km_xiu_has_local_jumps(t.diffusion) * QUADRATURE_WORK;
        if (progress && work > WORK_PER_REPORT) {
            if (progress->report(progress, (double)first / task->contracts->count)) return;
            work = 0;
        }
        KM_EACH_LANE(i, WIDTH) to->longest[first + i] = found.longest[i];
        store_jet(to->distance, first, &found.distance, task->parts);
        for (int kind = 0; kind < KM_XIU_KINDS; kind++)
            for (int k = 0; k <= task->last_term; k++)
                store_jet(to->of[kind][k], first, &found.of[kind][k], task->parts);
    }
}
