/* What a caller asks of the driver, and the kernels of one instruction set. */
#ifndef KM_JOB_H
#define KM_JOB_H

#include "engines/solvers/monte_carlo/simulation.h"
#include "models/grid.h"
#include "models/hermite_surface/surface.h"
#include "routes/diffusion.h"

/* Rows that share nothing lose nothing in a shorter block, whose columns fit the first-level cache. */
#define KM_UNGROUPED_ROWS 256
/* Rows are grouped by expiry within windows of this many. Cut a job only at multiples of it, and the
   results do not depend on how it was cut. */
#define KM_WINDOW_ROWS 16384
#define KM_MAX_DIMENSIONS 32

enum {
    KM_INPUT_SPOT,
    KM_INPUT_STRIKE, /* the terminal price, for a density */
    KM_INPUT_MATURITY,
    KM_INPUT_RATE,
    KM_INPUT_DIVIDEND,
    KM_INPUT_PAYOFF,
    KM_INPUT_PARAMETER, /* the model's parameters and then any sigma0; or the quote, with no model */
    KM_INPUTS = KM_INPUT_PARAMETER + KM_MAX_PARAMETERS + 1
};

typedef enum { KM_CALL, KM_PUT, KM_BINARY_CALL, KM_BINARY_PUT, KM_TERMINAL_DENSITY } km_payoff;
typedef enum { KM_FLOAT64, KM_FLOAT32, KM_INT64, KM_INT32, KM_INT8 } km_number_type;

/* An aligned array broadcast to the job's shape: its strides are in bytes, and zero where it repeats. */
typedef struct {
    const char *data;
    km_number_type type;
    ptrdiff_t strides[KM_MAX_DIMENSIONS];
} km_input;

enum {
    KM_RESULT_PRICE,
    KM_RESULT_DELTA,
    KM_RESULT_GAMMA,
    KM_RESULT_THETA,
    KM_RESULT_RHO,
    KM_RESULT_DIVIDEND_RHO,
    KM_RESULT_VEGA,
    KM_RESULT_BLACK_VEGA,
    KM_RESULT_VOL,
    KM_RESULT_PARAMETER, /* the derivative by each */
    KM_RESULT_SIGMA0 = KM_RESULT_PARAMETER + KM_MAX_PARAMETERS,
    KM_RESULT_BASE, /* a series' Black-Scholes price; asking for it asks for sigma0 and every term too */
    KM_RESULT_TERM,
    KM_RESULTS = KM_RESULT_TERM + KM_MAX_ORDER + 1
};

/* A method is one of these, or the km_route_code of one of the model's named routes. */
enum { KM_METHOD_AUTO = -1, KM_METHOD_EXACT = -2 };

typedef struct {
    const km_model *model; /* null asks for the implied volatilities of quotes */
    int method;
    double tolerance; /* for KM_METHOD_AUTO and adaptive routes */
    km_settings settings;

    int dimensions; /* at least 1; rows count through the shape in C order */
    ptrdiff_t shape[KM_MAX_DIMENSIONS];
    km_input input[KM_INPUTS];

    /* Contiguous results, null where not wanted. An error needs its value. */
    double *value[KM_RESULTS], *error[KM_RESULTS];
    uint8_t *route, *status;

    /* Optional. Slow routes call it every few milliseconds with the row reached; a nonzero answer stops the
     * run. */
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

typedef struct {
    const char *instruction_set;
    const km_model *const *models; /* ends with a null */
    /* Prices rows start to stop - 1 and adds to the tally. Any number of threads may share a job. */
    km_outcome (*run)(const km_job *job, ptrdiff_t start, ptrdiff_t stop, km_tally *tally);
    const km_route *(*find_route)(const km_model *model, int code, const km_settings *settings);
    void (*link_model)(km_custom_model *custom);
    void (*link_grid)(km_grid *grid);
    /* Applies a vector function by name, so that its error can be measured. Returns 0 for an unknown name. */
    int (*vector_math)(const char *name, ptrdiff_t count, const double *x, const double *y, double *result);
    km_simulation_outcome (*simulation_steps)(const km_simulation *simulation, int *steps);
    km_simulation_outcome (*simulate)(const km_simulation *simulation, int64_t start, int64_t stop);
    const km_surface_kernels *surfaces;
} km_kernels;

/* The kernels that this processor can run, from 0 for the fastest; null past the last. */
const km_kernels *km_available_kernels(int rank);

#endif
