/* The elements on which a spot with no other state moves. The coordinate is y = ln(S/spot). */
#pragma once

#include "engines/solvers/solver.h"

#define KM_MOST_ELEMENTS 1024

typedef enum {
    KM_END_UNREACHED, /* the chance of getting there is negligible */
    KM_END_INSTANT,   /* the rest of the way to zero or infinity takes no time */
    KM_END_FAR        /* the level is as good as zero, or as infinite */
} km_end_kind;

typedef struct {
    km_end_kind kind;
    int is_outflow; /* what arrives never returns; otherwise nothing passes */
} km_end;

typedef struct {
    int elements, start; /* edge[start] is 0 */
    km_end end[2];
    double widths_crossed; /* by the drift, in the law's own width */
    double edge[KM_MOST_ELEMENTS + 1];
} km_element_mesh;

typedef struct {
    double size;      /* of an element, in widths of the law */
    double neglect;   /* a chance, or a share of the maturity, that does not matter */
    int weighs_level; /* the payoff grows with the level */
} km_mesh_goal;

/* The drift and the variance rate of y, at up to KM_MOTION_POINTS points. */
#define KM_MOTION_POINTS 66
void KM_ISA(km_log_motion)(const km_diffusion *diffusion, const km_scenario *scenario, int count,
                           const double *y, double *drift, double *variance);

/* Returns 0 if that needs too many elements, or the spot has no noise. */
int KM_ISA(km_lay_elements)(const km_diffusion *diffusion, const km_scenario *scenario, km_mesh_goal goal,
                            km_element_mesh *mesh);

/* Beyond an instant end that nothing passes, the density is in equilibrium. */
typedef struct {
    double length; /* the mass there, over the density at the end */
    double misfit; /* the share by which the density's decay departs from exponential */
} km_tail;

km_tail KM_ISA(km_tail_beyond)(const km_diffusion *diffusion, const km_scenario *scenario, double y);
