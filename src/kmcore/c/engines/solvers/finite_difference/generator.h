/* The diffusion's generator on one level's grid, by central differences in the states themselves, which
   are exact for the forward. Node (i, j), for spot i and factor j, is entry i stride + j of a field. */
#pragma once

#include "engines/solvers/finite_difference/plan.h"

/* Every field has this many rows of zeros before and after it, so that no loop needs a special end. */
#define KM_FD_MARGIN 8

enum {
    KM_FD_SPOT_DRIFT,
    KM_FD_SPOT_VARIANCE,
    KM_FD_FACTOR_DRIFT,
    KM_FD_FACTOR_VARIANCE,
    KM_FD_COVARIANCE,
    KM_FD_RATE,
    KM_FD_COEFFICIENTS
};

typedef struct {
    const km_fd_plan *plan;
    const km_diffusion *diffusion;
    const km_scenario *scenario;
    double correlation;
    km_fd_levels levels;
    int spots, factors, stride;
    double *spot, *factor; /* the nodes */

    /* The weights of a node's neighbours. A field whose row stride is 0 has one row for all spots. */
    double *spot_down, *spot_up, *mixed;
    double *factor_down, *factor_up, *killing; /* killing is the short rate, less the scenario's rate */
    int factor_stride, killing_stride, discounts;

    /* What does not change from step to step: for each node, 1 over the gaps below, above and across it. */
    double *spot_weights, *factor_weights;

    /* Coefficients are averaged a batch of rows at a time. After the factor's nodes, a row has a point on
       either side of each step in the factor. Rows that may hold a kink have several samples in each cell. */
    int batch, columns, samples, first_sampled, end_sampled;
    double *sample_spot, *sample_factor;
    double *point[2], *weight, *raw[KM_FD_COEFFICIENTS], *mean[KM_FD_COEFFICIENTS];
    int instants;
    km_fd_instant instant[KM_FD_MOST_INSTANTS];
    void *memory;
} km_fd_generator;

/* Returns 0 if memory ran out. The caller frees `memory`. */
int KM_ISA(km_fd_open_generator)(km_fd_generator *generator, const km_fd_plan *plan,
                                 const km_problem *problem, const km_scenario *scenario, double correlation,
                                 km_fd_levels levels);

/* Sets the weights from the coefficients' means over a step. */
void KM_ISA(km_fd_set_generator)(km_fd_generator *generator, const km_fd_step_in_time *step);

/* How many samples a cell has that may hold a kink. */
int KM_ISA(km_fd_count_samples)(const km_fd_plan *plan, const km_diffusion *diffusion);

/* Sets the means of some rows, over the generator's instants. */
void KM_ISA(km_fd_average_rows)(km_fd_generator *generator, int first, int rows);
/* The same for a row that lies on a step in the spot. */
void KM_ISA(km_fd_average_step)(km_fd_generator *generator, int row);

/* The cost of a level, in nodes times steps of a generator that does not change. */
double KM_ISA(km_fd_work)(const km_fd_plan *plan, const km_diffusion *diffusion, km_fd_levels levels);

/* Fields laid out like the generator's, and zero at first. Only `mass` and the pivots carry over between
 * steps. */
typedef struct {
    double *mass, *scratch[2], *spot_pivot, *factor_pivot;
    double *row; /* one row */
} km_fd_fields;

/* The scheme's usual weight, which is stable at any correlation, and the one that damps stiff modes fully. */
#define KM_FD_THETA (1.0 / 3)
#define KM_FD_DAMPING_THETA 0.2928932188134524 /* 1 - 1/sqrt 2 */

/* Moves the masses forwards by one step in time. The last step's pivots serve unless `is_new`. */
void KM_ISA(km_fd_step)(const km_fd_generator *generator, const km_fd_fields *fields, double step,
                        double theta, int is_new);
