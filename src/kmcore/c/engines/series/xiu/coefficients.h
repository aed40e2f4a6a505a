/* The coefficients of Xiu's series, none of which depends on the maturity T.

   With z = ln(S/K), y the integral of dz over the volatility from the strike to the spot, and w = y/sqrt(T),
   term k of a call, per unit of strike, is T^k times

       [z > 0] FORWARD_k + REST_k + (N(w) - [z > 0]) STEP_k + sqrt(T) phi(w) LAYER_k

   and a put's has one FORWARD_k less. The first two parts are the power series of the price away from the
   strike: that of the forward contract, and what jumps across the strike add. STEP is the gap between the
   series on the two sides, which the last two parts smooth. The paper's B is STEP without jumps, and its C
   is LAYER. */
#pragma once

#include "core/diffusion.h"
#include "jumps/law.h"
#include "program/formulas.h"

#define KM_XIU_TERMS (KM_XIU_ORDER + 3) /* the estimate takes two more */
#define KM_XIU_MOST_POWERS 27                   /* of the second state */
#define KM_XIU_LONGEST_TABLE 56
#define KM_XIU_ARENA_BYTES ((size_t)20 << 20)

/* What the tables expand in besides z. */
typedef enum { KM_XIU_NO_STATE, KM_XIU_TIME, KM_XIU_INTENSITY, KM_XIU_FACTOR } km_xiu_state;

/* Rows that differ only by maturity and payoff share a contract. Contracts are in order of |z|. */
typedef struct {
    int count;
    int row[KM_BLOCK_ROWS];    /* of each contract, the one with the longest maturity */
    int of_row[KM_BLOCK_ROWS]; /* each row's contract */
} km_xiu_contracts;

/* A parameter's index, or one of these. */
enum { KM_XIU_BY_LOG_STRIKE = -4, KM_XIU_BY_TODAY, KM_XIU_BY_RATE, KM_XIU_BY_CARRY };

typedef struct {
    const km_model *model;
    const km_block *block;
    const km_xiu_contracts *contracts;
    int order, last_term;
    int is_binary;
    int holds_discount; /* if not, the series is that of the undiscounted price */
    int parts;          /* 1 for values, 3 for two derivatives in z too */
    int direction;      /* of slopes */
    int is_rough;       /* coarsens the quadrature, to show its error */
    void *arena;
} km_xiu_task;

enum { KM_XIU_FORWARD, KM_XIU_REST, KM_XIU_STEP, KM_XIU_LAYER, KM_XIU_KINDS };

/* The model at today's state, for the estimate. */
typedef struct {
    double volatility, drift; /* of ln S between jumps */
    double edge;              /* the y from the spot to an end of its range, which may be infinite */
    double drift_noise;       /* the volatility of the drift, through the second state */
    double drift_trend;       /* and its rate of change */
    km_jumps jumps;
} km_xiu_today;

/* By part, and then by contract. */
typedef struct {
    km_column distance[KM_JET_PARTS]; /* y */
    km_column of[KM_XIU_KINDS][KM_XIU_TERMS][KM_JET_PARTS];
    /* Infinite, unless the walk failed: then the strike is out of reach up to this maturity, and nothing is
       known beyond it. */
    km_column longest;
    km_xiu_today today[KM_BLOCK_ROWS];
} km_xiu_coefficients;

void KM_ISA(km_xiu_find_contracts)(const km_model *model, const km_block *block, km_xiu_contracts *contracts);

/* Fills the first task->parts parts. */
void KM_ISA(km_xiu_values)(const km_xiu_task *task, km_xiu_coefficients *to);
/* Fills part 0, and part 1 with its derivative in task->direction. */
void KM_ISA(km_xiu_slopes)(const km_xiu_task *task, km_xiu_coefficients *to);

/* Whether any contract has a factor that is correlated with the spot. */
int KM_ISA(km_xiu_is_correlated)(const km_xiu_task *task);

KM_INLINE km_xiu_state km_xiu_second_state(const km_diffusion *diffusion)
{
    if (diffusion->states > 1) return KM_XIU_FACTOR;
    if (diffusion->is_self_exciting) return KM_XIU_INTENSITY;
    return km_uses(diffusion) & KM_ON_TIME ? KM_XIU_TIME : KM_XIU_NO_STATE;
}

/* The generator then does not commute with a jump, whose integrals need quadrature. */
KM_INLINE int km_xiu_has_local_jumps(const km_diffusion *diffusion)
{
    return diffusion->jump_law && km_uses(diffusion);
}
