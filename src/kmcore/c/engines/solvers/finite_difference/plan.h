/* The grids of an expiry, at every level of refinement. */
#pragma once

#include "engines/solvers/finite_difference/axis.h"
#include "engines/solvers/finite_difference/survey.h"
#include "engines/solvers/solver.h"

/* How a plan departs from the first one. */
typedef struct {
    int widening;       /* each moves the truncated ends further out */
    double fineness[3]; /* multiplies the cells of the spot and the factor, and the steps */
} km_fd_adjustment;

/* What the spot does at an end of its axis. */
typedef enum { KM_FD_STAYS, KM_FD_DRIFTS_BACK, KM_FD_REFLECTS } km_fd_end_rule;

/* The ends that may cut paths short. */
enum { KM_FD_LOW_SPOT, KM_FD_HIGH_SPOT, KM_FD_FACTOR, KM_FD_STRAYS };

typedef struct {
    const km_jump_law *law;
    km_jumps jumps; /* of the prepared scenario */
    double expected;
    int is_centred;  /* the jumps' steps take out their mean, and leave it to the diffusion's */
    double fineness; /* multiplies the spot's cells */
    double neglect;
} km_fd_jump_plan;

typedef struct {
    km_fd_adjustment adjustment;
    km_fd_jump_plan jumps;
    /* The spot's axis holds S / (spot e^(growth t)), which takes out most of a traded spot's drift. */
    double spot, growth;
    km_fd_axis axis[2];
    int steps; /* in time, at level 1 */

    double spot_end[2];  /* the logarithms that the spot's axis must reach */
    int is_confined;     /* and may not pass, because the formulas fail soon after */
    double spot_spacing; /* the most that the axis may have */
    km_fd_end_rule rule[2];
    int reaches_zero;    /* the low end stands for a zero that the spot can reach */
    double escape_power; /* from the low end, the spot would reach K with chance (end / K)^power at most */

    /* Bounds on the stray masses, set where a survey saw the state's true dynamics. A drift without diffusion
       makes the masses oscillate, and a solve that measures only such ripples uses these instead. */
    double most_stray[KM_FD_STRAYS];
} km_fd_plan;

/* Returns 0 if no grid could be found. */
int KM_ISA(km_fd_make_plan)(km_fd_plan *plan, const km_problem *problem, const km_scenario *scenario,
                            km_fd_adjustment adjustment);

/* These plan one axis each. `spread` adds to the width of the spot's bulk. */
void KM_ISA(km_fd_plan_factor)(km_fd_plan *plan, const km_fd_line *line, km_fd_survey survey);
int KM_ISA(km_fd_plan_spot)(km_fd_plan *plan, const km_problem *problem, const km_fd_line *line,
                            const km_fd_survey *survey, double spread);

/* This level resolves the coefficients' narrow features, and so the first effort's three finest do. */
#define KM_FD_DETAIL_LEVEL 4

/* How many time steps resolve the coefficients at the line's start: 16 to 2048, or 0 if memory ran out. */
int KM_ISA(km_fd_steps_needed)(const km_fd_line *line);

/* How many parts a cell needs to resolve the spot's volatility in the bulk, or 0 if memory ran out. */
double KM_ISA(km_fd_parts_needed)(const km_fd_line *line, const km_fd_axis *axis);

/* Puts the spot's nodes closest together within `width` of `centre`, both as logarithms. */
void KM_ISA(km_fd_centre_spot)(km_fd_plan *plan, double centre, double width);

/* Centres the spot's nodes on the peak of its law. Returns 0 if a solve failed. */
int KM_ISA(km_fd_focus)(km_fd_plan *plan, const km_problem *problem, const km_scenario *scenario);

/* The fineness that evens out the three directions' errors, for two states. Returns 0 if a solve failed. */
int KM_ISA(km_fd_balance)(const km_fd_plan *plan, const km_problem *problem, const km_scenario *scenario,
                          double *fineness);

/* The spot for which 1 stands on its axis. */
KM_INLINE double km_fd_unit(const km_fd_plan *plan, double time)
{
    return plan->spot * km_exp(plan->growth * time);
}

/* How far a payoff can move when a path is cut short, in the units of the values. */
KM_INLINE double km_fd_payoff_size(km_kind kind, double strike, double width)
{
    return km_payoff_unit(kind, strike, strike * km_min(1, width));
}
