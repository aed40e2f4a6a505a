/* Draws the jumps of a bundle of paths, exactly, over a span of time of any length.

   For pricing, their number may come from a fixed proposal, and each path then carries its likelihood ratio.
   Rare jumps are so met often enough, and nearby scenarios share their paths. */
#pragma once

#include "engines/solvers/monte_carlo/paths.h"
#include "jumps/law.h"

#define KM_COUNT_TABLE 1024
/* Self-exciting jumps are drawn one by one, so a path may expect no more than this many. */
#define KM_MOST_EXCITED_JUMPS 1e5

/* Rates are per maturity. All zeros draws from the scenario's own law. */
typedef struct {
    double count[KM_MAX_JUMP_STREAMS]; /* of each stream; 0 for the scenario's own */
    km_jumps excited;  /* for a self-exciting intensity; none if its intensity is 0 */
    double tail_reach; /* about how far ln S goes on a path whose jumps are rare for this proposal */
    double control_scale;
} km_jump_proposal;

/* The Poisson process of one of the law's streams. */
typedef struct {
    double rate, size;      /* the size is a jump's mean */
    double expected, drawn; /* in the span: by the scenario, and by the proposal */
    int table_size;
    double tail[KM_COUNT_TABLE]; /* the chance that more than n are drawn */
} km_arrivals;

typedef struct {
    const km_dynamics *dynamics;
    km_jump_proposal proposal;
    int streams;
    int hides_sizes;     /* Gaussian sizes are integrated exactly */
    double hidden_variance; /* of each such jump */
    double compensation; /* what the spot's drift loses for each expected jump */
    double span;
    km_arrivals stream[KM_MAX_JUMP_STREAMS];

    uint64_t seed;
    int64_t bundle, draws;
    km_per_path intensity, drawn_intensity; /* per maturity, if they move */
    km_per_path log_weight, control;        /* so far; the control has a mean of 0 */
    km_per_path shift, variance; /* what the last span adds to ln E S, and to the hidden variance */
    km_per_path count, expected, normal[2 * KM_MAX_JUMP_STREAMS];
} km_jump_sampler;

km_jump_proposal KM_ISA(km_propose_jumps)(const km_dynamics *dynamics);
/* About how much the chance of the jumps' far tail changes, as a share of itself, for each unit of the one
   parameter or the maturity in which a nearby scenario differs. */
double KM_ISA(km_tail_sensitivity)(const km_diffusion *diffusion, const km_scenario *base,
                                   const km_scenario *moved);
/* How much more than its start the spot's far upper tail is worth. */
double KM_ISA(km_tail_growth)(const km_dynamics *dynamics);
/* The proposal may be null. Returns 0 if the jumps are out of range, or too many. */
int KM_ISA(km_set_sampler)(km_jump_sampler *sampler, const km_dynamics *dynamics,
                           const km_jump_proposal *proposal);
void KM_ISA(km_start_jumps)(km_jump_sampler *sampler, uint64_t seed, int64_t bundle);
/* Sets the shift and the variance. Returns 0 if a path met too many jumps. */
int KM_ISA(km_draw_jumps)(km_jump_sampler *sampler, double span);
void KM_ISA(km_apply_jumps)(const km_dynamics *dynamics, const double *shift, km_bundle *bundle);

/* Sets the count and its compensator for a self-exciting intensity, over a share of the maturity. The first
   normal gives the first wait. */
int KM_ISA(km_draw_excited)(km_jump_sampler *sampler, double share, uint64_t key);

/* Where no formula reads the spot, pricing draws all jumps at once, on the lattice's first coordinates. */
KM_INLINE int km_jump_coordinates(const km_dynamics *dynamics)
{
    const km_jump_law *law = dynamics->diffusion->jump_law;
    if (!law || !dynamics->scheme.hides_spot_noise) return 0;
    /* Each stream takes one for its count, and one for its sizes unless those are integrated. */
    return law->stream_count * (law->gaussian ? 1 : 2);
}

KM_INLINE km_jumps km_per_maturity(km_jumps jumps, double maturity)
{
    jumps.intensity *= maturity, jumps.decay *= maturity;
    jumps.base_intensity *= maturity, jumps.excitation *= maturity;
    return jumps;
}

/* The mean number of jumps that a path draws one by one. */
KM_INLINE double km_single_jumps(const km_dynamics *dynamics)
{
    int is_excited = dynamics->diffusion->is_self_exciting;
    return is_excited ? km_expected_jumps(&dynamics->jumps, dynamics->scenario->maturity) : 0;
}
