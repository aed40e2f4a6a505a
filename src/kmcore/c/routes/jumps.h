/* The routes of a model with jumps that has no exact route of its own. */
#ifndef KM_JUMP_ROUTES_H
#define KM_JUMP_ROUTES_H

#include "engines/solvers/solver.h"

extern const km_route KM_ISA(km_jump_routes)[];

/* Finite differences with the jumps' integral term. */
extern const km_solver KM_ISA(km_integro_differential);

/* With one state and no formula in the spot, an expiry is one of Merton's or Kou's model. The engine runs
   that model's exact route number route->order, and its scratch is a block. */
km_engine KM_ISA(km_lognormal_mixture);
km_route_test KM_ISA(km_lognormal_mixture_applies);

#endif
