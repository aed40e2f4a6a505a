/* The one driver: it validates rows, groups them by expiry, escalates from route to route and reports. */
#pragma once

#include <string.h>

#include "core/forward.h"
#include "driver/plan.h"
#include "driver/window.h"
#include "program/formulas.h"

/* A block, with what only the driver needs to know of its rows. */
typedef struct {
    km_progress progress; /* first, so that a pointer to it is one to the workspace */
    int is_stopped;
    km_block block, subset; /* the subset holds the rows that a later route gets */
    km_column dividend, payoff;
    km_column prepaid;       /* S e^(-q tau) */
    km_column forward_value; /* S e^(-q tau) - K e^(-r tau) */
    km_column scale;         /* turns a block's output into money, signed for the payoff */
    km_column miss;          /* the error over the tolerance: at most 1 if that is met */
    km_column result, result_error;
    km_column deviation, slope, black_price; /* of the Black inversion */
    km_column benchmark[KM_BASE_VARIANCE];   /* a benchmark's outputs, while the exact ones are found */
    uint8_t status[KM_BLOCK_ROWS], route[KM_BLOCK_ROWS];
    int special_count, special[KM_BLOCK_ROWS]; /* rows that no route gets: invalid, or a limit */
    int has_smile_forwards;
    int constant_rows;                         /* how far the columns of constant inputs are filled */
    int position;                              /* of the first row, in the window's order */

    const km_job *job;
    const km_window *window;
    km_plan plan;
    km_tally *tally;
    void *scratch;
} km_workspace;

/* A short cut for km_load_rows. It returns 0 unless it suits the block and every forward is ordinary. */
int KM_ISA(km_find_smile_forwards)(km_workspace *work);
/* What it adds to a price's error, per unit of the larger of the forward and the strike. */
#define KM_SMILE_ROUNDING (8 * KM_EPSILON)

/* The stages, in order. */
void KM_ISA(km_load_rows)(km_workspace *work);
void KM_ISA(km_set_tolerances)(km_workspace *work);
void KM_ISA(km_price_rows)(km_workspace *work);
void KM_ISA(km_set_limit)(km_workspace *work, int row);
void KM_ISA(km_report_prices)(km_workspace *work);
void KM_ISA(km_report_greeks)(km_workspace *work);
void KM_ISA(km_report_black_vega)(km_workspace *work);
void KM_ISA(km_report_model_vols)(km_workspace *work);
void KM_ISA(km_report_implied_vols)(km_workspace *work);

/* Prices again the unflagged rows whose errors are `excess` times too large. The Greeks stay as they are. */
void KM_ISA(km_refine_prices)(km_workspace *work, const double *excess);

/* Copies some rows of the block to the subset, keeping their expiries together. */
void KM_ISA(km_fill_subset)(km_workspace *work, const int *rows, int count);

/* Copies a column of the block to its rows' places in an array of the job, unless that is null. */
KM_INLINE void km_store_rows(const km_workspace *work, void *array, const void *column, size_t item_bytes)
{
    const km_window *window = work->window;
    int rows = work->block.rows;
    if (!array) return;
    char *to = (char *)array + window->start * item_bytes;
    const km_row_index *order = &window->order[work->position];
    if (window->is_reordered)
        for (int row = 0; row < rows; row++)
            memcpy(to + order[row] * item_bytes, (const char *)column + row * item_bytes, item_bytes);
    else
        memcpy(to + work->position * item_bytes, column, rows * item_bytes);
}

/* Writes work->result and result_error to the job, with NaN for the rows that have no value. */
void KM_ISA(km_store_result)(km_workspace *work, int result);

/* Statuses up to an overflow leave a row without a value; later ones only warn about it. */
KM_INLINE int km_is_void(int status) { return status != KM_STATUS_OK && status <= KM_STATUS_OVERFLOW; }

KM_INLINE void km_flag(km_workspace *work, int row, km_status status)
{
    if (work->status[row] == KM_STATUS_OK) work->status[row] = (uint8_t)status;
}

/* Whether a value outside the no-arbitrage bounds is reported unclipped. */
KM_INLINE int km_keeps_raw_values(const km_workspace *work)
{
    return work->plan.is_named || work->job->model->may_admit_arbitrage;
}

KM_INLINE void km_set_variances(const km_model *model, km_block *block)
{
    (model->variance ? model->variance : KM_ISA(km_formula_variance))(model, block);
}

KM_INLINE void km_find_vega_factors(const km_model *model, const km_block *block, double *factor)
{
    (model->vega_factor ? model->vega_factor : KM_ISA(km_formula_vega_factor))(model, block, factor);
}

KM_INLINE int km_count_parameters(const km_job *job)
{
    if (!job->model) return 1;
    return job->model->parameter_count + (job->settings.sigma0_rule == KM_SIGMA0_GIVEN);
}

km_outcome KM_ISA(km_run)(const km_job *job, ptrdiff_t start, ptrdiff_t stop, km_tally *tally);
