#include "math/elementary.h"
#include "special/special.h"

/* Newton's method converges cubically here, and starts within 1% of the nodes' spacing. */
#define NEWTON_STEPS 4

/* The WKB root number `index`, counted down from the largest: sqrt(2 count + 1) cos(angle/2), where
   angle - sin(angle) is a given share of pi. */
static double approximate_root(int count, int index)
{
    double area = KM_PI * (4 * index + 3) / (2 * count + 1), angle = km_exp(km_log(6 * area) / 3);
    for (int step = 0; step < NEWTON_STEPS; step++) {
        km_circle circle = km_sincos(angle);
        angle -= (angle - circle.sin - area) / (1 - circle.cos);
    }
    return sqrt(2 * count + 1) * km_sincos(0.5 * angle).cos;
}

void km_gauss_hermite(int count, double *nodes, double *weights)
{
    double link[KM_MOST_HERMITE_NODES + 1];
    for (int n = 0; n <= count; n++)
        link[n] = sqrt(0.5 * n);

    for (int index = 0; 2 * index < count; index++) {
        double x = 2 * index + 1 == count ? 0 : approximate_root(count, index), weight = 0;
        for (int step = 0; step < NEWTON_STEPS; step++) {
            /* Orthonormal polynomials grow to e^(x^2/2), so they start at half that depth below 1. */
            double start = km_exp(-0.25 * x * x), previous = 0, current = start;
            for (int n = 0; n < count; n++) {
                double next = (x * current - link[n] * previous) / link[n + 1];
                previous = current;
                current = next;
            }
            double shift = current / (2 * link[count] * previous - x * current), root = start / previous;
            /* The first factor moves the weight to the unrounded node. */
            weight = km_fma(4 * x, shift, 1) * (sqrt(KM_PI) / count) * root * root;
            x -= shift;
        }
        nodes[index] = -x;
        nodes[count - 1 - index] = x;
        weights[index] = weights[count - 1 - index] = weight;
    }
}
