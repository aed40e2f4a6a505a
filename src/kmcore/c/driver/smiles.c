/* Forwards for a block of whole smiles, found once an expiry. A row's moneyness is then right to a rounding
   of 1 and not of itself, which only a call's or a put's price at an ordinary tolerance can afford. */
#include "driver/driver.h"

#define LEAST_STRIKES 8 /* in an average expiry */
#define LEAST_TOLERANCE 1e-9
#define MOST_GROWTH 2.0 /* of the forward or the yield, in logarithms */
#define MOST_RATIO 100.0

static int suits(const km_sheet *sheet)
{
    const km_block *block = &sheet->block;
    const km_model *model = sheet->job->model;
    return model && block->rows >= LEAST_STRIKES * block->expiries && block->request.kind == KM_VANILLA &&
           block->request.wanted == KM_BIT(KM_VALUE) && !sheet->job->value[KM_RESULT_VOL] &&
           sheet->plan.tolerance >= LEAST_TOLERANCE && !km_keeps_raw_values(sheet) &&
           !km_has_own_forward(model);
}

static int shares_market(const km_sheet *sheet, int first, int end)
{
    const double *const *given = sheet->window->column;
    const km_block *block = &sheet->block;
    if (!given[KM_INPUT_SPOT] && !given[KM_INPUT_RATE] && !given[KM_INPUT_DIVIDEND]) return 1;
    int64_t all = 1;
    for (int row = first; row < end; row++)
        all &= (int64_t)(block->spot[row] == block->spot[first]) &
               (int64_t)(block->rate[row] == block->rate[first]) &
               (int64_t)(sheet->dividend[row] == sheet->dividend[first]);
    return (int)all;
}

static int spread_forward(km_sheet *sheet, int first, int end)
{
    km_block *block = &sheet->block;
    double spot = block->spot[first], tau = block->maturity[first], dividend = sheet->dividend[first];
    double carry = block->rate[first] - dividend, prepaid = spot * km_exp(-dividend * tau);
    double inverse = km_exp(-carry * tau) / spot;
    if (!(spot > 1e-100 && spot < 1e100 && tau > 1e-100 && tau < 1e100 &&
          (fabs(carry) + fabs(dividend)) * tau < MOST_GROWTH && shares_market(sheet, first, end)))
        return 0;
    KM_IVDEP for (int row = first; row < end; row++) {
        block->carry[row] = carry;
        block->strike_ratio[row] = block->strike[row] * inverse;
        sheet->prepaid[row] = prepaid;
    }
    return 1;
}

int KM_ISA(km_find_smile_forwards)(km_sheet *sheet)
{
    km_block *block = &sheet->block;
    if (!suits(sheet)) return 0;
    for (int e = 0; e < block->expiries; e++)
        if (!spread_forward(sheet, block->first[e], block->first[e + 1])) return 0;
    int rows = block->rows;
    int64_t all = 1;
    KM_IVDEP for (int row = 0; row < rows; row++) {
        double ratio = block->strike_ratio[row];
        block->moneyness[row] = km_log_of_normal(ratio);
        sheet->forward_value[row] = km_fma(-ratio, sheet->prepaid[row], sheet->prepaid[row]);
        all &= (int64_t)(ratio > 1e-100) & (int64_t)(ratio < MOST_RATIO);
    }
    return (int)all;
}
