/* A ladder of a grid's meshes, extrapolated to no spacing. The replicates are the finest levels' values. */
#include <stdlib.h>
#include <string.h>

#include "engines/solvers/grid/mesh.h"
#include "engines/solvers/ladder.h"

#define REPLICATES 5
#define BUDGET 6e7 /* for the finest level, in the units of km_grid_work; the first effort may pass it */
#define ROUNDING 2e-13
#define RUNGS 14

typedef struct {
    km_grid_mesh mesh;
    int first, solved; /* the coarsest rung in use, and how many the prepared scenario has */
    km_column value[RUNGS], least_error;
} ladder;

/* These meshes have a node on every kink, so they can start at level 1. */
static int level_of(int rung) { return km_ladder_level(rung - 1); }

static void release(void *state) { free(((ladder *)state)->mesh.spot_cut); }

static int prepare(void *state, const km_problem *problem, const km_scenario *scenario, int effort)
{
    ladder *l = state;
    if (effort == 0) return KM_ISA(km_grid_make_mesh)(&l->mesh, problem, scenario);
    if (effort + REPLICATES > RUNGS || km_grid_work(&l->mesh, level_of(effort + REPLICATES - 1)) > BUDGET)
        return 0;
    l->first = effort;
    return 1;
}

/* The value is compared with that of the coarser rungs and with that of fewer terms, as either difference
   can pass through zero by chance. */
static void combine(const void *state, int strike, const double *replicates, int count, int is_base,
                    double *value, double *error)
{
    const ladder *l = state;
    const double *finest = replicates + count - 1;
    int rung = l->first + count - 2;
    *value = km_extrapolate(finest, rung, count - 2);
    double coarser = km_extrapolate(finest - 1, rung - 1, count - 2),
           fewer = km_extrapolate(finest, rung, count - 3);
    *error = 2 * (fabs(*value - coarser) + fabs(*value - fewer)) + (is_base ? l->least_error[strike] : 0);
}

static int solve(void *state, const km_problem *problem, const km_scenario *scenario, int is_base,
                 km_replicates *replicates)
{
    ladder *l = state;
    replicates->count = REPLICATES;
    for (int r = 0, rung = l->first; r < REPLICATES; r++, rung++) {
        if (problem->is_sketch && r != KM_SKETCH) continue;
        double *values = is_base ? l->value[rung] : replicates->value[r];
        if ((!is_base || rung >= l->solved) &&
            !KM_ISA(km_grid_march)(&l->mesh, problem, scenario, level_of(rung), values))
            return 0;
        if (is_base) memcpy(replicates->value[r], values, problem->strikes * sizeof(double));
    }
    if (!is_base) return 1;
    l->solved = l->first + REPLICATES;
    double spot = scenario->spot, width = l->mesh.width;
    for (int i = 0; i < problem->strikes; i++)
        l->least_error[i] = ROUNDING * (problem->kind == KM_VANILLA  ? spot
                                        : problem->kind == KM_BINARY ? 1 / width
                                                                     : 1 / (width * problem->strike[i]));
    return 1;
}

const km_solver KM_ISA(km_grid_solver) = {
    .state_bytes = sizeof(ladder),
    .prepare = prepare,
    .solve = solve,
    .combine = combine,
    .release = release,
    .step = 1e-3,
    .can_sketch = 1,
    .obeys_equation = 1,
};
