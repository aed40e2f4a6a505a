/* The driver's steps for one call or put by a named series, which would cost several times as much in a
   block. They give the same bits, and decline any row that is invalid or a limit. */
#pragma once

#include "core/forward.h"
#include "core/model.h"

typedef struct {
    double moneyness;
    km_forward forward;
} km_lone_row;

KM_INLINE int km_takes_lone_row(const km_model *model, const double *parameter, const km_contract *contract)
{
    int fits = contract->payoff == KM_CALL || contract->payoff == KM_PUT;
    KM_UNROLL
    for (int p = 0; p < model->parameter_count; p++)
        fits &= (parameter[p] >= model->parameters[p].low) &
                (parameter[p] <= km_min(KM_LARGEST, model->parameters[p].high));
    return fits;
}

KM_INLINE km_lone_row km_open_lone_row(const km_contract *c)
{
    km_wide k = km_moneyness(c->spot, c->strike, c->maturity, c->rate, c->dividend);
    return (km_lone_row){
        k.high, km_find_forward(c->spot, c->strike, c->maturity, c->rate - c->dividend, c->dividend, k)};
}

/* From a block's value and error. Returns 0 if the row needs the driver after all. */
KM_INLINE int km_close_lone_row(const km_contract *c, km_lone_row row, double variance, double value,
                                double error, km_route_code route, km_answer *answer)
{
    double side = (c->payoff == KM_CALL) - (row.moneyness > 0), scale = row.forward.prepaid;
    double price = km_fma(scale, value, km_max(0, side * row.forward.value));
    double excess = fabs(value - km_clamp(value, 0, km_min(1, row.forward.strike_ratio)));
    int status = scale * excess > KM_PARITY_ROUNDING * fabs(price) ? KM_STATUS_OUTSIDE_BOUNDS : KM_STATUS_OK;
    *answer = (km_answer){price, km_fma(KM_PARITY_ROUNDING, fabs(price), scale * error), route,
                          scale * error <= KM_LARGE_ERROR * c->spot ? status : KM_STATUS_LARGE_ERROR};
    return (int)km_is_ordinary(c->spot, c->strike, c->maturity, row.forward, variance) &
           (answer->error < KM_LARGEST);
}
