/* Finds the forward once an expiry, for a block of whole smiles. A row's moneyness then has an absolute error
   of one rounding instead of a relative one, which is enough only for the price of a call or a put at an
   ordinary tolerance. */
#include "driver/driver.h"

#define LEAST_STRIKES 8 /* in an average expiry */
#define LEAST_TOLERANCE 1e-9
#define MOST_GROWTH 2.0 /* of the forward or the yield, in logarithms */
#define MOST_RATIO 100.0

static int suits(const km_workspace *work)
{
    const km_block *block = &work->block;
    const km_model *model = work->job->model;
    return model && block->rows >= LEAST_STRIKES * block->expiries && block->request.kind == KM_VANILLA &&
           block->request.wanted == KM_BIT(KM_VALUE) && !work->job->value[KM_RESULT_VOL] &&
           work->plan.tolerance >= LEAST_TOLERANCE && !km_keeps_raw_values(work) &&
           !km_has_own_forward(model);
}

static int shares_market(const km_workspace *work, int first, int end)
{
    const double *const *given = work->window->column;
    const km_block *block = &work->block;
    if (!given[KM_INPUT_SPOT] && !given[KM_INPUT_RATE] && !given[KM_INPUT_DIVIDEND]) return 1;
    int64_t all = 1;
    for (int row = first; row < end; row++)
        all &= (int64_t)(block->spot[row] == block->spot[first]) &
               (int64_t)(block->rate[row] == block->rate[first]) &
               (int64_t)(work->dividend[row] == work->dividend[first]);
    return (int)all;
}

static int spread_forward(km_workspace *work, int first, int end)
{
    km_block *block = &work->block;
    double spot = block->spot[first], tau = block->maturity[first], dividend = work->dividend[first];
    double carry = block->rate[first] - dividend, prepaid = spot * km_exp(-dividend * tau);
    double inverse = km_exp(-carry * tau) / spot;
    if (!(spot > 1e-100 && spot < 1e100 && tau > 1e-100 && tau < 1e100 &&
          (fabs(carry) + fabs(dividend)) * tau < MOST_GROWTH && shares_market(work, first, end)))
        return 0;
    KM_IVDEP for (int row = first; row < end; row++) {
        block->carry[row] = carry;
        block->strike_ratio[row] = block->strike[row] * inverse;
        work->prepaid[row] = prepaid;
    }
    return 1;
}

int KM_ISA(km_find_smile_forwards)(km_workspace *work)
{
    km_block *block = &work->block;
    if (!suits(work)) return 0;
    for (int e = 0; e < block->expiries; e++)
        if (!spread_forward(work, block->first[e], block->first[e + 1])) return 0;
    int rows = block->rows;
    int64_t all = 1;
    KM_IVDEP for (int row = 0; row < rows; row++) {
        double ratio = block->strike_ratio[row];
        block->moneyness[row] = km_log_of_normal(ratio);
        work->forward_value[row] = km_fma(-ratio, work->prepaid[row], work->prepaid[row]);
        all &= (int64_t)(ratio > 1e-100) & (int64_t)(ratio < MOST_RATIO);
    }
    return (int)all;
}
