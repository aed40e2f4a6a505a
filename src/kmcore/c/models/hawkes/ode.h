/* The equation behind Hawkes's transform. With phi = E e^(aJ) and c = 1 + a (E e^J - 1), from B(0) = 0,

       B' = phi/(1 - excitation B) - c - decay B
       ln M = L[B] = intensity B + decay base_intensity (integral of B)

   The paths with no jump have phi = 0, and then B = -c E with E = (1 - e^(-decay t))/decay. What the others
   add is written phi G, so that it keeps its relative accuracy however small phi is. */
#pragma once

#include "math/complex.h"
#include "math/dual.h"

#define KM_ODE_LANES 8

typedef struct {
    double maturity, decay, excitation;
    km_complex phi, c, excess; /* excess is phi - c, without its cancellation */
} km_hawkes_problem;

/* A function of time at the maturity, and its integral. */
typedef struct {
    km_complex end, integral;
} km_hawkes_path;

enum { KM_BY_LOG_PHI, KM_BY_C, KM_BY_DECAY, KM_BY_EXCITATION, KM_HAWKES_TANGENTS };

typedef struct {
    km_hawkes_path b, g;                        /* NaN where B explodes, or comes close */
    km_hawkes_path tangent[KM_HAWKES_TANGENTS]; /* of phi G, per unit of phi */
} km_hawkes_solution;

/* A rough solution only steers a search. It stops further from the explosion than the others do, so that
   they can be found wherever it leads. */
typedef enum { KM_ROUGH, KM_PRECISE, KM_WITH_TANGENTS } km_hawkes_aim;

/* Solves up to KM_ODE_LANES problems. */
void KM_ISA(km_solve_hawkes)(const km_hawkes_problem *problem, int count, km_hawkes_aim aim,
                             km_hawkes_solution *solution);

/* The annuity E, its derivative by the decay, and its integral. */
KM_INLINE double km_annuity(double decay, double time) { return time * km_exprel(-decay * time); }
KM_INLINE double km_annuity_slope(double decay, double time)
{
    return -time * km_annuity(decay, time) * km_log_exprel_slope(-decay * time);
}
KM_INLINE double km_annuity_integral(double decay, double time)
{
    return time * time * dual_exp_remainder(dual_constant(-decay * time)).value;
}
