/* The forward equation for a grid, on meshes that have a node on every kink.

   The grid's spots, today's spot and the strikes cut the spot's axis into pieces, and the grid's times cut
   time. Level n divides each piece into n times its own count of even cells. Nothing is then interpolated
   across a kink, so the error is a power series in 1/n, and can be extrapolated away. */
#pragma once

#include "engines/solvers/solver.h"
#include "program/grid.h"

typedef struct {
    double at; /* a time, or y where S = spot exp(width sinh(y)) */
    int cells; /* before it, at level 1 */
} km_grid_cut;

typedef struct {
    const km_grid *grid;
    double spot, maturity, width;
    int spot_cuts, time_cuts, start; /* cut `start` is today's spot */
    km_grid_cut *spot_cut, *time_cut;
} km_grid_mesh;

/* Returns 0 if there is no memory, or the spot can go too far. The caller frees spot_cut. */
int KM_ISA(km_grid_make_mesh)(km_grid_mesh *mesh, const km_problem *problem, const km_scenario *scenario);

KM_INLINE int km_grid_nodes(const km_grid_mesh *mesh, int level)
{
    return mesh->spot_cut[mesh->spot_cuts - 1].cells * level + 1;
}

/* Nodes times steps. */
KM_INLINE double km_grid_work(const km_grid_mesh *mesh, int level)
{
    return (double)km_grid_nodes(mesh, level) * mesh->time_cut[mesh->time_cuts - 1].cells * level;
}

void KM_ISA(km_grid_place_nodes)(const km_grid_mesh *mesh, int level, double *node);

/* Sets each strike's value at one level. Returns 0 if it was stopped or ran out of memory. */
int KM_ISA(km_grid_march)(const km_grid_mesh *mesh, const km_problem *problem, const km_scenario *scenario,
                          int level, double *values);
