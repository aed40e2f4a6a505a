/* One step in time: the exact transpose of a backward step of the modified Craig-Sneyd scheme (in 't Hout
   and Welfert, 2009). Masses move forwards, and every payoff gets the price that the backward scheme would
   give it. */
#ifndef KM_FD_STEP_H
#define KM_FD_STEP_H

#include "engines/solvers/finite_difference/generator.h"

/* Fields laid out like the generator's, and zero at first. Only `mass` carries over between steps. */
typedef struct {
    double *mass, *first, *second, *spot_pivot, *factor_pivot;
    double *row; /* one row */
} km_fd_fields;

void KM_ISA(km_fd_step)(const km_fd_generator *generator, const km_fd_fields *fields, double step);

#endif
