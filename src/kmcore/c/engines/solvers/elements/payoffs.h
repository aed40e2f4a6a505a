/* Integrates payoffs against a law on elements. */
#pragma once

#include "engines/solvers/elements/march.h"

/* Each pair is for the density, and for the density times e^y. */
typedef struct {
    double below[2], above[2]; /* the integrals outside the element, whole and from its middle */
    /* The integral from the middle to t, divided by t; lowest power first. */
    double polynomial[KM_ELEMENT_NODES][2];
} km_element_sums;

typedef struct {
    const km_element_mesh *mesh;
    const km_element_law *law;
    km_element_sums *sums; /* by the mesh's elements */
    double total[2];
} km_element_table;

void KM_ISA(km_tabulate_law)(km_element_table *table);

/* A strike at y = ln(K/spot), in `element`, which is -1 or the count for one beyond the mesh. */
typedef struct {
    double y, ratio;
    int element, is_call;
} km_element_strike;

/* A vanilla per unit of spot, a binary, or the density of y. */
double KM_ISA(km_element_value)(const km_element_table *table, km_kind kind, km_element_strike strike);
