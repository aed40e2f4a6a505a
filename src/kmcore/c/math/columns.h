/* Complex numbers at a batch of points, with the two parts apart so that loops over them vectorise. */
#ifndef KM_COLUMNS_H
#define KM_COLUMNS_H

#include "math/complex.h"

/* Few enough for a transform's stages to stay in the first-level cache. */
#define KM_POINTS 128
typedef double km_point_column[KM_POINTS + 8];

typedef struct {
    km_point_column re, im;
} km_complex_column;

KM_INLINE km_complex km_get(const km_complex_column *column, int i)
{
    return km_cx(column->re[i], column->im[i]);
}

KM_INLINE void km_put(km_complex_column *column, int i, km_complex z)
{
    column->re[i] = z.re;
    column->im[i] = z.im;
}

KM_INLINE km_complex km_convexity(km_complex a) { return km_cmul(a, km_cx(a.re - 1, a.im)); }

#endif
