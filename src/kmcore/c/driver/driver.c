#include "driver/driver.h"

#include <stdlib.h>
#include <string.h>

#include "core/alignment.h"

static size_t scratch_for(const km_job *job, const km_plan *plan)
{
    size_t most = 0;
    for (const km_route *const *route = plan->route; *route; route++)
        most = (*route)->scratch_bytes > most ? (*route)->scratch_bytes : most;
    for (const km_route *route = job->model->exact; plan->route[0]->has_no_estimate && route->code; route++)
        most = route->scratch_bytes > most ? route->scratch_bytes : most;
    return most + job->model->extra_scratch_bytes;
}

static unsigned key_inputs(const km_job *job, const km_plan *plan)
{
    const km_request *request = &plan->request;
    int shares = 0;
    for (const km_route *const *route = plan->route; *route; route++)
        shares |= (*route)->shares_expiries &&
                  (*route)->shares_expiries(&(km_route_query){job->model, *route, &job->settings, request});
    unsigned inputs = 1u << KM_INPUT_MATURITY | ((1u << km_count_parameters(job)) - 1) << KM_INPUT_PARAMETER;
    if (job->model->is_local) inputs |= 1u << KM_INPUT_SPOT | 1u << KM_INPUT_RATE | 1u << KM_INPUT_DIVIDEND;
    return shares ? inputs : 0;
}

static unsigned contract_inputs(const km_job *job)
{
    return ((1u << (KM_INPUT_PARAMETER + km_count_parameters(job))) - 1) &
           ~(1u << KM_INPUT_MATURITY | 1u << KM_INPUT_PAYOFF);
}

static void store_codes(const km_sheet *sheet, uint8_t *to, const uint8_t *codes)
{
    const km_window *window = sheet->window;
    int rows = sheet->block.rows;
    if (!to) return;
    to += window->start;
    if (window->is_reordered)
        for (int row = 0; row < rows; row++) to[window->order[sheet->position + row]] = codes[row];
    else
        memcpy(to + sheet->position, codes, rows);
}

/* One vector pass for each status between the lowest flag and the highest. */
static void count_flags(const km_sheet *sheet)
{
    int rows = sheet->block.rows;
    uint8_t highest = 0, below_lowest = UINT8_MAX;
    for (int row = 0; row < rows; row++) {
        uint8_t status = sheet->status[row], below = (uint8_t)(status - 1);
        highest = status > highest ? status : highest;
        below_lowest = below < below_lowest ? below : below_lowest;
    }
    for (int status = below_lowest + 1; status <= highest; status++) {
        uint16_t count = 0;
        for (int row = 0; row < rows; row++) count += sheet->status[row] == (uint8_t)status;
        sheet->tally->status[status] += count;
    }
}

static void run_block(km_sheet *sheet)
{
    const km_job *job = sheet->job;
    KM_ISA(km_load_rows)(sheet);
    if (!job->model) {
        KM_ISA(km_report_implied_vols)(sheet);
    } else if (job->value[KM_RESULT_VOL]) {
        KM_ISA(km_report_model_vols)(sheet);
    } else {
        KM_ISA(km_price_rows)(sheet);
        KM_ISA(km_report_prices)(sheet);
        if (km_wants_greeks(&sheet->block.request)) KM_ISA(km_report_greeks)(sheet);
        if (job->value[KM_RESULT_BLACK_VEGA]) KM_ISA(km_report_black_vega)(sheet);
    }
    store_codes(sheet, job->route, sheet->route);
    store_codes(sheet, job->status, sheet->status);
    count_flags(sheet);
}

/* Takes whole expiries up to position `end` while they fit. Only one longer than a block is cut. */
static void take_expiries(km_block *block, const km_window *window, int position, int end, int *expiry)
{
    int most = window->is_grouped ? KM_BLOCK_ROWS : KM_UNGROUPED_ROWS;
    int limit = end - position < most ? end : position + most, count = 0;
    if (!window->is_grouped) {
        count = limit - position;
        for (int row = 0; row <= count; row++) block->first[row] = row;
    } else {
        const km_row_index *start = &window->expiry_start[*expiry];
        block->first[0] = 0;
        for (; *expiry + count < window->expiries && start[count + 1] <= limit; count++)
            block->first[count + 1] = start[count + 1] - position;
        *expiry += count;
        if (!count) block->first[++count] = limit - position;
    }
    block->expiries = count;
    block->rows = block->first[count];
}

static void run_window(km_sheet *sheet)
{
    const km_job *job = sheet->job;
    const km_window *window = sheet->window;
    int is_density =
        !window->column[KM_INPUT_PAYOFF] && window->constant[KM_INPUT_PAYOFF] == KM_TERMINAL_DENSITY;
    int expiry = 0;
    for (sheet->position = 0; sheet->position < window->rows && !sheet->is_stopped;
         sheet->position += sheet->block.rows) {
        int is_vanilla = sheet->position < window->vanillas;
        take_expiries(&sheet->block, window, sheet->position, is_vanilla ? window->vanillas : window->rows,
                      &expiry);
        sheet->block.request = sheet->plan.request;
        sheet->block.request.kind = is_vanilla ? KM_VANILLA : is_density ? KM_DENSITY : KM_BINARY;
        if (!job->claim || job->claim(job->context, window->start + sheet->position)) run_block(sheet);
    }
}

static int beat(const km_pulse *pulse, double share)
{
    km_sheet *sheet = (km_sheet *)pulse;
    double row = sheet->window->start + sheet->position + share * sheet->block.rows;
    return sheet->is_stopped = sheet->is_stopped || sheet->job->progress(sheet->job->context, row);
}

km_outcome KM_ISA(km_run)(const km_job *job, ptrdiff_t start, ptrdiff_t stop, km_tally *tally)
{
    km_plan plan = {0};
    size_t scratch_bytes = 0;
    if (job->model) {
        plan = KM_ISA(km_make_plan)(job, job->method);
        if (!plan.route[0]) return KM_NO_SUCH_ROUTE;
        scratch_bytes = KM_WHOLE_LINES(scratch_for(job, &plan));
    }
    int inputs = KM_INPUT_PARAMETER + km_count_parameters(job);
    size_t window_rows = stop - start < KM_WINDOW_ROWS ? (size_t)(stop - start) : KM_WINDOW_ROWS;
    size_t buffer_bytes = KM_ISA(km_count_buffers)(job, inputs) * window_rows * sizeof(double);
    /* Most of this is never touched by a small job, which therefore costs no more than it needs. */
    char *memory = malloc(KM_CACHE_LINE + KM_WHOLE_LINES(sizeof(km_sheet)) +
                          KM_WHOLE_LINES(sizeof(km_window)) + scratch_bytes + buffer_bytes);
    if (!memory) return KM_OUT_OF_MEMORY;
    km_sheet *sheet = km_cache_aligned(memory);
    km_window *window = (km_window *)((char *)sheet + KM_WHOLE_LINES(sizeof(km_sheet)));
    sheet->scratch = (char *)window + KM_WHOLE_LINES(sizeof(km_window));
    sheet->job = job;
    sheet->window = window;
    sheet->plan = plan;
    sheet->tally = tally;
    sheet->is_stopped = sheet->constant_rows = 0;
    sheet->pulse.beat = beat;
    sheet->plan.request.pulse = job->progress ? &sheet->pulse : 0;
    window->inputs = inputs;
    unsigned key = job->model ? key_inputs(job, &plan) : 0;
    for (window->start = start; window->start < stop && !sheet->is_stopped; window->start += KM_WINDOW_ROWS) {
        window->rows = stop - window->start < KM_WINDOW_ROWS ? (int)(stop - window->start) : KM_WINDOW_ROWS;
        KM_ISA(km_open_window)(window, job, (double *)((char *)sheet->scratch + scratch_bytes));
        int by_strike =
            job->model && !key && plan.route[0]->shares_strikes && window->column[KM_INPUT_MATURITY];
        KM_ISA(km_order_rows)(window, by_strike ? contract_inputs(job) : key);
        window->is_grouped &= !by_strike; /* such a group is no expiry */
        run_window(sheet);
    }
    km_outcome outcome = sheet->is_stopped ? KM_STOPPED : KM_DONE;
    free(memory);
    return outcome;
}
