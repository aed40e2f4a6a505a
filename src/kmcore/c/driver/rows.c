/* Loads a block's rows, works out their forwards, and sets aside those that are invalid or a limit. */
#include <float.h>
#include <string.h>

#include "driver/driver.h"
#include "math/elementary.h"

#define PREFETCH_ROWS 64
#define NEXT_TO_ZERO 1e-230

static void load_input(const km_workspace *work, int input, double *to)
{
    const km_window *window = work->window;
    const double *from = window->column[input];
    int rows = work->block.rows;
    if (!from) {
        /* A constant stays in its column from block to block. Only a strike is ever written over. */
        if (rows <= work->constant_rows && input != KM_INPUT_STRIKE) return;
        double constant = window->constant[input];
        KM_SIMD for (int row = 0; row < rows; row++) to[row] = constant;
    } else if (window->is_reordered) {
        const km_row_index *order = &window->order[work->position];
        for (int row = 0; row < rows; row++) to[row] = from[order[row]];
    } else {
        from += work->position;
        KM_SIMD for (int row = 0; row < rows; row++) to[row] = from[row];
    }
}

/* The strike ratio holds the low part of k until find_forward replaces it. */
KM_INLINE void find_moneyness(km_workspace *work, int row)
{
    km_block *block = &work->block;
    double rate = block->rate[row], dividend = work->dividend[row];
    km_wide k = km_moneyness(block->spot[row], block->strike[row], block->maturity[row], rate, dividend);
    block->carry[row] = rate - dividend;
    block->moneyness[row] = k.high;
    block->strike_ratio[row] = k.low;
}

KM_INLINE void find_forward(km_workspace *work, int row)
{
    km_block *block = &work->block;
    km_forward forward =
        km_find_forward(block->spot[row], block->strike[row], block->maturity[row], block->carry[row],
                        work->dividend[row], (km_wide){block->moneyness[row], block->strike_ratio[row]});
    block->strike_ratio[row] = forward.strike_ratio;
    work->prepaid[row] = forward.prepaid;
    work->forward_value[row] = forward.value;
}

/* Fetches a little of the next block's inputs, so that the wait for memory overlaps this block's arithmetic.
   It must be inlined: gcc drops a call to a function that only prefetches. */
KM_INLINE void prefetch_next(const km_workspace *work, int offset)
{
    const km_window *window = work->window;
    int first = work->position + work->block.rows + offset, end = first + PREFETCH_ROWS / 2;
    if (window->is_reordered || end > window->rows) return;
    for (int input = 0; input < window->inputs; input++)
        for (int row = first; window->column[input] && row < end; row += 8)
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

KM_INLINE int64_t is_ordinary(const km_workspace *work, int row)
{
    const km_block *block = &work->block;
    km_forward forward = {block->strike_ratio[row], work->prepaid[row], work->forward_value[row]};
    return km_is_ordinary(block->spot[row], block->strike[row], block->maturity[row], forward,
                          block->variance[row]);
}

static int are_all_ordinary(const km_workspace *work)
{
    int rows = work->block.rows;
    int64_t all = 1;
    for (int row = 0; row < rows; row++) all &= is_ordinary(work, row);
    return (int)all;
}

static int are_variances_ordinary(const km_block *block)
{
    int rows = block->rows;
    int64_t all = 1;
    for (int row = 0; row < rows; row++) all &= is_within(block->variance[row], KM_LEAST_VARIANCE, 1e100);
    return (int)all;
}

static int are_parameters_in_range(const km_workspace *work)
{
    int rows = work->block.rows;
    int64_t all = 1;
    for (int p = 0; p < km_count_parameters(work->job); p++) {
        km_parameter range = range_of(work->job, p);
        int checked = work->window->column[KM_INPUT_PARAMETER + p] ? rows : 1;
        for (int row = 0; row < checked; row++)
            all &= is_within(work->block.parameter[p][row], range.low, range.high);
    }
    return (int)all;
}

/* A model's own short rate takes the place of the rate, and its own drift that of the dividend. */
static km_status check_rates(const km_workspace *work, int row)
{
    const km_diffusion *diffusion = work->job->model ? work->job->model->diffusion : 0;
    double rate = work->block.rate[row], dividend = work->dividend[row];
    if (diffusion && diffusion->has_short_rate ? rate != 0 : !isfinite(rate)) return KM_STATUS_INVALID_RATE;
    if (diffusion && diffusion->has_own_drift ? dividend != 0 : !isfinite(dividend))
        return KM_STATUS_INVALID_DIVIDEND;
    return KM_STATUS_OK;
}

static int are_rates_used(const km_workspace *work)
{
    if (!work->job->model || !km_has_own_forward(work->job->model)) return 1;
    for (int row = 0; row < work->block.rows; row++)
        if (check_rates(work, row)) return 0;
    return 1;
}

static km_status diagnose(km_workspace *work, int row)
{
    km_block *block = &work->block;
    if (!is_within(block->spot[row], DBL_TRUE_MIN, DBL_MAX)) return KM_STATUS_INVALID_SPOT;
    if (!is_within(block->strike[row], 0, DBL_MAX)) return KM_STATUS_INVALID_STRIKE;
    if (!is_within(block->maturity[row], 0, DBL_MAX)) return KM_STATUS_INVALID_MATURITY;
    km_status rates = check_rates(work, row);
    if (rates) return rates;
    for (int p = 0; p < km_count_parameters(work->job); p++) {
        km_parameter range = range_of(work->job, p);
        if (is_within(block->parameter[p][row], range.low, range.high)) continue;
        if (!work->job->model) return KM_STATUS_INVALID_PRICE;
        work->tally->parameter[p]++;
        return KM_STATUS_INVALID_PARAMETER;
    }
    if (block->variance[row] < 0) return KM_STATUS_INVALID_PARAMETER;
    if (block->maturity[row] == 0) block->variance[row] = 0;
    if (block->strike[row] == 0) {
        block->moneyness[row] = -INFINITY;
        block->strike_ratio[row] = 1; /* the unit that km_model.at_zero_strike uses */
        work->forward_value[row] = work->prepaid[row];
    }
    int fits = is_within(block->spot[row], KM_SMALLEST, KM_LARGEST) &&
               is_within(work->prepaid[row], KM_SMALLEST, KM_LARGEST) &&
               (block->strike[row] == 0 || is_within(block->strike[row], KM_SMALLEST, KM_LARGEST)) &&
               is_within(block->strike_ratio[row], KM_SMALLEST, KM_LARGEST) &&
               is_within(work->forward_value[row], -KM_LARGEST, KM_LARGEST) &&
               is_within(block->variance[row], 0, KM_LARGEST);
    return fits ? KM_STATUS_OK : KM_STATUS_OVERFLOW;
}

/* Where the limit at a strike of zero is not known, the routes get a strike next to it. */
static void lift_zero_strikes(km_workspace *work)
{
    const km_model *model = work->job->model;
    km_kind kind = work->block.request.kind;
    if (!model || kind == KM_DENSITY) return;
    int is_unknown = model->may_admit_arbitrage || (model->is_local && kind == KM_BINARY);
    if (!km_has_own_forward(model) && (model->at_zero_strike || !is_unknown)) return;
    for (int row = 0; row < work->block.rows; row++)
        if (work->block.strike[row] == 0) work->block.strike[row] = NEXT_TO_ZERO * work->block.spot[row];
}

static void find_forwards(km_workspace *work)
{
    int rows = work->block.rows;
    for (int first = 0; first < rows; first += PREFETCH_ROWS) {
        int end = rows - first < PREFETCH_ROWS ? rows : first + PREFETCH_ROWS;
        prefetch_next(work, first);
        KM_SIMD for (int row = first; row < end; row++) find_moneyness(work, row);
        prefetch_next(work, first + PREFETCH_ROWS / 2);
        KM_SIMD for (int row = first; row < end; row++) find_forward(work, row);
    }
}

static void find_sides_and_variances(km_workspace *work)
{
    km_block *block = &work->block;
    int rows = block->rows;
    KM_SIMD for (int row = 0; row < rows; row++) {
        double payoff = work->payoff[row],
               is_call = fabs(payoff - 1) == 1 ? 1 : 0; /* KM_CALL or KM_BINARY_CALL */
        block->side[row] = is_call - (block->moneyness[row] > 0 ? 1 : 0);
    }
    if (work->job->model)
        km_set_variances(work->job->model, block);
    else
        KM_SIMD for (int row = 0; row < rows; row++) block->variance[row] = 1;
}

void KM_ISA(km_load_rows)(km_workspace *work)
{
    km_block *block = &work->block;
    int rows = block->rows;
    double *const columns[] = {block->spot, block->strike,   block->maturity,
                               block->rate, work->dividend, work->payoff};
    for (int input = 0; input < work->window->inputs; input++)
        load_input(work, input,
                   input < KM_INPUT_PARAMETER ? columns[input]
                                              : block->parameter[input - KM_INPUT_PARAMETER]);
    work->constant_rows = rows > work->constant_rows ? rows : work->constant_rows;
    lift_zero_strikes(work);
    memset(work->status, KM_STATUS_OK, rows);
    work->special_count = 0;
    if ((work->has_smile_forwards = KM_ISA(km_find_smile_forwards)(work))) {
        find_sides_and_variances(work);
        if (are_variances_ordinary(block) && are_parameters_in_range(work)) return;
        work->has_smile_forwards = 0;
    }
    find_forwards(work);
    find_sides_and_variances(work);
    if (are_all_ordinary(work) && are_parameters_in_range(work) && are_rates_used(work)) return;
    for (int row = 0; row < rows; row++) {
        work->status[row] = (uint8_t)diagnose(work, row);
        if (block->strike[row] == 0)
            block->side[row] = work->payoff[row] == KM_CALL || work->payoff[row] == KM_BINARY_CALL;
        if (work->status[row] || block->strike[row] == 0 || block->variance[row] < KM_LEAST_VARIANCE)
            work->special[work->special_count++] = row;
    }
}

void KM_ISA(km_set_tolerances)(km_workspace *work)
{
    km_block *block = &work->block;
    int rows = block->rows;
    double tolerance = work->plan.tolerance;
    if (block->request.kind == KM_VANILLA) {
        KM_SIMD for (int row = 0; row < rows; row++) {
            double intrinsic = fabs(block->side[row] * work->forward_value[row]);
            double allowed = km_max(tolerance * block->spot[row], KM_OWED_SHARE * intrinsic);
            block->tolerance[row] = km_fma(-KM_PARITY_ROUNDING, intrinsic, allowed) / work->prepaid[row];
        }
    } else if (block->request.kind == KM_BINARY) {
        KM_SIMD for (int row = 0; row < rows; row++)
            block->tolerance[row] = tolerance * block->strike[row] / work->prepaid[row];
    } else {
        KM_SIMD for (int row = 0; row < rows; row++)
            block->tolerance[row] = tolerance * block->strike_ratio[row];
    }
}
