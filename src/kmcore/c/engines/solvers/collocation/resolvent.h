/* The equation of the transform f = E[exp(z ln(S_T/F) - discounting)] as a function of the factor,

       df/dtau = L f = D f'' + (a + z c) f' + (v (z^2 - z)/2 + (z - 1) r) f,

   collocated at the Lobatto points of each element, and the solution of (shift - L) x = f. */
#ifndef KM_COLLOCATION_RESOLVENT_H
#define KM_COLLOCATION_RESOLVENT_H

#include "engines/solvers/collocation/nodes.h"

/* D, a, c, v and r. L is linear in them. */
enum { KM_TERM_DIFFUSIVITY, KM_TERM_DRIFT, KM_TERM_COVARIANCE, KM_TERM_VARIANCE, KM_TERM_RATE, KM_TERMS };

/* Where z lies. Its real part is the same at all nodes. */
typedef struct {
    double real, imaginary[KM_NODES];
} km_argument;

typedef struct {
    int elements, degree;
    const double *edge;
    const km_lobatto_rule *rule;
    km_nodal *matrix;  /* a square block for each element; neighbours share a corner */
    km_nodal *inverse; /* of each point's pivot */
} km_resolvent;

KM_INLINE int km_point_count(const km_resolvent *resolvent)
{
    return resolvent->elements * resolvent->degree + 1;
}

void KM_ISA(km_factorise)(const km_resolvent *resolvent, double *const term[KM_TERMS], const km_argument *z,
                          double shift);
void KM_ISA(km_resolve)(const km_resolvent *resolvent, const km_nodal *f, km_nodal *x);

#endif
