/* A block of rows: all that passes between the driver and an engine.

   Let U be the undiscounted price of the out-of-the-money option: the call if k = ln(K/F) > 0, else the
   put. Let D be F d/dF, with the model's own state held still. Engines return, per unit of forward,

       KM_VANILLA   U
       KM_BINARY    (D - 1) U   = -K dU/dK: K P(S > K) for the call, -K P(S <= K) for the put
       KM_DENSITY   D (D - 1) U = K^2 times the density at K

   and derivatives of that at a fixed strike. Parity, discounting and units are left to the driver. */
#pragma once

#include "generated/codes.h"
#include "math/simd.h"

#define KM_BLOCK_ROWS 512

/* The padding lets tiles run past the last row, and keeps columns from sharing cache sets. */
typedef double km_column[KM_BLOCK_ROWS + 24];

typedef enum { KM_VANILLA, KM_BINARY, KM_DENSITY } km_kind;

/* With S the spot, tau the maturity and mu = r - q; each derivative holds the other two still. */
enum {
    KM_VALUE,
    KM_DELTA,     /* S d/dS */
    KM_GAMMA,     /* S^2 d^2/dS^2 */
    KM_TIME,      /* d/dtau - mu S d/dS, where the expiry keeps its date on the formulas' calendar */
    KM_CARRY,     /* d/dmu - tau S d/dS: zero unless the volatility depends on the spot */
    KM_PARAMETER, /* d/d(first parameter); the others follow */
    /* The parts of a series, which are not derivatives: sigma0^2 tau, the Black-Scholes value, each term. */
    KM_BASE_VARIANCE = KM_PARAMETER + KM_MAX_PARAMETERS,
    KM_BASE,
    KM_TERM,
    /* d/dr at a fixed mu. Only a route that holds the discount factor inside its formula is asked for it. */
    KM_RATE = KM_TERM + KM_MAX_ORDER + 1,
    KM_OUTPUTS
};

typedef uint64_t km_output_set;
#define KM_BIT(output) ((km_output_set)1 << (output))
_Static_assert(KM_OUTPUTS < 64, "a km_output_set has a bit for each output");

/* How a long computation reports its progress, from 0 to 1. A nonzero answer asks it to stop. */
typedef struct km_progress km_progress;
struct km_progress {
    int (*report)(const km_progress *progress, double share);
};

KM_INLINE int km_report_progress(const km_progress *progress, double share)
{
    return progress && progress->report(progress, share);
}

typedef struct {
    const km_progress *progress; /* may be null */
    km_kind kind;
    km_output_set wanted;      /* bit o asks for output o; KM_VALUE is always set. A density has no Greeks */
    double relative_tolerance; /* if positive, the value should also be within this share of itself */
    double greek_tolerance;    /* for greek_error */
} km_request;

typedef struct {
    km_request request;
    int rows;
    /* Rows first[e] to first[e + 1] - 1 share an expiry: they differ by strike and tolerance alone. */
    int expiries, first[KM_BLOCK_ROWS + 2];

    /* Set by the driver, for every row. All are finite, and the variance is at least KM_LEAST_VARIANCE. */
    KM_ALIGNED km_column spot, maturity, carry; /* carry is mu */
    km_column rate; /* only for a formula that holds the discount factor inside it */
    km_column strike;
    km_column moneyness;    /* k */
    km_column strike_ratio; /* e^k */
    km_column side;         /* 1 for a call that is priced as a put, -1 for the reverse, else 0 */
    km_column variance;     /* the model's own measure of the total variance of ln S */
    km_column tolerance;    /* absolute, on value[KM_VALUE] */
    km_column parameter[KM_MAX_PARAMETERS + 1]; /* the model's, then sigma0 if the method gives one */

    /* Set by the engine, for every row and wanted output. An infinite error[KM_VALUE] declines the row. */
    km_column value[KM_OUTPUTS], error[KM_OUTPUTS];
    /* Set when more than the value is wanted: the largest error of a derivative, as a share of the size
       that this derivative reaches over the expiry's strikes. */
    km_column greek_error;
} km_block;

/* Below this the time value is under 1e-30 of the forward, and the driver returns the limit. */
#define KM_LEAST_VARIANCE 1e-60

/* An output's call less its put, in a part per unit of forward and a part per unit of strike. */
KM_INLINE double km_forward_residue(km_kind kind, int output)
{
    return kind == KM_VANILLA && output <= KM_DELTA;
}

KM_INLINE double km_strike_residue(km_kind kind, int output)
{
    return output != KM_VALUE || kind == KM_DENSITY ? 0 : kind == KM_VANILLA ? -1 : 1;
}

/* The driver adds this times the row's side. An engine for which that is not the true parity prices the
   option asked for, and subtracts it. */
KM_INLINE double km_parity(km_kind kind, int output, double strike_ratio)
{
    return km_forward_residue(kind, output) + km_strike_residue(kind, output) * strike_ratio;
}

KM_INLINE int km_wants(const km_request *request, int output) { return request->wanted >> output & 1; }
KM_INLINE int km_wants_greeks(const km_request *request)
{
    return (request->wanted & (KM_BIT(KM_BASE_VARIANCE) - KM_BIT(KM_DELTA))) != 0;
}

/* 1 if the caller asked for a call, and -1 for a put. */
KM_INLINE double km_payoff_sign(const km_block *block, int row)
{
    return 2 * (block->side[row] + (block->moneyness[row] > 0 ? 1 : 0)) - 1;
}

/* The total variance, if the first parameter is a constant volatility. */
KM_INLINE double km_lognormal_variance(const km_block *block, int row)
{
    return block->parameter[0][row] * block->parameter[0][row] * block->maturity[row];
}

static inline void km_clear_output(km_block *block, int output)
{
    for (int row = 0; row < block->rows; row++) block->value[output][row] = block->error[output][row] = 0;
}

/* Leaves rows first to end - 1 to the next route. */
static inline void km_decline_rows(km_block *block, int first, int end)
{
    for (int output = 0; output < KM_BASE_VARIANCE && block->request.wanted >> output; output++) {
        for (int row = first; km_wants(&block->request, output) && row < end; row++) {
            block->value[output][row] = NAN;
            block->error[output][row] = block->greek_error[row] = INFINITY;
        }
    }
}
