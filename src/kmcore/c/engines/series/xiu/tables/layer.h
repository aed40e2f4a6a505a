/* The tables of STEP and LAYER around one point on the way from the strike to the spot.

   Write B and C for them, and mu for the drift of y. Matching powers of T in the pricing equation gives

       k B_k = G B_{k-1}
       (k + 1 + y mu) C_k + y a C_k' + y rho s dC_k/dh = a B_k' + mu B_k + rho s dB_k/dh + G C_{k-1}

   Averaging a price over an exponential jump of rate e (negative if downwards) solves g' = e (g - price).
   So the average has the price's own form, with tables P and Q for B and C, which join G on the right:

       P_k' = e (P_k - B_k)          y Q_k = P_k + a (e C_{k-1} - e Q_{k-1} + Q_{k-1}')

   At the strike, where y = 0, C_k and Q_k must be finite, and that settles the constants of integration.
   Elsewhere those are carried over from the point before. */
#pragma once

#include "engines/series/xiu/tables/generator.h"

enum { UP, DOWN };

/* The values that pass from one point to the next, for each power of h. */
typedef struct {
    number distance[KM_XIU_MOST_POWERS], layer[KM_XIU_TERMS][KM_XIU_MOST_POWERS];
    number averaged_step[2][KM_XIU_TERMS];
} carried;

typedef struct {
    generator g;
    table inverse_volatility, distance, y_drift; /* 1/a, y and mu */
    table step[KM_XIU_TERMS], layer[KM_XIU_TERMS], averaged_step[2][KM_XIU_TERMS];
} local_tables;

/* The left side of C's equation: y mu, y a and y rho s. */
typedef struct {
    table of_value, of_slope, of_state;
} transport;

/* `from` is null at the strike. */
static void set_distance(arena *memory, const tile *t, const carried *from, local_tables *s, int rows,
                         int room)
{
    const generator *g = &s->g;
    s->inverse_volatility = new_table(memory, g->volatility.rows > 1 ? rows : 1, room);
    set_reciprocal(&s->inverse_volatility, &g->volatility);
    s->distance = integral(memory, &s->inverse_volatility, room);
    for (int m = 0; from && m < s->distance.rows; m++) row_of(&s->distance, m)[0] = from->distance[m];
    s->y_drift = new_table(memory, rows, room);
    arena spare = *memory;
    table slope = by_z(&spare, &g->volatility), by_time = by_h(&spare, &s->distance);
    add_product(&s->y_drift, &g->drift, &s->inverse_volatility);
    add_table(&s->y_drift, constant(-0.5), &slope);
    if (t->state == KM_XIU_TIME) add_table(&s->y_drift, constant(1), &by_time);
}

/* Adds factor h^m z^j times x, from one of its rows on, to a table whose rows are all full. */
KM_INLINE void add_shifted(table *to, int m, int j, number factor, const table *x, int first_row)
{
    for (int r = first_row; r < lesser(x->rows, to->rows - m); r++)
        add_multiple(row_of(to, m + r) + j, factor, row_of(x, r), lesser(x->length, to->room - j));
}

/* Finds C entry by entry, and takes each one's share off what is left of the right side. */
static void solve_layer(table *c, table *right, const transport *left, int k, const number *start)
{
    c->rows = c->most_rows, c->length = c->room;
    open_table(right, c->rows, c->room);
    number pivot = inverse(left->of_slope.entry[0]);
    int shared = lesser(left->of_value.length, left->of_slope.length - 1);
    for (int j = 0; j < c->room; j++) {
        double share = 1.0 / (start ? greater(1, j) : k + 1 + j);
        for (int m = 0; m < c->rows; m++) {
            number *rest = &row_of(right, m)[j];
            number found = !start ? scaled(*rest, share)
                           : j    ? scaled(times(rest[-1], pivot), share)
                                  : start[m];
            number less = scaled(found, -1);
            row_of(c, m)[j] = found;
            *rest = plus(*rest, scaled(less, k + 1));
            const number factor[] = {less, scaled(less, j)};
            const number *const first_rows[] = {left->of_value.entry, left->of_slope.entry + 1};
            int both = lesser(shared, c->room - j);
            add_multiples(rest, 2, factor, first_rows, both);
            add_multiple(rest + both, less, first_rows[0] + both,
                         lesser(left->of_value.length, c->room - j) - both);
            add_multiple(rest + both, factor[1], first_rows[1] + both,
                         lesser(left->of_slope.length - 1, c->room - j) - both);
            add_shifted(right, m, j, less, &left->of_value, 1);
            if (j) add_shifted(right, m, j - 1, factor[1], &left->of_slope, 1);
            if (m) add_shifted(right, m - 1, j, scaled(less, m), &left->of_state, 0);
        }
    }
}

/* Sets P_k, and turns Q_{k-1} into Q_k. `divisor` is 1/y, or z/y at the strike. */
static void average_over_jump(arena memory, local_tables *s, int k, int way, number rate,
                              const table *divisor, const carried *from, table *averaged_layer)
{
    table *p = &s->averaged_step[way][k];
    table sum = new_table(&memory, 1, p->room);
    open_row(&sum, 0, sum.room);
    if (k) {
        table inner = by_z(&memory, averaged_layer);
        add_table(&inner, rate, &s->layer[k - 1]);
        add_table(&inner, scaled(rate, -1), averaged_layer);
        add_product(&sum, &s->g.volatility, &inner);
    }
    set_average(p, from ? from->averaged_step[way][k] : scaled(sum.entry[0], -1), rate, &s->step[k]);
    add_table(&sum, constant(1), p);
    if (!from) sum.entry++, sum.length--;
    averaged_layer->rows = 0;
    averaged_layer->room = p->room - 1;
    add_product(averaged_layer, divisor, &sum);
}

static table divisor_of(arena *memory, const local_tables *s, int is_at_strike, int room)
{
    table y = s->distance, divisor = new_table(memory, 1, room);
    if (is_at_strike) y.entry++, y.length--;
    set_reciprocal(&divisor, &y);
    return divisor;
}

/* The tables of term k have room - 2 k entries, and C's one fewer. */
static void set_terms(arena *memory, const tile *t, number z, const carried *from, local_tables *s, int room)
{
    const generator *g = &s->g;
    const jump_numbers *jumps = &t->jumps;
    int rows = rows_of_term(t, 0), ways = t->jumps.is_exponential ? 2 : 0;
    transport left = {product(memory, &s->distance, &s->y_drift, rows, room),
                      product(memory, &s->distance, &g->volatility, rows, room),
                      product(memory, &s->distance, &g->shared_noise, rows, room)};
    table divisor, averaged_layer[2];
    number rate[2], intensity[2];
    if (ways) {
        divisor = divisor_of(memory, s, !from, room);
        rate[UP] = jumps->eta_up, rate[DOWN] = scaled(jumps->eta_down, -1);
        intensity[UP] = times(jumps->intensity, jumps->p_up);
        intensity[DOWN] = minus(jumps->intensity, intensity[UP]);
        for (int way = 0; way < ways; way++) averaged_layer[way] = new_table(memory, 1, room);
    }
    for (int k = 0; k <= t->task->last_term; k++, room -= 2) {
        table *b = &s->step[k], *c = &s->layer[k];
        *b = k ? new_table(memory, rows_of_term(t, k), room) : payoff_at(memory, t, z, room);
        *c = new_table(memory, rows_of_term(t, k), room - 1);
        for (int way = 0; way < ways; way++) s->averaged_step[way][k] = new_table(memory, 1, room);
        arena spare = *memory;
        table right = new_table(&spare, c->most_rows, c->room);
        if (k) {
            add_generated(spare, b, g, b - 1);
            add_generated(spare, &right, g, c - 1);
            for (int way = 0; way < ways; way++) {
                add_table(b, intensity[way], &s->averaged_step[way][k - 1]);
                add_table(&right, intensity[way], &averaged_layer[way]);
            }
            scale_table(b, constant(1.0 / k));
        }
        table slope = by_z(&spare, b), by_state = by_h(&spare, b);
        add_product(&right, &g->volatility, &slope);
        add_product(&right, &s->y_drift, b);
        add_product(&right, &g->shared_noise, &by_state);
        solve_layer(c, &right, &left, k, from ? from->layer[k] : 0);
        for (int way = 0; way < ways; way++)
            average_over_jump(spare, s, k, way, rate[way], &divisor, from, &averaged_layer[way]);
    }
}

static void carry_over(const tile *t, const local_tables *s, number step, carried *to)
{
    for (int m = 0; m < s->distance.rows; m++) to->distance[m] = row_at(&s->distance, m, step);
    for (int k = 0; k <= t->task->last_term; k++) {
        for (int m = 0; m < s->layer[k].rows; m++) to->layer[k][m] = row_at(&s->layer[k], m, step);
        for (int way = UP; t->jumps.is_exponential && way <= DOWN; way++)
            to->averaged_step[way][k] = row_at(&s->averaged_step[way][k], 0, step);
    }
}
