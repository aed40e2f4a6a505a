/* The grids of an expiry, at every level of refinement. */
#pragma once

#include "engines/solvers/finite_difference/axis.h"
#include "engines/solvers/finite_difference/survey.h"
#include "engines/solvers/solver.h"

/* How a plan departs from the first one. */
typedef struct {
    int widening;       /* each moves the truncated ends further out */
    double fineness[3]; /* multiplies the cells of the spot and the factor, and the steps */
    int event_fineness; /* multiplies the steps of pieces that are gathered in one span */
/* The first steps damp the point mass more, as they must where the cells are much finer than the steps. */
    int is_damped;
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

/* Kinks or steps that no edge can follow, since their place depends on another axis. */
typedef struct {
    km_edge kind[2];  /* the worst along each state */
    km_interval spot; /* the part of the spot's axis that may hold them */
} km_fd_inside;

typedef struct {
    km_fd_adjustment adjustment;
    km_fd_jump_plan jumps;
    /* The spot's axis holds S / (spot e^(growth t)), which takes out most of a traded spot's drift. It is
       linear if the spot can cross zero, and else logarithmic. */
    double spot, growth;
    km_fd_axis axis[2];
    km_fd_clock clock;
    km_fd_inside inside;

    km_scenario scenario;    /* the prepared one */
    km_box states_box, time_box; /* in which the axes' features and the timeline were found */
    double neglect;
    double unseen; /* what the features leave out, as a share of an at-the-money price */

    /* For each state and side: a natural limit at which the axis ends, and which it must follow. */
    km_fd_limit held[2][2];

    double spot_end[2];  /* the coordinates that the spot's axis must reach */
    int is_confined;     /* and may not pass, because the formulas fail soon after */
    double spot_spacing; /* the most that the axis may have */
    km_fd_end_rule rule[2];
    int reaches_zero;    /* the low end stands for a zero that the spot can reach */
    double escape_power; /* from the low end, the spot would reach K with chance (end / K)^power at most */
    /* If not zero, the noise outweighs the drift at a zero that reflects, and their ratio goes by this power.
     */
    double reflection_power;

    /* Bounds on the stray masses, set where a survey saw the state's true dynamics. A drift without diffusion
       makes the masses oscillate, and a solve that measures only such ripples uses these instead. */
    double most_stray[KM_FD_STRAYS];
} km_fd_plan;

/* Returns 0 if no grid could be found. The caller frees the plan in any case. */
int KM_ISA(km_fd_make_plan)(km_fd_plan *plan, const km_problem *problem, const km_scenario *scenario,
                            km_fd_adjustment adjustment);
void KM_ISA(km_fd_free_plan)(km_fd_plan *plan);

/* The same grids with their edges on a nearby scenario's features. It borrows from `plan`. Returns 0 if they
   cannot follow, and the caller drops it in any case. */
int KM_ISA(km_fd_follow_plan)(km_fd_plan *followed, const km_fd_plan *plan, const km_problem *problem,
                              const km_scenario *moved);
void KM_ISA(km_fd_drop_followed)(km_fd_plan *followed);

/* These plan one axis each, whose features are known. `spread` adds to the width of the spot's bulk. */
void KM_ISA(km_fd_plan_factor)(km_fd_plan *plan, const km_fd_line *line, km_fd_survey survey);
void KM_ISA(km_fd_plan_spot)(km_fd_plan *plan, const km_problem *problem, const km_fd_line *line,
                             const km_fd_survey *survey, const km_end *zero, double spread);

/* The lowest and highest spots that can matter, on the spot's axis. */
km_interval KM_ISA(km_fd_spot_bounds)(const km_problem *problem, const km_fd_line *line, const km_end *zero);

/* Puts the spot's nodes closest together within `width` of `centre`, both as coordinates. */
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

KM_INLINE int km_fd_crosses_zero(const km_fd_plan *plan) { return plan->axis->shape == KM_FD_LINEAR; }

/* The factor has a pole that it comes very near, so its axis is logarithmic and the steps are not split. */
KM_INLINE int km_fd_is_singular(const km_fd_plan *plan) { return plan->axis[1].shape == KM_FD_LOG; }

/* The error is a power series in the spacing. */
KM_INLINE int km_fd_is_clean(const km_fd_plan *plan)
{
    return !plan->inside.kind[0] && !plan->inside.kind[1];
}

/* How far a payoff can move when a path is cut short, in the units of the values. */
KM_INLINE double km_fd_payoff_size(const km_fd_plan *plan, km_kind kind, double strike)
{
    double width = plan->axis->width;
    if (km_fd_crosses_zero(plan))
        return km_payoff_unit(kind, strike + plan->spot * width, plan->spot * width);
    return km_payoff_unit(kind, strike, strike * km_min(1, width));
}

/* A grid's level in each direction. */
typedef struct {
    int spot, factor, time;
} km_fd_levels;

KM_INLINE km_fd_levels km_fd_level(int level) { return (km_fd_levels){level, level, level}; }
