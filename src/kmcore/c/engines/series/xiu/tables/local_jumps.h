/* FORWARD and REST for jumps in a model whose coefficients depend on the spot. They are the terms A^k f/k! of
   the whole generator A = G + intensity times the average over a jump, as in Theorem 2 of the paper. */
#pragma once

#include "engines/series/xiu/tables/exponential_quadrature.h"
#include "engines/series/xiu/tables/normal_quadrature.h"

/* Exponential jumps do not cross more than this many of their mean lengths. */
#define FARTHEST_CROSSING 90

typedef struct {
    field f;
    panels normal;
    cells ends; /* one of these nodes is at the spot */
    generator at_strike;
} quadrature;

static void lay_quadrature(arena *memory, tile *t, number origin, number spot, quadrature *q)
{
    int room = 2 * t->task->last_term + (t->jumps.is_exponential ? CELL_ENTRIES : t->task->parts);
    field *f = &q->f;
    *f = (field){.origin = origin, .spot = spot, .room = room};
    f->nodes = (node *)take(memory, MOST_NODES * (int)(sizeof(node) / sizeof(number) + 1));
    if (t->jumps.is_gaussian) {
        q->normal = lay_panels(memory, t, f);
        q->ends = (cells){f->count - 1, f->count - 1};
    }
    if (t->jumps.is_exponential) q->ends = lay_cells(t, f);
    for (int n = 0; n < f->count; n++) set_node_tables(memory, t, f, &f->nodes[n]);
    f->now = (singularity){new_table(memory, 1, room), new_table(memory, 1, MOST_DERIVATIVES)};
    f->next = (singularity){new_table(memory, 1, room), new_table(memory, 1, MOST_DERIVATIVES)};
    q->at_strike = generator_at(memory, t, origin, 1, room);
}

static void advance(arena memory, const tile *t, int k, quadrature *q)
{
    const jump_numbers *j = &t->jumps;
    field *f = &q->f;
    for (int n = 0; n < f->count; n++) generate_at_node(memory, &f->nodes[n], f->room - 2 * k);
    generate_at_strike(memory, f, &q->at_strike);
    if (j->is_gaussian) add_normal_jump(memory, t, &q->normal, k == t->task->last_term, f);
    if (j->is_exponential) {
        number upwards = times(j->intensity, j->p_up);
        add_exponential_jump(memory, &q->ends, -1, j->eta_up, upwards, f);
        add_exponential_jump(memory, &q->ends, 1, scaled(j->eta_down, -1),
                             minus(j->intensity, upwards), f);
    }
    number share = constant(1.0 / k);
    for (node *n = f->nodes; n < f->nodes + f->count; n++) {
        table spent = n->now;
        scale_table(&n->next, share);
        n->now = n->next, n->next = spent;
    }
    singularity spent = f->now;
    scale_table(&f->next.step, share);
    scale_table(&f->next.deltas, share);
    f->now = f->next, f->next = spent;
}

static void set_terms_at_spot(arena memory, const tile *t, quadrature *q, jet *to)
{
    const field *f = &q->f;
    for (int k = 0; k <= t->task->last_term; k++) {
        if (k) advance(memory, t, k, q);
        jet lower = jet_at_centre(&f->nodes[q->ends.lower].now);
        jet upper = jet_at_centre(&f->nodes[q->ends.upper].now);
        for (int p = 0; p < KM_JET_PARTS; p++)
            to[k].part[p] = if_below(constant(0), f->spot, upper.part[p], lower.part[p]);
    }
}

/* The payoff is that of the option out of the money: a put's, with its sign changed for a binary. */
static void expand_rest(arena memory, tile *t, jet *to)
{
    const jump_numbers *j = &t->jumps;
    double is_far[WIDTH] = {0};
    for (int i = 0; j->is_exponential && i < WIDTH; i++)
        is_far[i] = km_max(t->z.value[i] * j->eta_down.value[i], -t->z.value[i] * (j->eta_up.value[i] - 1)) >
                    FARTHEST_CROSSING;
    quadrature q;
    number zero = constant(0), z = where(is_far, zero, t->z);
    lay_quadrature(&memory, t, where(is_far, t->spot, t->strike), z, &q);
    table at_strike = payoff_at(&memory, t, zero, q.f.room);
    add_table(&q.f.now.step, constant(1), &at_strike);
    for (int index = 0; index < q.f.count; index++) {
        node *n = &q.f.nodes[index];
        arena spare = memory;
        number below = if_below(n->place, zero, constant(-1), zero),
               above = if_below(zero, n->place, constant(1), zero);
        number sign = if_below(zero, z, below, above);
        table payoff = payoff_at(&spare, t, times(times(sign, sign), n->place), q.f.room);
        if (is_any(sign.value)) add_table(&n->now, sign, &payoff);
    }
    set_terms_at_spot(memory, t, &q, to);
    for (int k = 0; k <= t->task->last_term; k++)
        for (int p = 0; p < KM_JET_PARTS; p++) to[k].part[p] = where(is_far, zero, to[k].part[p]);
}

static void expand_local_jumps(arena memory, tile *t, series *to)
{
    expand_rest(memory, t, to->of[KM_XIU_REST]);
    if (!km_has_own_forward(t->task->model)) return;
    quadrature q;
    lay_quadrature(&memory, t, t->spot, constant(0), &q);
    for (node *n = q.f.nodes; n < q.f.nodes + q.f.count; n++) {
        arena spare = memory;
        table payoff = payoff_at(&spare, t, plus(t->z, n->place), q.f.room);
        add_table(&n->now, constant(1), &payoff);
    }
    set_terms_at_spot(memory, t, &q, to->of[KM_XIU_FORWARD]);
}
