/* Fourier inversion by the midpoint rule on a vertical line. An expiry's strikes share one set of nodes. */
#pragma once

#include "engines/fourier/transform.h"

/* A binary's Greeks peak more narrowly than a vanilla's, so their size counts for this share of it. */
#define KM_BINARY_SIZE 0.25

/* The rule of each expiry. For a binary or a density, tolerances and bounds are per unit of strike. */
typedef struct {
    /* The moneyness that the nodes serve; a strike beyond is worth less than `alias`. */
    KM_ALIGNED km_column low, high;
    km_column tolerance;
    km_column narrowest;               /* with jumps: the deviation of the density's sharpest peak */
    km_column alpha, step;             /* node j is alpha + i (j + 1/2) step */
    km_column alias[KM_BASE_VARIANCE]; /* by output: the error from the rule's periodicity */
    km_column size[KM_BASE_VARIANCE];  /* with jumps: the most that a Greek counts for over all strikes */
} km_line_plan;

/* With `extra_digits`, each expiry must be one row. Its line then passes through the saddle, which keeps a
   small value's relative accuracy, and the rule is finer than asked by that many digits. */
void KM_ISA(km_plan_lines)(const km_model *model, const km_transform *transform, const km_block *block,
                           const km_output_list *outputs, int extra_digits, km_points *points,
                           km_line_plan *plan);

typedef struct {
    km_points points;
    km_line_plan plan;
    /* By expiry, for a strike midway between low and high. The next two are by output too. */
    km_column centre, reach; /* reach: how much larger a term can be at another strike */
    km_column unit;          /* turns a sum of terms' sizes into a Greek's size over all strikes */
    km_column sizes[KM_BASE_VARIANCE], tail[KM_BASE_VARIANCE], last_group[KM_BASE_VARIANCE];
    km_column transform_error[KM_BASE_VARIANCE]; /* in the sum, if the transform has an error */
    km_column bulk[KM_BASE_VARIANCE];          /* a Greek's size over all strikes, per unit of step */
    km_column forward_pole[2], strike_pole[2]; /* the poles' aliases, for the put and for the call */
    /* By row: the phase at the middle of the next group, and its turns over 1/2, 3/2 and 4 steps. */
    struct {
        km_column re, im;
    } phase, inner, outer, leap;
    km_point_column rise; /* with jumps, by group of nodes: the envelope over the last term's size */
    int nodes[KM_BLOCK_ROWS], open[KM_BLOCK_ROWS + 1];
} km_line_scratch;

km_engine KM_ISA(km_line_engine);

#define KM_LINE_ROUTE(transform)                                                                             \
    .code = KM_ROUTE_FOURIER_LINE, .run = KM_ISA(km_line_engine), .scratch_bytes = sizeof(km_line_scratch),  \
    .mathematics = transform, .shares_expiries = km_always
/* For a transform whose contour may not bend. It gives each row an expiry of its own. */
#define KM_SADDLE_LINE_ROUTE(transform, extra_digits)                                                        \
    .code = KM_ROUTE_FOURIER_SADDLE, .run = KM_ISA(km_line_engine),                                          \
    .scratch_bytes = sizeof(km_line_scratch), .mathematics = transform, .order = extra_digits
