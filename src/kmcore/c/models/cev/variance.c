#include "math/elementary.h"
#include "models/cev/exact.h"

KM_INLINE double half_log_power(double spot, double beta) { return 0.5 * (beta - 1) * km_log(spot); }

/* S^-b may leave the range of doubles where sigma S^-b does not, so it is applied in two halves. */
KM_INLINE double spot_volatility(double sigma, double half_power) { return sigma * half_power * half_power; }

KM_INLINE double total_variance(double sigma, double volatility, double maturity, double stretch)
{
    double total = sigma == 0 ? 0 : volatility * (maturity * stretch) * volatility;
    return maturity == 0 ? 0 : total;
}

/* Books on one underlying, and on futures, skip most of the work. The short cuts give the same bits. */
void KM_ISA(km_cev_variance)(const km_model *model, km_block *block)
{
    (void)model;
    const double *sigma = block->parameter[KM_CEV_SIGMA], *beta = block->parameter[KM_CEV_BETA];
    const double *spot = block->spot, *maturity = block->maturity, *carry = block->carry;
    double *variance = block->variance;
    int rows = block->rows;

    uint64_t powers_differ = 0, has_carry = 0, first_spot = km_bits(spot[0]), first_beta = km_bits(beta[0]);
    for (int row = 0; row < rows; row++) {
        powers_differ |= (km_bits(spot[row]) ^ first_spot) | (km_bits(beta[row]) ^ first_beta);
        has_carry |= km_bits(carry[row]);
    }

    if (powers_differ) {
        KM_SIMD for (int row = 0; row < rows; row++) variance[row] = half_log_power(spot[row], beta[row]);
        KM_SIMD for (int row = 0; row < rows; row++)
            variance[row] = spot_volatility(sigma[row], km_exp(variance[row]));
    } else {
        double half_power = km_exp(half_log_power(spot[0], beta[0]));
        KM_SIMD for (int row = 0; row < rows; row++) variance[row] = spot_volatility(sigma[row], half_power);
    }

    if (has_carry) {
        KM_SIMD for (int row = 0; row < rows; row++) {
            double stretch = km_exprel(2 * ((beta[row] - 1) * (carry[row] * maturity[row])));
            variance[row] = total_variance(sigma[row], variance[row], maturity[row], stretch);
        }
    } else {
        KM_SIMD for (int row = 0; row < rows; row++)
            variance[row] = total_variance(sigma[row], variance[row], maturity[row], 1);
    }
}
