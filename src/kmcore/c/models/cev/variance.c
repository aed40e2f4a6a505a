#include "math/elementary.h"
#include "models/cev/exact.h"

void KM_ISA(km_cev_variance)(km_block *block)
{
    const double *sigma = block->parameter[KM_CEV_SIGMA], *beta = block->parameter[KM_CEV_BETA];
    double *variance = block->variance;
    int rows = block->rows;

    KM_SIMD
    for (int row = 0; row < rows; row++)
        variance[row] = 0.5 * (beta[row] - 1) * km_log(block->spot[row]);
    KM_SIMD
    for (int row = 0; row < rows; row++) {
        /* In two halves, since S^-b may leave the range of doubles where sigma S^-b does not. */
        double half = km_exp(variance[row]);
        variance[row] = sigma[row] * half * half;
    }
    KM_SIMD
    for (int row = 0; row < rows; row++) {
        double maturity = block->maturity[row], volatility = variance[row];
        double time = maturity * km_exprel(2 * (beta[row] - 1) * (block->carry[row] * maturity));
        double total = volatility * time * volatility;
        total = sigma[row] == 0 ? 0 : total;
        variance[row] = maturity == 0 ? 0 : total;
    }
}
