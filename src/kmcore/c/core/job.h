/* What a caller asks of the driver. */
#pragma once

#include "core/model.h"

typedef enum { KM_FLOAT64, KM_FLOAT32, KM_INT64, KM_INT32, KM_INT8 } km_number_type;

/* An aligned array broadcast to the job's shape: its strides are in bytes, and zero where it repeats. */
typedef struct {
    const char *data;
    km_number_type type;
    ptrdiff_t strides[KM_MAX_DIMENSIONS];
} km_input;

typedef struct {
    const km_model *model; /* null asks for the implied volatilities of quotes */
    int method;
    double tolerance; /* for KM_METHOD_AUTO and adaptive routes */
    km_settings settings;

    int dimensions; /* at least 1; rows count through the shape in C order */
    ptrdiff_t shape[KM_MAX_DIMENSIONS];
    km_input input[KM_INPUT_COUNT];

    /* Contiguous results, null where not wanted. An error needs its value. */
    double *value[KM_RESULT_COUNT], *error[KM_RESULT_COUNT];
    uint8_t *route, *status;

    /* Optional. Slow routes call it every few milliseconds with the row reached. A nonzero answer stops the
       run. */
    int (*progress)(void *context, double row);
    /* Optional. Lets several threads run the same rows: each skips a block unless this gives it to them. A
       thread asks for its blocks by increasing position. */
    int (*claim)(void *context, ptrdiff_t position);
    void *context;
} km_job;

/* Counts of flagged rows: by status, and by the first parameter out of range. */
typedef struct {
    int64_t status[KM_STATUS_COUNT], parameter[KM_MAX_PARAMETERS + 1];
} km_tally;

typedef enum { KM_DONE, KM_OUT_OF_MEMORY, KM_NO_SUCH_ROUTE, KM_STOPPED } km_outcome;
