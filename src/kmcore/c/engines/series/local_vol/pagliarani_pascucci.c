#include "engines/series/local_vol/pagliarani_pascucci.h"

/* The series is taken only if its estimate is this far inside the tolerance, */
#define MARGIN 4
/* and if its terms should shrink at least this fast. */
#define MOST_DECAY 0.15
/* Odd terms vanish at the midpoint, so the estimate always reaches this far. */
#define ESTIMATE_ORDER 2

static km_pp_tile start(const km_model *model, km_block *block, int order, int is_midpoint,
                        km_pp_scratch *work)
{
    return (km_pp_tile){.model = model,
                        .block = block,
                        .order = order,
                        .last = order > ESTIMATE_ORDER ? order : ESTIMATE_ORDER,
                        .share = is_midpoint ? 0.5 : 0,
                        .cell = (km_jet *)(work + 1)};
}

static int has_tile(km_pp_tile *t)
{
    t->lanes = t->block->rows - t->first < KM_LANES ? t->block->rows - t->first : KM_LANES;
    return t->lanes > 0;
}

static void price_tile(km_pp_tile *t, km_pp_scratch *work)
{
    const km_block *block = t->block;
    int first = t->first, lanes = t->lanes;
    double share = t->share;
    KM_EACH_LANE(i, lanes) {
        int row = first + i;
        t->distance[i] = -km_fma(block->carry[row], block->maturity[row], block->moneyness[row]);
        t->centre[i] = block->spot[row] * km_exp(-share * t->distance[i]);
    }
    for (int i = lanes; i < km_whole_vectors(lanes); i++) t->distance[i] = 0, t->centre[i] = t->centre[0];
    if (!KM_ISA(km_pp_closed_form)(t, work)) KM_ISA(km_pp_hermite_form)(t, work);
}

static int is_at_midpoint(const km_settings *settings, km_kind kind)
{
    return settings->center == KM_CENTER_MIDPOINT ||
           (settings->center == KM_CENTER_BY_PAYOFF && kind != KM_DENSITY);
}

/* The named method looks beyond its terms only where the formula has a feature within reach. */
void KM_ISA(km_pp_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                          km_block *block, void *scratch)
{
    (void)route;
    km_pp_tile t =
        start(model, block, settings->order, is_at_midpoint(settings, block->request.kind), scratch);
    km_pp_gaps features;
    for (t.is_named = 1; has_tile(&t); t.first += KM_LANES) {
        price_tile(&t, scratch);
        if (KM_ISA(km_pp_find_features)(&t, &features)) KM_ISA(km_pp_add_remainder)(&t, &features);
    }
}

static void apply_margin(const km_pp_tile *t)
{
    km_block *block = t->block;
    int first = t->first, end = first + t->lanes;
    for (int output = 0; output < KM_BASE_VARIANCE && block->request.wanted >> output; output++)
        if (km_wants(&block->request, output))
            KM_SIMD for (int row = first; row < end; row++) block->error[output][row] *= MARGIN;
    for (int row = first; km_wants_greeks(&block->request) && row < end; row++)
        block->greek_error[row] *= MARGIN;
}

/* The estimate of a diverging series says nothing, so a miss becomes a refusal. Says if any row is left. */
static int decline_misses(const km_pp_tile *t)
{
    double *error = t->block->error[KM_VALUE] + t->first;
    const double *tolerance = t->block->tolerance + t->first;
    int any = 0;
    for (int i = 0; i < t->lanes; i++) {
        int is_good = error[i] <= tolerance[i] && t->decay[i] <= MOST_DECAY;
        error[i] = is_good ? error[i] : INFINITY;
        any |= is_good;
    }
    return any;
}

void KM_ISA(km_pp_trusted)(const km_model *model, const km_route *route, const km_settings *settings,
                           km_block *block, void *scratch)
{
    (void)settings;
    km_pp_tile t = start(model, block, route->order, 1, scratch);
    km_pp_gaps features;
    for (; has_tile(&t); t.first += KM_LANES) {
        if (KM_ISA(km_pp_is_eventful)(&t)) {
            km_decline_rows(block, t.first, t.first + t.lanes);
            continue;
        }
        price_tile(&t, scratch);
        apply_margin(&t);
        if (!decline_misses(&t)) continue;
        KM_ISA(km_pp_find_features)(&t, &features);
        KM_ISA(km_pp_add_remainder)(&t, &features);
        decline_misses(&t);
    }
}

int KM_ISA(km_pp_applies)(const km_route_query *query)
{
    const km_formulas *formulas = query->model->diffusion->formulas;
    return formulas->variance_taylor.steps && query->settings->order <= KM_PP_ORDER;
}

/* The first try is at the highest order that is cheap: 6 where there are closed forms, and otherwise 4. */
int KM_ISA(km_pp_is_worth_trying)(const km_route_query *query)
{
    int order = query->route->order;
    return KM_ISA(km_pp_applies)(query) &&
           (order == KM_PP_ORDER || order == (km_pp_depends_on_time(query->model) ? 4 : 6));
}
