#include "engines/fourier/mixture/parts.h"

#include "math/black.h"

KM_INLINE double deviation_of(const km_block *parts, int row)
{
    return sqrt(km_max(KM_LEAST_VARIANCE, parts->variance[row]));
}

KM_INLINE void set_vanilla(km_block *parts, int row)
{
    double unit = km_min(1, parts->strike_ratio[row]);
    km_black black = km_black_price(fabs(parts->moneyness[row]), deviation_of(parts, row), KM_BLACK_FAST, 0);
    parts->value[KM_VALUE][row] = unit * black.price;
    parts->error[KM_VALUE][row] = unit * black.rounding;
}

KM_INLINE void set_output(km_block *parts, int output, int row, double value, double rounding)
{
    parts->value[output][row] = value;
    parts->error[output][row] = rounding * fabs(value);
}

KM_INLINE void set_derivatives(km_block *parts, int row, km_kind kind)
{
    double k = parts->moneyness[row], s = deviation_of(parts, row), sign = k > 0 ? 1 : -1;
    double d1 = 0.5 * s - k / s, d2 = d1 - s, ratio = parts->strike_ratio[row];
    /* phi(d1) = K phi(d2), taken from the side on which it does not underflow early */
    double density = km_min(1, ratio) * km_normal_density(k > 0 ? d1 : d2), peak = density / s;
    double rounding = KM_EPSILON * km_fma(2, km_min(1e4, km_max(d1 * d1, d2 * d2)), 16);
    if (kind == KM_DENSITY) {
        set_output(parts, KM_VALUE, row, peak, rounding);
        return;
    }
    if (kind == KM_BINARY)
        set_output(parts, KM_VALUE, row, sign * km_weighted_cdf(sign * d2, ratio, density), rounding);
    double delta = kind == KM_BINARY ? peak : sign * km_weighted_cdf(sign * d1, 1, density);
    double gamma = kind == KM_BINARY ? -d1 / s * peak : peak, sigma = parts->parameter[0][row];
    set_output(parts, KM_DELTA, row, delta, rounding);
    set_output(parts, KM_GAMMA, row, gamma, rounding);
    set_output(parts, KM_TIME, row, 0.5 * sigma * sigma * gamma, rounding);
    /* On an atom the volatility acts as the least variance has it, which gives the one-sided derivative. */
    double by_sigma = parts->variance[row] < KM_LEAST_VARIANCE ? s * sqrt(parts->maturity[row])
                                                               : sigma * parts->maturity[row];
    set_output(parts, KM_PARAMETER, row, by_sigma * gamma, rounding);
    parts->greek_error[row] = 16 * KM_EPSILON;
}

void KM_ISA(km_lognormal_parts)(const km_model *model, const km_route *route, const km_settings *settings,
                                km_block *parts, void *scratch)
{
    (void)model, (void)route, (void)settings, (void)scratch;
    int rows = parts->rows;
    if (parts->request.kind == KM_VANILLA) {
        KM_SIMD for (int row = 0; row < rows; row++) set_vanilla(parts, row);
        if (km_wants_greeks(&parts->request))
            KM_SIMD for (int row = 0; row < rows; row++) set_derivatives(parts, row, KM_VANILLA);
    } else if (parts->request.kind == KM_BINARY) {
        KM_SIMD for (int row = 0; row < rows; row++) set_derivatives(parts, row, KM_BINARY);
    } else {
        KM_SIMD for (int row = 0; row < rows; row++) set_derivatives(parts, row, KM_DENSITY);
    }
}

/* A strike on the atom splits it evenly, as the driver does at expiry. */
void KM_ISA(km_set_atoms)(km_block *parts)
{
    static const double on_atom[][3] = {
        [KM_VANILLA] = {0, -0.5, INFINITY}, [KM_BINARY] = {-0.5, INFINITY, NAN}, [KM_DENSITY] = {INFINITY}};
    for (int row = 0; row < parts->rows; row++) {
        for (int output = KM_VALUE; parts->variance[row] < KM_LEAST_VARIANCE && output <= KM_GAMMA;
             output++) {
            parts->value[output][row] = parts->moneyness[row] == 0 ? on_atom[parts->request.kind][output] : 0;
            parts->error[output][row] = 0;
        }
    }
}

void KM_ISA(km_add_parity)(km_block *parts)
{
    int rows = parts->rows;
    km_kind kind = parts->request.kind;
    for (int output = KM_VALUE; output <= KM_DELTA && km_wants(&parts->request, output); output++) {
        double forward = km_forward_residue(kind, output), strike = km_strike_residue(kind, output);
        KM_SIMD for (int row = 0; row < rows; row++) {
            double side = parts->side[row], ratio = parts->strike_ratio[row];
            parts->value[output][row] += side * km_fma(strike, ratio, forward);
            parts->error[output][row] += 2 * KM_EPSILON * fabs(side) * km_fma(fabs(strike), ratio, forward);
        }
    }
}
