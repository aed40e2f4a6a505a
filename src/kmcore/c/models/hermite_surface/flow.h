/* exp(f X) e0 for any f, and its derivatives by the coefficients of X = sum a_k Z^k D + sum b_k Z^k D^2. On
   the orthonormal Hermite functions, Z multiplies by z and D differentiates.

   The norm of X runs to thousands, so X is exponentiated once, by scaling and squaring, and the squares are
   kept. An expiry then costs one product of a matrix and a vector for each binary digit of f. */
#pragma once

#include "core/block.h"

#define KM_MOST_COEFFICIENTS (2 * KM_MOST_SURFACE_DEGREE + 2)

/* Coefficients of the Hermite functions, with room for one product by Z or D. */
typedef double km_modes[KM_MOST_SURFACE_TERMS + 16];

/* Diagonal d, from -reach to reach, starts at entry[(reach + d) width]. Only each `stride`th is used. */
typedef struct {
    int reach, stride;
    double *entry;
} km_band;

typedef struct {
    int terms, width;         /* a column is padded to `width` */
    int drifts, coefficients; /* the a_k come first */
    double coefficient[KM_MOST_COEFFICIENTS];
    km_modes root; /* sqrt(n/2) */
    km_band matrix, part[KM_MOST_COEFFICIENTS];
    double norm;
} km_generator;

/* exp(2^l step X) - I for each level l, by columns. Leaving I out keeps the digits of the slow modes. */
typedef struct {
    int levels; /* negative if X is too large */
    double step;
    double *power, *tangent; /* the second holds the same for each coefficient, or is null */
} km_flow;

/* These three return 0 if memory runs out. The caller frees matrix.entry, power and tangent. */
int KM_ISA(km_build_generator)(km_generator *generator);
int KM_ISA(km_build_flow)(const km_generator *generator, double longest_step, km_flow *flow);
int KM_ISA(km_build_tangents)(const km_generator *generator, km_flow *flow);

/* Fills `tangents` too, unless it is null. Returns 0 if f is out of reach. */
int KM_ISA(km_follow_flow)(const km_generator *generator, const km_flow *flow, double f, double *modes,
                           km_modes *tangents);
/* X times the modes. */
void KM_ISA(km_apply_generator)(const km_generator *generator, const double *modes, double *result);
