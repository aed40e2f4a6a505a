/* A window of a job's rows: its inputs as plain doubles, and the order in which to price them. */
#pragma once

#include "core/job.h"

typedef uint16_t km_row_index;
_Static_assert(2 * KM_WINDOW_ROWS < 65536, "rows and hash slots are counted in 16 bits");

typedef struct {
    ptrdiff_t start;
    int rows, inputs;
    const double *column[KM_INPUT_COUNT]; /* null where the input is `constant` throughout */
    double constant[KM_INPUT_COUNT];

    /* Position i of the order is row order[i]. Rows of one expiry are adjacent, and vanillas come first. */
    int is_reordered; /* else `order` is unset, and position i is row i */
    int is_grouped;   /* else `expiry_start` is unset, and every row is an expiry of its own */
    int vanillas;     /* how many positions hold calls and puts */
    int expiries;
    km_row_index order[KM_WINDOW_ROWS], expiry_start[KM_WINDOW_ROWS + 2];

    /* Working space of the grouping. */
    uint32_t hash[KM_WINDOW_ROWS];
    km_row_index run_start[KM_WINDOW_ROWS + 2], expiry_of[KM_WINDOW_ROWS], first_run[KM_WINDOW_ROWS];
    km_row_index slots[2 * KM_WINDOW_ROWS];
} km_window;

/* How many inputs cannot be read in place. `buffers` needs a window's length for each. */
int KM_ISA(km_count_buffers)(const km_job *job, int inputs);

void KM_ISA(km_open_window)(km_window *window, const km_job *job, double *buffers);

/* Orders the rows by payoff, and by expiry too if `key_inputs` has a bit for each input that makes one. */
void KM_ISA(km_order_rows)(km_window *window, unsigned key_inputs);
