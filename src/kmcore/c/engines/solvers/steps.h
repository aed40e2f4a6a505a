/* The search for a step at which differences of solves give a Greek. */
#pragma once

#include "engines/solvers/engine.h"

/* Sets an output of the block from the best step, and with two `orders` sets gamma beside delta. Says whether
   that step was good enough; the solves may still not be. */
int KM_ISA(km_search_steps)(km_expiry *x, int output, int orders);
