/* Bounds on the tails of a tile of expiries, from one moment on each side. */
#pragma once

#include "engines/fourier/line.h"

/* Each side's first alias gets this share of the tolerance; all aliases together stay under half. */
#define KM_ALIAS_SHARE 0.215

/* A tile of expiries. Point i probes the right tail of expiry first + i, and point count + i its left. */
typedef struct {
    int first, count, extra_digits;
    km_point_column side, deviation, narrowest, log_tolerance, gaussian_order, p, log_bound;
} km_probes;

void KM_ISA(km_place_probes)(const km_model *model, const km_block *block, const km_line_plan *plan,
                             km_probes *tile, km_points *points);

/* For expiries of one row: leaves each saddle in alpha (NaN if there is none beyond the poles), and tightens
   the tolerance to a share of the integrand's size there. */
void KM_ISA(km_aim_at_saddles)(const km_transform *transform, const km_request *request, km_probes *tile,
                               km_points *points, km_line_plan *plan);

/* A value beyond the money is at most e^(log_bound + (1 - a) k) for a vanilla, else e^(log_bound - a k). */
void KM_ISA(km_bound_tails)(const km_transform *transform, const km_request *request, km_probes *tile,
                            km_points *points);
