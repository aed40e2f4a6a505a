/* The engine of reduction.h. */
#include <stdlib.h>
#include <string.h>

#include "core/alignment.h"
#include "engines/fourier/mixture/jump_diffusion.h"
#include "engines/fourier/mixture/parts.h"
#include "engines/fourier/mixture/reduction.h"
#include "jumps/normal.h"

/* Scales the tolerance: the exact routes gain digits cheaply, and volatilities in the wings need them. */
#define TIGHTENING 1e-3
#define FARTHEST_STRIKE 690.0

/* With no jumps, the Poisson sum over any law has one term. */
static const km_jump_law *law_of(const km_diffusion *diffusion)
{
    return diffusion->jump_law ? diffusion->jump_law : &KM_ISA(km_normal_jumps);
}

int KM_ISA(km_reduced_applies)(const km_route_query *query)
{
    const km_diffusion *diffusion = query->model->diffusion;
    for (int stage = 0; stage <= query->route->order; stage++)
        if (!KM_ISA(km_jump_diffusion_routes)(law_of(diffusion))[stage].code) return 0;
    return diffusion->states == 1 && !diffusion->is_self_exciting && !km_reads_spot(diffusion) &&
           (diffusion->jump_law || km_uses(diffusion) & KM_ON_TIME);
}

/* What turns a value of the reduced model into the block's, whose forward and discount are the caller's. */
static double unit_of(const km_reduction *reduced, km_kind kind)
{
    return km_exp(reduced->number[KM_LOG_GROWTH] -
                  (kind == KM_DENSITY ? 0 : reduced->number[KM_LOG_DISCOUNT]));
}

static void pose_expiry(km_reducer *reducer, int e, km_reduction *reduced, km_block *inner)
{
    const km_model *model = reducer->model;
    const km_block *block = reducer->block;
    KM_ISA(km_open_expiry)(reducer, e);
    *reduced = KM_ISA(km_reduce)(reducer);
    if (!(reduced->error < 1 && fabs(reduced->number[KM_LOG_GROWTH]) < 100)) {
        /* The expiry is declined, and runs with harmless numbers: Black-Scholes, with no jumps. */
        double *number = reduced->number;
        number[0] = 0.2, number[1] = number[KM_LOG_GROWTH] = number[KM_LOG_DISCOUNT] = 0;
        reduced->error = INFINITY;
    }
    double growth = reduced->number[KM_LOG_GROWTH],
           share = TIGHTENING / unit_of(reduced, block->request.kind);
    for (int row = block->first[e]; row < block->first[e + 1]; row++) {
        double k = km_clamp(block->moneyness[row] - growth, -FARTHEST_STRIKE, FARTHEST_STRIKE);
        inner->spot[row] = 1, inner->maturity[row] = block->maturity[row];
        inner->carry[row] = inner->rate[row] = 0;
        inner->moneyness[row] = k;
        inner->strike[row] = inner->strike_ratio[row] = growth ? km_exp(k) : block->strike_ratio[row];
        inner->side[row] =
            km_has_own_forward(model) ? block->side[row] + (block->moneyness[row] > 0) - (k > 0) : 0;
        inner->tolerance[row] = share * block->tolerance[row];
        for (int p = 0; p < KM_LOG_GROWTH; p++) inner->parameter[p][row] = reduced->number[p];
    }
}

/* The chain rule, for the time, the carry or a parameter. */
static void chain(const km_reducer *reducer, km_block *block, int e, const km_reduction *reduced,
                  const km_block *inner, int output)
{
    km_reduction_slope slope = KM_ISA(km_differentiate_reduction)(reducer, reduced, output);
    slope.number[KM_LOG_DISCOUNT] *= -1;
    for (int row = block->first[e]; row < block->first[e + 1]; row++) {
        double value = output == KM_TIME ? inner->value[KM_TIME][row] : 0;
        double error = output == KM_TIME ? inner->error[KM_TIME][row] : 0;
        for (int n = 0; n < KM_REDUCED; n++) {
            if (slope.number[n] == 0 && slope.error[n] == 0) continue;
            int by = n == KM_LOG_GROWTH ? KM_DELTA : n == KM_LOG_DISCOUNT ? KM_VALUE : KM_PARAMETER + n;
            value += slope.number[n] * inner->value[by][row];
            error +=
                fabs(slope.number[n]) * inner->error[by][row] + slope.error[n] * fabs(inner->value[by][row]);
        }
        block->value[output][row] = value;
        block->error[output][row] = slope.share < INFINITY ? error : INFINITY;
        block->greek_error[row] = km_max(block->greek_error[row], slope.share);
    }
}

static void take_expiry(km_reducer *reducer, km_block *block, int e, const km_reduction *reduced,
                        const km_block *inner)
{
    int first = block->first[e], end = block->first[e + 1];
    km_kind kind = block->request.kind;
    double unit = unit_of(reduced, kind), own_forward = km_has_own_forward(reducer->model);
    if (block->request.wanted >> KM_TIME) KM_ISA(km_open_expiry)(reducer, e);
    for (int row = first; km_wants_greeks(&block->request) && row < end; row++)
        block->greek_error[row] = inner->greek_error[row];
    for (int output = 0; output < KM_BASE_VARIANCE; output++) {
        if (!km_wants(&block->request, output)) continue;
        if (output > KM_GAMMA) chain(reducer, block, e, reduced, inner, output);
        const km_block *from = output > KM_GAMMA ? block : inner;
        for (int row = first; row < end; row++) {
            double value = unit * from->value[output][row], ratio = block->strike_ratio[row];
            double parity = own_forward * block->side[row] * km_parity(kind, output, ratio);
            block->value[output][row] = value - parity;
            block->error[output][row] = unit * from->error[output][row] + 4 * KM_EPSILON * fabs(parity) +
                                        reduced->error * (fabs(value) + unit * km_min(1, ratio));
        }
    }
}

void KM_ISA(km_reduced_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                               km_block *block, void *scratch)
{
    const km_jump_law *law = law_of(model->diffusion);
    const km_route *stage = &KM_ISA(km_jump_diffusion_routes)(law)[route->order];
    const km_diffusion jumps = {.states = 1, .jump_law = law};
    const km_model exact = {.parameter_count = KM_REDUCED_LAW + law->parameter_count, .diffusion = &jumps};
    km_block *inner = scratch;
    km_reduction reduced[KM_BLOCK_ROWS];
    km_reducer reducer = {.model = model, .block = block};
    inner->request = block->request;
    inner->request.greek_tolerance *= 0.1; /* several derivatives may add up to one */
    if (block->request.wanted >> KM_TIME)
        inner->request.wanted = KM_BIT(KM_PARAMETER + exact.parameter_count) - 1 - KM_BIT(KM_CARRY);
    inner->rows = block->rows, inner->expiries = block->expiries;
    memcpy(inner->first, block->first, (block->expiries + 1) * sizeof(int));
    for (int e = 0; e < block->expiries; e++) pose_expiry(&reducer, e, &reduced[e], inner);
    KM_ISA(km_jump_diffusion_variance)(&exact, inner);
    for (int row = 0; row < inner->rows; row++)
        inner->variance[row] = km_max(KM_LEAST_VARIANCE, inner->variance[row]);

    char *memory = !stage->suits || stage->suits(inner) ? malloc(stage->scratch_bytes + KM_CACHE_LINE) : 0;
    if (memory) {
        stage->run(&exact, stage, settings, inner, km_cache_aligned(memory));
        if (km_has_own_forward(model)) KM_ISA(km_add_parity)(inner);
        for (int e = 0; e < block->expiries; e++) take_expiry(&reducer, block, e, &reduced[e], inner);
    } else {
        km_decline_rows(block, 0, block->rows);
    }
    free(memory);
    KM_ISA(km_free_partition)(&reducer.timeline);
}
