/* A model as a stochastic differential equation, which is all that the numerical solvers know of it.

   State 0 is the spot S, and the others are factors. With mu = r - q, where r is the scenario's rate plus
   the model's short rate if it has one:

       dS/S = (mu, or the model's own drift[0]) dt + diffusion[0] dW_0
       dx_i = drift[i] dt + diffusion[i] dW_i          dW_i dW_j = correlation[i][j] dt

   Payoffs are discounted at r. A traded spot that reaches zero stays there, and one with a drift of its own
   follows its equation: see km_end_kind in program/analysis.h. A jump J multiplies S by e^J. A traded spot's
   drift then also loses intensity (E e^J - 1), which drift[0] does not hold. */
#pragma once

#include "core/block.h"

/* What a model's formulas depend on besides the time and the state. */
typedef struct {
    double spot, maturity, rate, dividend;
    double parameter[KM_MAX_PARAMETERS];
    double today; /* on the formulas' calendar; not zero only while theta lets time pass */
} km_scenario;

#define KM_MAX_JUMP_PARAMETERS 4
typedef struct km_jump_law km_jump_law; /* in jumps/law.h */

/* The intensity moves by d intensity = decay (base_intensity - intensity) dt + Z dN, where Z is exponential
   with mean `excitation`. Fields that a model does not use are zero. */
typedef struct {
    double intensity, decay, base_intensity, excitation;
    double parameter[KM_MAX_JUMP_PARAMETERS]; /* of the law */
} km_jumps;

typedef struct {
    double state[KM_MAX_STATES];
    km_jumps jumps;
    double correlation[KM_MAX_STATES][KM_MAX_STATES]; /* positive semi-definite, and perhaps singular */
} km_start;

/* Points at which to evaluate the coefficients; any count. A null output is skipped. */
typedef struct {
    int count;
    double time; /* from today */
    const double *state[KM_MAX_STATES];
    double *drift[KM_MAX_STATES]; /* drift[0] is the spot's, per unit of spot, mu included */
    double *diffusion[KM_MAX_STATES];
    double *rate; /* r */
    const double *times; /* if not null, each point has a time of its own */
} km_coefficients;

/* Bits that say what a formula depends on: bit i for state i, and the next for the time. */
#define KM_ON_SPOT 1u
#define KM_ON_FIRST_FACTOR 2u
#define KM_ON_TIME (1u << KM_MAX_STATES)

typedef struct km_diffusion km_diffusion;

struct km_diffusion {
    int states;
    unsigned drift_uses[KM_MAX_STATES], diffusion_uses[KM_MAX_STATES], rate_uses;
    int has_short_rate, has_own_drift; /* with neither, the forward and the discount factor are known */
    /* The formulas need the factor to be >= 0, or its diffusion vanishes at 0. It may still reach 0.
       Any other end of a factor's range shows only as coefficients that are not finite. */
    int is_positive[KM_MAX_STATES];
    int is_smooth;   /* no formula has a kink */
    int is_low_order; /* all are low powers or exponentials, which hide nothing from today's derivatives */
    const km_jump_law *jump_law; /* null if there are no jumps */
    int is_self_exciting; /* the intensity moves */
    int is_on_forward;    /* state 0 is the forward; a solver gets that as its spot, and dividend = rate */

    void (*start)(const km_diffusion *diffusion, const km_scenario *scenario, km_start *start);
    void (*evaluate)(const km_diffusion *diffusion, const km_scenario *scenario,
                     const km_coefficients *points);
    const void *formulas; /* what the two functions run */
};

/* The bits of all its formulas together. */
KM_INLINE unsigned km_uses(const km_diffusion *diffusion)
{
    unsigned uses = diffusion->rate_uses;
    for (int s = 0; s < diffusion->states; s++)
        uses |= diffusion->drift_uses[s] | diffusion->diffusion_uses[s];
    return uses;
}

KM_INLINE int km_reads_spot(const km_diffusion *diffusion) { return km_uses(diffusion) & KM_ON_SPOT; }
KM_INLINE int km_reads_time(const km_diffusion *diffusion) { return (km_uses(diffusion) & KM_ON_TIME) != 0; }
