#include "engines/series/hermite.h"

void KM_ISA(km_form_add)(km_form *to, double scale, const double *factor, int power, const km_form *from,
                         int lanes)
{
    if (from->length) km_form_extend(to, from->length + power, lanes);
    for (int k = 0; k < from->length; k++) {
        if (factor)
            km_lanes_add_product(to->at[k + power], scale, factor, from->at[k], lanes);
        else
            km_lanes_add(to->at[k + power], scale, from->at[k], lanes);
    }
}

void KM_ISA(km_form_add_gamma)(km_form *to, const km_form *from, int lanes)
{
    KM_ISA(km_form_add)(to, 1, 0, 2, from, lanes);
    KM_ISA(km_form_add)(to, -1, 0, 1, from, lanes);
}

/* Applies D - shift, for a shift of 0 or 1. D W = W + B, and D B = G. */
static void apply_step(km_form *form, double shift, int lanes)
{
    km_form_extend(form, form->length + 1, lanes);
    for (int k = form->length - 1; k > 0; k--)
        KM_EACH_LANE(i, lanes) form->at[k][i] = km_fma(-shift, form->at[k][i], form->at[k - 1][i]);
    double cash = form->cash;
    KM_EACH_LANE(i, lanes) form->at[0][i] = km_fma(-shift, form->at[0][i], cash);
    form->cash = form->price - shift * cash;
    form->price *= 1 - shift;
}

/* The derivative of Black-Scholes (times `base`) plus the sum: by the direction, and for the spot's
   Greeks by the forward too. */
static void differentiate(km_form_jet *sum, const km_jet *variance, double base, int output, int depth,
                          km_derivation *work, int lanes)
{
    km_form *result = &work->result, *convexity = &work->convexity, *tangent = &work->tangent;
    km_form_clear(result);
    km_form_clear(convexity);
    km_form_clear(tangent);
    km_form_add_constant(convexity, base, lanes);
    KM_ISA(km_form_add_gamma)(convexity, &sum->part[0], lanes);
    if (depth > 1) {
        KM_ISA(km_form_add)(tangent, 1, 0, 0, &sum->part[1], lanes);
        KM_ISA(km_form_add)(tangent, 0.5, variance->part[1], 0, convexity, lanes);
    }
    if (output != KM_GAMMA) {
        KM_ISA(km_form_add)(result, 1, 0, 0, tangent, lanes);
        if (output != KM_DELTA) return;
        KM_ISA(km_form_add)(result, 1, 0, 1, &sum->part[0], lanes);
        result->price = result->cash = base;
        return;
    }
    KM_ISA(km_form_add)(result, 1, 0, 0, convexity, lanes);
    if (depth == 1) return;
    KM_ISA(km_form_add)(result, 2, 0, 1, tangent, lanes);
    KM_ISA(km_form_add)(result, 1, 0, 0, &sum->part[2], lanes);
    KM_ISA(km_form_add)(result, 0.5, variance->part[2], 0, convexity, lanes);
    KM_ISA(km_form_add)(tangent, 1, 0, 0, &sum->part[1], lanes);
    KM_ISA(km_form_add)(result, 0.5, variance->part[1], 2, tangent, lanes);
    KM_ISA(km_form_add)(result, -0.5, variance->part[1], 1, tangent, lanes);
}

const km_form *KM_ISA(km_derive)(km_form_jet *sum, const km_jet *variance, int with_base, km_kind kind,
                                 int output, int depth, km_derivation *work, int lanes)
{
    km_form *form = output == KM_VALUE ? &sum->part[0] : &work->result;
    if (output == KM_VALUE)
        form->price = with_base;
    else
        differentiate(sum, variance, with_base, output, depth, work, lanes);
    if (kind != KM_VANILLA) apply_step(form, 1, lanes);
    if (kind == KM_DENSITY) apply_step(form, 0, lanes);
    return form;
}

void KM_ISA(km_hermite_sum)(const km_form *form, const int *index, const double *slope,
                            const double *precision, double *sum, double *size, int lanes)
{
    km_lanes hermite, previous, gathered;
    KM_EACH_LANE(i, lanes) {
        sum[i] = size[i] = previous[i] = 0;
        hermite[i] = 1;
    }
    for (int k = 0; k < form->length; k++) {
        const double *coefficient = index ? gathered : form->at[k];
        if (index) km_lanes_load(gathered, form->at[k], index, lanes);
        KM_EACH_LANE(i, lanes) {
            double current = hermite[i], term = coefficient[i] * current;
            sum[i] += term;
            size[i] += fabs(term);
            hermite[i] = km_fma(slope[i], current, -k * precision[i] * previous[i]);
            previous[i] = current;
        }
    }
}

void KM_ISA(km_add_envelope)(const km_form *form, const double *inverse_deviation, double *envelope,
                             int lanes)
{
    km_lanes bound;
    km_lanes_fill(bound, 0, lanes);
    for (int k = form->length - 1; k >= 0; k--) {
        double root = sqrt(k + 1);
        KM_EACH_LANE(i, lanes) bound[i] = km_fma(root * inverse_deviation[i], bound[i], fabs(form->at[k][i]));
    }
    km_lanes_add(envelope, 1, bound, lanes);
}
