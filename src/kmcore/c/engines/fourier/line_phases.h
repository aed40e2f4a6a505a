/* Adds a group of terms to the rows of an expiry. A row keeps its phase at the middle of the group, and turns
   it by recurrence. The nodes lie in pairs about that middle, and each pair shares a sine and a cosine. */
#pragma once

#include "engines/fourier/line_task.h"

/* `inner` is the turn over half a step. */
KM_INLINE void start_row(km_line_scratch *work, int row, km_complex inner)
{
    km_complex turn = km_csquare(inner), phase = km_csquare(turn);
    km_put(&work->inner, row, inner);
    km_put(&work->outer, row, km_cmul(inner, turn));
    km_put(&work->phase, row, phase);
    km_put(&work->leap, row, km_csquare(phase));
}

/* The period nearly always spans the strikes that the nodes serve, so their angles need no reduction. The
   sums of other strikes are never used. */
static inline void start_rows(const km_line_task *c, int e, int first, int end)
{
    km_line_scratch *work = c->work;
    const double *k = c->block->moneyness;
    double centre = work->centre[e], half_step = 0.5 * work->plan.step[e];
    if (half_step * (work->plan.high[e] - work->plan.low[e]) <= KM_PI) {
        KM_IVDEP for (int row = first; row < end; row++)
            start_row(work, row, km_cturn_quarter(half_step * (centre - k[row])));
    } else {
        KM_IVDEP for (int row = first; row < end; row++)
            start_row(work, row, km_cturn(half_step * (centre - k[row])));
    }
}

/* Two terms at opposite angles: their sum is cosine times `even` plus sine times `odd`. */
typedef struct {
    km_complex even, odd;
} term_pair;

KM_INLINE term_pair pair_up(const km_complex_column *terms, int before, int after)
{
    km_complex a = km_get(terms, before), b = km_get(terms, after);
    return (term_pair){km_cadd(a, b), km_cx(a.im - b.im, b.re - a.re)};
}

/* The terms of up to four outputs, which share the work of turning a row's phase. */
#define BUNDLE 4
typedef struct {
    double *sum[BUNDLE];
    term_pair inner[BUNDLE], outer[BUNDLE];
} bundle;

KM_INLINE void add_to_row(km_line_scratch *work, const bundle *b, int count, int row, int is_last)
{
    km_complex inner = km_get(&work->inner, row), outer = km_get(&work->outer, row);
    km_complex phase = km_get(&work->phase, row);
    KM_UNROLL
    for (int n = 0; n < count; n++) {
        km_complex near = km_caxpy(inner.re, b->inner[n].even, km_cscale(inner.im, b->inner[n].odd));
        km_complex all = km_caxpy(outer.re, b->outer[n].even, km_caxpy(outer.im, b->outer[n].odd, near));
        b->sum[n][row] = km_fma(all.re, phase.re, km_fma(-all.im, phase.im, b->sum[n][row]));
    }
    if (is_last) km_put(&work->phase, row, km_cmul(phase, km_get(&work->leap, row)));
}

KM_INLINE void add_bundle(const km_line_task *c, int first, int end, int point, int from, int count,
                          int is_last)
{
    km_line_scratch *work = c->work;
    bundle b;
    for (int n = 0; n < count; n++) {
        int output = c->outputs.output[from + n];
        b.sum[n] = c->block->value[output];
        b.inner[n] = pair_up(&work->points.output[output], point + 1, point + 2);
        b.outer[n] = pair_up(&work->points.output[output], point, point + 3);
    }
    KM_IVDEP for (int row = first; row < end; row++) add_to_row(work, &b, count, row, is_last);
}

static inline void add_to_rows(const km_line_task *c, int first, int end, int point)
{
    int from = 0;
    for (; c->outputs.count - from > BUNDLE; from += BUNDLE)
        add_bundle(c, first, end, point, from, BUNDLE, 0);
    switch (c->outputs.count - from) {
    case 1:
        add_bundle(c, first, end, point, from, 1, 1);
        break;
    case 2:
        add_bundle(c, first, end, point, from, 2, 1);
        break;
    case 3:
        add_bundle(c, first, end, point, from, 3, 1);
        break;
    default:
        add_bundle(c, first, end, point, from, BUNDLE, 1);
    }
}
