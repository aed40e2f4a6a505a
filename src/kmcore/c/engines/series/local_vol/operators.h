/* The terms of Pagliarani and Pascucci's expansion for one centre, at any order and with time dependence.
   Time is in units of the maturity, and each function of it is held at Lobatto's nodes. */
#pragma once

#include "engines/series/black/hermite.h"

#define KM_PP_NODES 16
/* Term n multiplies G, D G, ... up to this many places. */
#define KM_PP_LENGTH(n) (3 * (n) - 1)

/* A function of time, with its derivatives as in km_jet. */
typedef struct {
    double part[KM_JET_PARTS][KM_PP_NODES];
} km_time_jet;

typedef struct {
    /* Set by the caller. */
    int nodes, depth;
    km_time_jet a[KM_PP_ORDER + 1]; /* times the maturity */
    km_time_jet drift;              /* mu times the maturity, less a_0/2 */
    double offset[KM_JET_PARTS];    /* x - centre */
    double lead;                    /* how fast today moves back, along the first derivative */
    /* By powers of x - centre and of D: the latest term, and (D^2 - D) of each before it. */
    km_time_jet term[KM_PP_ORDER + 1][KM_PP_LENGTH(KM_PP_ORDER)];
    km_time_jet source[KM_PP_ORDER][KM_PP_ORDER][KM_PP_LENGTH(KM_PP_ORDER)];
    double rate_today[KM_PP_ORDER + 1][KM_PP_LENGTH(KM_PP_ORDER)]; /* of the latest term */
} km_pp_operators;

/* Without time dependence, this many nodes make the terms up to `last` exact. */
KM_INLINE int km_pp_exact_nodes(int last) { return last <= 4 ? 8 : KM_PP_NODES; }

const double *KM_ISA(km_pp_nodes)(int nodes);
double KM_ISA(km_pp_mean)(const double *path, int nodes);
/* About how far a function is from the polynomial through its KM_PP_NODES values. */
double KM_ISA(km_pp_unresolved)(const double *path);

/* Sets one lane of term[1] to term[last], from place KM_FIRST_HERMITE on. */
void KM_ISA(km_pp_expand)(km_pp_operators *x, int last, km_form_jet *term, int lane);
