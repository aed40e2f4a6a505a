/* Black-Scholes plus a Hermite sum: the form of every series, and of each of its payoffs and Greeks.

   With W the out-of-the-money Black price per unit of forward, B = (D - 1) W and G = D B, a form is
       price W + cash B + sum over k of at[k] D^k G,     D^k G = G He_k(d2)/(-s)^k.
   D maps forms to forms, and so does d/dw = D (D - 1)/2, where w = s^2. */
#ifndef KM_HERMITE_H
#define KM_HERMITE_H

#include "block.h"
#include "engines/series/lanes.h"

/* The longest term, then room for two derivatives by the variance, a payoff, and the optimal sigma0. */
#define KM_FORM_LENGTH (2 * KM_MAX_ORDER + 1 + 4 + 2 + 2)

typedef struct {
    km_lanes at[KM_FORM_LENGTH];
    double price, cash;
    int length;
} km_form;

/* A sum of terms with its derivatives. They move with the variance, which is a jet of its own. */
typedef struct {
    km_form part[KM_JET_PARTS];
} km_form_jet;

KM_INLINE void km_form_clear(km_form *form)
{
    form->price = form->cash = 0;
    form->length = 0;
}

KM_INLINE void km_form_extend(km_form *form, int length, int lanes)
{
    for (; form->length < length; form->length++) km_lanes_fill(form->at[form->length], 0, lanes);
}

KM_INLINE void km_form_add_constant(km_form *form, double constant, int lanes)
{
    km_form_extend(form, 1, lanes);
    KM_EACH_LANE(i, lanes) form->at[0][i] += constant;
}

/* These two act on the sums alone: to += scale factor D^power from, and to += (D^2 - D) from.
   The factor may be null. */
void KM_ISA(km_form_add)(km_form *to, double scale, const double *factor, int power, const km_form *from,
                         int lanes);
void KM_ISA(km_form_add_gamma)(km_form *to, const km_form *from, int lanes);

/* Turns a sum into the form of one output of block.h for one payoff, with or without the Black price.
   Parts of the jets from `depth` on count as zero. May overwrite `sum`. */
typedef struct {
    km_form result, convexity, tangent;
} km_derivation;

const km_form *KM_ISA(km_derive)(km_form_jet *sum, const km_jet *variance, int with_base, km_kind kind,
                                 int output, int depth, km_derivation *work, int lanes);

/* The Hermite sum over G, and the same with every term's size, given slope = -d2/s and precision = 1/w.
   Row i takes the form's lane index[i], or lane i without an index. */
void KM_ISA(km_hermite_sum)(const km_form *form, const int *index, const double *slope,
                            const double *precision, double *sum, double *size, int lanes);

/* Adds a bound on the sum at every strike, per unit of K/(s sqrt(2 pi)): |He_k(d)| <= sqrt(k!) e^(d^2/4),
   up to a constant near 1. Terms pass through zero as the strike moves, so their values are no guide. */
void KM_ISA(km_add_envelope)(const km_form *form, const double *inverse_deviation, double *envelope,
                             int lanes);

#endif
