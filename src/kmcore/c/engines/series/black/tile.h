/* The parts of the series engine, which works on a tile of expiries at a time. */
#pragma once

#include "engines/series/black/series.h"

/* Up to KM_LANES expiries of a block, and what prices them. */
typedef struct {
    const km_model *model;
    const km_settings *settings;
    km_block *block;
    km_series_scratch *work;
    int first_expiry, first_row, end_row;
    int is_shared;                               /* some expiry has several rows */
    int lane_of_row[KM_BLOCK_ROWS];              /* set if is_shared */
    KM_ALIGNED km_lanes deviation, inverse_deviation, peak; /* s, 1/s, and the envelope's factor */
    km_lanes term_share[KM_MAX_ORDER]; /* each term's envelope, as a share of a value at the money */
} km_tile;

static inline void km_spread_to_rows(const km_tile *t, double *column, const double *by_lane)
{
    if (t->is_shared)
        for (int row = t->first_row; row < t->end_row; row++) column[row] = by_lane[t->lane_of_row[row]];
    else
        km_lanes_scale(column + t->first_row, 1, by_lane, t->end_row - t->first_row);
}

/* Sets each lane's deviation, its inverse and its peak. */
void KM_ISA(km_measure_base)(km_tile *t, const double *variance);

/* Whether plain.h serves the tile; and its whole work, once the terms are expanded. */
int KM_ISA(km_is_plain_tile)(const km_tile *t);
void KM_ISA(km_price_plain_tile)(km_tile *t);

/* Prices the Black-Scholes base of every row, once the expansion has its variance. */
void KM_ISA(km_price_base)(km_tile *t);

/* Sets an output's value, and its error to the envelope plus the rounding. */
void KM_ISA(km_evaluate_form)(const km_tile *t, const km_form *form, const double *envelope, int output,
                              int has_base);

/* The envelope of the last two terms, and of any up to the series' estimate order. It must be called for the
   value before any Greek. */
void KM_ISA(km_estimate_error)(km_tile *t, int output, double *envelope);

/* The last step of that, for a series that may have gaps. */
void KM_ISA(km_raise_over_gaps)(km_tile *t, int output, double *envelope);

/* Raises each row's greek_error to this envelope's share of the Greek's size. */
void KM_ISA(km_weigh_greek_error)(const km_tile *t, const km_form *form, const double *envelope);
