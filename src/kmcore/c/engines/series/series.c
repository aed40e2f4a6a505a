#include "engines/series/series.h"

#include "engines/numerical/formulas.h"
#include "math/black.h"

#define MOST_UNSHARED_STEPS 500

/* Up to KM_LANES expiries of a block, and what prices them. */
typedef struct {
    const km_model *model;
    const km_settings *settings;
    km_block *block;
    km_series_scratch *work;
    int first_expiry, first_row, end_row;
    int is_shared;                     /* some expiry has several rows */
    int lane_of_row[KM_BLOCK_ROWS];    /* set if is_shared */
    km_lanes inverse_deviation, peak;  /* 1/s, and the envelope's factor */
    km_lanes term_share[KM_MAX_ORDER]; /* each term's envelope, as a share of a value at the money */
} tile;

static void load_column(const tile *t, double *to, const double *column)
{
    int lanes = t->work->expansion.lanes;
    if (t->is_shared)
        km_lanes_load(to, column, &t->block->first[t->first_expiry], lanes);
    else
        km_lanes_load(to, column + t->first_row, 0, lanes);
}

static void load_inputs(const tile *t)
{
    km_jet *cell = t->work->expansion.cell;
    load_column(t, cell[KM_SPOT_CELL].part[0], t->block->spot);
    load_column(t, cell[KM_MATURITY_CELL].part[0], t->block->maturity);
    load_column(t, cell[KM_CARRY_CELL].part[0], t->block->carry);
    for (int p = 0; p < t->model->parameter_count; p++)
        load_column(t, cell[KM_PARAMETER_CELL + p].part[0], t->block->parameter[p]);
}

/* Points the inputs' derivatives along the direction that block.h gives to an output. */
static void set_direction(const tile *t, int output)
{
    km_expansion *x = &t->work->expansion;
    km_jet *spot = &x->cell[KM_SPOT_CELL], *maturity = &x->cell[KM_MATURITY_CELL],
           *carry = &x->cell[KM_CARRY_CELL];
    for (int c = 0; c < KM_PARAMETER_CELL + t->model->parameter_count; c++)
        for (int p = 1; p < x->depth; p++) km_lanes_fill(x->cell[c].part[p], 0, x->lanes);
    if (output >= KM_PARAMETER) {
        km_lanes_fill(x->cell[KM_PARAMETER_CELL + output - KM_PARAMETER].part[1], 1, x->lanes);
    } else if (output == KM_TIME || output == KM_CARRY) {
        km_jet *moving = output == KM_TIME ? maturity : carry, *other = output == KM_TIME ? carry : maturity;
        km_lanes_fill(moving->part[1], 1, x->lanes);
        km_lanes_add_product(spot->part[1], -1, spot->part[0], other->part[0], x->lanes);
    } else if (output != KM_VALUE) {
        km_lanes_add(spot->part[1], 1, spot->part[0], x->lanes);
    }
}

static int depth_of(const tile *t, int output)
{
    int feels_spot = t->model->is_local || t->settings->sigma0_rule == KM_SIGMA0_OPTIMAL;
    if (output == KM_VALUE ||
        (!feels_spot && (output == KM_DELTA || output == KM_GAMMA || output == KM_CARRY)))
        return 1;
    return output == KM_GAMMA ? 3 : 2;
}

static void set_variance(const tile *t, int output)
{
    km_expansion *x = &t->work->expansion;
    km_optimum *optimum = &t->work->optimum;
    if (t->settings->sigma0_rule == KM_SIGMA0_TODAY) {
        for (int p = 0; p < x->depth; p++)
            km_lanes_scale(x->variance.part[p], 1, km_own_variance(x)->part[p], x->lanes);
    } else if (t->settings->sigma0_rule == KM_SIGMA0_GIVEN) {
        km_lanes sigma0;
        load_column(t, sigma0, t->block->parameter[t->model->parameter_count]);
        const km_jet *maturity = &x->cell[KM_MATURITY_CELL];
        for (int p = 0; p < x->depth; p++)
            KM_EACH_LANE(i, x->lanes) x->variance.part[p][i] = sigma0[i] * sigma0[i] * maturity->part[p][i];
    } else if (output == KM_VALUE) {
        optimum->kind = t->block->request.kind;
        load_column(t, optimum->moneyness, t->block->moneyness);
        KM_ISA(km_find_optimum)(optimum, x);
    } else {
        KM_ISA(km_follow_optimum)(optimum, x, output);
    }
}

static void spread_to_rows(const tile *t, double *column, const double *by_lane)
{
    if (t->is_shared)
        for (int row = t->first_row; row < t->end_row; row++) column[row] = by_lane[t->lane_of_row[row]];
    else
        km_lanes_scale(column + t->first_row, 1, by_lane, t->end_row - t->first_row);
}

KM_INLINE void price_base_row(km_series_scratch *work, int row, double k, double ratio)
{
    double unit = km_min(1, ratio), s = work->gauss[row], inverse = work->precision[row];
    km_black black = km_black_price(fabs(k), s, KM_BLACK_FAST, 0);
    work->price[row] = unit * black.price;
    work->cash[row] = unit * (k > 0 ? black.far_leg : -(black.price + black.far_leg));
    work->gauss[row] = unit * black.density * inverse;
    work->rounding[row] = unit * black.rounding;
    work->precision[row] = inverse * inverse;
    work->slope[row] = km_fma(k, inverse * inverse, 0.5);
}

/* A base with its own forward prices the very option asked for, since the block's parity does not hold. The
   shifts of its forward and discount factor wait in the price and cash columns. */
KM_INLINE void price_shifted_row(const km_block *block, km_series_scratch *work, int row)
{
    double shift = work->price[row], scale = km_exp(shift + work->cash[row]);
    double k = block->moneyness[row] - shift, ratio = km_exp(k);
    double side = block->side[row] + (block->moneyness[row] > 0 ? 1 : 0) - (k > 0 ? 1 : 0);
    price_base_row(work, row, k, ratio);
    work->price[row] = scale * km_fma(side, 1 - ratio, work->price[row]);
    work->cash[row] = scale * km_fma(side, ratio, work->cash[row]);
    work->gauss[row] *= scale;
    work->rounding[row] = km_fma(scale, work->rounding[row], 4 * KM_EPSILON * (scale + 1) * (ratio + 1));
}

static void price_base(tile *t)
{
    km_series_scratch *work = t->work;
    const km_block *block = t->block;
    km_base base = km_base_of(&work->expansion);
    const double *variance = base.variance->part[0];
    km_lanes deviation;
    /* A vanilla's envelope is per unit of forward, which takes the largest K phi(d2) e^(d2^2/4). */
    double growth = block->request.kind == KM_VANILLA ? 0.5 : 0;
    KM_EACH_LANE(i, work->expansion.lanes) {
        deviation[i] = sqrt(km_max(KM_LEAST_VARIANCE, variance[i]));
        t->inverse_deviation[i] = 1 / deviation[i];
        t->peak[i] = km_exp(growth * variance[i]) * t->inverse_deviation[i] * (1 / KM_ROOT_TWO_PI);
    }
    /* s and 1/s wait in the columns that they turn into. */
    spread_to_rows(t, work->gauss, deviation);
    spread_to_rows(t, work->precision, t->inverse_deviation);
    int first = t->first_row, end = t->end_row;
    if (base.forward) {
        spread_to_rows(t, work->price, base.forward->part[0]);
        spread_to_rows(t, work->cash, base.discount->part[0]);
        KM_SIMD for (int row = first; row < end; row++) price_shifted_row(block, work, row);
    } else {
        KM_SIMD for (int row = first; row < end; row++)
            price_base_row(work, row, block->moneyness[row], block->strike_ratio[row]);
    }
    /* Tiles of rows may run a vector past the last one. */
    for (int row = end; row < end + 8; row++) work->slope[row] = work->precision[row] = 0;
}

/* Sets an output's value, and its error to the envelope plus the rounding. */
static void evaluate(const tile *t, const km_form *form, const double *envelope, int output, int has_base)
{
    const km_series_scratch *work = t->work;
    const km_block *block = t->block;
    double *value = t->block->value[output], *error = t->block->error[output];
    int has_own_forward = work->expansion.series->layout.has_own_forward;
    /* Envelopes are per unit of strike, or of forward, or of the larger. */
    double per_strike = block->request.kind != KM_VANILLA, least = 1 - per_strike;
    double most = per_strike || has_own_forward ? INFINITY : 1;
    spread_to_rows(t, error, envelope);
    for (int first = t->first_row; first < t->end_row; first += KM_LANES) {
        int lanes = t->end_row - first < KM_LANES ? t->end_row - first : KM_LANES;
        const int *index = t->is_shared ? &t->lane_of_row[first] : 0;
        km_lanes sum, sizes_by_lane, price, cash;
        /* A vanilla's correction is small beside its price, so any cancellation within it is too. */
        double *size = output == KM_VALUE && !per_strike ? sum : sizes_by_lane;
        km_form_load(price, form, 0, index, lanes);
        km_form_load(cash, form, 1, index, lanes);
        KM_ISA(km_hermite_sum)
        (form, index, &work->slope[first], &work->precision[first], sum, size == sum ? 0 : size, lanes);
        KM_SIMD for (int i = 0; i < lanes; i++) {
            int row = first + i;
            double gauss = work->gauss[row], leg = cash[i] * work->cash[row];
            double correction = gauss > 0 ? gauss * sum[i] : 0, sizes = gauss > 0 ? gauss * fabs(size[i]) : 0;
            double far = fabs(work->slope[row]) + 1, depth = km_min(2000, far * far / work->precision[row]);
            double rounding = km_fma(KM_EPSILON * km_fma(2, depth, 16), sizes + fabs(leg),
                                     fabs(price[i]) * work->rounding[row]);
            value[row] = km_fma(price[i], work->price[row], leg + correction);
            error[row] = km_fma(error[row], km_clamp(block->strike_ratio[row], least, most), rounding);
        }
    }
    for (int row = t->first_row; has_own_forward && has_base && row < t->end_row; row++)
        value[row] -= block->side[row] * km_parity(block->request.kind, output == KM_BASE ? KM_VALUE : output,
                                                   block->strike_ratio[row]);
}

/* A Greek's size over the strikes is about its own envelope. */
static void weigh_greek_error(const tile *t, const km_form *form, const double *envelope)
{
    int lanes = t->work->expansion.lanes;
    km_lanes size, share;
    km_column by_row;
    km_lanes_fill(size, 0, lanes);
    KM_ISA(km_add_envelope)(form, t->inverse_deviation, t->peak, size, lanes);
    KM_EACH_LANE(i, lanes)
        share[i] = envelope[i] == 0 ? 0 : envelope[i] < size[i] ? envelope[i] / size[i] : INFINITY;
    spread_to_rows(t, by_row, share);
    for (int row = t->first_row; row < t->end_row; row++)
        t->block->greek_error[row] = km_max(t->block->greek_error[row], by_row[row]);
}

static void add_term_envelope(const tile *t, int n, int output, double *envelope)
{
    km_expansion *x = &t->work->expansion;
    const km_series_layout *layout = &x->series->layout;
    km_kind kind = t->block->request.kind;
    if (output == KM_VALUE && kind == KM_VANILLA && !x->is_moved && !layout->has_own_forward) {
        /* The term is already the form wanted, so it is read where it lies. */
        const int *cells = &layout->term_cells[n];
        KM_ISA(km_add_hermite_envelope)
        (x->cell[cells[0]].part[0], KM_JET_PARTS * KM_LANES, 0, cells[1] - cells[0], t->inverse_deviation,
         t->peak, envelope, x->lanes);
        return;
    }
    KM_ISA(km_sum_terms)(x, n, n);
    KM_ISA(km_add_envelope)
    (km_derive_sum(x, &x->sum, kind, output), t->inverse_deviation, t->peak, envelope, x->lanes);
}

/* A user's series may have gaps, where the last terms vanish and later ones do not. Products of an early term
   with itself fall on later ones, so the first such product that is left out is a floor for the estimate. */
static void raise_over_gaps(tile *t, int output, double *envelope)
{
    km_expansion *x = &t->work->expansion;
    km_kind kind = t->block->request.kind;
    for (int n = 0; n < x->order - 1; n++) {
        int power = (x->order + 1) / (n + 1) + 1, lanes = x->lanes;
        km_lanes size;
        km_lanes_fill(size, 0, lanes);
        add_term_envelope(t, n, output, size);
        if (output == KM_VALUE) {
            /* A value at the money is about s, 1 or 1/s over sqrt(2 pi). */
            double exponent = 1.0 - kind;
            KM_EACH_LANE(i, lanes) {
                double inverse = t->inverse_deviation[i], per_value = exponent > 0   ? km_max(1, inverse)
                                                                      : exponent < 0 ? 1 / inverse
                                                                                     : 1;
                t->term_share[n][i] = km_min(1, KM_ROOT_TWO_PI * per_value * size[i]);
            }
        }
        for (int factor = 1; factor < power; factor++)
            KM_EACH_LANE(i, lanes) size[i] *= t->term_share[n][i];
        double count = output == KM_VALUE ? 1 : power;
        KM_EACH_LANE(i, lanes) envelope[i] = km_max(count * size[i], envelope[i]);
    }
}

/* The estimate is the envelope of the last two terms, and of any up to the series' estimate order. */
static void price_output(tile *t, int output)
{
    km_expansion *x = &t->work->expansion;
    km_kind kind = t->block->request.kind;
    km_lanes envelope;
    km_lanes_fill(envelope, 0, x->lanes);
    for (int n = x->order ? x->order - 1 : 0; n <= km_last_term(x->series, x->order); n++)
        add_term_envelope(t, n, output, envelope);
    if (x->series->layout.may_have_gaps) raise_over_gaps(t, output, envelope);
    KM_ISA(km_sum_terms)(x, KM_BASE_TERM, x->order);
    const km_form *form = km_derive_sum(x, &x->sum, kind, output);
    evaluate(t, form, envelope, output, 1);
    if (output != KM_VALUE) weigh_greek_error(t, form, envelope);
}

static void list_terms(const tile *t)
{
    km_expansion *x = &t->work->expansion;
    static const km_lanes no_envelope;
    spread_to_rows(t, t->block->value[KM_BASE_VARIANCE], x->variance.part[0]);
    _Static_assert(KM_TERM + KM_BASE_TERM == KM_BASE, "the base's output comes just before the first term's");
    for (int n = KM_BASE_TERM; n <= x->order; n++) {
        KM_ISA(km_sum_terms)(x, n, n);
        evaluate(t, km_derive_sum(x, &x->sum, t->block->request.kind, KM_VALUE), no_envelope, KM_TERM + n,
                 n == KM_BASE_TERM);
    }
}

static void price_tile(tile *t)
{
    km_expansion *x = &t->work->expansion;
    const km_request *request = &t->block->request;
    load_inputs(t);
    for (int output = KM_VALUE; output < KM_BASE_VARIANCE && request->wanted >> output; output++) {
        if (!km_wants(request, output)) continue;
        x->depth = depth_of(t, output);
        if (output == KM_VALUE || x->depth > 1) {
            set_direction(t, output);
            KM_ISA(km_expand)(x);
            set_variance(t, output);
        }
        if (output == KM_VALUE) price_base(t);
        if (output == KM_VALUE && km_wants(request, KM_BASE)) list_terms(t);
        price_output(t, output);
    }
}

static int order_of(const km_route *route, const km_settings *settings)
{
    return route->order ? route->order : settings->order;
}

static const km_series *series_of(const km_model *model, const km_route *route)
{
    if (route->mathematics) return route->mathematics;
    const km_formulas *formulas = model->diffusion->formulas;
    return route->code == KM_ROUTE_YANG ? formulas->yang : formulas->kristensen_mele;
}

void KM_ISA(km_series_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                              km_block *block, void *scratch)
{
    tile t;
    t.model = model;
    t.settings = settings;
    t.block = block;
    t.work = scratch;
    km_expansion *x = &t.work->expansion;
    x->series = series_of(model, route);
    x->cell = (km_jet *)(t.work + 1);
    x->order = order_of(route, settings);
    x->is_moved = settings->sigma0_rule != KM_SIGMA0_TODAY;
    for (int row = 0; km_wants_greeks(&block->request) && row < block->rows; row++)
        block->greek_error[row] = 0;
    for (t.first_expiry = 0; t.first_expiry < block->expiries; t.first_expiry += KM_LANES) {
        const int *first = &block->first[t.first_expiry];
        x->lanes = block->expiries - t.first_expiry < KM_LANES ? block->expiries - t.first_expiry : KM_LANES;
        t.first_row = first[0];
        t.end_row = first[x->lanes];
        t.is_shared = t.end_row - t.first_row > x->lanes;
        for (int lane = 0; t.is_shared && lane < x->lanes; lane++)
            for (int row = first[lane]; row < first[lane + 1]; row++) t.lane_of_row[row] = lane;
        price_tile(&t);
    }
}

int KM_ISA(km_series_applies)(const km_model *model, const km_route *route, const km_settings *settings,
                              const km_request *request)
{
    (void)request;
    const km_series *series = series_of(model, route);
    if (!series || order_of(route, settings) > series->layout.highest_order) return 0;
    /* The search for an optimum weighs the Hermite sum alone. */
    return !series->layout.has_own_forward || settings->sigma0_rule != KM_SIGMA0_OPTIMAL;
}

int KM_ISA(km_series_shares_expiries)(const km_model *model, const km_route *route,
                                      const km_settings *settings, const km_request *request)
{
    const km_series *series = series_of(model, route);
    if (settings->sigma0_rule == KM_SIGMA0_OPTIMAL) return 0; /* it differs from strike to strike */
    if (km_wants_greeks(request) || !series->program.unrolled ||
        settings->order > series->layout.program_order)
        return 1;
    /* Short unrolled terms cost less than finding out who shares them. */
    return series->layout.term_steps[km_last_term(series, settings->order)] > MOST_UNSHARED_STEPS;
}
