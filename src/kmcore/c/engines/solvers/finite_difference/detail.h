/* Narrow features of the coefficients, such as a day of high volatility. If every grid stepped over one,
   all would agree on a wrong price, so the formulas are scanned finely and the grids made to see it. */
#ifndef KM_FD_DETAIL_H
#define KM_FD_DETAIL_H

#include "engines/solvers/finite_difference/axis.h"
#include "engines/solvers/finite_difference/survey.h"

/* The level that is made fine enough, so that the three finest of the first ladder are. */
#define KM_FD_DETAIL_LEVEL 4

/* How many steps follow the coefficients at the line's start, from 16 to 2048. Both return 0 if memory ran
   out. */
int KM_ISA(km_fd_steps_needed)(const km_fd_line *line);

/* How many parts of a cell follow the spot's volatility in the bulk. */
double KM_ISA(km_fd_parts_needed)(const km_fd_line *line, const km_fd_axis *axis);

#endif
