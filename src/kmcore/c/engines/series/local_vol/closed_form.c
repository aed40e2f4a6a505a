/* Calls and puts from the generated terms, for a variance that does not depend on the time. */
#include "engines/series/local_vol/pagliarani_pascucci.h"
#include "math/black.h"

#include "generated/pagliarani_pascucci.h"

#define RATIOS 6
enum { DISTANCE, DRIFT, VARIANCE, PRECISION, FIRST_RATIO, FIRST_TERM = FIRST_RATIO + RATIOS };

static km_unrolled *formula_for(const km_pp_tile *t)
{
    const km_request *request = &t->block->request;
    if (request->kind != KM_VANILLA || request->wanted != KM_BIT(KM_VALUE) || km_pp_depends_on_time(t->model))
        return 0;
    if (t->last <= 4) return t->share ? midpoint_4 : spot_4;
    return t->share && t->last <= RATIOS ? midpoint_6 : 0;
}

static void set_inputs(km_pp_tile *t, km_jet *cell)
{
    const double *maturity = t->block->maturity + t->first, *carry = t->block->carry + t->first;
    km_pp_load_rows(t, 0);
    const km_jet *a = km_pp_run_taylor(t, 1, t->lanes);
    KM_EACH_LANE(i, t->lanes) {
        double variance = km_max(KM_LEAST_VARIANCE, a[0].part[0][i] * maturity[i]), precision = 1 / variance;
        double inverse = maturity[i] * precision;
        cell[DISTANCE].part[0][i] = t->distance[i];
        cell[DRIFT].part[0][i] = carry[i] * maturity[i];
        cell[VARIANCE].part[0][i] = t->variance[i] = variance;
        cell[PRECISION].part[0][i] = precision;
        KM_UNROLL
        for (int k = 1; k <= RATIOS; k++) cell[FIRST_RATIO + k - 1].part[0][i] = a[k].part[0][i] * inverse;
        t->decay[i] = km_pp_decay(variance, a[1].part[0][i] * inverse, a[2].part[0][i] * inverse);
    }
}

int KM_ISA(km_pp_closed_form)(km_pp_tile *t, km_pp_scratch *work)
{
    _Static_assert(sizeof work->closed_cell >= (FIRST_TERM + RATIOS) * sizeof(km_jet), "too few cells");
    km_unrolled *formula = formula_for(t);
    if (!formula) return 0;
    km_block *block = t->block;
    km_lanes sum, estimate;
    int first = t->first, lanes = t->lanes;
    set_inputs(t, work->closed_cell);
    formula(work->closed_cell, lanes);
    km_lanes_fill(sum, 0, lanes);
    km_lanes_fill(estimate, KM_PP_NOMINAL_TERM, lanes);
    for (int n = 1; n <= t->last; n++) {
        const double *term = work->closed_cell[FIRST_TERM + n - 1].part[0];
        if (n <= t->order) km_lanes_add(sum, 1, term, lanes);
        KM_EACH_LANE(i, lanes) estimate[i] = km_pp_estimate(t, n, t->decay[i], estimate[i], term[i]);
    }
    KM_EACH_LANE(i, lanes) {
        int row = first + i;
        double unit = km_min(1, block->strike_ratio[row]), s = sqrt(t->variance[i]);
        km_black black = km_black_price(fabs(block->moneyness[row]), s, KM_BLACK_FAST, 0);
        double weight = s * black.density, correction = weight > 0 ? weight * sum[i] : 0;
        block->value[KM_VALUE][row] = unit * (black.price + correction);
        double error = black.rounding + km_pp_divergence(t->decay[i], black.price);
        block->error[KM_VALUE][row] = unit * (error + (weight > 0 ? weight * estimate[i] : 0));
    }
    return 1;
}
