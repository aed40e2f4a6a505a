/* Where one state goes, found from the coefficients alone: a rough Markov chain for that state with the
   other held still, on nodes whose distances from the start span twenty decades. */
#pragma once

#include "core/diffusion.h"

/* The share of the maturity that has passed after a share of the steps. The first steps are short enough
   to resolve a point mass, and the later ones are nearly even. */
KM_INLINE double km_fd_elapsed(double share) { return share * share * (2 - share); }

typedef struct {
    const km_diffusion *diffusion;
    const km_scenario *scenario;
    int state;       /* the one that moves */
    double start[2]; /* the spot is in units of today's spot times e^(growth t), here and in the results */
    double growth;
    double neglect; /* the chance with which the state may pass either end */
    int steps;     /* that follow the coefficients in time */
} km_fd_line;

typedef struct {
    double quartile[3]; /* of the time spent until the maturity */
    double end[2];      /* low and high; 0 or infinite if the state outruns the survey */
    double limit[2];    /* where the coefficients stop being finite, or the same as for no end */
} km_fd_survey;

/* Returns 0 if memory ran out or the coefficients are not finite at the start. */
int KM_ISA(km_fd_explore)(const km_fd_line *line, km_fd_survey *survey);

/* The moving state's drift and diffusion at one point, in the units of diffusion.h. */
typedef struct {
    double drift, diffusion;
} km_fd_motion;

km_fd_motion KM_ISA(km_fd_motion_at)(const km_fd_line *line, double time, double state);

/* A cautious bound on the chance of passing the ends that a survey found. */
KM_INLINE double km_fd_most_stray(const km_fd_line *line) { return 5 * line->neglect; }

KM_INLINE int km_fd_changes_in_time(const km_diffusion *diffusion, double growth)
{
    unsigned uses = km_uses(diffusion);
    return (uses & KM_ON_TIME) || (growth != 0 && (uses & KM_ON_SPOT));
}
