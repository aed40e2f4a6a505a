/* The expansion of Pagliarani and Pascucci (2011) for a local volatility.

   With x = ln S and a(t, x) the variance rate, a_k(t) is the coefficient of (x - centre)^k. Term n is a
   polynomial in x - centre and D, applied to the Black-Scholes price whose variance is the
   integral of a_0. */
#pragma once

#include "engines/series/local_vol/operators.h"
#include "program/formulas.h"

/* Term 0 is zero, so the error estimate takes this multiple of the variance times G as its size. */
#define KM_PP_NOMINAL_TERM (1.0 / 24)

/* Up to KM_LANES rows of a block. */
typedef struct {
    const km_model *model;
    km_block *block;
    int first, lanes, is_named;
    int order, last;           /* the last term of the sum, and of the error estimate */
    double share;              /* how far the centre lies from the spot towards the strike, in logarithms */
    km_jet *cell;              /* for the model's programs */
    km_lanes distance, centre; /* ln(S/K), and the centre as a price */
    km_lanes variance;         /* of the Black-Scholes price */
    km_lanes decay;            /* about the ratio of a term to the last but one */
} km_pp_tile;

typedef struct {
    km_pp_operators operators;
    km_form_jet term[KM_PP_ORDER + 1], sum;
    km_derivation derivation;
    km_jet variance;
    km_lanes unresolved, unresolved_slope; /* in time, as shares of the variance */
    km_lanes nominal;                      /* term 0 of the value, as the error estimate takes it */
    km_lanes price, cash, gauss, rounding, slope, precision; /* as in km_series_scratch */
    km_jet closed_cell[16];
} km_pp_scratch;

/* The cells follow. */
#define KM_PP_SCRATCH_BYTES (sizeof(km_pp_scratch) + KM_FORMULA_CELLS * sizeof(km_jet))

/* The first is the named method. The second declines the rows for which it cannot be trusted. */
km_engine KM_ISA(km_pp_engine), KM_ISA(km_pp_trusted);
km_route_test KM_ISA(km_pp_applies), KM_ISA(km_pp_is_worth_trying);

#define KM_PP_ROUTE                                                                                          \
    {                                                                                                        \
        .code = KM_ROUTE_PAGLIARANI_PASCUCCI, .run = KM_ISA(km_pp_engine),                                   \
        .scratch_bytes = KM_PP_SCRATCH_BYTES, .applies = KM_ISA(km_pp_applies)                               \
    }

#define KM_PP_TRUSTED_ROUTE(series_order)                                                                    \
    {                                                                                                        \
        .code = KM_ROUTE_PAGLIARANI_PASCUCCI, .run = KM_ISA(km_pp_trusted),                                  \
        .scratch_bytes = KM_PP_SCRATCH_BYTES, .order = series_order,                                         \
        .applies = KM_ISA(km_pp_is_worth_trying)                                                             \
    }

/* These set the tile's outputs, variance and decay. The first returns 0 if it has no formula for the tile. */
int KM_ISA(km_pp_closed_form)(km_pp_tile *t, km_pp_scratch *work);
void KM_ISA(km_pp_hermite_form)(km_pp_tile *t, km_pp_scratch *work);

/* By lane, how far the variance is from what the series took it for, as a share and weighted by the chance
   of getting there; and the largest variance rate that was met between the spot and the strike. */
typedef struct {
    km_lanes mean, largest, highest;
} km_pp_gaps;

/* For a priced tile. The first returns whether it found a kink, a step or a bump. The second adds those to
   the errors, with the smooth part that the Taylor coefficients at the centre cannot show. */
int KM_ISA(km_pp_find_features)(const km_pp_tile *t, km_pp_gaps *gaps);
void KM_ISA(km_pp_add_remainder)(const km_pp_tile *t, const km_pp_gaps *features);
/* Whether even the tile's shortest expiry holds an event, so that the series is not worth trying. */
int KM_ISA(km_pp_is_eventful)(const km_pp_tile *t);

KM_INLINE int km_pp_depends_on_time(const km_model *model)
{
    return (model->diffusion->diffusion_uses[0] & KM_ON_TIME) != 0;
}

/* Whether a lane differs from the one before by its strike alone. */
KM_INLINE int km_pp_repeats_expiry(const km_pp_tile *t, int lane)
{
    const km_block *block = t->block;
    int row = t->first + lane;
    int is_same = lane && block->maturity[row] == block->maturity[row - 1] &&
                  block->spot[row] == block->spot[row - 1] && block->carry[row] == block->carry[row - 1];
    for (int p = 0; is_same && p < t->model->parameter_count; p++)
        is_same = block->parameter[p][row] == block->parameter[p][row - 1];
    return is_same;
}

/* For the tile's rows side by side, at a share of their maturities. */
KM_INLINE void km_pp_load_rows(const km_pp_tile *t, double time)
{
    const km_block *block = t->block;
    km_lanes_scale(t->cell[KM_SPOT_CELL].part[0], 1, t->centre, t->lanes);
    km_lanes_scale(t->cell[KM_MATURITY_CELL].part[0], time, block->maturity + t->first, t->lanes);
    km_lanes_load(t->cell[KM_CARRY_CELL].part[0], block->carry + t->first, 0, t->lanes);
    for (int p = 0; p < t->model->parameter_count; p++)
        km_lanes_load(t->cell[KM_PARAMETER_CELL + p].part[0], block->parameter[p] + t->first, 0, t->lanes);
}

/* a_0 to a_8, from the input cells. */
KM_INLINE const km_jet *km_pp_run_taylor(const km_pp_tile *t, int depth, int lanes)
{
    const km_program *taylor = &((const km_formulas *)t->model->diffusion->formulas)->variance_taylor;
    KM_ISA(km_run_program)(taylor, taylor->length, t->cell, depth, lanes);
    return &t->cell[KM_PARAMETER_CELL + t->model->parameter_count];
}

/* From the variance, a_1/a_0 and a_2/a_0. For CEV it is (1 - beta)^2 times the variance. */
KM_INLINE double km_pp_decay(double variance, double slope, double curvature)
{
    return variance * km_fma(0.125 * slope, slope, 0.25 * fabs(curvature));
}

/* If the series diverges, the whole Black-Scholes value counts as error, even where all terms underflow. */
KM_INLINE double km_pp_divergence(double decay, double base) { return decay < 1 ? 0 : fabs(base); }

/* Takes term n into the error estimate: the last two terms, and each pair before them as far as it would
   have decayed by then, since at some strike the last two vanish together. A term left out counts twice. */
KM_INLINE double km_pp_estimate(const km_pp_tile *t, int n, double decay, double so_far, double term)
{
    return km_fma((t->last - n) & 1 ? decay : 1, so_far, (n > t->order ? 2 : 1) * fabs(term));
}
