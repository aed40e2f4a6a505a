/* Legendre polynomials, and the Gauss and Lobatto rules on [-1, 1]. */
#ifndef KM_COLLOCATION_RULES_H
#define KM_COLLOCATION_RULES_H

#include "math/complex.h"

#define KM_NODES 16 /* Fourier nodes in a panel, which are solved side by side */
#define KM_LEAST_DEGREE 4
#define KM_MOST_DEGREE 10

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

typedef struct {
    double point[KM_NODES], weight[KM_NODES];
    double projection[KM_NODES][KM_NODES]; /* [i][n]: from the value at point i to Legendre coefficient n */
} km_gauss_rule;

typedef struct {
    double point[KM_MOST_DEGREE + 1], weight[KM_MOST_DEGREE + 1], end_weight;
    double first[KM_MOST_DEGREE + 1][KM_MOST_DEGREE + 1], second[KM_MOST_DEGREE + 1][KM_MOST_DEGREE + 1];
    double highest[2][KM_MOST_DEGREE + 1]; /* from values to the last two Legendre coefficients */
} km_lobatto_rule;

void KM_ISA(km_make_gauss_rule)(km_gauss_rule *rule);
void KM_ISA(km_make_lobatto_rule)(km_lobatto_rule *rule, int degree);

#endif
