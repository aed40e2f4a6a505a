/* Any payoff and Greek at any order: the recursion gives each row's terms as Hermite sums. */
#include "engines/series/black/base.h"
#include "engines/series/local_vol/pagliarani_pascucci.h"

/* Below this variance the high Hermite polynomials overflow, and the terms that they multiply are nothing. */
#define NEGLIGIBLE_VARIANCE 1e-20
#define INSIDE 1e-13 /* of the maturity */

typedef struct {
    double part[KM_JET_PARTS];
} scalar_jet;

static void fill_jet(km_jet *to, scalar_jet from, int depth, int nodes)
{
    for (int p = 0; p < depth; p++) km_lanes_fill(to->part[p], from.part[p], nodes);
}

/* Sets the recursion's inputs for one row, along the direction that block.h gives to an output. The strike
   stays still, and the centre moves with the spot. */
static void load_row(const km_pp_tile *t, km_pp_operators *x, int lane, int output)
{
    const km_block *block = t->block;
    int row = t->first + lane, nodes = x->nodes, depth = x->depth;
    double tau = block->maturity[row], mu = block->carry[row], w = t->share, centre = t->centre[lane];
    double by_time = output == KM_TIME, by_carry = output == KM_CARRY;
    double growth = output == KM_DELTA || output == KM_GAMMA ? 1 : -(by_time * mu + by_carry * tau);
    double bend = -w * growth * growth, drift[KM_JET_PARTS] = {mu * tau, by_carry * tau, 0};
    const double *node = KM_ISA(km_pp_nodes)(nodes);
    x->offset[0] = w * t->distance[lane], x->offset[1] = w * growth, x->offset[2] = bend;
    fill_jet(&t->cell[KM_SPOT_CELL],
             (scalar_jet){{centre, (1 - w) * growth * centre, (1 - w) * bend * centre}}, depth, nodes);
    x->lead = by_time / tau;
    /* At a knot on either end, the formulas must take the branch that holds in between. */
    double margin = t->model->diffusion->is_smooth ? 0 : INSIDE;
    fill_jet(&t->cell[KM_MATURITY_CELL], (scalar_jet){{0}}, depth, nodes);
    KM_EACH_LANE(j, nodes) t->cell[KM_MATURITY_CELL].part[0][j] = tau * km_clamp(node[j], margin, 1 - margin);
    fill_jet(&t->cell[KM_CARRY_CELL], (scalar_jet){{mu, by_carry}}, depth, nodes);
    for (int n = 0; n < t->model->parameter_count; n++)
        fill_jet(&t->cell[KM_PARAMETER_CELL + n],
                 (scalar_jet){{block->parameter[n][row], output == KM_PARAMETER + n}}, depth, nodes);
    const km_jet *a = km_pp_run_taylor(t, depth, nodes);
    for (int k = 0; k <= t->last; k++)
        for (int p = 0; p < depth; p++) km_lanes_scale(x->a[k].part[p], tau, a[k].part[p], nodes);
    for (int p = 0; p < depth; p++)
        KM_EACH_LANE(j, nodes) x->drift.part[p][j] = km_fma(-0.5, x->a[0].part[p][j], drift[p]);
}

/* Sets the row's variance and decay. */
static void measure_row(km_pp_tile *t, km_pp_scratch *work, int lane)
{
    const km_pp_operators *x = &work->operators;
    double variance = km_max(KM_LEAST_VARIANCE, work->variance.part[0][lane]), size[3][KM_PP_NODES];
    for (int k = 1; k <= 2; k++)
        KM_EACH_LANE(j, x->nodes) size[k][j] = fabs(x->a[k].part[0][j]);
    t->variance[lane] = variance;
    t->decay[lane] = km_pp_decay(variance, KM_ISA(km_pp_mean)(size[1], x->nodes) / variance,
                                 KM_ISA(km_pp_mean)(size[2], x->nodes) / variance);
}

/* The share of the variance, or of its derivative, that the nodes may have missed. */
static double missed_share(const km_pp_tile *t, const km_pp_operators *x, int lane, int part)
{
    double reach = fabs(t->distance[lane]) + sqrt(t->variance[lane]), missed = 0;
    for (int k = 2; k >= 0 && km_pp_depends_on_time(t->model); k--)
        missed = km_fma(reach, missed, KM_ISA(km_pp_unresolved)(x->a[k].part[part]));
    return missed / t->variance[lane];
}

static void copy_lane(km_pp_tile *t, km_pp_scratch *work, int to, int from, int depth)
{
    for (int p = 0; p < depth; p++) {
        work->variance.part[p][to] = work->variance.part[p][from];
        for (int n = 1; n <= t->last; n++)
            for (int place = KM_FIRST_HERMITE; place < work->term[n].part[p].end; place++)
                work->term[n].part[p].at[place][to] = work->term[n].part[p].at[place][from];
    }
}

static void expand(km_pp_tile *t, km_pp_scratch *work, int output)
{
    km_pp_operators *x = &work->operators;
    x->nodes = km_pp_depends_on_time(t->model) ? KM_PP_NODES : km_pp_exact_nodes(t->last);
    x->depth = output == KM_VALUE ? 1 : output == KM_GAMMA ? 3 : 2;
    for (int p = 0; p < x->depth; p++) {
        for (int n = 0; n <= t->last; n++) {
            work->term[n].part[p].first = KM_FIRST_HERMITE;
            work->term[n].part[p].end = KM_FIRST_HERMITE + (n ? KM_PP_LENGTH(n) : 1);
        }
    }
    for (int lane = 0; lane < t->lanes; lane++) {
        if (!t->share && km_pp_repeats_expiry(t, lane)) {
            copy_lane(t, work, lane, lane - 1, x->depth);
        } else {
            load_row(t, x, lane, output);
            KM_ISA(km_pp_expand)(x, t->last, work->term, lane);
            for (int p = 0; p < x->depth; p++)
                work->variance.part[p][lane] = KM_ISA(km_pp_mean)(x->a[0].part[p], x->nodes);
            if (output == KM_TIME) work->variance.part[1][lane] += x->lead * x->a[0].part[0][0];
        }
        if (output == KM_VALUE) measure_row(t, work, lane);
        if (output == KM_VALUE) work->unresolved[lane] = missed_share(t, x, lane, 0);
        /* Where the formula only has a kink, its derivative by a parameter has a step. */
        work->unresolved_slope[lane] = output >= KM_PARAMETER ? missed_share(t, x, lane, 1) : 0;
    }
    for (int lane = t->lanes; lane < km_whole_vectors(t->lanes); lane++) {
        copy_lane(t, work, lane, 0, x->depth);
        t->variance[lane] = t->variance[0], t->decay[lane] = 0;
        work->unresolved[lane] = work->unresolved_slope[lane] = 0;
    }
    for (int p = 0; p < x->depth; p++)
        km_lanes_scale(work->term[0].part[p].at[KM_FIRST_HERMITE], KM_PP_NOMINAL_TERM, work->variance.part[p],
                       t->lanes);
}

static void price_base(const km_pp_tile *t, km_pp_scratch *work)
{
    KM_EACH_LANE(i, t->lanes) {
        double k = t->block->moneyness[t->first + i], unit = km_min(1, t->block->strike_ratio[t->first + i]);
        double s = sqrt(t->variance[i]);
        km_black black = km_black_price(fabs(k), s, KM_BLACK_FAST, 0);
        work->price[i] = unit * black.price;
        work->cash[i] = unit * (k > 0 ? black.far_leg : -(black.price + black.far_leg));
        work->gauss[i] = unit * black.density / s;
        work->rounding[i] = unit * black.rounding;
        work->precision[i] = 1 / t->variance[i];
        work->slope[i] = km_base_slope(k, work->precision[i]);
    }
}

/* One output of a sum of terms. Adds its rounding error to `rounding`, and returns its form. */
static const km_form *evaluate(const km_pp_tile *t, km_pp_scratch *work, const km_form_jet *terms, int output,
                               double *value, double *rounding)
{
    km_lanes sum, size;
    const km_form *form =
        KM_ISA(km_derive)(terms, (km_base){.variance = &work->variance}, t->block->request.kind, output,
                          work->operators.depth, &work->derivation, t->lanes);
    const double *price = km_form_rows(0, form, 0, 0, t->lanes),
                 *cash = km_form_rows(0, form, 1, 0, t->lanes);
    KM_ISA(km_hermite_sum)(form, 0, work->slope, work->precision, sum, size, t->lanes);
    KM_EACH_LANE(i, t->lanes) {
        double finite = t->variance[i] < NEGLIGIBLE_VARIANCE ? size[i] : 0;
        double gauss = finite < INFINITY ? work->gauss[i] : 0, leg = cash[i] * work->cash[i];
        double sizes = fabs(leg) + (gauss > 0 ? gauss * size[i] : 0);
        value[i] = km_fma(price[i], work->price[i], leg + (gauss > 0 ? gauss * sum[i] : 0));
        rounding[i] +=
            km_form_rounding(work->slope[i], t->variance[i], sizes, fabs(price[i]) * work->rounding[i]);
    }
    return form;
}

/* `size`, the envelope of the Black-Scholes part and the first term, stands for the Greek's size. */
static void weigh_greek_error(const km_pp_tile *t, const double *size, const double *error)
{
    double *worst = t->block->greek_error + t->first;
    for (int i = 0; i < t->lanes; i++) {
        double unit = t->block->strike_ratio[t->first + i];
        double whole = size[i] * (t->block->request.kind == KM_VANILLA ? 1 : unit);
        worst[i] = km_max(worst[i], error[i] == 0 ? 0 : error[i] < whole ? error[i] / whole : INFINITY);
    }
}

static void price_output(const km_pp_tile *t, km_pp_scratch *work, int output)
{
    km_block *block = t->block;
    int first = t->first, lanes = t->lanes, lists = output == KM_VALUE && km_wants(&block->request, KM_BASE);
    double *value = block->value[output] + first, *error = block->error[output] + first;
    km_lanes term, estimate, size, inverse, peak;
    KM_EACH_LANE(i, lanes) {
        error[i] = estimate[i] = size[i] = 0;
        inverse[i] = sqrt(work->precision[i]);
        peak[i] = inverse[i] * (1 / KM_ROOT_TWO_PI);
    }
    for (int p = 0; p < KM_JET_PARTS; p++) km_form_clear(&work->sum.part[p]);
    km_lanes_fill(km_form_place(&work->sum.part[0], 0, lanes), 1, lanes);
    KM_ISA(km_add_envelope)(evaluate(t, work, &work->sum, output, value, error), inverse, peak, size, lanes);
    KM_EACH_LANE(i, lanes) error[i] += km_pp_divergence(t->decay[i], value[i]);
    if (lists) {
        km_lanes_scale(block->value[KM_BASE] + first, 1, value, lanes);
        km_lanes_scale(block->value[KM_BASE_VARIANCE] + first, 1, t->variance, lanes);
        km_lanes_fill(block->value[KM_TERM] + first, 0, lanes);
    }
    for (int n = 0; n <= t->last; n++) {
        const km_form *form = evaluate(t, work, &work->term[n], output, term, error);
        KM_EACH_LANE(i, lanes) estimate[i] = km_pp_estimate(t, n, t->decay[i], estimate[i], term[i]);
        if (n == 1 && output != KM_VALUE) KM_ISA(km_add_envelope)(form, inverse, peak, size, lanes);
        if (n == 0 && output == KM_VALUE) km_lanes_scale(work->nominal, 1, term, lanes);
        if (n == 0)
            KM_EACH_LANE(i, lanes)
        error[i] +=
            (work->unresolved[i] * fabs(term[i]) + work->unresolved_slope[i] * fabs(work->nominal[i])) *
            (0.5 / KM_PP_NOMINAL_TERM);
        if (n == 0 || n > t->order) continue;
        km_lanes_add(value, 1, term, lanes);
        if (lists) km_lanes_scale(block->value[KM_TERM + n] + first, 1, term, lanes);
    }
    km_lanes_add(error, 1, estimate, lanes);
    if (output != KM_VALUE) weigh_greek_error(t, size, error);
}

void KM_ISA(km_pp_hermite_form)(km_pp_tile *t, km_pp_scratch *work)
{
    const km_request *request = &t->block->request;
    if (km_wants_greeks(request)) km_lanes_fill(t->block->greek_error + t->first, 0, t->lanes);
    for (int output = KM_VALUE; output < KM_BASE_VARIANCE && request->wanted >> output; output++) {
        if (!km_wants(request, output)) continue;
        expand(t, work, output);
        if (output == KM_VALUE) price_base(t, work);
        price_output(t, work, output);
    }
}
