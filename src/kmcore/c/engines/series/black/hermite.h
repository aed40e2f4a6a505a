/* Black-Scholes plus a Hermite sum: the form of every series, and of each of its payoffs and Greeks.

   With W the Black price per unit of forward, B = (D - 1) W and G = D B, a form is
       at[0] W + at[1] B + the sum over k of at[2 + k] D^k G,      D^k G = G He_k(d2)/(-s)^k.
   D maps forms to forms, and so does d/dw = D (D - 1)/2, where w = s^2. */
#pragma once

#include "core/block.h"
#include "math/lanes.h"

/* The longest term, then room for two derivatives by the variance, a payoff, and the optimal sigma0. */
#define KM_FORM_LENGTH (KM_FIRST_HERMITE + 2 * KM_MAX_ORDER + 1 + 4 + 2 + 2)

typedef struct {
    KM_ALIGNED km_lanes at[KM_FORM_LENGTH];
    int first, end; /* the places outside these are zero, and unset */
} km_form;

typedef struct {
    km_form part[KM_JET_PARTS];
} km_form_jet;

typedef enum { KM_TIMES_ONE, KM_TIMES_D, KM_TIMES_D_LESS_ONE, KM_TIMES_GAMMA } km_operator;

KM_INLINE void km_form_clear(km_form *form) { form->first = form->end = 0; }

/* The lanes of one place, which are zeros if it was not in use. */
KM_INLINE double *km_form_place(km_form *form, int place, int lanes)
{
    if (form->first == form->end) form->first = form->end = place;
    while (form->first > place) km_lanes_fill(form->at[--form->first], 0, lanes);
    while (form->end <= place) km_lanes_fill(form->at[form->end++], 0, lanes);
    return form->at[place];
}

/* One place's coefficient for each row: lane index[i] for row i, or lane i without an index. The result may
   be held in `spare`. */
KM_INLINE const double *km_form_rows(double *spare, const km_form *form, int place, const int *index,
                                     int lanes)
{
    static const km_lanes zeros;
    if (place < form->first || place >= form->end) return zeros;
    if (!index) return form->at[place];
    km_lanes_load(spare, form->at[place], index, lanes);
    return spare;
}

/* to += scale factor (operator applied to from). The factor may be null. KM_TIMES_GAMMA is D^2 - D. */
void KM_ISA(km_form_add)(km_form *to, double scale, const double *factor, km_operator operator,
                         const km_form *from, int lanes);

/* What the Black price moves with. The last two are logarithms, and null where they are the block's own. */
typedef struct {
    const km_jet *variance, *forward, *discount;
} km_base;

typedef struct {
    km_form result, tangent, spare;
} km_derivation;

/* The form of one output of block.h for one payoff. Parts of the jets from `depth` on count as zero. */
const km_form *KM_ISA(km_derive)(const km_form_jet *sum, km_base base, km_kind kind, int output, int depth,
                                 km_derivation *work, int lanes);

/* The Hermite sum over G, and if asked a bound on its terms' sizes, given slope = -d2/s and precision =
   1/w. Row i takes the form's lane index[i], or lane i without an index. */
void KM_ISA(km_hermite_sum)(const km_form *form, const int *index, const double *slope,
                            const double *precision, double *sum, double *size, int lanes);

/* Adds a bound on the form at every strike, from |He_k(d)| <= sqrt(k!) e^(d^2/4), which holds up to a
   constant near 1. Terms pass through zero as the strike moves, so their values are no guide. `peak` bounds G
   e^(d^2/4). */
void KM_ISA(km_add_envelope)(const km_form *form, const double *inverse_deviation, const double *peak,
                             double *envelope, int lanes);

/* The same for the coefficients of D^first G to D^(end - 1) G, each `stride` doubles after the last. */
void KM_ISA(km_add_hermite_envelope)(const double *coefficient, int stride, int first, int end,
                                     const double *inverse_deviation, const double *peak, double *envelope,
                                     int lanes);
