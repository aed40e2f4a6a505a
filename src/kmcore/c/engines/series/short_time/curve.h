/* An expiry of a local volatility, as dF = vol(x) F dW with x = ln(F / today's forward), run for unit time.

   Carry and time dependence go into the scale of vol. That is exact if the forward's volatility is a function
   of time multiplied by one of the forward, as for CEV. */
#pragma once

#include "core/diffusion.h"
#include "math/elementary.h"
#include "math/quadrature.h"

#define KM_CURVE_MOST_POINTS (9 * KM_GAUSS_NODES)

typedef struct {
    const km_diffusion *diffusion;
    const km_scenario *scenario;
    double forward;
    double middle_spot; /* the spot that stands for x = 0, half way to the maturity */
    double clock;       /* turns the volatility at that time into vol */
    double deviation;   /* vol(0) */
} km_curve;

/* vol, and the first four derivatives of its logarithm from slope[1] on. */
typedef struct {
    double vol, slope[5];
} km_vol_shape;

km_curve KM_ISA(km_open_curve)(const km_diffusion *diffusion, const km_scenario *scenario);

/* Whether the change of clock is exact, as far as probes within two deviations can tell. */
int KM_ISA(km_curve_is_exact)(const km_curve *curve);

/* For up to KM_CURVE_MOST_POINTS points. */
void KM_ISA(km_curve_vols)(const km_curve *curve, int count, const double *x, double *vol);

/* For up to KM_GAUSS_NODES points. */
void KM_ISA(km_curve_shapes)(const km_curve *curve, int count, const double *x, km_vol_shape *shape);

/* At the price that lies half way between the forward and the point x. */
KM_INLINE km_vol_shape km_shape_half_way(const km_curve *curve, double x)
{
    double middle = km_log1p(km_expm1(x) / 2);
    km_vol_shape shape;
    KM_ISA(km_curve_shapes)(curve, 1, &middle, &shape);
    return shape;
}

/* The mean of 1/vol over one panel. */
double KM_ISA(km_curve_mean_inverse)(const km_curve *curve, double from, double to);

/* (2 C C'' - C'^2 + vol^2)/8 for C = vol F: the heat kernel's potential, less that of Black's model. */
KM_INLINE double km_excess_potential(const km_vol_shape *shape)
{
    return shape->vol * shape->vol * km_fma(shape->slope[1], shape->slope[1], 2 * shape->slope[2]) / 8;
}
