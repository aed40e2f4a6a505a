#include "engines/series/black/tile.h"

#include "program/formulas.h"

#define MOST_UNSHARED_STEPS 500

static void load_column(const km_tile *t, double *to, const double *column)
{
    int lanes = t->work->expansion.lanes;
    if (t->is_shared)
        km_lanes_load(to, column, &t->block->first[t->first_expiry], lanes);
    else
        km_lanes_load(to, column + t->first_row, 0, lanes);
}

/* A series that reads the time has one more input: today, on the formulas' calendar. Else this is null. */
static km_jet *today_cell(const km_tile *t)
{
    km_expansion *x = &t->work->expansion;
    int place = KM_PARAMETER_CELL + t->model->parameter_count;
    return place < x->series->layout.variance_cell ? &x->cell[place] : 0;
}

static void load_inputs(const km_tile *t)
{
    km_jet *cell = t->work->expansion.cell;
    load_column(t, cell[KM_MATURITY_CELL].part[0], t->block->maturity);
    if (t->model->is_local || km_wants_greeks(&t->block->request)) {
        load_column(t, cell[KM_SPOT_CELL].part[0], t->block->spot);
        load_column(t, cell[KM_CARRY_CELL].part[0], t->block->carry);
    }
    for (int p = 0; p < t->model->parameter_count; p++)
        load_column(t, cell[KM_PARAMETER_CELL + p].part[0], t->block->parameter[p]);
    if (today_cell(t)) km_lanes_fill(today_cell(t)->part[0], 0, t->work->expansion.lanes);
}

/* Points the inputs' derivatives along the direction that block.h gives to an output. */
static void set_direction(const km_tile *t, int output)
{
    km_expansion *x = &t->work->expansion;
    km_jet *spot = &x->cell[KM_SPOT_CELL], *maturity = &x->cell[KM_MATURITY_CELL],
           *carry = &x->cell[KM_CARRY_CELL];
    for (int c = 0; c < x->series->layout.variance_cell; c++)
        for (int p = 1; p < x->depth; p++) km_lanes_fill(x->cell[c].part[p], 0, x->lanes);
    if (output >= KM_PARAMETER) {
        km_lanes_fill(x->cell[KM_PARAMETER_CELL + output - KM_PARAMETER].part[1], 1, x->lanes);
    } else if (output == KM_TIME || output == KM_CARRY) {
        km_jet *moving = output == KM_TIME ? maturity : carry, *other = output == KM_TIME ? carry : maturity;
        km_lanes_fill(moving->part[1], 1, x->lanes);
        km_lanes_add_product(spot->part[1], -1, spot->part[0], other->part[0], x->lanes);
        if (output == KM_TIME && today_cell(t)) km_lanes_fill(today_cell(t)->part[1], -1, x->lanes);
    } else if (output != KM_VALUE) {
        km_lanes_add(spot->part[1], 1, spot->part[0], x->lanes);
    }
}

static int depth_of(const km_tile *t, int output)
{
    int feels_spot = t->model->is_local || t->settings->sigma0_rule == KM_SIGMA0_OPTIMAL;
    if (output == KM_VALUE ||
        (!feels_spot && (output == KM_DELTA || output == KM_GAMMA || output == KM_CARRY)))
        return 1;
    return output == KM_GAMMA ? 3 : 2;
}

static void set_variance(const km_tile *t, int output)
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

static void price_output(km_tile *t, int output)
{
    km_expansion *x = &t->work->expansion;
    km_lanes envelope;
    KM_ISA(km_estimate_error)(t, output, envelope);
    KM_ISA(km_sum_terms)(x, KM_BASE_TERM, x->order);
    const km_form *form = km_derive_sum(x, &x->sum, t->block->request.kind, output);
    KM_ISA(km_evaluate_form)(t, form, envelope, output, 1);
    if (output != KM_VALUE) KM_ISA(km_weigh_greek_error)(t, form, envelope);
}

static void list_terms(const km_tile *t)
{
    km_expansion *x = &t->work->expansion;
    static const km_lanes no_envelope;
    km_spread_to_rows(t, t->block->value[KM_BASE_VARIANCE], x->variance.part[0]);
    _Static_assert(KM_TERM + KM_BASE_TERM == KM_BASE, "the base's output comes just before the first term's");
    for (int n = KM_BASE_TERM; n <= x->order; n++) {
        KM_ISA(km_sum_terms)(x, n, n);
        KM_ISA(km_evaluate_form)(t, km_derive_sum(x, &x->sum, t->block->request.kind, KM_VALUE), no_envelope,
                                 KM_TERM + n, n == KM_BASE_TERM);
    }
}

static void price_tile(km_tile *t)
{
    km_expansion *x = &t->work->expansion;
    const km_request *request = &t->block->request;
    load_inputs(t);
    if (KM_ISA(km_is_plain_tile)(t)) {
        x->depth = 1;
        KM_ISA(km_expand)(x);
        KM_ISA(km_price_plain_tile)(t);
        return;
    }
    for (int output = KM_VALUE; output < KM_BASE_VARIANCE && request->wanted >> output; output++) {
        if (!km_wants(request, output)) continue;
        x->depth = depth_of(t, output);
        if (output == KM_VALUE || x->depth > 1) {
            set_direction(t, output);
            KM_ISA(km_expand)(x);
            set_variance(t, output);
        }
        if (output == KM_VALUE) KM_ISA(km_price_base)(t);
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
    km_tile t;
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

int KM_ISA(km_series_applies)(const km_route_query *query)
{
    const km_series *series = series_of(query->model, query->route);
    if (!series || order_of(query->route, query->settings) > series->layout.highest_order) return 0;
    /* The search for an optimum weighs the Hermite sum alone. */
    return !series->layout.has_own_forward || query->settings->sigma0_rule != KM_SIGMA0_OPTIMAL;
}

int KM_ISA(km_series_shares_expiries)(const km_route_query *query)
{
    const km_settings *settings = query->settings;
    const km_series *series = series_of(query->model, query->route);
    if (settings->sigma0_rule == KM_SIGMA0_OPTIMAL) return 0; /* it differs from strike to strike */
    if (km_wants_greeks(query->request) || !series->program.unrolled ||
        settings->order > series->layout.program_order)
        return 1;
    /* Short unrolled terms cost less than finding out who shares them. */
    return series->layout.term_steps[km_last_term(series, settings->order)] > MOST_UNSHARED_STEPS;
}
