/* The random numbers. Each is a function of the seed and of its place alone, so the paths do not depend on
   the order in which they are made. */
#pragma once

#include "core/diffusion.h"
#include "math/random.h"

/* Path p belongs to replicate p % KM_SAMPLES, and the replicates are independent. */
#define KM_SAMPLES 32
#define KM_MAX_KNOTS 16

typedef double km_per_path[KM_BUNDLE];

#define KM_EACH_PATH(p) KM_SIMD for (int p = 0; p < KM_BUNDLE; p++)

/* The streams for one of a bundle's draws of jumps and for what a step needs besides its shocks, and
   independent standard normals from a stream. */
uint64_t KM_ISA(km_jump_key)(uint64_t seed, int64_t bundle, int64_t draw);
uint64_t KM_ISA(km_step_key)(uint64_t seed, int64_t bundle, int64_t step);
void KM_ISA(km_keyed_normals)(uint64_t key, int count, km_per_path *normal);
/* The lattice's first coordinates as standard normals. The second half of the bundle mirrors the first. */
void KM_ISA(km_lattice_normals)(uint64_t seed, int64_t bundle, int count, km_per_path *normal);

/* Independent standard normals for every path of a bundle. */
void KM_ISA(km_independent_normals)(uint64_t seed, int64_t bundle, int64_t step, int noises,
                                    km_per_path *normal);

/* Brownian motions for pricing. A randomly shifted lattice places them at a few knots, a pseudo-random
   bridge joins those, and the second half of the bundle mirrors the first. They run on a clock of their own,
   so that the lattice goes where the variance is. */
typedef struct {
    double at_knot[KM_MAX_KNOTS + 1][KM_MAX_STATES][KM_BUNDLE / 2];
    double now[KM_MAX_STATES][KM_BUNDLE / 2];
    uint64_t seed;
    int64_t bundle;
    const double *clock; /* at the start of each step, and at the end of the last */
    int noises, knots, knot_step[KM_MAX_KNOTS + 1];
    int step, knot; /* the next step, and the knot that it heads for */
} km_bridge;

/* It takes the lattice's coordinates from `coordinate` on. */
void KM_ISA(km_start_bridge)(km_bridge *bridge, uint64_t seed, int64_t bundle, int noises, int steps,
                             const double *clock, int coordinate);
/* The next step's increments, as standard normals. */
void KM_ISA(km_bridge_normals)(km_bridge *bridge, km_per_path *normal);
