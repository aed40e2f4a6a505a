/* Lagrange's interpolation. */
#pragma once

#include "math/elementary.h"

/* Each node's weight at x. The nodes are in order. */
KM_INLINE void km_lagrange(const double *node, int count, double x, double *weight)
{
    /* A power of two near 1/span keeps the products from underflowing on a tiny cell, and rounds nothing. */
    double scale = 1 / km_from_bits(km_bits(node[count - 1] - node[0]) & km_bits(INFINITY));
    for (int i = 0; i < count; i++) {
        double above = 1, below = 1;
        for (int j = 0; j < count; j++) {
            above *= j == i ? 1 : scale * (x - node[j]);
            below *= j == i ? 1 : scale * (node[i] - node[j]);
        }
        weight[i] = above / below;
    }
}
