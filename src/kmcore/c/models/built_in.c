/* The list of built-in models, with those whose descriptors are generated whole. */
#include "routes/diffusion.h"

/* The cells that a model's largest series and formula need beyond those that the engines ask for. */
#define EXCESS(cells, room) ((cells) > (room) ? (cells) - (room) : 0)
#define KM_EXTRA_SCRATCH_BYTES(series_cells, formula_cells)                                                  \
    ((EXCESS(series_cells, KM_SERIES_CELLS) + EXCESS(formula_cells, KM_FORMULA_CELLS)) * sizeof(km_jet))

#include "generated/models.h"
