/* The discretisation of one expiry: panels of Fourier nodes, each with a mesh and time steps of its own. */
#pragma once

#include "engines/solvers/collocation/panel.h"

#define KM_MAX_PANELS 48
#define KM_TRANSFORM_ROUNDING 2e-15

/* What the strikes allow, as errors of the Fourier integral and of the bond. */
typedef struct {
    double integral, bond;
    km_column moneyness, allowance;
} km_goal;

typedef struct {
    km_survey survey;
    km_propagator propagator;
    km_integrand integrand;
    km_goal goal;
    int has_bond; /* a short rate discounts the payoff */
    km_panel bond;
    int panels, last; /* the panels are in no order, and `last` lies farthest out */
    km_panel panel[KM_MAX_PANELS];
    int is_met;
} km_panel_plan;

/* Refines until the goal is met or the budget spent. Needs the survey, the goal and the propagator's problem.
   Returns 0 if the model is beyond this solver, or the work was stopped. */
int KM_ISA(km_plan_panels)(km_panel_plan *plan);
/* Solves a panel, or the bond, for a factor near the plan's. */
int KM_ISA(km_solve_moved)(km_panel_plan *plan, const km_panel *panel, const km_factor *factor,
                           km_nodal transform[KM_VERSIONS]);

int KM_ISA(km_is_coarser)(const km_panel *panel, const km_panel *other);
double KM_ISA(km_source_error)(const km_panel_plan *plan, const km_panel *panel, int source);
/* The tail's error at the strike that it troubles most, in the goal's units. */
double KM_ISA(km_tail_error)(const km_panel_plan *plan);
/* The error that a panel, or the bond, adds to the integral for any strike; without the tail. */
double KM_ISA(km_panel_error)(const km_panel_plan *plan, const km_panel *panel);
