/* The forward equation on spectral elements: from the spot today to the density of y at maturity. */
#pragma once

#include "engines/solvers/elements/mesh.h"
#include "math/complex.h"
#include "math/quadrature.h"

#define KM_ELEMENT_NODES (KM_MOST_DEGREE + 1)

/* One discretisation of a mesh, and the law that it gives. */
typedef struct {
    int degree, steps;
    int first, last; /* the edges at which it ends */
    km_lobatto_rule rule;
    double stiffness[KM_ELEMENT_NODES][KM_ELEMENT_NODES]; /* integrals of products of the basis' slopes */

    double *density; /* at the nodes, from the first edge on; neighbours share one */
    double lost[2];  /* through each end */
    km_tail tail[2];
} km_element_law;

void KM_ISA(km_set_element_degree)(km_element_law *law, int degree);

/* The memory that a march needs, which also holds its result. */
size_t KM_ISA(km_march_bytes)(int elements);

/* Returns 0 if it was stopped. */
int KM_ISA(km_march_elements)(const km_problem *problem, const km_scenario *scenario,
                              const km_element_mesh *mesh, km_element_law *law, void *memory);
