/* The implicit step of a chain that moves to neighbouring nodes: the solution x of

       (1 + k (down[i] + up[i] + killing[i])) x[i] - k up[i - 1] x[i - 1] - k down[i + 1] x[i + 1] = b[i].

   Each pivot is a sum, as in Grassmann, Taksar and Heyman (1985), so nothing cancels even where a rate passes
   1e16. The sweep is written a node at a time, so that a caller can run many chains side by side. */
#pragma once

#include "math/simd.h"

/* The inverse of a node's pivot. `diagonal` is 1 + k killing. `share` starts at zero, and goes from node to
   node as the part of the pivot that does not move up. */
KM_INLINE double km_sweep_pivot(double k, double down, double up, double diagonal, double *share)
{
    double kept = km_fma(k * down, *share, diagonal), pivot = 1 / km_fma(k, up, kept);
    *share = kept * pivot;
    return pivot;
}

/* On the way up, from the node below. */
KM_INLINE double km_sweep_up(double k, double up_below, double x_below, double b, double pivot)
{
    return km_fma(k * up_below, x_below, b) * pivot;
}

/* On the way back, from the node above. */
KM_INLINE double km_sweep_down(double k, double down_above, double x_above, double x, double pivot)
{
    return km_fma(k * down_above * pivot, x_above, x);
}

/* One whole chain with no killing, in place. `pivot` is scratch space. */
KM_INLINE void km_sweep_chain(double k, const double *down, const double *up, int count, double *x,
                              double *pivot)
{
    double share = 0, up_below = 0, last = 0;
    for (int i = 0; i < count; i++) {
        pivot[i] = km_sweep_pivot(k, down[i], up[i], 1, &share);
        x[i] = last = km_sweep_up(k, up_below, last, x[i], pivot[i]);
        up_below = up[i];
    }
    for (int i = count - 2; i >= 0; i--) x[i] = last = km_sweep_down(k, down[i + 1], last, x[i], pivot[i]);
}
