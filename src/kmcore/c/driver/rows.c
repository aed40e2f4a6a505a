/* Loads a block's rows, works out their forwards, and sets aside those that are invalid or a limit. */
#include <float.h>
#include <string.h>

#include "driver/driver.h"
#include "math/elementary.h"

/* Prices of the underlying, and their ratios, outside this range count as an overflow. */
#define SMALLEST 1e-300
#define LARGEST 1e300
#define PREFETCH_ROWS 64
#define NEXT_TO_ZERO 1e-230

static void load_input(const km_sheet *sheet, int input, double *to)
{
    const km_window *window = sheet->window;
    const double *from = window->column[input];
    int rows = sheet->block.rows;
    if (!from) {
        /* A constant stays in its column from block to block. Only a strike is ever written over. */
        if (rows <= sheet->constant_rows && input != KM_INPUT_STRIKE) return;
        double constant = window->constant[input];
        KM_SIMD for (int row = 0; row < rows; row++) to[row] = constant;
    } else if (window->is_reordered) {
        const km_row_index *order = &window->order[sheet->position];
        for (int row = 0; row < rows; row++) to[row] = from[order[row]];
    } else {
        from += sheet->position;
        KM_SIMD for (int row = 0; row < rows; row++) to[row] = from[row];
    }
}

/* k is the difference of two numbers that nearly cancel at the money, so both are carried in extra
   precision. Its low part waits in the strike ratio. */
KM_INLINE void find_moneyness(km_sheet *sheet, int row)
{
    km_block *block = &sheet->block;
    double tau = block->maturity[row], rate = sheet->rate[row], dividend = sheet->dividend[row];
    double carry = rate - dividend, drift = carry * tau;
    double drift_low =
        km_fma(km_sum_residue(rate, -dividend, carry), tau, km_product_residue(carry, tau, drift));
    km_wide ratio = km_log_ratio(sheet->strike[row], block->spot[row]);
    double high = ratio.high - drift,
           low = km_sum_residue(ratio.high, -drift, high) + (ratio.low - drift_low);
    block->carry[row] = carry;
    block->moneyness[row] = high + low;
    block->strike_ratio[row] = km_sum_residue(high, low, high + low);
}

KM_INLINE void find_forward(km_sheet *sheet, int row)
{
    km_block *block = &sheet->block;
    double spot = block->spot[row], tau = block->maturity[row], yield = km_exp(-sheet->dividend[row] * tau);
    km_exp_parts ratio = km_split_exp(km_clamp(block->moneyness[row], KM_EXP_LOWEST, KM_EXP_HIGHEST));
    double low = block->strike_ratio[row], excess = km_fma(low, ratio.excess, low) + ratio.excess;
    block->strike_ratio[row] = ratio.power * (1 + excess);
    sheet->prepaid[row] = spot * yield;
    /* Without drift the plain difference is exact, as a user expects of an option at expiry. */
    double gain = -spot * km_fma(ratio.power, excess, ratio.power - 1);
    sheet->forward_value[row] = yield * (block->carry[row] * tau == 0 ? spot - sheet->strike[row] : gain);
}

/* Memory is idle while a block is priced. Asking for the next one's inputs, a little at a time, hides the
 * wait. */
static void prefetch_next(const km_sheet *sheet, int offset)
{
    const km_window *window = sheet->window;
    int first = sheet->position + sheet->block.rows + offset;
    if (window->is_reordered || first + PREFETCH_ROWS > window->rows) return;
    for (int input = 0; input < window->inputs; input++)
        for (int row = first; window->column[input] && row < first + PREFETCH_ROWS; row += 8)
            KM_PREFETCH(&window->column[input][row]);
}

KM_INLINE int64_t is_within(double x, double low, double high)
{
    return (int64_t)(x >= low) & (int64_t)(x <= high);
}

static km_parameter range_of(const km_job *job, int p)
{
    km_parameter range = {"quote", -INFINITY, INFINITY};
    if (job->model)
        range = p < job->model->parameter_count ? job->model->parameters[p]
                                                : (km_parameter){"sigma0", DBL_MIN, INFINITY};
    range.low = km_max(-DBL_MAX, range.low);
    range.high = km_min(DBL_MAX, range.high);
    return range;
}

/* The sum is there to catch a NaN, which min and max may drop. */
KM_INLINE int64_t is_ordinary(const km_sheet *sheet, int row)
{
    const km_block *block = &sheet->block;
    double spot = block->spot[row], strike = sheet->strike[row], prepaid = sheet->prepaid[row];
    double ratio = block->strike_ratio[row], variance = block->variance[row], maturity = block->maturity[row];
    double least = km_min(km_min(km_min(spot, strike), km_min(prepaid, ratio)), maturity);
    double sum =
        ((spot + strike) + (prepaid + ratio)) + ((variance + maturity) + fabs(sheet->forward_value[row]));
    return (int64_t)(least >= SMALLEST) & (int64_t)(sum <= LARGEST) &
           (int64_t)(variance >= KM_LEAST_VARIANCE);
}

static int are_all_ordinary(const km_sheet *sheet)
{
    int rows = sheet->block.rows;
    int64_t all = 1;
    for (int row = 0; row < rows; row++) all &= is_ordinary(sheet, row);
    for (int p = 0; p < km_count_parameters(sheet->job); p++) {
        km_parameter range = range_of(sheet->job, p);
        int checked = sheet->window->column[KM_INPUT_PARAMETER + p] ? rows : 1;
        for (int row = 0; row < checked; row++)
            all &= is_within(sheet->block.parameter[p][row], range.low, range.high);
    }
    return (int)all;
}

static km_status diagnose(km_sheet *sheet, int row)
{
    km_block *block = &sheet->block;
    if (!is_within(block->spot[row], DBL_TRUE_MIN, DBL_MAX)) return KM_STATUS_INVALID_SPOT;
    if (!is_within(sheet->strike[row], 0, DBL_MAX)) return KM_STATUS_INVALID_STRIKE;
    if (!is_within(block->maturity[row], 0, DBL_MAX)) return KM_STATUS_INVALID_MATURITY;
    if (!isfinite(sheet->rate[row])) return KM_STATUS_INVALID_RATE;
    if (!isfinite(sheet->dividend[row])) return KM_STATUS_INVALID_DIVIDEND;
    for (int p = 0; p < km_count_parameters(sheet->job); p++) {
        km_parameter range = range_of(sheet->job, p);
        if (is_within(block->parameter[p][row], range.low, range.high)) continue;
        if (!sheet->job->model) return KM_STATUS_INVALID_PRICE;
        sheet->tally->parameter[p]++;
        return KM_STATUS_INVALID_PARAMETER;
    }
    if (block->variance[row] < 0) return KM_STATUS_INVALID_PARAMETER;
    if (block->maturity[row] == 0) block->variance[row] = 0;
    if (sheet->strike[row] == 0) {
        block->moneyness[row] = -INFINITY;
        block->strike_ratio[row] = 1; /* the unit that km_model.at_zero_strike uses */
        sheet->forward_value[row] = sheet->prepaid[row];
    }
    int fits = is_within(block->spot[row], SMALLEST, LARGEST) &&
               is_within(sheet->prepaid[row], SMALLEST, LARGEST) &&
               (sheet->strike[row] == 0 || is_within(sheet->strike[row], SMALLEST, LARGEST)) &&
               is_within(block->strike_ratio[row], SMALLEST, LARGEST) &&
               is_within(sheet->forward_value[row], -LARGEST, LARGEST) &&
               is_within(block->variance[row], 0, LARGEST);
    return fits ? KM_STATUS_OK : KM_STATUS_OVERFLOW;
}

/* Where the limit at a strike of zero is not known, the routes get a strike next to it. */
static void lift_zero_strikes(km_sheet *sheet)
{
    const km_model *model = sheet->job->model;
    km_kind kind = sheet->block.request.kind;
    if (!model || model->at_zero_strike || kind == KM_DENSITY) return;
    if (!km_has_own_forward(model) && !(model->is_local && kind == KM_BINARY)) return;
    for (int row = 0; row < sheet->block.rows; row++)
        if (sheet->strike[row] == 0) sheet->strike[row] = NEXT_TO_ZERO * sheet->block.spot[row];
}

void KM_ISA(km_load_rows)(km_sheet *sheet)
{
    km_block *block = &sheet->block;
    int rows = block->rows;
    double *const columns[] = {block->spot, sheet->strike,   block->maturity,
                               sheet->rate, sheet->dividend, sheet->payoff};
    for (int input = 0; input < sheet->window->inputs; input++)
        load_input(sheet, input,
                   input < KM_INPUT_PARAMETER ? columns[input]
                                              : block->parameter[input - KM_INPUT_PARAMETER]);
    sheet->constant_rows = rows > sheet->constant_rows ? rows : sheet->constant_rows;
    lift_zero_strikes(sheet);
    for (int first = 0; first < rows; first += PREFETCH_ROWS) {
        int end = rows - first < PREFETCH_ROWS ? rows : first + PREFETCH_ROWS;
        prefetch_next(sheet, first);
        KM_SIMD for (int row = first; row < end; row++) find_moneyness(sheet, row);
    }
    KM_SIMD for (int row = 0; row < rows; row++) find_forward(sheet, row);
    KM_SIMD for (int row = 0; row < rows; row++) {
        double payoff = sheet->payoff[row],
               is_call = fabs(payoff - 1) == 1 ? 1 : 0; /* KM_CALL or KM_BINARY_CALL */
        sheet->block.side[row] = is_call - (block->moneyness[row] > 0 ? 1 : 0);
    }
    if (sheet->job->model)
        sheet->job->model->variance(sheet->job->model, block);
    else
        KM_SIMD for (int row = 0; row < rows; row++) block->variance[row] = 1;
    memset(sheet->status, KM_STATUS_OK, rows);
    sheet->special_count = 0;
    if (are_all_ordinary(sheet)) return;
    for (int row = 0; row < rows; row++) {
        sheet->status[row] = (uint8_t)diagnose(sheet, row);
        if (sheet->strike[row] == 0)
            sheet->block.side[row] = sheet->payoff[row] == KM_CALL || sheet->payoff[row] == KM_BINARY_CALL;
        if (sheet->status[row] || sheet->strike[row] == 0 || block->variance[row] < KM_LEAST_VARIANCE)
            sheet->special[sheet->special_count++] = row;
    }
}

void KM_ISA(km_set_tolerances)(km_sheet *sheet)
{
    km_block *block = &sheet->block;
    int rows = block->rows;
    double tolerance = sheet->plan.tolerance;
    if (block->request.kind == KM_VANILLA) {
        KM_SIMD for (int row = 0; row < rows; row++) {
            double intrinsic = fabs(sheet->block.side[row] * sheet->forward_value[row]);
            double allowed = km_max(tolerance * block->spot[row], KM_OWED_SHARE * intrinsic);
            block->tolerance[row] = km_fma(-KM_PARITY_ROUNDING, intrinsic, allowed) / sheet->prepaid[row];
        }
    } else if (block->request.kind == KM_BINARY) {
        KM_SIMD for (int row = 0; row < rows; row++)
            block->tolerance[row] = tolerance * sheet->strike[row] / sheet->prepaid[row];
    } else {
        KM_SIMD for (int row = 0; row < rows; row++)
            block->tolerance[row] = tolerance * block->strike_ratio[row];
    }
}
