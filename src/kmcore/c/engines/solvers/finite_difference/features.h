/* Asks the analysis for the timeline, and for the features along each state. */
#pragma once

#include "engines/solvers/finite_difference/plan.h"

/* Starts the plan's clock anew, on the timeline for the states in `box`. Returns 0 if there is none. */
int KM_ISA(km_fd_find_timeline)(km_fd_plan *plan, const km_problem *problem, const km_box *box);

/* The states that two surveys found, short of their limits. `factor` is null if there is none. */
km_box KM_ISA(km_fd_surveyed_box)(const km_fd_line *line, const km_fd_survey *spot, km_interval bounds,
                                  const km_fd_survey *factor);

/* Sets a state's features within the plan's `states_box`. Returns 0 if there are too many. */
int KM_ISA(km_fd_find_features)(km_fd_plan *plan, const km_problem *problem, int state,
                                const km_fd_survey *survey);

km_inquiry KM_ISA(km_fd_inquiry)(const km_fd_plan *plan, const km_problem *problem, const km_box *box);
