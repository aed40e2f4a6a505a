#include "engines/fourier/jumps.h"

KM_INLINE void add_scaled(km_complex_column *column, int i, double scale, km_complex z)
{
    km_put(column, i, km_caxpy(scale, z, km_get(column, i)));
}

KM_INLINE void set_lognormal(km_points *points, int i, int has_tangents)
{
    double sigma = points->parameter[0][i], tau = points->maturity[i];
    km_complex convexity = km_convexity(km_get(&points->a, i));
    km_put(&points->log_moment, i, km_cscale(0.5 * sigma * sigma * tau, convexity));
    if (!has_tangents) return;
    km_put(&points->output[KM_TIME], i, km_cscale(0.5 * sigma * sigma, convexity));
    km_put(&points->output[KM_PARAMETER], i, km_cscale(sigma * tau, convexity));
}

void KM_ISA(km_set_lognormal)(km_points *points, km_output_set wanted)
{
    int count = points->count;
    if (wanted >> KM_TIME) {
        KM_SIMD for (int i = 0; i < count; i++) set_lognormal(points, i, 1);
    } else {
        KM_SIMD for (int i = 0; i < count; i++) set_lognormal(points, i, 0);
    }
}

double KM_ISA(km_lognormal_variance)(const km_block *block, int row)
{
    return block->parameter[0][row] * block->parameter[0][row] * block->maturity[row];
}

void KM_ISA(km_set_lognormal_variance)(km_block *block)
{
    int rows = block->rows;
    KM_SIMD for (int row = 0; row < rows; row++)
        block->variance[row] = KM_ISA(km_lognormal_variance)(block, row);
}

/* Adds Poisson jumps, given their exponent per unit of intensity and time. With no jumps that may be
   infinite, at moments that only the diffusion bounds. */
KM_INLINE void add_poisson(km_points *points, int first, int i, km_complex exponent, int has_tangents)
{
    double intensity = points->parameter[first][i], tau = points->maturity[i];
    km_complex rate = km_cselect(intensity > 0, km_cscale(intensity, exponent), km_cx(0, 0));
    add_scaled(&points->log_moment, i, tau, rate);
    if (!has_tangents) return;
    add_scaled(&points->output[KM_TIME], i, 1, rate);
    km_put(&points->output[KM_PARAMETER + first], i, km_cscale(tau, exponent));
}

void KM_ISA(km_add_jumps)(const km_jump_law *law, km_points *points, int first, km_output_set wanted)
{
    int count = points->count;
    km_complex_column exponent;
    if (wanted >> KM_TIME) {
        law->exponent(km_jump_points_of(points, first), &exponent, &points->output[KM_PARAMETER + first + 1]);
        KM_SIMD for (int i = 0; i < count; i++) add_poisson(points, first, i, km_get(&exponent, i), 1);
    } else {
        law->exponent(km_jump_points_of(points, first), &exponent, 0);
        KM_SIMD for (int i = 0; i < count; i++) add_poisson(points, first, i, km_get(&exponent, i), 0);
    }
}

void KM_ISA(km_add_poisson_variance)(const km_jump_law *law, km_block *block, int first)
{
    int rows = block->rows;
    km_column square;
    law->felt_square(block->parameter + first + 1, 0, rows, square);
    KM_SIMD for (int row = 0; row < rows; row++)
        km_add_jump_variance(block, row, block->parameter[first][row] * block->maturity[row], square[row]);
}
