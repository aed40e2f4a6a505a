/* The walk from the strike to the spot. The closed form of LAYER_k divides by y^(2k+1), and loses every digit
   near the money; its Taylor table at the strike does not. Where that table does not reach the spot, it is
   evaluated part of the way, and the tables are built again from there. */
#pragma once

#include "engines/series/xiu/tables/reach.h"

#define MOST_STEPS 200
#define TAIL_TOLERANCE 1e-14
#define SHRINK 0.75
#define MOST_SHRINKS 48
/* Tables that disagree by this much with those at the end of their step have passed a kink or a bump. */
#define MISMATCH 1e-7
/* Stands for the y of a strike that is out of reach. */
#define FAR 1e100
/* A vanilla put is worth no more than its strike, so one struck this far below the spot needs no walk. */
#define LOG_OF_NO_STRIKE 200

/* Entries that are summed. Near the money the shortest tables do, and cost a sixth as much. */
static const int table_lengths[] = {12, 16, 22, 30, 42};
#define LONGEST_LEVEL 4

typedef struct {
    int level;             /* of table_lengths */
    double is_open[WIDTH]; /* the lane has yet to arrive, or to be given up */
    double has_failed[WIDTH];
    double covered[WIDTH];
    int has_bound;
    reach_bound ahead;
} walk_state;

/* The first two and the last two entries of a weighted sum of tables, in absolute value. */
typedef struct {
    double head[2][WIDTH], tail[2][WIDTH];
} envelope;

static void add_to_envelope(envelope *e, const table *f, const double *weight, int length)
{
    for (int n = 0; n < 2; n++) {
        number head = entry_of(f, 0, n), tail = entry_of(f, 0, length - 2 + n);
        KM_EACH_LANE(i, WIDTH) {
            e->head[n][i] = km_fma(weight[i], magnitude(&head, i), e->head[n][i]);
            e->tail[n][i] = km_fma(weight[i], magnitude(&tail, i), e->tail[n][i]);
        }
    }
}

/* The step at which the tails of the envelopes are negligible, if that is shorter. */
static void fit_tails(const envelope *e, int length, double *step)
{
    for (int n = 0; n < 2; n++) {
        KM_EACH_LANE(i, WIDTH) {
            double allowed = TAIL_TOLERANCE * km_fma(e->head[1][i], step[i], e->head[0][i]);
            double longest = km_exp(km_log(allowed / (e->tail[n][i] + 1e-300)) / (length - 2 + n));
            step[i] = km_min(step[i], longest);
        }
    }
}

/* Shortens the steps to what the model's own tables allow. */
static void fit_model(arena memory, const tile *t, const local_tables *s, int length, double *step)
{
    table density = product(&memory, &s->y_drift, &s->inverse_volatility, 1, length);
    double too_long[WIDTH], one[WIDTH];
    envelope e = {{{0}}, {{0}}};
    KM_EACH_LANE(i, WIDTH)
        one[i] = 1, step[i] = km_min(step[i], 2 * DRIFT_PER_STEP / (jump_growth(t, i) + 1e-300));
    add_to_envelope(&e, &s->inverse_volatility, one, length);
    fit_tails(&e, length, step);
    for (int count = 0; count < MOST_SHRINKS; count++) {
        double sum[WIDTH] = {0};
        for (int j = length_of(&density, 0) - 1; j >= 0; j--)
            KM_EACH_LANE(i, WIDTH)
                sum[i] = km_fma(fabs(density.entry[j].value[i]), 1.0 / (j + 1), sum[i]) * step[i];
        KM_EACH_LANE(i, WIDTH) too_long[i] = sum[i] > DRIFT_PER_STEP ? 1 : 0;
        if (!is_any(too_long)) return;
        KM_EACH_LANE(i, WIDTH) step[i] *= too_long[i] ? SHRINK : 1;
    }
    KM_EACH_LANE(i, WIDTH) step[i] = too_long[i] ? 0 : step[i];
}

static void fit_terms(const tile *t, const local_tables *s, int length, double *step)
{
    envelope e = {{{0}}, {{0}}};
    double power[WIDTH], weight[WIDTH];
    KM_EACH_LANE(i, WIDTH) power[i] = 1;
    for (int k = 0; k <= t->task->order; k++) {
        KM_EACH_LANE(i, WIDTH) weight[i] = power[i] * sqrt(t->maturity[i]);
        add_to_envelope(&e, &s->step[k], power, length);
        add_to_envelope(&e, &s->layer[k], weight, length);
        KM_EACH_LANE(i, WIDTH) power[i] *= t->maturity[i];
    }
    fit_tails(&e, length, step);
}

static int all_arrive(const walk_state *j, const double *step, const number *left)
{
    double falls_short[WIDTH];
    KM_EACH_LANE(i, WIDTH) falls_short[i] = j->is_open[i] != 0 && !(step[i] >= fabs(left->value[i])) ? 1 : 0;
    return !is_any(falls_short);
}

static void look_ahead(arena memory, tile *t, walk_state *j)
{
    if (j->has_bound) return;
    j->ahead = bound_reach(memory, t);
    j->has_bound = 1;
    for (int i = 0; i < WIDTH; i++) {
        if (is_out_of_reach(&j->ahead, i)) j->is_open[i] = 0;
        if (j->is_open[i] && !(j->ahead.effort[i] < MOST_STEPS)) j->is_open[i] = 0, j->has_failed[i] = 1;
    }
}

/* Builds the tables at z, and chooses each lane's step. At the strike, tables that fall short of the spot are
   made longer while they can be: a short first step would cost digits. */
static void set_local_tables(arena start, tile *t, walk_state *j, number z, const carried *from,
                             local_tables *s, double *step)
{
    number left = minus(t->z, z), centre = times(t->strike, exponential(z));
    for (;; j->level++) {
        arena memory = start;
        int length = table_lengths[j->level], room = length + 2 * t->task->order + 1,
            rows = rows_of_term(t, 0);
        int is_longest = j->level == LONGEST_LEVEL;
        s->g = generator_at(&memory, t, centre, rows, room);
        set_distance(&memory, t, from, s, rows, room);
        KM_EACH_LANE(i, WIDTH)
            step[i] = km_min(from ? km_min(1, 0.5 * j->covered[i]) : 1, fabs(left.value[i]));
        fit_model(memory, t, s, length, step);
        if (!all_arrive(j, step, &left)) look_ahead(memory, t, j);
        if (!is_any(j->is_open)) return;
        if (!is_longest && !all_arrive(j, step, &left)) continue;
        set_terms(&memory, t, z, from, s, room);
        fit_terms(t, s, length, step);
        if (is_longest || all_arrive(j, step, &left)) return;
    }
}

/* Gives up the `marked` lanes in which the tables did not predict the volatility and drift of `next`. */
static void check_prediction(walk_state *j, const double *marked, const number predicted[2],
                             const generator *next)
{
    number a = entry_of(&next->volatility, 0, 0), b = entry_of(&next->drift, 0, 0);
    KM_EACH_LANE(i, WIDTH) {
        double scale = fabs(b.value[i]) + a.value[i];
        int agrees = (fabs(predicted[0].value[i] - a.value[i]) <= MISMATCH * a.value[i]) &
                     (fabs(predicted[1].value[i] - b.value[i]) <= MISMATCH * scale);
        j->has_failed[i] = marked[i] != 0 && !agrees ? 1 : j->has_failed[i];
        j->is_open[i] = j->has_failed[i] != 0 ? 0 : j->is_open[i];
    }
}

static void keep(jet *to, const double *marked, jet found, int parts)
{
    for (int p = 0; p < parts; p++) to->part[p] = where(marked, found.part[p], to->part[p]);
}

static void arrive(const tile *t, const local_tables *s, number move, const double *marked, series *to)
{
    int parts = t->task->parts;
    keep(&to->distance, marked, jet_at(&s->distance, move, parts), parts);
    for (int k = 0; k <= t->task->last_term; k++) {
        keep(&to->of[KM_XIU_LAYER][k], marked, jet_at(&s->layer[k], move, parts), parts);
        keep(&to->of[KM_XIU_STEP][k], marked, jet_at(&s->step[k], move, parts), parts);
    }
}

static void start_out_of_reach(const tile *t, series *to)
{
    to->distance = constant_jet(FAR);
    KM_EACH_LANE(i, WIDTH) to->distance.part[0].value[i] = t->z.value[i] > 0 ? FAR : -FAR;
    for (int k = 0; k <= t->task->last_term; k++)
        to->of[KM_XIU_LAYER][k] = to->of[KM_XIU_STEP][k] = constant_jet(0);
}

/* Sets the distance, STEP and LAYER. `level` is where the lengths of the tables start, and is moved on.
   Returns the number of steps. */
static int walk(arena memory, tile *t, const generator *at_spot, int *level, series *to)
{
    walk_state j = {.level = *level};
    carried from;
    local_tables s;
    number z = constant(0), predicted[2];
    start_out_of_reach(t, to);
    KM_EACH_LANE(i, WIDTH) j.is_open[i] = t->task->is_binary || t->z.value[i] < LOG_OF_NO_STRIKE ? 1 : 0;
    int count = 0;
    for (; count < MOST_STEPS && is_any(j.is_open); count++) {
        double step[WIDTH], arrives[WIDTH];
        set_local_tables(memory, t, &j, z, count ? &from : 0, &s, step);
        if (count) check_prediction(&j, j.is_open, predicted, &s.g);
        if (!is_any(j.is_open)) break;
        number left = minus(t->z, z);
        KM_EACH_LANE(i, WIDTH) {
            j.has_failed[i] = j.is_open[i] != 0 && !(step[i] > 0 || left.value[i] == 0) ? 1 : j.has_failed[i];
            j.is_open[i] = j.has_failed[i] != 0 ? 0 : j.is_open[i];
            arrives[i] = step[i] >= fabs(left.value[i]) ? j.is_open[i] : 0;
            j.is_open[i] -= arrives[i];
            j.covered[i] += step[i];
            step[i] = j.is_open[i] == 0 ? 0 : left.value[i] < 0 ? -step[i] : step[i];
        }
        number move = where(arrives, left, from_lanes(step));
        predicted[0] = row_at(&s.g.volatility, 0, move);
        predicted[1] = row_at(&s.g.drift, 0, move);
        check_prediction(&j, arrives, predicted, at_spot);
        KM_EACH_LANE(i, WIDTH) arrives[i] = j.has_failed[i] != 0 ? 0 : arrives[i];
        if (is_any(arrives)) arrive(t, &s, move, arrives, to);
        if (is_any(j.is_open)) carry_over(t, &s, move, &from);
        z = plus(z, from_lanes(step));
    }
    *level = j.level;
    KM_EACH_LANE(i, WIDTH) j.has_failed[i] += j.is_open[i];
    if (is_any(j.has_failed)) look_ahead(memory, t, &j);
    KM_EACH_LANE(i, WIDTH) to->longest[i] = j.has_failed[i] != 0 ? j.ahead.longest[i] : INFINITY;
    return count;
}
