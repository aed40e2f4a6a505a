#include "engines/numerical/solver.h"

static int applies(const km_diffusion *diffusion) { return !diffusion; }

const km_solver KM_ISA(km_collocation) = {.applies = applies};
