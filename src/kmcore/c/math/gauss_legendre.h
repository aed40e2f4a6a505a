/* The eight-point Gauss-Legendre rule on [0, 1]. */
#ifndef KM_GAUSS_LEGENDRE_H
#define KM_GAUSS_LEGENDRE_H

#include "math/simd.h"

#define KM_GAUSS_NODES 8

KM_INLINE double km_gauss_node(int n)
{
    static const double half[] = {0.019855071751231884, 0.10166676129318664, 0.2372337950418355,
                                  0.4082826787521751};
    return n < 4 ? half[n] : 1 - half[7 - n];
}

KM_INLINE double km_gauss_weight(int n)
{
    static const double half[] = {0.05061426814518813, 0.11119051722668724, 0.15685332293894363,
                                  0.181341891689181};
    return half[n < 4 ? n : 7 - n];
}

#endif
