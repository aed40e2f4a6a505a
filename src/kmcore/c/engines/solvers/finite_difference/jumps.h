/* Jumps for finite differences. Each step of the diffusion lies between two half steps of the jumps (Strang's
   splitting), which are taken exactly: a Poisson number of moves by one matrix. */
#pragma once

#include "engines/solvers/finite_difference/generator.h"

/* What is left for the diffusion's steps, as a model of its own. */
typedef struct {
    km_diffusion diffusion; /* first, so that `evaluate` can cast its argument to this struct */
    const km_diffusion *whole;
    double drift, variance; /* added to the spot's */
} km_fd_remainder;

/* Returns `whole` itself if it has no jumps. */
const km_diffusion *KM_ISA(km_fd_without_jumps)(km_fd_remainder *remainder, const km_diffusion *whole,
                                                const km_scenario *scenario, int is_centred);

km_fd_jump_plan KM_ISA(km_fd_plan_jumps)(const km_diffusion *whole, const km_scenario *scenario);
/* Adds the jumps to a survey of the remainder. Returns 0 if no grid could follow them. */
int KM_ISA(km_fd_survey_jumps)(km_fd_jump_plan *plan, const km_problem *problem, const km_fd_line *line,
                               km_fd_survey *survey);
/* What the jumps add to the cost of one node's step, in the units of km_fd_work. */
double KM_ISA(km_fd_jump_work)(const km_fd_plan *plan, int states, km_fd_levels levels);

/* Row i holds the masses that one jump takes from node i to the nodes from first[i] on. */
typedef struct {
    int *first;
    size_t *start; /* of each row in `weight`, and the end of the last */
    double *weight;
    double intensity, excess; /* no eigenvalue is larger than 1 + excess */
} km_fd_jump_matrix;

/* Returns 0 if memory ran out. The caller closes the matrix in any case. */
int KM_ISA(km_fd_open_jumps)(km_fd_jump_matrix *matrix, const km_fd_generator *generator,
                             const km_jumps *jumps);
void KM_ISA(km_fd_close_jumps)(km_fd_jump_matrix *matrix);
/* Lets the masses jump for a time. */
void KM_ISA(km_fd_jump)(const km_fd_jump_matrix *matrix, const km_fd_generator *generator, double time,
                        const km_fd_fields *fields);
