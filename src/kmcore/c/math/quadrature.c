#include "math/quadrature.h"

#include "math/elementary.h"

#define NEWTON_STEPS 5

/* Fills P_0 to P_degree, and returns (1 - x^2) times the slope of the last. */
static double legendre(int degree, double x, double *value)
{
    value[0] = 1;
    value[1] = x;
    for (int n = 1; n < degree; n++)
        value[n + 1] = ((2 * n + 1) * x * value[n] - n * value[n - 1]) * (1.0 / (n + 1));
    return degree * (value[degree - 1] - x * value[degree]);
}

void KM_ISA(km_make_gauss_rule)(km_gauss_rule *rule)
{
    for (int i = 0; i < KM_FINE_NODES; i++) {
        double x = -km_sincos(KM_PI * (i + 0.75) / (KM_FINE_NODES + 0.5)).cos, value[KM_FINE_NODES + 1];
        double slope = legendre(KM_FINE_NODES, x, value);
        for (int step = 0; step < NEWTON_STEPS; step++) {
            x -= (1 - x * x) * value[KM_FINE_NODES] / slope;
            slope = legendre(KM_FINE_NODES, x, value);
        }
        rule->point[i] = x;
        rule->weight[i] = 2 * (1 - x * x) / (slope * slope);
        for (int n = 0; n < KM_FINE_NODES; n++)
            rule->projection[i][n] = (n + 0.5) * rule->weight[i] * value[n];
    }
}

void KM_ISA(km_make_lobatto_rule)(km_lobatto_rule *rule, int degree)
{
    double last[KM_MOST_DEGREE + 1];
    rule->end_weight = 2.0 / (degree * (degree + 1));
    for (int i = 0; i <= degree; i++) {
        double x = -km_sincos(KM_PI * i / degree).cos, value[KM_MOST_DEGREE + 1];
        double slope = legendre(degree, x, value);
        for (int step = 0; step < NEWTON_STEPS; step++) {
            x += slope / (degree * (degree + 1) * value[degree]);
            slope = legendre(degree, x, value);
        }
        double weight = rule->weight[i] = rule->end_weight / (value[degree] * value[degree]);
        rule->point[i] = x;
        rule->highest[0][i] = (degree - 0.5) * weight * value[degree - 1];
        rule->highest[1][i] = 0.5 * degree * weight * value[degree];
        last[i] = value[degree];
    }
    for (int i = 0; i <= degree; i++) {
        double *first = rule->first[i], *second = rule->second[i];
        first[i] = second[i] = 0;
        for (int j = 0; j <= degree; j++)
            if (j != i) {
                first[j] = last[i] / (last[j] * (rule->point[i] - rule->point[j]));
                first[i] -= first[j];
            }
        for (int j = 0; j <= degree; j++)
            if (j != i) {
                second[j] = 2 * first[j] * (first[i] - 1 / (rule->point[i] - rule->point[j]));
                second[i] -= second[j];
            }
    }
}
