/* Where the steps go. They end on the edges of the timeline's pieces, and are equal within each. */
#pragma once

#include "engines/solvers/monte_carlo/paths.h"

/* Where a state spends a period. The spot's numbers are of ln(S/spot), or of S if it crosses zero. */
typedef struct {
    double low, high, mean, deviation;
    double noise; /* the mean size of its diffusion */
} km_occupation;

/* One piece of the timeline. */
typedef struct {
    double time, variance; /* its shares of the maturity and of the spot's variance */
    double activity;       /* about how many times the states' moves change the coefficients wholly */
    km_occupation occupation[KM_MAX_STATES];
    int least_steps; /* that integrate the formulas' own change with time */
    int steps;
} km_period;

typedef struct {
    km_scenario scenario;
    km_inquiry inquiry; /* it points to the scenario, so a timeline must stay where it is */
    km_partition pieces;
    km_period *period;
    km_dynamics dynamics;
    double deviation, widest_deviation; /* of ln S at maturity: the mean and the largest over the paths */
} km_timeline;

/* Finds the pieces, chooses the scheme and runs the pilot. Returns 0 if it ran out of memory or broke down.
   Either way the timeline must be freed. */
int KM_ISA(km_make_timeline)(km_timeline *timeline, const km_diffusion *diffusion,
                             const km_scenario *scenario, int may_hide, int wants_greeks);
void KM_ISA(km_free_timeline)(km_timeline *timeline);

/* Where the paths go is the one thing that the formulas do not tell. One bundle, which does not depend on the
   seed, sets the deviations and each period's variance, activity and occupations. */
int KM_ISA(km_run_pilot)(km_timeline *timeline);

/* A period's part of a number of steps that the user gave, or of the default if that is 0. No step is longer
   than the maturity over that number, or holds more than such a share of the variance. */
double KM_ISA(km_period_steps)(const km_timeline *timeline, int period, int steps);

/* What the steps do not resolve of the formulas' narrow features in the states. */
typedef struct {
    double share; /* of the variance, and so about of an at-the-money price */
    double peak;  /* the same at the worst place */
    int has_step; /* a formula jumps within the paths' reach */
} km_blur;

#define KM_REFINEMENTS 9
/* Entry k is for 2^k times each period's steps. */
void KM_ISA(km_find_blur)(const km_timeline *timeline, km_blur blur[KM_REFINEMENTS]);

KM_INLINE double km_total_steps(const km_timeline *timeline)
{
    double steps = 0;
    for (int n = 0; n < timeline->pieces.count; n++) steps += timeline->period[n].steps;
    return steps;
}

/* The least k for which the blur is at most this, as far as a number of steps allows. */
KM_INLINE int km_refinement_for(const km_timeline *timeline, const km_blur *blur, double most_blur,
                                int most_steps)
{
    int k = 0;
    double steps = km_total_steps(timeline);
    while (k + 1 < KM_REFINEMENTS && blur[k].share > most_blur && steps * (2 << k) <= most_steps) k++;
    return k;
}
