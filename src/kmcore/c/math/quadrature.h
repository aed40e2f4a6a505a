/* The rules of Gauss and Legendre, and of Lobatto. */
#pragma once

#include "math/simd.h"

#define KM_GAUSS_NODES 8
#define KM_FINE_NODES 16
#define KM_MOST_DEGREE 10 /* of a Lobatto rule */

/* The short Gauss rule, on [0, 1]. */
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

/* The fine Gauss rule and the Lobatto rules are on [-1, 1]. */
typedef struct {
    double point[KM_FINE_NODES], weight[KM_FINE_NODES];
    /* [i][n]: from the value at point i to Legendre coefficient n. */
    double projection[KM_FINE_NODES][KM_FINE_NODES];
} km_gauss_rule;

typedef struct {
    double point[KM_MOST_DEGREE + 1], weight[KM_MOST_DEGREE + 1], end_weight;
    double first[KM_MOST_DEGREE + 1][KM_MOST_DEGREE + 1], second[KM_MOST_DEGREE + 1][KM_MOST_DEGREE + 1];
    double highest[2][KM_MOST_DEGREE + 1]; /* from values to the last two Legendre coefficients */
} km_lobatto_rule;

void KM_ISA(km_make_gauss_rule)(km_gauss_rule *rule);
void KM_ISA(km_make_lobatto_rule)(km_lobatto_rule *rule, int degree);
