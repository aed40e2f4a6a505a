/* The terms of Kristensen and Mele's series that are too long to generate, for a model with one state. */
#ifndef KM_RECURSION_H
#define KM_RECURSION_H

#include "program/program.h"

/* Powers of D times powers of the state that one step of the recursion holds at most. */
#define KM_RECURSION_CELLS ((KM_MAX_ORDER + 1) * (KM_MAX_ORDER + 1))
typedef struct {
    km_jet table[2][KM_RECURSION_CELLS];
} km_recursion;

/* Fills the cells of the Kristensen-Mele terms from program_order + 1 to `order`. */
void KM_ISA(km_run_recursion)(const km_series_layout *series, int order, km_jet *cell, km_recursion *work,
                              int depth, int lanes);

#endif
