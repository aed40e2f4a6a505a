/* A local volatility given on a grid of times and spots: linear in the spot, and flat outside the grid. */
#pragma once

#include "program/formulas.h"

struct km_grid {
    int times, spots;
    int is_stepped;            /* row i holds from time i - 1 to time i; if not, time is interpolated too */
    const double *time, *spot; /* increasing */
    const double *vol;         /* a row for each time */
    double highest;            /* of the volatilities */
};

KM_INLINE const km_grid *km_grid_of(const km_diffusion *diffusion)
{
    return ((const km_formulas *)diffusion->formulas)->grid;
}

/* A point lies `share` of the way from one node of an axis to the next. Outside it, the two are one. */
typedef struct {
    int low, high;
    double share;
} km_grid_place;

/* A point on a node belongs to the interval that ends there. */
KM_INLINE km_grid_place km_grid_find(const double *axis, int count, double x)
{
    if (!(x > axis[0])) return (km_grid_place){0, 0, 0};
    if (x > axis[count - 1]) return (km_grid_place){count - 1, count - 1, 0};
    int low = 0;
    for (int span = count - 1; span > 1; span -= span / 2) low += axis[low + span / 2] < x ? span / 2 : 0;
    return (km_grid_place){low, low + 1, (x - axis[low]) / (axis[low + 1] - axis[low])};
}

KM_INLINE km_grid_place km_grid_rows(const km_grid *grid, double time)
{
    km_grid_place rows = km_grid_find(grid->time, grid->times, time);
    return grid->is_stepped ? (km_grid_place){rows.high, rows.high, 0} : rows;
}

KM_INLINE double km_grid_in_row(const km_grid *grid, int row, km_grid_place columns)
{
    const double *vol = grid->vol + (size_t)row * grid->spots;
    return km_fma(columns.share, vol[columns.high] - vol[columns.low], vol[columns.low]);
}

KM_INLINE double km_grid_vol(const km_grid *grid, km_grid_place rows, double spot)
{
    km_grid_place columns = km_grid_find(grid->spot, grid->spots, spot);
    double early = km_grid_in_row(grid, rows.low, columns);
    return km_fma(rows.share, km_grid_in_row(grid, rows.high, columns) - early, early);
}

/* The rough total variance of a spot that stays put. It is zero only if the whole shifted grid is. */
double KM_ISA(km_grid_variance)(const km_grid *grid, double spot, double maturity, double shift);
