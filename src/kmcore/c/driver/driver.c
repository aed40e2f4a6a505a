#include "driver/driver.h"

#include <stdlib.h>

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

/* One vector pass for each status between the lowest flag and the highest. */
static void count_flags(const km_workspace *work)
{
    int rows = work->block.rows;
    uint8_t highest = 0, below_lowest = UINT8_MAX;
    for (int row = 0; row < rows; row++) {
        uint8_t status = work->status[row], below = (uint8_t)(status - 1);
        highest = status > highest ? status : highest;
        below_lowest = below < below_lowest ? below : below_lowest;
    }
    for (int status = below_lowest + 1; status <= highest; status++) {
        uint16_t count = 0;
        for (int row = 0; row < rows; row++) count += work->status[row] == (uint8_t)status;
        work->tally->status[status] += count;
    }
}

static void run_block(km_workspace *work)
{
    const km_job *job = work->job;
    KM_ISA(km_load_rows)(work);
    if (!job->model) {
        KM_ISA(km_report_implied_vols)(work);
    } else if (job->value[KM_RESULT_VOL]) {
        KM_ISA(km_report_model_vols)(work);
    } else {
        KM_ISA(km_price_rows)(work);
        KM_ISA(km_report_prices)(work);
        if (km_wants_greeks(&work->block.request)) KM_ISA(km_report_greeks)(work);
        if (job->value[KM_RESULT_BLACK_VEGA]) KM_ISA(km_report_black_vega)(work);
    }
    km_store_rows(work, job->route, work->route, sizeof(uint8_t));
    km_store_rows(work, job->status, work->status, sizeof(uint8_t));
    count_flags(work);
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

static void run_window(km_workspace *work)
{
    const km_job *job = work->job;
    const km_window *window = work->window;
    int is_density =
        !window->column[KM_INPUT_PAYOFF] && window->constant[KM_INPUT_PAYOFF] == KM_TERMINAL_DENSITY;
    int expiry = 0;
    for (work->position = 0; work->position < window->rows && !work->is_stopped;
         work->position += work->block.rows) {
        int is_vanilla = work->position < window->vanillas;
        take_expiries(&work->block, window, work->position, is_vanilla ? window->vanillas : window->rows,
                      &expiry);
        work->block.request = work->plan.request;
        work->block.request.kind = is_vanilla ? KM_VANILLA : is_density ? KM_DENSITY : KM_BINARY;
        if (!job->claim || job->claim(job->context, window->start + work->position)) run_block(work);
    }
}

static int report(const km_progress *progress, double share)
{
    km_workspace *work = (km_workspace *)progress;
    double row = work->window->start + work->position + share * work->block.rows;
    return work->is_stopped = work->is_stopped || work->job->progress(work->job->context, row);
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
    char *memory = malloc(KM_CACHE_LINE + KM_WHOLE_LINES(sizeof(km_workspace)) +
                          KM_WHOLE_LINES(sizeof(km_window)) + scratch_bytes + buffer_bytes);
    if (!memory) return KM_OUT_OF_MEMORY;
    km_workspace *work = km_cache_aligned(memory);
    km_window *window = (km_window *)((char *)work + KM_WHOLE_LINES(sizeof(km_workspace)));
    work->scratch = (char *)window + KM_WHOLE_LINES(sizeof(km_window));
    work->job = job;
    work->window = window;
    work->plan = plan;
    work->tally = tally;
    work->is_stopped = work->constant_rows = 0;
    work->progress.report = report;
    work->plan.request.progress = job->progress ? &work->progress : 0;
    window->inputs = inputs;
    unsigned key = job->model ? key_inputs(job, &plan) : 0;
    for (window->start = start; window->start < stop && !work->is_stopped; window->start += KM_WINDOW_ROWS) {
        window->rows = stop - window->start < KM_WINDOW_ROWS ? (int)(stop - window->start) : KM_WINDOW_ROWS;
        KM_ISA(km_open_window)(window, job, (double *)((char *)work->scratch + scratch_bytes));
        int by_strike =
            job->model && !key && plan.route[0]->shares_strikes && window->column[KM_INPUT_MATURITY];
        KM_ISA(km_order_rows)(window, by_strike ? contract_inputs(job) : key);
        window->is_grouped &= !by_strike; /* such a group is no expiry */
        run_window(work);
    }
    km_outcome outcome = work->is_stopped ? KM_STOPPED : KM_DONE;
    free(memory);
    return outcome;
}
