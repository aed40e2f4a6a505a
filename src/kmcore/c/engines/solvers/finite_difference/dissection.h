/* Direct solves of the two states' implicit step, by nested dissection (George, 1973).

   Near a pole of the spot's variance, both directions are infinitely stiff. Alternating between them then
   fails however short the steps are, and so the whole generator is factorised. */
#pragma once

#include "engines/solvers/finite_difference/generator.h"

typedef struct km_fd_front km_fd_front;

typedef struct {
    km_fd_front *front; /* in the order of elimination */
    int fronts;
    int *slot;    /* of each entry of a field, in the front that is being built; else -1 */
    double *work; /* one front's part of a field */
} km_fd_dissection;

/* Moves the masses forwards by one step. The last step's factors serve unless `is_new`. The dissection starts
   as zeros. Returns 0 if memory ran out. */
int KM_ISA(km_fd_unsplit_step)(km_fd_dissection *dissection, const km_fd_generator *generator,
                               const km_fd_fields *fields, double step, int is_new);

void KM_ISA(km_fd_free_dissection)(km_fd_dissection *dissection);
