/* Black's formula at Gatheral and Wang's (2012) SVI variance, in the form that Mazzoni (2018) uses. */
#include <string.h>

#include "core/model.h"
#include "math/black.h"
#include "models/svi/jet.h"
#include "models/svi/smile.h"

static void find_deviations(const km_block *block, double *deviation, double *noise)
{
    km_svi_smile smile;
    KM_ISA(km_svi_values)(block, &smile);
    memcpy(deviation, smile.s, block->rows * sizeof(double));
    memcpy(noise, smile.noise, block->rows * sizeof(double));
}

KM_INLINE void price_vanilla(km_block *block, int row, double s, double noise)
{
    double unit = km_min(1, block->strike_ratio[row]);
    km_black black = km_black_price(fabs(block->moneyness[row]), s, KM_BLACK_FAST, 0);
    block->value[KM_VALUE][row] = s > 0 ? unit * black.price : NAN;
    block->error[KM_VALUE][row] = s > 0 ? unit * km_fma(noise, black.density, black.rounding) : INFINITY;
}

/* Sets an output that has `order` derivatives by k, and perhaps one by the jets' other variable. All follow
   from p(k), which is e^k times the signed chance that the option pays, with that factor held still. */
KM_INLINE void set_row(km_block *block, int row, int output, int order, int is_slope,
                       const km_svi_smile *smile)
{
    double k = block->moneyness[row], w = k > 0 ? 1 : -1;
    km_smile_jet s = {smile->s[row],  smile->k1[row],    smile->k2[row],
                      smile->k3[row], smile->slope[row], smile->cross[row]};
    km_smile_jet z = jet_add_scaled(jet_mul((km_smile_jet){.value = k, .k1 = 1}, jet_inverse(s)), 0.5, s);
    double y = z.value, normal = km_exp(km_fma(-0.5 * y, y, k)) * (1 / KM_ROOT_TWO_PI);
    double curve = (y * y - 1) * normal,
           chance = w * km_weighted_cdf(-w * y, block->strike_ratio[row], normal);
    km_smile_jet tail = jet_chain(z, chance, -normal, 0.5 * y * normal, curve * (-1.0 / 6));
    km_smile_jet p =
        jet_add_scaled(tail, -1, jet_mul(jet_chain(z, normal, -y * normal, 0.5 * curve, 0), jet_by_k(s)));
    double by_k = order == 1 ? p.value : order == 2 ? -p.k1 : km_fma(2, p.k2, p.k1);
    double value = !is_slope ? by_k : order ? p.slope : normal * s.slope;

    /* A derivative by k meets the rounding of s through the normal density, and through the smile's shape. */
    double far = km_min(40, fabs(y)) + 1, per_s = 1 / s.value,
           per_k = far * km_fma(far, fabs(s.k1), 1) * per_s;
    double level = km_fma(4 * KM_EPSILON, s.value, smile->noise[row]), shape = smile->shape_noise[row],
           size = 1;
    KM_UNROLL
    for (int n = 0; n < order; n++) {
        level *= per_k;
        shape *= per_k + 1 / (n ? smile->bend[row] : smile->reach[row]);
        size *= n ? per_s : 1;
    }
    double pull = km_fma(block->maturity[row], per_s, fabs(s.slope)) * per_s;
    double error = (level + shape) * normal * (is_slope ? far * far * pull : 1);
    size *= !is_slope ? 1 : order ? pull : pull * s.value;
    error = km_fma(16 * KM_EPSILON, fabs(value), error);
    block->value[output][row] = value;
    block->error[output][row] = s.value > 0 ? error : INFINITY;
    block->greek_error[row] = km_max(block->greek_error[row], error / km_max(size, fabs(value)));
}

static void set_output(km_block *block, int output, const km_svi_smile *smile)
{
    int rows = block->rows, kind = block->request.kind, is_slope = output > KM_GAMMA;
    int order = is_slope ? kind : kind + output;
#define SET_ROWS(order, is_slope)                                                                            \
    KM_IVDEP for (int row = 0; row < rows; row++) set_row(block, row, output, order, is_slope, smile)
    if (is_slope && order)
        SET_ROWS(1, 1);
    else if (is_slope)
        SET_ROWS(0, 1);
    else if (order == 1)
        SET_ROWS(1, 0);
    else if (order == 2)
        SET_ROWS(2, 0);
    else
        SET_ROWS(3, 0);
    for (int row = 0; kind == KM_VANILLA && output == KM_DELTA && row < rows; row++) {
        block->value[output][row] += block->value[KM_VALUE][row];
        block->error[output][row] += block->error[KM_VALUE][row];
    }
}

static void closed_form(const km_model *model, const km_route *route, const km_settings *settings,
                        km_block *block, void *scratch)
{
    (void)model, (void)route, (void)settings;
    km_svi_smile *smile = scratch;
    int rows = block->rows, is_vanilla = block->request.kind == KM_VANILLA, has_jets = 0;
    if (is_vanilla) {
        KM_ISA(km_svi_values)(block, smile);
        KM_SIMD for (int row = 0; row < rows; row++)
            price_vanilla(block, row, smile->s[row], smile->noise[row]);
    }
    memset(block->greek_error, 0, rows * sizeof(double));
    for (int output = is_vanilla; block->request.wanted >> output; output++) {
        if (!km_wants(&block->request, output)) continue;
        if (output == KM_CARRY) {
            km_clear_output(block, output);
            continue;
        }
        if (!has_jets++ || output > KM_GAMMA) KM_ISA(km_svi_jets)(block, output, smile);
        set_output(block, output, smile);
    }
}

/* The driver needs only to know whether the variance is zero. The route reports a negative smile. */
static void rough_variance(const km_model *model, km_block *block)
{
    (void)model;
    int rows = block->rows;
    KM_SIMD for (int row = 0; row < rows; row++)
        block->variance[row] =
            (fabs(block->parameter[KM_SVI_A][row]) + block->parameter[KM_SVI_B][row]) * block->maturity[row];
}

/* If the total variance grows faster than 2 |k| on the left, Black's formula puts all the mass at zero. */
static void at_zero_strike(const km_model *model, km_block *block, int row)
{
    (void)model;
    double slope = block->parameter[KM_SVI_B][row] * (1 - block->parameter[KM_SVI_RHO][row]) *
                   sqrt(block->maturity[row]);
    if (block->request.kind != KM_VANILLA && slope >= 3) block->value[KM_VALUE][row] = NAN;
}

static const km_route exact[] = {
    {.code = KM_ROUTE_CLOSED_FORM, .run = closed_form, .scratch_bytes = sizeof(km_svi_smile)}, {0}};

const km_model KM_ISA(km_svi) = {
    .name = "SVI",
    .parameter_count = KM_SVI_PARAMETERS,
    .parameters = {{"a", -INFINITY, INFINITY},
                   {"b", 0, INFINITY},
                   {"delta", 0, INFINITY},
                   {"rho", -1, 1},
                   {"m", -INFINITY, INFINITY}},
    .may_admit_arbitrage = 1,
    .variance = rough_variance,
    .deviations = find_deviations,
    .vega_parameter = -1,
    .at_zero_strike = at_zero_strike,
    .exact = exact,
};
