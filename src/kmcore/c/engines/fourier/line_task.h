/* What the stages of the line engine share. */
#pragma once

#include "engines/fourier/line.h"

#define GROUP 4 /* nodes added between checks of the tail */

typedef struct {
    const km_model *model;
    const km_transform *transform;
    km_block *block;
    km_line_scratch *work;
    km_output_list outputs;
    double power; /* the integrand holds e^((power - a) k) */
    int is_retry;
} km_line_task;

/* Turns the sums of terms into values and errors. */
void KM_ISA(km_finish_lines)(const km_line_task *c);
