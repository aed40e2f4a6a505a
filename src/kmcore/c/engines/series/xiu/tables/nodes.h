/* A function of u = ln(S/K) that is smooth but for the strike, held as a Taylor table at each node of a
   quadrature. The generator acts on those tables exactly. At the strike it makes derivatives of Dirac's delta
   out of the function's step, and these are carried along, since the next jump spreads them out again. */
#pragma once

#include "engines/series/xiu/tables/jumps.h"

#define MOST_NODES 520

typedef struct {
    number place, weight; /* u, and the length that the node stands for */
    table half_variance, drift, growth;
    table now, next; /* terms k and k + 1 */
} node;

typedef struct {
    table step;   /* the function above the strike less that below, around the strike */
    table deltas; /* entry l multiplies the l-th derivative of delta */
} singularity;

typedef struct {
    number origin, spot; /* the price at u = 0, and the u of today's spot */
    int count, room;
    node *nodes;
    singularity now, next;
} field;

static node *add_node(field *f, number place, number weight)
{
    node *n = &f->nodes[f->count++];
    n->place = place, n->weight = weight;
    return n;
}

static void set_node_tables(arena *memory, tile *t, const field *f, node *n)
{
    table *const kept[] = {&n->half_variance, &n->drift, &n->growth, &n->now, &n->next};
    for (size_t k = 0; k < sizeof kept / sizeof *kept; k++) *kept[k] = new_table(memory, 1, f->room);
    arena spare = *memory;
    generator g = generator_at(&spare, t, times(f->origin, exponential(n->place)), 1, f->room);
    add_table(&n->half_variance, constant(1), &g.half_variance);
    add_table(&n->drift, constant(1), &g.drift);
    add_table(&n->growth, constant(1), &g.growth);
}

static void generate_at_node(arena memory, node *n, int room)
{
    generator g = {.half_variance = n->half_variance, .drift = n->drift, .growth = n->growth};
    n->next.rows = 0;
    n->next.room = room;
    add_generated(memory, &n->next, &g, &n->now);
}

static singularity singular_derivative(arena *memory, const singularity *s)
{
    int length = length_of(&s->deltas, 0);
    singularity slope = {by_z(memory, &s->step), new_table(memory, 1, length + 1)};
    number *deltas = open_row(&slope.deltas, 0, length + 1);
    deltas[0] = entry_of(&s->step, 0, 0);
    for (int l = 0; l < length; l++) deltas[l + 1] = s->deltas.entry[l];
    return slope;
}

/* to += c s, where u times the l-th derivative of delta is -l times the one before. */
static void add_singular_product(singularity *to, const table *c, const singularity *s)
{
    add_product(&to->step, c, &s->step);
    for (int l = 0; l < length_of(&s->deltas, 0); l++) {
        number moved = s->deltas.entry[l];
        for (int j = 0; j <= lesser(l, length_of(c, 0) - 1); j++) {
            add_entry(&to->deltas, 0, l - j, times(moved, c->entry[j]));
            moved = scaled(moved, j - l);
        }
    }
}

static void generate_at_strike(arena memory, field *f, const generator *g)
{
    singularity slope = singular_derivative(&memory, &f->now),
                curvature = singular_derivative(&memory, &slope);
    f->next.step.rows = f->next.deltas.rows = 0;
    add_singular_product(&f->next, &g->half_variance, &curvature);
    add_singular_product(&f->next, &g->drift, &slope);
    add_singular_product(&f->next, &g->growth, &f->now);
}
