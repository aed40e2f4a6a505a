#include "engines/series/black/hermite.h"

#include "engines/series/black/base.h"

KM_INLINE void add_place(km_form *to, int place, double scale, const double *factor, const double *from,
                         int lanes)
{
    if (factor)
        km_lanes_add_product(km_form_place(to, place, lanes), scale, factor, from, lanes);
    else
        km_lanes_add(km_form_place(to, place, lanes), scale, from, lanes);
}

void KM_ISA(km_form_add)(km_form *to, double scale, const double *factor, km_operator operator,
                         const km_form *from, int lanes)
{
    int rise = operator == KM_TIMES_GAMMA ? 2 : operator != KM_TIMES_ONE;
    for (int k = from->first; k < from->end; k++) {
        add_place(to, k + rise, scale, factor, from->at[k], lanes);
        /* D shifts each place up by one, but D W = W + B. */
        if (k == 0 && operator == KM_TIMES_D) add_place(to, 0, scale, factor, from->at[k], lanes);
        if (k > 0 && operator >= KM_TIMES_D_LESS_ONE)
            add_place(to, k + rise - 1, -scale, factor, from->at[k], lanes);
    }
}

/* Adds how `from` changes because the Black price moves by part p of the base's jets. */
static void add_motion(km_form *to, km_base base, int p, const km_form *from, int lanes)
{
    KM_ISA(km_form_add)(to, 0.5, base.variance->part[p], KM_TIMES_GAMMA, from, lanes);
    if (!base.forward) return;
    KM_ISA(km_form_add)(to, 1, base.forward->part[p], KM_TIMES_D, from, lanes);
    KM_ISA(km_form_add)(to, 1, base.discount->part[p], KM_TIMES_ONE, from, lanes);
}

/* The derivative along the jets' direction, and for the spot's Greeks by the forward too. */
static const km_form *differentiate(const km_form_jet *sum, km_base base, int output, int depth,
                                    km_derivation *work, int lanes)
{
    km_form *result = &work->result, *tangent = output == KM_GAMMA ? &work->tangent : result;
    km_form_clear(result);
    km_form_clear(tangent);
    if (depth > 1) {
        KM_ISA(km_form_add)(tangent, 1, 0, KM_TIMES_ONE, &sum->part[1], lanes);
        add_motion(tangent, base, 1, &sum->part[0], lanes);
    }
    if (output == KM_DELTA) KM_ISA(km_form_add)(result, 1, 0, KM_TIMES_D, &sum->part[0], lanes);
    if (output == KM_GAMMA) KM_ISA(km_form_add)(result, 1, 0, KM_TIMES_GAMMA, &sum->part[0], lanes);
    if (output == KM_GAMMA && depth > 1) {
        KM_ISA(km_form_add)(result, 2, 0, KM_TIMES_D, tangent, lanes);
        KM_ISA(km_form_add)(result, 1, 0, KM_TIMES_ONE, &sum->part[2], lanes);
        add_motion(result, base, 2, &sum->part[0], lanes);
        KM_ISA(km_form_add)(tangent, 1, 0, KM_TIMES_ONE, &sum->part[1], lanes);
        add_motion(result, base, 1, tangent, lanes);
    }
    return result;
}

const km_form *KM_ISA(km_derive)(const km_form_jet *sum, km_base base, km_kind kind, int output, int depth,
                                 km_derivation *work, int lanes)
{
    const km_form *form =
        output == KM_VALUE ? &sum->part[0] : differentiate(sum, base, output, depth, work, lanes);
    if (kind == KM_VANILLA) return form;
    km_form_clear(&work->spare);
    KM_ISA(km_form_add)(&work->spare, 1, 0, kind == KM_BINARY ? KM_TIMES_D_LESS_ONE : KM_TIMES_GAMMA, form,
                        lanes);
    return &work->spare;
}

/* Clenshaw's recurrence. With every sign made positive it bounds the sum of the terms' sizes instead. */
KM_INLINE void sum_backwards(const km_form *form, const int *index, const double *slope,
                             const double *precision, int as_sizes, double *sum, int lanes)
{
    km_lanes other, gathered;
    /* The two arrays swap roles at each step, and the last step must write to `sum`. */
    double *newer = form->end & 1 ? other : sum, *older = form->end & 1 ? sum : other;
    km_lanes_fill(sum, 0, lanes);
    km_lanes_fill(other, 0, lanes);
    for (int place = form->end - 1; place >= KM_FIRST_HERMITE; place--) {
        const double *coefficient = km_form_rows(gathered, form, place, index, lanes);
        double *next = older, fall = place - KM_FIRST_HERMITE + 1;
        if (as_sizes)
            KM_EACH_LANE(i, lanes)
                next[i] = km_fma(fabs(slope[i]), newer[i],
                                 km_fma(fall * precision[i], next[i], fabs(coefficient[i])));
        else
            KM_SWEEP(i, lanes,
                     next[i] = km_hermite_step(place - KM_FIRST_HERMITE, slope[i], precision[i], newer[i],
                                               next[i], coefficient[i]));
        older = newer;
        newer = next;
    }
}

void KM_ISA(km_hermite_sum)(const km_form *form, const int *index, const double *slope,
                            const double *precision, double *sum, double *size, int lanes)
{
    sum_backwards(form, index, slope, precision, 0, sum, lanes);
    if (size) sum_backwards(form, index, slope, precision, 1, size, lanes);
}

void KM_ISA(km_add_hermite_envelope)(const double *coefficient, int stride, int first, int end,
                                     const double *inverse_deviation, const double *peak, double *envelope,
                                     int lanes)
{
    static const km_lanes zeros;
    km_lanes bound;
    const double *above = zeros;
    /* Horner's rule, two steps a pass, since the stores are what it costs. */
    for (int k = (end - 1) | 1; k > 0; k -= 2) {
        const double *odd = k >= first && k < end ? coefficient + (k - first) * stride : zeros;
        const double *even = k > first ? coefficient + (k - 1 - first) * stride : zeros;
        KM_SWEEP(i, lanes,
                 bound[i] = km_envelope_step(k - 1, inverse_deviation[i],
                                             km_envelope_step(k, inverse_deviation[i], above[i], odd[i]),
                                             even[i]));
        above = bound;
    }
    KM_SWEEP(i, lanes, envelope[i] += above[i] == 0 ? 0 : peak[i] * above[i]);
}

void KM_ISA(km_add_envelope)(const km_form *form, const double *inverse_deviation, const double *peak,
                             double *envelope, int lanes)
{
    for (int place = form->first; place < form->end && place < KM_FIRST_HERMITE; place++)
        KM_EACH_LANE(i, lanes) envelope[i] += fabs(form->at[place][i]);
    int first = form->first > KM_FIRST_HERMITE ? form->first : KM_FIRST_HERMITE;
    if (first >= form->end) return;
    KM_ISA(km_add_hermite_envelope)(form->at[first], KM_LANES, first - KM_FIRST_HERMITE,
                                    form->end - KM_FIRST_HERMITE, inverse_deviation, peak, envelope, lanes);
}
