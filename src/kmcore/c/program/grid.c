#include "program/grid.h"

#define SAMPLES 8
/* A spot in a quiet part of the grid may drift out of it, so it counts as having this share of the highest
   volatility. */
#define LEAST_SHARE 0.01

double KM_ISA(km_grid_variance)(const km_grid *grid, double spot, double maturity, double shift)
{
    double mean = 0, least = LEAST_SHARE * (grid->highest + shift);
    for (int n = 0; n < SAMPLES; n++) {
        double vol = km_grid_vol(grid, km_grid_rows(grid, maturity * (n + 0.5) / SAMPLES), spot) + shift;
        mean += vol * vol / SAMPLES;
    }
    return km_max(least * least, mean) * maturity;
}
