/* Complex values at the Fourier nodes of a panel, which are solved side by side. */
#ifndef KM_COLLOCATION_NODES_H
#define KM_COLLOCATION_NODES_H

#include "math/complex.h"
#include "math/quadrature.h"

#define KM_NODES KM_FINE_NODES
#define KM_LEAST_DEGREE 4

typedef struct {
    double re[KM_NODES], im[KM_NODES];
} km_nodal;

KM_INLINE km_complex km_node(const km_nodal *values, int i) { return km_cx(values->re[i], values->im[i]); }
KM_INLINE double km_node_size(const km_nodal *values, int i) { return sqrt(km_cnorm(km_node(values, i))); }
KM_INLINE void km_set_node(km_nodal *values, int i, km_complex value)
{
    values->re[i] = value.re;
    values->im[i] = value.im;
}

#endif
