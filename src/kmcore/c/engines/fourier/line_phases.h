/* Adds a group of terms to the rows of an expiry, turning each row's phase by recurrence. */
#ifndef KM_LINE_PHASES_H
#define KM_LINE_PHASES_H

#include "engines/fourier/line_task.h"

KM_INLINE km_complex load(km_column *z, int row) { return km_cx(z[0][row], z[1][row]); }

KM_INLINE void store(km_column *z, int row, km_complex value)
{
    z[0][row] = value.re;
    z[1][row] = value.im;
}

KM_INLINE void start_row(km_line_scratch *work, int row, double angle)
{
    km_complex phase = km_cturn(angle), turn = km_cmul(phase, phase), twice = km_cmul(turn, turn);
    store(work->phase, row, phase);
    store(work->turn, row, turn);
    store(work->leap, row, km_cmul(twice, twice));
}

/* The terms of up to four outputs, which share the work of turning a row's phase. */
#define BUNDLE 4
typedef struct {
    double *sum[BUNDLE];
    km_complex term[BUNDLE][GROUP];
} bundle;

KM_INLINE void add_to_row(km_line_scratch *work, const bundle *b, int count, int row, int is_last)
{
    km_complex turn = load(work->turn, row), first = load(work->phase, row), second = km_cmul(first, turn);
    km_complex third = km_caxpy(2 * turn.re, second, km_cscale(-1, first));
    km_complex fourth = km_caxpy(2 * turn.re, third, km_cscale(-1, second));
    KM_UNROLL
    for (int n = 0; n < count; n++) {
        const km_complex *t = b->term[n];
        double early = km_fma(t[0].re, first.re, km_fma(-t[0].im, first.im, b->sum[n][row]));
        early = km_fma(t[1].re, second.re, km_fma(-t[1].im, second.im, early));
        double late = km_fma(t[2].re, third.re, km_fma(-t[2].im, third.im, early));
        b->sum[n][row] = km_fma(t[3].re, fourth.re, km_fma(-t[3].im, fourth.im, late));
    }
    if (is_last) store(work->phase, row, km_cmul(first, load(work->leap, row)));
}

KM_INLINE void add_bundle(const km_line_task *c, int first, int end, int point, int from, int count,
                          int is_last)
{
    km_line_scratch *work = c->work;
    bundle b;
    for (int n = 0; n < count; n++) {
        int output = c->outputs.output[from + n];
        b.sum[n] = c->block->value[output];
        for (int j = 0; j < GROUP; j++) b.term[n][j] = km_get(&work->points.output[output], point + j);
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

#endif
