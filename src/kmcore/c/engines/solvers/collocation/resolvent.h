/* The equation of the transform f = E[exp(z ln(S_T/F) - discounting)] as a function of the factor,

       df/dtau = L f = D f'' + (a + z c) f' + (v (z^2 - z)/2 + (z - 1) r) f,

   collocated at the Lobatto points of each element, and the solution of (shift - L) x = f. */
#pragma once

#include "math/complex.h"
#include "math/quadrature.h"

#define KM_NODES KM_FINE_NODES
#define KM_LEAST_DEGREE 4

/* Complex values at the Fourier nodes of a panel, which are solved side by side. */
typedef struct {
    double re[KM_NODES], im[KM_NODES];
} km_nodal;

KM_INLINE double km_modulus(km_complex z) { return sqrt(km_cnorm(z)); }
KM_INLINE km_complex km_node(const km_nodal *values, int i) { return km_cx(values->re[i], values->im[i]); }
KM_INLINE double km_node_size(const km_nodal *values, int i) { return km_modulus(km_node(values, i)); }
KM_INLINE void km_set_node(km_nodal *values, int i, km_complex value)
{
    values->re[i] = value.re;
    values->im[i] = value.im;
}

/* D, a, c, v and r. L is linear in them. */
enum { KM_TERM_DIFFUSIVITY, KM_TERM_DRIFT, KM_TERM_COVARIANCE, KM_TERM_VARIANCE, KM_TERM_RATE, KM_TERMS };

/* Where z lies. Its real part is the same at all nodes. */
typedef struct {
    double real, imaginary[KM_NODES];
} km_argument;

typedef struct {
    int elements, degree;
    const double *edge;
    const double *point;
    /* An element's points are even in y, or in the logarithm of the distance from its side's pole. */
    double centre, pole[2]; /* NaN where there is none */
    int is_closed[2];       /* that end stands for its pole, or without one is a mirror */
    const km_lobatto_rule *rule;
    km_nodal *matrix;  /* a square block for each element; neighbours share a corner */
    km_nodal *inverse; /* of each point's pivot */
} km_resolvent;

KM_INLINE int km_point_count(const km_resolvent *resolvent)
{
    return resolvent->elements * resolvent->degree + 1;
}

KM_INLINE double km_pole_of(const km_resolvent *resolvent, int e)
{
    return resolvent->pole[resolvent->edge[e] >= resolvent->centre];
}

/* Half the change in the logarithm of the distance across an element, or 0 if it has no pole. */
KM_INLINE double km_bend(const km_resolvent *resolvent, int e)
{
    const double *edge = resolvent->edge + e;
    double pole = km_pole_of(resolvent, e);
    if (isnan(pole)) return 0;
    double ratio = (edge[1] - pole) / (edge[0] - pole);
    return 0.5 * (ratio < 0.5 ? km_log(ratio) : km_log1p((edge[1] - edge[0]) / (edge[0] - pole)));
}

void KM_ISA(km_factorise)(const km_resolvent *resolvent, double *const term[KM_TERMS], const km_argument *z,
                          double shift);
void KM_ISA(km_resolve)(const km_resolvent *resolvent, const km_nodal *f, km_nodal *x);
