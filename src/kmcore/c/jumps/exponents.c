#include "jumps/exponents.h"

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

KM_INLINE void add_normal(km_points *points, int first, int i, int has_tangents)
{
    double std = points->parameter[first + KM_JUMP_STD][i];
    km_complex a = km_get(&points->a, i);
    km_normal_jump jump = km_normal_jump_at(a, points->parameter[first + KM_JUMP_MEAN][i], std);
    add_poisson(points, first, i, jump.excess, has_tangents);
    if (!has_tangents) return;
    km_complex count = km_cscale(points->parameter[first][i] * points->maturity[i], a);
    km_complex_column *output = &points->output[KM_PARAMETER + first];
    km_put(&output[KM_JUMP_MEAN], i, km_cmul(count, km_caffine(1, jump.moment, -1 - jump.growth)));
    km_put(&output[KM_JUMP_STD], i,
           km_cmul(count, km_caffine(std, km_cmul(a, jump.moment), -std * (1 + jump.growth))));
}

void KM_ISA(km_add_normal_jumps)(km_points *points, int first, km_output_set wanted)
{
    int count = points->count;
    if (wanted >> KM_TIME) {
        KM_SIMD for (int i = 0; i < count; i++) add_normal(points, first, i, 1);
    } else {
        KM_SIMD for (int i = 0; i < count; i++) add_normal(points, first, i, 0);
    }
}

/* The envelope has |E e^(aJ)|, a Gaussian in the height, in place of its real part. */
KM_INLINE double rise_at(const km_points *points, int first, int i)
{
    double count = points->parameter[first][i] * points->maturity[i];
    km_complex power = km_normal_jump_at(km_get(&points->a, i), points->parameter[first + KM_JUMP_MEAN][i],
                                         points->parameter[first + KM_JUMP_STD][i])
                           .log_moment;
    double sine = km_sincos(0.5 * power.im).sin;
    return 2 * count * km_exp(km_min(700, power.re)) * sine * sine;
}

void KM_ISA(km_normal_envelope)(const km_points *points, int first, int stride, double *rise)
{
    int count = points->count / stride;
    KM_SIMD for (int g = 0; g < count; g++) rise[g] = rise_at(points, first, stride * g + stride - 1);
}

void KM_ISA(km_add_normal_variance)(km_block *block, int first)
{
    int rows = block->rows;
    const double *mean = block->parameter[first + KM_JUMP_MEAN], *std = block->parameter[first + KM_JUMP_STD];
    KM_SIMD for (int row = 0; row < rows; row++)
        km_add_jump_variance(block, row, block->parameter[first][row] * block->maturity[row],
                             km_fma(mean[row], mean[row], std[row] * std[row]));
}

/* The exponent is a (a - 1) (p/((eta_up - 1)(eta_up - a)) + (1 - p)/((eta_down + 1)(eta_down + a))). */
KM_INLINE void add_exponential(km_points *points, int first, int i, int has_tangents)
{
    double p = points->parameter[first + KM_P_UP][i], eta_up = points->parameter[first + KM_ETA_UP][i],
           eta_down = points->parameter[first + KM_ETA_DOWN][i];
    double gain = 1 / (eta_up - 1), loss = 1 / (eta_down + 1);
    km_complex a = km_get(&points->a, i), convexity = km_convexity(a);
    km_complex up_pole = km_cinverse(km_caffine(-1, a, eta_up)),
               down_pole = km_cinverse(km_caffine(1, a, eta_down));
    km_complex up = km_cscale(gain, km_cmul(convexity, up_pole)),
               down = km_cscale(loss, km_cmul(convexity, down_pole));
    add_poisson(points, first, i, km_caxpy(p, up, km_cscale(1 - p, down)), has_tangents);
    if (!has_tangents) return;
    double count = points->parameter[first][i] * points->maturity[i];
    km_complex_column *output = &points->output[KM_PARAMETER + first];
    km_put(&output[KM_P_UP], i, km_cscale(count, km_csub(up, down)));
    km_put(&output[KM_ETA_UP], i, km_cscale(-count * p, km_cmul(up, km_caffine(1, up_pole, gain))));
    km_put(&output[KM_ETA_DOWN], i,
           km_cscale(count * (p - 1), km_cmul(down, km_caffine(1, down_pole, loss))));
}

void KM_ISA(km_add_exponential_jumps)(km_points *points, int first, km_output_set wanted)
{
    int count = points->count;
    if (wanted >> KM_TIME) {
        KM_SIMD for (int i = 0; i < count; i++) add_exponential(points, first, i, 1);
    } else {
        KM_SIMD for (int i = 0; i < count; i++) add_exponential(points, first, i, 0);
    }
}
