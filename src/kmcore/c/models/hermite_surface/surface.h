/* Mazzoni's (2018) surface of densities, as its owner sees it. The density of z is sum c_n h_n(z), where the
   h_n are the Hermite functions scaled so that h_0 is the normal density. */
#pragma once

#include "models/hermite_surface/flow.h"
#include "routes/diffusion.h"

enum { KM_SURFACE_SIGMA, KM_SURFACE_GAMMA, KM_SURFACE_COEFFICIENT };
_Static_assert(KM_SURFACE_COEFFICIENT + KM_MOST_COEFFICIENTS <= KM_MAX_PARAMETERS, "each has a Greek");

typedef struct {
    int is_normalized;
    int is_checked; /* a second flow, on other steps, measures the rounding of the first */
    km_generator generator;
    km_flow flow[2];
} km_surface;

/* Its owner fills in the parameters' names, the two flags, the terms and the coefficients. */
typedef struct {
    km_custom_model custom; /* first, so that km_surface_of can cast the model; the rest is unused */
    km_surface surface;
} km_surface_model;

typedef struct {
    double sigma, gamma, maturity;
} km_surface_point;

/* Those that return a number return 0 if memory runs out. */
typedef struct {
    int (*open)(km_surface_model *model);
    int (*prepare_tangents)(km_surface *surface); /* before any derivative by a coefficient */
    void (*close)(km_surface *surface);
    /* Fills a row with the c_n, the raw mass, and the raw E[S_T]/F. With `derivatives`, a row follows for
       each parameter, whose last two entries are derivatives of logarithms. All are NaN if out of reach. */
    int (*describe)(const km_surface *surface, km_surface_point point, int derivatives, double *rows);
    /* sum c_n h_n(z) at each z. */
    int (*sum)(const km_surface *surface, const double *modes, ptrdiff_t count, const double *z,
               double *sums);
    /* S_T/F and its weight at a rule's nodes or a simulation's draws, in whole bundles. A null surface is
       Black and Scholes's. */
    int (*sample)(const km_surface *surface, km_surface_point point, const km_settings *settings,
                  int64_t bundles, double *growth, double *weight);
} km_surface_kernels;

extern const km_surface_kernels KM_ISA(km_surfaces);
/* GaussHermite, for a model whose only parameter is a constant volatility. */
extern const km_route KM_ISA(km_lognormal_rules)[];
