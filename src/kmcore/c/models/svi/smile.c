/* The mean of the local variance a + b (rho y + sqrt(y^2 + delta^2 t)), where y = k/sqrt(t) - m, along the
   straight line to the strike. */
#include "models/svi/smile.h"

#include "models/svi/jet.h"

/* The closed form cancels where |m| is over four times the other two lengths. A power series takes over. */
#define SERIES_REACH (1.0 / 16)
#define SERIES_TERMS 30
#define NEXT_TO_ZERO 1e-30
#define MEAN_ROUNDING (256 * KM_EPSILON)

/* Both give the integral of 2 t sqrt((x t - m)^2 + (r t)^2) from 0 to 1, for m > 0 and h = x^2 + r^2. */
KM_INLINE km_smile_jet by_series(km_smile_jet x, km_smile_jet m, km_smile_jet h)
{
    km_smile_jet inverse = jet_inverse(m), p = jet_mul(x, inverse), q = jet_mul(h, jet_mul(inverse, inverse));
    km_smile_jet before = {0}, term = {.value = 1}, sum = term;
    KM_UNROLL
    for (int n = 1; n < SERIES_TERMS; n++) {
        km_smile_jet next =
            jet_add_scaled(jet_scale(jet_mul(p, term), 2 - 3.0 / n), 3.0 / n - 1, jet_mul(q, before));
        before = term, term = next;
        sum = jet_add_scaled(sum, 2.0 / (n + 2), term);
    }
    return jet_mul(m, sum);
}

KM_INLINE km_smile_jet in_closed_form(km_smile_jet x, km_smile_jet m, km_smile_jet r, km_smile_jet h)
{
    km_smile_jet y = jet_add_scaled(x, -1, m), square = jet_mul(r, r),
                 g_square = jet_add(jet_mul(y, y), square);
    km_smile_jet g = jet_sqrt(g_square), root = jet_sqrt(h), per_root = jet_inverse(root);
    km_smile_jet per_h = jet_mul(per_root, per_root), xm = jet_mul(x, m), e = jet_mul(m, r);
    km_smile_jet rest = jet_add(jet_mul(x, y), square);
    /* asinh(rest/e) + asinh(x m/e), with each argument made positive. */
    double first = copysign(1, rest.value), second = copysign(1, x.value);
    km_smile_jet angle = jet_add_scaled(
        jet_scale(jet_log(jet_mul(jet_add_scaled(jet_mul(root, g), first, rest), jet_inverse(e))), first),
        second, jet_log(jet_mul(jet_add_scaled(root, second, x), jet_inverse(r))));
    km_smile_jet twice_j = jet_mul(per_h, jet_add(jet_add(jet_mul(rest, g), jet_mul(xm, m)),
                                            jet_mul(jet_mul(jet_mul(e, e), per_root), angle)));
    km_smile_jet cubes = jet_add_scaled(jet_mul(g_square, g), -1, jet_mul(m, jet_mul(m, m)));
    return jet_mul(per_h, jet_add_scaled(jet_mul(xm, twice_j), 2.0 / 3, cubes));
}

/* 1 for the variable that the jets' slopes are by. */
typedef struct {
    double time, parameter[KM_SVI_PARAMETERS];
} direction;

KM_INLINE km_smile_jet parameter_at(const km_block *block, int row, int p, const direction *by)
{
    return (km_smile_jet){.value = block->parameter[p][row], .slope = by->parameter[p]};
}

/* Negative where the series is needed. */
KM_INLINE double margin_at(const km_block *block, int row)
{
    double k = block->moneyness[row], tau = block->maturity[row], m = block->parameter[KM_SVI_M][row];
    double spread = block->parameter[KM_SVI_DELTA][row] * tau;
    return km_fma(k, k, spread * spread) - SERIES_REACH * m * m * tau;
}

KM_INLINE void set_row(const km_block *block, int row, const direction *by, int may_use_series, int with_jets,
                       km_svi_smile *smile)
{
    km_smile_jet tau = {.value = block->maturity[row], .slope = by->time}, root = jet_sqrt(tau);
    km_smile_jet x = jet_mul((km_smile_jet){.value = block->moneyness[row], .k1 = 1}, jet_inverse(root));
    km_smile_jet a = parameter_at(block, row, KM_SVI_A, by), b = parameter_at(block, row, KM_SVI_B, by);
    km_smile_jet m = parameter_at(block, row, KM_SVI_M, by), rho = parameter_at(block, row, KM_SVI_RHO, by);
    km_smile_jet r = jet_mul(parameter_at(block, row, KM_SVI_DELTA, by), root);
    km_smile_jet tilt = jet_mul(rho, jet_add_scaled(jet_scale(x, 2.0 / 3), -1, m));
    /* The integral is homogeneous, and even in x and m together. */
    r.value = km_max(NEXT_TO_ZERO, r.value);
    double size = km_max(r.value, km_max(fabs(x.value), fabs(m.value))), unit = copysign(1 / size, m.value);
    x = jet_scale(x, unit), m = jet_scale(m, unit), r = jet_scale(r, fabs(unit));
    m.value = km_max(NEXT_TO_ZERO, m.value), r.value = km_max(NEXT_TO_ZERO, r.value);
    km_smile_jet h = jet_add(jet_mul(x, x), jet_mul(r, r)), mean = in_closed_form(x, m, r, h);
    if (may_use_series) mean = jet_choose(margin_at(block, row), by_series(x, m, h), mean);

    km_smile_jet variance = jet_mul(tau, jet_add(a, jet_mul(b, jet_add_scaled(tilt, size, mean))));
    double shape_noise = MEAN_ROUNDING * tau.value * b.value * size;
    double noise = km_fma(2 * KM_EPSILON * tau.value, fabs(a.value), shape_noise);
    variance.value = variance.value < -noise ? NAN : km_max(KM_LEAST_VARIANCE, variance.value);
    km_smile_jet s = jet_sqrt(variance);
    double per_variance = 1 / (s.value + km_max(s.value, sqrt(noise))), reach = 0.25 * size * root.value;
    smile->s[row] = s.value;
    smile->noise[row] = noise * per_variance;
    smile->shape_noise[row] = shape_noise * per_variance;
    smile->reach[row] = reach;
    smile->bend[row] = reach * km_min(1, fabs(x.value - m.value) + r.value);
    if (!with_jets) return;
    smile->k1[row] = s.k1, smile->k2[row] = s.k2, smile->k3[row] = s.k3;
    smile->slope[row] = s.slope, smile->cross[row] = s.cross;
}

KM_INLINE void fill(const km_block *block, int output, int with_jets, km_svi_smile *smile)
{
    int rows = block->rows;
    int64_t needs_series = 0;
    direction by = {.time = output == KM_TIME};
    for (int p = 0; p < KM_SVI_PARAMETERS; p++) by.parameter[p] = output == KM_PARAMETER + p;
    for (int row = 0; row < rows; row++) needs_series |= (int64_t)(margin_at(block, row) < 0);
    if (needs_series)
        KM_IVDEP for (int row = 0; row < rows; row++) set_row(block, row, &by, 1, with_jets, smile);
    else
        KM_IVDEP for (int row = 0; row < rows; row++) set_row(block, row, &by, 0, with_jets, smile);
}

void KM_ISA(km_svi_values)(const km_block *block, km_svi_smile *smile) { fill(block, KM_VALUE, 0, smile); }

void KM_ISA(km_svi_jets)(const km_block *block, int output, km_svi_smile *smile)
{
    fill(block, output, 1, smile);
}
