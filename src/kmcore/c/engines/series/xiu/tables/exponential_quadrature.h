/* The average g of a field over one exponential jump of rate e, which solves g' = e (g - field). It is
   marched against the jump from cell to cell, each with a node at its middle. Two nodes of no width stand at
   the strike and at the spot, whichever comes first. */
#pragma once

#include "engines/series/xiu/tables/nodes.h"

/* Entries beyond those that the generator uses up, which carry g across a cell. */
#define CELL_ENTRIES 13
#define MOST_TAIL_CELLS 160
#define MOST_MIDDLE_CELLS 128
#define FIRST_CELL 0.05
#define WIDEST_CELL 0.8
#define CELL_GROWTH 1.1
/* Times a rate: the width of a cell, and how far a tail goes. */
#define CELL_DECAY 2.0
#define TAIL_DECAY 34.0

typedef struct {
    int lower, upper; /* the nodes of no width */
} cells;

/* Cells that widen away from `edge`, which they leave in the direction `way`. */
static void lay_tail(const tile *t, field *f, number edge, int way, const double *widest)
{
    const jump_numbers *j = &t->jumps;
    double width[WIDTH], left[WIDTH], is_short[WIDTH], coarseness = t->task->is_rough ? 1.2 : 1;
    KM_EACH_LANE(i, WIDTH) {
        /* The field grows like the payoff, on the side where there is one. */
        double rate = way > 0 ? j->eta_up.value[i] - !t->task->is_binary : j->eta_down.value[i];
        left[i] = (TAIL_DECAY + t->task->order) / (coarseness * rate);
        width[i] = km_min(widest[i], FIRST_CELL * coarseness);
        is_short[i] = 1;
    }
    for (int count = 0; count < MOST_TAIL_CELLS / coarseness / coarseness && is_any(is_short); count++) {
        double taken[WIDTH];
        KM_EACH_LANE(i, WIDTH) taken[i] = is_short[i] * width[i];
        number half = scaled(from_lanes(taken), 0.5 * way);
        edge = plus(add_node(f, plus(edge, half), from_lanes(taken))->place, half);
        KM_EACH_LANE(i, WIDTH) {
            is_short[i] = (left[i] -= taken[i]) > 0 ? 1 : 0;
            width[i] = km_min(widest[i], CELL_GROWTH * width[i]);
        }
    }
}

static cells lay_cells(const tile *t, field *f)
{
    number zero = constant(0), low = if_below(zero, f->spot, zero, f->spot), high = minus(f->spot, low);
    double widest[WIDTH], needed = 0, coarseness = t->task->is_rough ? 1.2 : 1;
    for (int i = 0; i < WIDTH; i++) {
        widest[i] = coarseness * km_min(WIDEST_CELL, CELL_DECAY / jump_growth(t, i));
        needed = km_max(fabs(f->spot.value[i]) / km_min(widest[i], coarseness * FIRST_CELL), needed);
    }
    int middle = (int)km_min(needed, (MOST_MIDDLE_CELLS - 1) / coarseness) + 1;
    lay_tail(t, f, low, -1, widest);
    for (node *a = f->nodes, *b = a + f->count - 1; a < b; a++, b--) {
        node held = *a;
        *a = *b, *b = held;
    }
    cells c = {f->count, f->count + middle + 1};
    number width = scaled(minus(high, low), 1.0 / middle);
    add_node(f, low, zero);
    for (int n = 0; n < middle; n++) add_node(f, plus(low, scaled(width, n + 0.5)), width);
    add_node(f, high, zero);
    lay_tail(t, f, high, 1, widest);
    return c;
}

/* Adds the singularity of g, and returns its step at the strike. */
static number add_singular_average(arena memory, field *f, number rate, number intensity)
{
    number delta = constant(0);
    for (int l = length_of(&f->now.deltas, 0) - 1; l >= 0; l--) {
        add_entry(&f->next.deltas, 0, l, times(intensity, delta));
        delta = times(rate, minus(delta, f->now.deltas.entry[l]));
    }
    table step = new_table(&memory, 1, f->next.step.room);
    set_average(&step, delta, rate, &f->now.step);
    add_table(&f->next.step, intensity, &step);
    return delta;
}

/* next += intensity times g. `way` is that of the march: -1 for jumps upwards. */
static void add_exponential_jump(arena memory, const cells *c, int way, number rate, number intensity,
                                 field *f)
{
    number zero = constant(0), step = scaled(add_singular_average(memory, f, rate, intensity), way);
    table g = new_table(&memory, 1, f->nodes->now.room);
    number edge = entry_of(&f->nodes[way > 0 ? 0 : f->count - 1].now, 0, 0);
    for (int index = way > 0 ? 0 : f->count - 1; index >= 0 && index < f->count; index += way) {
        node *n = &f->nodes[index];
        number half = scaled(n->weight, 0.5 * way);
        set_average(&g, zero, rate, &n->now);
        number centre = times(minus(edge, row_at(&g, 0, scaled(half, -1))), exponential(times(rate, half)));
        set_average(&g, centre, rate, &n->now);
        add_table(&n->next, intensity, &g);
        edge = row_at(&g, 0, half);
        if (index == c->lower) edge = if_below(zero, f->spot, plus(edge, step), edge);
        if (index == c->upper) edge = if_below(zero, f->spot, edge, plus(edge, step));
    }
}
