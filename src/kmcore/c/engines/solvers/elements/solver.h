/* Spectral elements for a spot with a drift of its own, no other state, and smooth coefficients that do not
   depend on time. Zero holds the spot unless the drift there is positive. */
#ifndef KM_ELEMENTS_SOLVER_H
#define KM_ELEMENTS_SOLVER_H

#include "engines/solvers/solver.h"

extern const km_solver KM_ISA(km_spectral_elements);

#endif
