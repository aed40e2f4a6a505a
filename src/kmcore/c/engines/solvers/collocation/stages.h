/* The steps in time. The timeline is cut into stages, which end on all its knots. */
#pragma once

#include "engines/solvers/collocation/survey.h"

#define KM_MOST_TIME_LEVEL 12

/* One piece of the timeline, or several short ones. */
typedef struct {
    int first, end; /* of the pieces */
    /* The rough version's Magnus steps, which the best one halves. With none, the coefficients' means are as
       good as exact, and both take one exponential. */
    int steps;
    double middle; /* where several pieces are halved, counted in pieces */
} km_stage;

typedef struct {
    int means, steps; /* the stages without steps, and the steps of the others */
} km_step_count;

/* The stage that ends before piece `end`. Each level makes the steps half as long. */
km_stage KM_ISA(km_stage_before)(const km_survey *survey, int end, int level);
km_step_count KM_ISA(km_count_steps)(const km_survey *survey, int level);
/* The time at which a stage's step begins, or for `step` = `steps` the stage ends. */
double KM_ISA(km_step_time)(const km_partition *timeline, const km_stage *stage, int step, int steps);
