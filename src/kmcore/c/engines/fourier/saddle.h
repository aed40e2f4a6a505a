/* Fourier inversion along a hyperbola through the integrand's saddle, one contour a row. Bending the
   contour makes a slowly decaying transform fall off quickly, and the saddle keeps far wings accurate. */
#pragma once

#include "engines/fourier/transform.h"

/* The contours of up to KM_POINTS rows: a(y) = alpha + scale (sin(psi) (cosh y - 1) + i cos(psi) sinh y). */
typedef struct {
    int first, count;
    KM_ALIGNED km_point_column alpha, scale;
    km_point_column bend;      /* the sign of psi */
    km_point_column is_middle; /* 1 if alpha lies between the poles */
    km_point_column log_peak;  /* ln of the vanilla integrand's size at alpha */
} km_contours;

/* With `outer_only`, the strip between the poles is used only where no moment beyond it is finite. */
void KM_ISA(km_find_contours)(const km_model *model, const km_transform *transform, const km_block *block,
                              int outer_only, km_points *points, km_contours *contours);

typedef struct {
    double even, odd; /* sums over alternate nodes */
    double sizes, noise, last;
    double bulk; /* the sizes within KM_BULK */
} km_saddle_sums;

typedef struct {
    double accuracy; /* aimed at, per unit of the terms' summed sizes */
    double step;
    double lowest; /* with jumps: the least exponent so far, or -infinity once it has risen again */
    int nodes, attempts;
    km_saddle_sums of[KM_BASE_VARIANCE];
} km_saddle_row;

typedef struct {
    km_points points;
    km_contours contours;
    km_saddle_row row[KM_POINTS];
} km_saddle_scratch;

/* The second keeps out of the strip between the poles, where a tiny price is found as a difference. */
km_engine KM_ISA(km_saddle_engine), KM_ISA(km_outer_saddle_engine);

#define KM_SADDLE_ROUTE(engine, transform)                                                                   \
    .code = KM_ROUTE_FOURIER_SADDLE, .run = KM_ISA(engine), .scratch_bytes = sizeof(km_saddle_scratch),      \
    .mathematics = transform
