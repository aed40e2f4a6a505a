/* The parts from which a jump model's ln M(a) is put together: a diffusion, to which jumps are added.
   `first` is the place of the intensity among the parameters, and the law's own follow it. */
#ifndef KM_EXPONENTS_H
#define KM_EXPONENTS_H

#include "engines/fourier/transform.h"

enum { KM_INTENSITY, KM_JUMP_MEAN, KM_JUMP_STD };
enum { KM_P_UP = 1, KM_ETA_UP, KM_ETA_DOWN };
#define KM_NORMAL_JUMP_PARAMETERS                                                                            \
    {"intensity", 0, INFINITY}, {"jump_mean", -INFINITY, INFINITY}, { "jump_std", 0, INFINITY }

/* A constant volatility, which is the first parameter. */
void KM_ISA(km_set_lognormal)(km_points *points, km_output_set wanted);
double KM_ISA(km_lognormal_variance)(const km_block *block, int row);
void KM_ISA(km_set_lognormal_variance)(km_block *block);

void KM_ISA(km_add_normal_jumps)(km_points *points, int first, km_output_set wanted);
void KM_ISA(km_normal_envelope)(const km_points *points, int first, int stride, double *rise);
void KM_ISA(km_add_normal_variance)(km_block *block, int first);

void KM_ISA(km_add_exponential_jumps)(km_points *points, int first, km_output_set wanted);

/* Adds the variance of `count` jumps with this mean square. With no variance at all, a few more jumps would
   still reach every strike, so the derivatives by the parameters are not zero and need a route. */
KM_INLINE void km_add_jump_variance(km_block *block, int row, double count, double mean_square)
{
    double variance = block->variance[row] + (count == 0 ? 0 : count * mean_square);
    double least = block->request.wanted >> KM_PARAMETER ? 1e-8 * block->maturity[row] * mean_square : 0;
    block->variance[row] = ((variance == 0) & (block->moneyness[row] != 0)) ? least : variance;
}

/* One normal jump J, at a point. */
typedef struct {
    km_complex log_moment, moment; /* of E e^(aJ) */
    km_complex excess;             /* E e^(aJ) - 1 - a (E e^J - 1), accurate for small jumps */
    double growth;                 /* E e^J - 1 */
} km_normal_jump;

KM_INLINE km_normal_jump km_normal_jump_at(km_complex a, double mean, double std)
{
    km_complex power = km_cmul(a, km_caffine(0.5 * std * std, a, mean)), less_one = km_cexpm1(power);
    double growth = km_expm1(km_fma(0.5 * std, std, mean));
    return (km_normal_jump){power, km_cx(1 + less_one.re, less_one.im), km_caxpy(-growth, a, less_one),
                            growth};
}

#endif
