/* The routes of a model with jumps that has no exact route of its own. */
#pragma once

#include "core/model.h"

extern const km_route KM_ISA(km_jump_routes)[];
