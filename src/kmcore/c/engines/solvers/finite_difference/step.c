/* One step in time: the exact transpose of a backward step of the modified Craig-Sneyd scheme (in 't Hout
   and Welfert, 2009). Masses move forwards, and every payoff gets the price that the backward scheme would
   give it.

   With A the generator, A1, A2 and A0 its spot, factor and mixed parts, all transposed, and k the step:

       W = (I - theta k A1)^-1 (I - theta k A2)^-1        B = theta k A0 + (1/2 - theta) k A
       mass += k A (W + W B W) mass

   The functions take the stride as an argument so that a model with one state gets loops of its own. */
#include <string.h>

#include "engines/solvers/finite_difference/generator.h"
#include "math/tridiagonal.h"

#define LINES KM_FD_MARGIN /* swept together, to hide each other's latency */
#define LEAST_MASS 1e-150  /* keeps the far tails clear of slow subnormal numbers */

KM_INLINE void factorise_spot(const km_fd_generator *g, const km_fd_fields *f, double k, int stride)
{
    double *share = f->row;
    for (int i = 0; i < g->spots; i++) {
        const double *down = g->spot_down + i * stride, *up = g->spot_up + i * stride;
        const double *killing = g->killing + i * g->killing_stride;
        double *pivot = f->spot_pivot + i * stride;
        KM_SIMD for (int j = 0; j < stride; j++)
            pivot[j] = km_sweep_pivot(k, down[j], up[j], km_fma(k, killing[j], 1), &share[j]);
    }
}

static void factorise_factor(const km_fd_generator *g, const km_fd_fields *f, double k)
{
    int stride = g->factor_stride;
    for (int i = 0; i < (stride ? g->spots : 1); i += LINES) {
        double share[LINES] = {0};
        for (int j = 0; j < g->factors; j++)
            for (int line = 0; line < (stride ? LINES : 1); line++) {
                int p = (i + line) * stride + j;
                f->factor_pivot[p] = km_sweep_pivot(k, g->factor_down[p], g->factor_up[p], 1, &share[line]);
            }
    }
}

KM_INLINE void sweep_lines(const double *down, const double *up, const double *pivot, int weight_stride,
                           int count, double k, const double *from, double *to, int stride)
{
    double carried[LINES] = {0};
    for (int j = 0; j < count; j++) {
        KM_UNROLL for (int line = 0; line < LINES; line++) {
            int p = line * weight_stride + j;
            carried[line] = km_sweep_up(k, up[p - 1], carried[line], from[line * stride + j], pivot[p]);
        }
        KM_UNROLL for (int line = 0; line < LINES; line++) to[line * stride + j] = carried[line];
    }
    for (int j = count - 2; j >= 0; j--) {
        KM_UNROLL for (int line = 0; line < LINES; line++) {
            int p = line * weight_stride + j;
            carried[line] = km_sweep_down(k, down[p + 1], carried[line], to[line * stride + j], pivot[p]);
        }
        KM_UNROLL for (int line = 0; line < LINES; line++) to[line * stride + j] = carried[line];
    }
}

static void solve_factor(const km_fd_generator *g, const km_fd_fields *f, double k, int i, const double *from,
                         double *to)
{
    int stride = g->stride, p = i * stride;
    if (g->factor_stride)
        sweep_lines(g->factor_down + p, g->factor_up + p, f->factor_pivot + p, stride, g->factors, k,
                    from + p, to + p, stride);
    else
        sweep_lines(g->factor_down, g->factor_up, f->factor_pivot, 0, g->factors, k, from + p, to + p,
                    stride);
}

/* to = W from, and the two may be the same. */
KM_INLINE void solve(const km_fd_generator *g, const km_fd_fields *f, double k, const double *from,
                     double *to, int stride)
{
    for (int i = 0; i < g->spots; i++) {
        if (stride > 1 && i % LINES == 0) solve_factor(g, f, k, i, from, to);
        const double *up = g->spot_up + (i - 1) * stride, *pivot = f->spot_pivot + i * stride;
        const double *source = (stride > 1 ? to : from) + i * stride;
        double *x = to + i * stride;
        KM_SIMD for (int j = 0; j < stride; j++)
            x[j] = km_sweep_up(k, up[j], x[j - stride], source[j], pivot[j]);
    }
    for (int i = g->spots - 2; i >= 0; i--) {
        const double *down = g->spot_down + (i + 1) * stride, *pivot = f->spot_pivot + i * stride;
        double *x = to + i * stride;
        KM_SIMD for (int j = 0; j < stride; j++)
            x[j] = km_sweep_down(k, down[j], x[j + stride], x[j], pivot[j]);
    }
}

/* to = (k (A1 + A2) + mixed_k A0) from, or that added to `to`. */
KM_INLINE void apply(const km_fd_generator *g, double k, double mixed_k, const double *from, double *to,
                     int adds, int stride)
{
    for (int i = 0; i < g->spots; i++) {
        const double *x = from + i * stride, *mixed = g->mixed + i * stride;
        const double *down = g->spot_down + i * stride, *up = g->spot_up + i * stride;
        const double *left = g->factor_down + i * g->factor_stride,
                     *right = g->factor_up + i * g->factor_stride;
        const double *killing = g->killing + i * g->killing_stride;
        double *y = to + i * stride;
        KM_SIMD for (int j = 0; j < stride; j++) {
            int before = j - stride, after = j + stride;
            /* A flow is rounded alike at the two nodes that it joins, so no mass is lost. */
            double flow = (up[before] * x[before] - down[j] * x[j]) - (up[j] * x[j] - down[after] * x[after]);
            double change = k * (flow - killing[j] * x[j]);
            if (stride > 1) {
                flow =
                    (right[j - 1] * x[j - 1] - left[j] * x[j]) - (right[j] * x[j] - left[j + 1] * x[j + 1]);
                double corners = (mixed[before - 1] * x[before - 1] - mixed[before + 1] * x[before + 1]) -
                                 (mixed[after - 1] * x[after - 1] - mixed[after + 1] * x[after + 1]);
                change = km_fma(mixed_k, corners, km_fma(k, flow, change));
            }
            y[j] = adds ? y[j] + LEAST_MASS + change : change;
        }
    }
}

KM_INLINE void take_step(const km_fd_generator *g, const km_fd_fields *f, double k, double theta, int is_new,
                         int stride)
{
    if (is_new) {
        memset(f->row, 0, stride * sizeof(double));
        factorise_spot(g, f, theta * k, stride);
        if (stride > 1) factorise_factor(g, f, theta * k);
    }
    double *stage = f->scratch[0], *correction = f->scratch[1];
    solve(g, f, theta * k, f->mass, stage, stride);
    apply(g, (0.5 - theta) * k, 0.5 * k, stage, correction, 0, stride);
    solve(g, f, theta * k, correction, correction, stride);
    int count = g->spots * stride;
    KM_SIMD for (int p = 0; p < count; p++) stage[p] += correction[p];
    apply(g, k, k, stage, f->mass, 1, stride);
}

void KM_ISA(km_fd_step)(const km_fd_generator *generator, const km_fd_fields *fields, double step,
                        double theta, int is_new)
{
    if (generator->stride > 1)
        take_step(generator, fields, step, theta, is_new, generator->stride);
    else
        take_step(generator, fields, step, theta, is_new, 1);
}
