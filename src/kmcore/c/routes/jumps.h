/* The routes of a model with jumps that has no exact route of its own. */
#ifndef KM_JUMP_ROUTES_H
#define KM_JUMP_ROUTES_H

#include "core/model.h"

extern const km_route KM_ISA(km_jump_routes)[];

#endif
