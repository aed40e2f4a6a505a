/* The average of a field over one normal jump, by Gauss-Legendre panels of equal width that meet at the
   strike. The last node is the spot. */
#pragma once

#include "math/quadrature.h"
#include "engines/series/xiu/tables/nodes.h"

#define MOST_PANELS ((MOST_NODES - 1) / KM_FINE_NODES)
#define WIDEST_PANEL 1.0
/* In standard deviations of one jump, or of all. */
#define PANEL_DEVIATIONS 4.0
#define RANGE_DEVIATIONS 7.0
#define KERNEL_DEVIATIONS 8.5

typedef struct {
    int count;
    int nearest, farthest; /* the panels that a jump reaches, counted from its own */
    number *chance;        /* [offset - nearest][from node][to node] */
} panels;

static number chance_of(const tile *t, number length, number weight)
{
    number scale = inverse(t->jumps.std);
    return times(times(weight, scale), normal_density(times(minus(length, t->jumps.mean), scale)));
}

/* Returns each lane's width and first edge. */
static void choose_panels(const tile *t, const field *f, panels *p, double *width, double *start)
{
    double needed = 0, nearest = 0, farthest = 0, coarseness = t->task->is_rough ? 1.15 : 1;
    for (int i = 0; i < WIDTH; i++) {
        double std = t->jumps.std.value[i], mean = t->jumps.mean.value[i], jumps = t->task->last_term;
        double spread = RANGE_DEVIATIONS / coarseness * std * sqrt(jumps);
        double low = km_min(0, jumps * mean) - spread, high = km_max(0, jumps * (mean + std * std)) + spread;
        width[i] = km_max(km_min(WIDEST_PANEL, PANEL_DEVIATIONS * std), (high - low) / (MOST_PANELS - 2));
        width[i] *= coarseness;
        start[i] = width[i] * floor((f->spot.value[i] + low) / width[i]);
        needed = km_max((f->spot.value[i] + high - start[i]) / width[i], needed);
        nearest = km_min((mean - KERNEL_DEVIATIONS * std) / width[i], nearest);
        farthest = km_max((mean + KERNEL_DEVIATIONS * std) / width[i], farthest);
    }
    p->count = needed < MOST_PANELS ? (int)needed + 1 : MOST_PANELS;
    p->nearest = nearest > -p->count ? (int)nearest - 1 : -p->count;
    p->farthest = farthest < p->count ? (int)farthest + 1 : p->count;
}

static panels lay_panels(arena *memory, const tile *t, field *f)
{
    km_gauss_rule rule;
    panels p;
    double width[WIDTH], start[WIDTH];
    KM_ISA(km_make_gauss_rule)(&rule);
    choose_panels(t, f, &p, width, start);
    number half = scaled(from_lanes(width), 0.5);
    for (int panel = 0; panel < p.count; panel++)
        for (int n = 0; n < KM_FINE_NODES; n++)
            add_node(f, plus(from_lanes(start), scaled(half, 2 * panel + 1 + rule.point[n])),
                     scaled(half, rule.weight[n]));
    add_node(f, f->spot, constant(0));
    number *chance = p.chance = take(memory, (p.farthest - p.nearest + 1) * KM_FINE_NODES * KM_FINE_NODES);
    for (int offset = p.nearest; offset <= p.farthest; offset++)
        for (int from = 0; from < KM_FINE_NODES; from++)
            for (int to = 0; to < KM_FINE_NODES; to++)
                *chance++ = times(t->jumps.intensity,
                                  chance_of(t, scaled(half, 2 * offset + rule.point[to] - rule.point[from]),
                                            f->nodes[to].weight));
    return p;
}

/* A jump turns the l-th derivative of delta into that of its own density. Each derivative of the function has
   more deltas, which the nodes' tables lack. */
static void add_spread_deltas(arena memory, const tile *t, field *f, int first)
{
    int room = f->nodes[first].next.room;
    singularity derivative[MOST_DERIVATIVES] = {f->now};
    for (int l = 1; l < room; l++) derivative[l] = singular_derivative(&memory, &derivative[l - 1]);
    int needed = length_of(&derivative[room - 1].deltas, 0);
    number scale = inverse(t->jumps.std), density[2 * MOST_DERIVATIVES];
    for (node *n = f->nodes + first; needed && n < f->nodes + f->count; n++) {
        gaussian_derivatives(times(plus(n->place, t->jumps.mean), scale), scale, needed, density);
        number *entry = open_row(&n->next, 0, room), share = t->jumps.intensity;
        for (int l = 0; l < room; share = scaled(share, 1.0 / ++l)) {
            number sum = constant(0);
            for (int m = 0; m < length_of(&derivative[l].deltas, 0); m++)
                sum = times_plus(derivative[l].deltas.entry[m], density[m], sum);
            entry[l] = times_plus(share, sum, entry[l]);
        }
    }
}

/* next += intensity times the average of now. The last term is needed only at the spot. */
static void add_normal_jump(arena memory, const tile *t, const panels *p, int is_last, field *f)
{
    node *spot = &f->nodes[f->count - 1];
    for (const node *n = f->nodes; n < spot; n++)
        add_table(&spot->next,
                  times(t->jumps.intensity, chance_of(t, minus(n->place, spot->place), n->weight)), &n->now);
    for (int from = 0; !is_last && from < f->count - 1; from++) {
        int panel = from / KM_FINE_NODES, room = spot->next.room;
        number *sum = open_row(&f->nodes[from].next, 0, room);
        for (int offset = greater(p->nearest, -panel); offset <= lesser(p->farthest, p->count - 1 - panel);
             offset++) {
            const number *chance =
                p->chance + ((offset - p->nearest) * KM_FINE_NODES + from % KM_FINE_NODES) * KM_FINE_NODES;
            const node *to = &f->nodes[(panel + offset) * KM_FINE_NODES];
            for (int n = 0; n < KM_FINE_NODES; n++)
                add_multiple(sum, chance[n], to[n].now.entry, lesser(room, length_of(&to[n].now, 0)));
        }
    }
    add_spread_deltas(memory, t, f, is_last ? f->count - 1 : 0);
}
