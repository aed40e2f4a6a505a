/* The model of a local volatility on a grid. Its one parameter is a shift of every volatility. */
#pragma once

#include "program/grid.h"
#include "routes/diffusion.h"

/* Its owner fills in the grid's data and the shift's range, and km_link_grid the rest. */
typedef struct {
    km_custom_model custom; /* it has no programs and no series */
    km_grid grid;
} km_grid_model;

void KM_ISA(km_link_grid)(km_grid_model *owner);
