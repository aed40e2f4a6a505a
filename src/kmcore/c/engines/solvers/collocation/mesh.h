/* The elements into which the factor's range is cut. The start is always an edge, where the error of a
   spectral element method has twice the order that it has elsewhere.

   Between the start and a singular bound the transform is a sum of powers of the distance, so the elements
   there are polynomials in its logarithm. They end short of the bound. */
#pragma once

#include "engines/solvers/collocation/reach.h"

#define KM_MAX_ELEMENTS 128

typedef struct {
    int elements;
    double edge[KM_MAX_ELEMENTS + 1];
    double reach[KM_MAX_ELEMENTS + 1]; /* ln of a bound on the weight of the paths that get to each edge */
    double centre;                     /* the edge that is the start, or was before a Greek moved that */
    double core[2];                    /* the edges inside a last element that is only a margin */
    int is_closed[2];                  /* that end is a bound of the factor */
    double truncation; /* a bound on the weight of the paths that leave the core, and the survey's doubt */
} km_mesh;

typedef struct {
    double low, high; /* the range of u; `low` is negative for a bond, which the variance does not damp */
    double neglect;   /* the weight of the paths that may be left out */
    double size;      /* of the transform, at most */
    double radians;   /* of its oscillation in one element, at most */
    int gradings;     /* extra elements at a bound, where a Greek may be singular though the value is not */
} km_mesh_request;

/* Returns 0 if it takes too many elements. */
int KM_ISA(km_build_mesh)(km_mesh *mesh, const km_survey *survey, const km_mesh_request *request);
/* Splits the elements that are roughest, given how likely they are to be reached. Returns how many. */
int KM_ISA(km_refine_mesh)(km_mesh *mesh, const km_survey *survey, const double *roughness);
/* The mesh's edges, with one more element at each bound. Returns the number of elements. */
int KM_ISA(km_grade_ends)(const km_mesh *mesh, const km_survey *survey, const km_factor *factor,
                          double edge[KM_MAX_ELEMENTS + 3]);
/* Carries a mesh smoothly to a factor whose start, bounds or features have moved. Returns 0 if it folds over.
 */
int KM_ISA(km_move_mesh)(km_mesh *mesh, const km_survey *survey, const km_factor *moved);
