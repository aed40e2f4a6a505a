#include "engines/fourier/transform.h"

/* The engines take ln(S_T/F) to be free of the spot and the carry, and M(1) to be 1. */
int KM_ISA(km_has_transform)(const km_route_query *query)
{
    const km_model *model = query->model;
    return model->transform && !model->is_local && !km_has_own_forward(model);
}

int KM_ISA(km_has_bending_transform)(const km_route_query *query)
{
    return KM_ISA(km_has_transform)(query) && query->model->transform->bend;
}

km_output_list KM_ISA(km_list_outputs)(km_block *block)
{
    km_output_list list = {0};
    for (int output = 0; output < KM_BASE_VARIANCE && block->request.wanted >> output; output++)
        if (km_wants(&block->request, output) && output != KM_CARRY) list.output[list.count++] = output;
    /* A transform of ln(S_T/F) does not depend on the carry. */
    if (km_wants(&block->request, KM_CARRY)) km_clear_output(block, KM_CARRY);
    return list;
}

void KM_ISA(km_set_multipliers)(const km_transform *transform, km_points *points, km_output_set wanted)
{
    int count = points->count;
    transform->log_moment(points, wanted);
    if (wanted >> KM_DELTA & 1)
        KM_SIMD for (int i = 0; i < count; i++) km_put(&points->output[KM_DELTA], i, km_get(&points->a, i));
    if (wanted >> KM_GAMMA & 1)
        KM_SIMD for (int i = 0; i < count; i++)
            km_put(&points->output[KM_GAMMA], i, km_convexity(km_get(&points->a, i)));
}

KM_INLINE void set_integrand(km_points *points, int i, km_kind kind)
{
    km_complex a = km_get(&points->a, i), power = km_cx((kind == KM_VANILLA) - a.re, -a.im);
    km_complex value = km_cexp(km_caxpy(points->moneyness[i], power, km_get(&points->log_moment, i)));
    if (kind != KM_DENSITY) value = km_cmul(value, km_cinverse(kind == KM_VANILLA ? km_convexity(a) : a));
    km_put(&points->output[KM_VALUE], i, value);
}

void KM_ISA(km_apply_multipliers)(km_points *points, const km_request *request)
{
    int count = points->count;
    if (request->kind == KM_VANILLA) {
        KM_SIMD for (int i = 0; i < count; i++) set_integrand(points, i, KM_VANILLA);
    } else if (request->kind == KM_BINARY) {
        KM_SIMD for (int i = 0; i < count; i++) set_integrand(points, i, KM_BINARY);
    } else {
        KM_SIMD for (int i = 0; i < count; i++) set_integrand(points, i, KM_DENSITY);
    }
    for (int output = KM_DELTA; output < KM_BASE_VARIANCE && request->wanted >> output; output++) {
        if (!km_wants(request, output) || output == KM_CARRY) continue;
        km_complex_column *term = &points->output[output];
        KM_SIMD for (int i = 0; i < count; i++)
            km_put(term, i, km_cmul(km_get(term, i), km_get(&points->output[KM_VALUE], i)));
    }
}

void KM_ISA(km_set_integrands)(const km_transform *transform, km_points *points, const km_request *request)
{
    KM_ISA(km_set_multipliers)(transform, points, request->wanted);
    KM_ISA(km_apply_multipliers)(points, request);
}

/* The density of the spot near zero goes as K^(p - 1), where -p is the lowest order of a finite moment. */
void KM_ISA(km_transform_at_zero_strike)(const km_transform *transform, const km_model *model,
                                         km_block *block, int row)
{
    if (block->request.kind != KM_DENSITY) return;
    km_points point;
    double margin;
    block->value[KM_VALUE][row] = NAN;
    if (!km_open_points(&point, transform)) return;
    point.count = 1;
    point.wanted = KM_BIT(KM_VALUE);
    km_place_points(&point, 0, 1, model, block, row);
    km_put(&point.a, 0, km_cx(-1, 0));
    if (transform->margin) {
        transform->margin(&point, &margin);
    } else {
        transform->log_moment(&point, 0);
        margin = !isnan(point.log_moment.re[0]);
    }
    km_close_points(&point);
    block->value[KM_VALUE][row] = margin > 0 ? 0 : INFINITY;
}

void KM_ISA(km_find_moment_limit)(const km_transform *transform, km_points *points, const double *side,
                                  double *p, double first_factor, int steps)
{
    int count = points->count;
    km_point_column start, margin;
    KM_SIMD for (int i = 0; i < count; i++) start[i] = p[i];
    for (double factor = first_factor; steps--; factor = sqrt(factor)) {
        KM_SIMD for (int i = 0; i < count; i++) points->a.re[i] = km_moment_order(side[i], factor * p[i]);
        transform->margin(points, margin);
        KM_SIMD for (int i = 0; i < count; i++) p[i] *= margin[i] > 0 ? factor : 1;
    }
    KM_SIMD for (int i = 0; i < count; i++) p[i] = p[i] > start[i] ? p[i] : 0;
}
