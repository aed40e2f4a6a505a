/* The elements into which the factor's range is cut. The start is always an edge, where the error of a
   spectral element method has twice the order that it has elsewhere. */
#ifndef KM_COLLOCATION_MESH_H
#define KM_COLLOCATION_MESH_H

#include "factor.h"

#define KM_MAX_ELEMENTS 128

typedef struct {
    int elements;
    double edge[KM_MAX_ELEMENTS + 1];
    double reach[KM_MAX_ELEMENTS + 1]; /* ln of a bound on the weight of the paths that get to each edge */
    double core[2];                    /* the edges inside a last element that is only a margin */
    int is_closed[2];                  /* that end is a bound of the factor */
    double truncation;                 /* a bound on the weight of the paths that leave the core */
} km_mesh;

/* A mesh for Fourier nodes from low to high, which leaves out paths of weight under `neglect`. With a
   negative `low` it is for a bond, whose paths lose no weight to the variance. Returns 0 if it takes too many
   elements. */
int KM_ISA(km_build_mesh)(km_mesh *mesh, const km_survey *survey, double low, double high, double neglect);
/* Splits the elements whose likely error is at least a share of the largest. Returns how many. */
int KM_ISA(km_refine_mesh)(km_mesh *mesh, const km_survey *survey, const double *roughness, double share);
/* Carries a mesh smoothly to a factor whose start or bounds have moved. Returns 0 if it folds over. */
int KM_ISA(km_move_mesh)(km_mesh *mesh, const km_survey *survey, const km_factor *moved);

/* A rough total variance of ln S, rather too large than too small. */
double KM_ISA(km_guess_variance)(const km_survey *survey);
/* A bound on the chance that the variance becomes infinite, which is the only way for S to reach zero. */
double KM_ISA(km_explosion_bound)(const km_survey *survey);

#endif
