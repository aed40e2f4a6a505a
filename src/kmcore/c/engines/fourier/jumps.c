#include "engines/fourier/jumps.h"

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

void KM_ISA(km_add_poisson_variance)(const km_jump_law *law, km_block *block, int first)
{
    int rows = block->rows;
    km_column square;
    law->effective_square(block->parameter + first, 0, rows, square);
    const double *intensity = block->parameter[first - 1];
    KM_SIMD for (int row = 0; row < rows; row++)
        km_add_jump_variance(block, row, intensity[row] * block->maturity[row], square[row]);
}
