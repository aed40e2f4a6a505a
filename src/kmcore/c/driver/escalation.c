/* Hands a block from route to route, each time with only the rows that are not yet good enough. */
#include <string.h>

#include "driver/driver.h"

/* Below this no relative accuracy is asked, since the value may have underflowed. */
#define NEGLIGIBLE 1e-280
/* A narrow density may be beyond any absolute tolerance. It then needs only this relative one. */
#define DENSITY_SHARE 1e-9
/* A last resort gets the rows whose error is over this, per unit of forward or strike. */
#define POOR_ERROR 3e-4

typedef struct {
    int count, row[KM_BLOCK_ROWS + 1];
} row_list;

static void gather(double *to, const double *from, const int *rows, int count)
{
    for (int i = 0; i < count; i++) to[i] = from[rows[i]];
}

void KM_ISA(km_fill_subset)(km_workspace *work, const int *rows, int count)
{
    const km_block *block = &work->block;
    km_block *subset = &work->subset;
    subset->request = block->request;
    subset->rows = count;
    subset->expiries = 0;
    for (int i = 0, expiry = 0; i < count; i++) {
        if (rows[i] < block->first[expiry]) continue;
        while (rows[i] >= block->first[expiry]) expiry++;
        subset->first[subset->expiries++] = i;
    }
    subset->first[subset->expiries] = count;
    gather(subset->spot, block->spot, rows, count);
    gather(subset->maturity, block->maturity, rows, count);
    gather(subset->rate, block->rate, rows, count);
    gather(subset->carry, block->carry, rows, count);
    gather(subset->strike, block->strike, rows, count);
    gather(subset->moneyness, block->moneyness, rows, count);
    gather(subset->strike_ratio, block->strike_ratio, rows, count);
    gather(subset->side, block->side, rows, count);
    gather(subset->variance, block->variance, rows, count);
    gather(subset->tolerance, block->tolerance, rows, count);
    for (int p = 0; p < km_count_parameters(work->job); p++)
        gather(subset->parameter[p], block->parameter[p], rows, count);
}

/* Sets each row's miss, and sets `unmet` to 1 where the row fails the absolute or the relative tolerance.
   Returns whether any row does. */
static int find_misses(const km_workspace *work, const km_block *block, double *miss, double *unmet)
{
    const km_request *request = &block->request;
    int rows = block->rows;
    KM_SIMD for (int row = 0; row < rows; row++) {
        double size = fabs(block->value[KM_VALUE][row]);
        double share = block->error[KM_VALUE][row] / km_max(block->tolerance[row], KM_OWED_SHARE * size);
        miss[row] = share + size < INFINITY ? share : INFINITY;
    }
    if (km_wants_greeks(request)) {
        double scale = 1 / request->greek_tolerance;
        KM_SIMD for (int row = 0; row < rows; row++) {
            double share = km_max(miss[row], scale * block->greek_error[row]);
            miss[row] = share < INFINITY ? share : INFINITY;
        }
    }
    KM_SIMD for (int row = 0; row < rows; row++) unmet[row] = miss[row] > 1 ? 1 : 0;
    for (int row = 0; request->kind == KM_DENSITY && row < rows; row++) {
        double share = block->error[KM_VALUE][row] / (DENSITY_SHARE * fabs(block->value[KM_VALUE][row]));
        miss[row] = share < miss[row] ? share : miss[row];
    }
    if (request->relative_tolerance > 0) {
        double *const *results = work->job->value;
        int is_for_vol =
            request->kind == KM_VANILLA && (results[KM_RESULT_VOL] || results[KM_RESULT_BLACK_VEGA]);
        /* An implied volatility depends as much on the distance to the upper bound. */
        double relative = request->relative_tolerance, ceiling = is_for_vol ? 1 : INFINITY;
        KM_SIMD for (int row = 0; row < rows; row++) {
            double size = fabs(block->value[KM_VALUE][row]),
                   room = ceiling * km_min(1, block->strike_ratio[row]) - size;
            unmet[row] = block->error[KM_VALUE][row] > km_fma(relative, km_min(room, size), NEGLIGIBLE)
                             ? 1
                             : unmet[row];
        }
    }
    uint64_t any = 0;
    for (int row = 0; row < rows; row++) any |= km_bits(unmet[row]);
    return any != 0;
}

/* A quick test without divisions. Most blocks pass it, and need no find_misses. */
static int all_meet_tolerance(km_workspace *work)
{
    const km_block *block = &work->block;
    int rows = block->rows;
    int64_t all = block->request.wanted == KM_BIT(KM_VALUE) && !(block->request.relative_tolerance > 0);
    if (!all) return 0;
    for (int row = 0; row < rows; row++)
        all &= (int64_t)(block->error[KM_VALUE][row] < block->tolerance[row]) &
               (int64_t)(fabs(block->value[KM_VALUE][row]) < INFINITY);
    if (all) memset(work->miss, 0, rows * sizeof(double));
    return (int)all;
}

static void list_ordinary_rows(const km_workspace *work, row_list *open)
{
    open->count = 0;
    for (int row = 0, special = 0; row < work->block.rows; row++) {
        if (special < work->special_count && work->special[special] == row)
            special++;
        else
            open->row[open->count++] = row;
    }
}

static void run_in_place(km_workspace *work, const km_route *route, const km_settings *settings,
                         row_list *open)
{
    km_block *block = &work->block;
    km_column unmet;
    route->run(work->job->model, route, settings, block, work->scratch);
    memset(work->route, route->code, block->rows);
    open->count = 0;
    if (work->plan.is_named || all_meet_tolerance(work) || !find_misses(work, block, work->miss, unmet))
        return;
    for (int row = 0; row < block->rows; row++) {
        open->row[open->count] = row;
        open->count += unmet[row] > 0;
    }
}

/* A row keeps the best result so far, in case no route meets its aim. */
static void run_on_subset(km_workspace *work, const km_route *route, const km_settings *settings,
                          row_list *open)
{
    km_block *block = &work->block, *subset = &work->subset;
    km_column miss, unmet;
    int count = open->count;
    KM_ISA(km_fill_subset)(work, open->row, count);
    route->run(work->job->model, route, settings, subset, work->scratch);
    find_misses(work, subset, miss, unmet);
    open->count = 0;
    for (int i = 0; i < count; i++) {
        int row = open->row[open->count] = open->row[i];
        open->count += unmet[i] > 0;
        int is_settled = unmet[i] == 0 || work->route[row] == KM_ROUTE_NONE;
        if (!is_settled && miss[i] > work->miss[row]) continue;
        if (!is_settled && miss[i] == work->miss[row] &&
            !(subset->error[KM_VALUE][i] < block->error[KM_VALUE][row]))
            continue;
        work->miss[row] = miss[i];
        work->route[row] = (uint8_t)route->code;
        for (int output = 0; output < KM_OUTPUTS && block->request.wanted >> output; output++) {
            if (!km_wants(&block->request, output)) continue;
            block->value[output][row] = subset->value[output][i];
            block->error[output][row] = subset->error[output][i];
        }
    }
}

static void keep_poorly_priced(const km_workspace *work, row_list *open)
{
    const km_block *block = &work->block;
    int count = open->count;
    open->count = 0;
    for (int i = 0; i < count; i++) {
        int row = open->row[open->count] = open->row[i];
        double unit = block->request.kind == KM_VANILLA ? 1 : block->strike_ratio[row];
        open->count += !(block->error[KM_VALUE][row] <= POOR_ERROR * unit && work->miss[row] < INFINITY);
    }
}

static const km_route *const *first_route(const km_workspace *work)
{
    const km_route *const *route = work->plan.route;
    while ((*route)->suits && !(*route)->suits(&work->block)) route++;
    return route;
}

static void run_routes(km_workspace *work, const km_route *const *route, const km_settings *settings,
                       row_list *open)
{
    for (; open->count && *route; route++) {
        if ((*route)->is_last_resort) keep_poorly_priced(work, open);
        if (open->count) run_on_subset(work, *route, settings, open);
    }
}

static void escalate(km_workspace *work, const km_settings *settings)
{
    const km_route *const *route = first_route(work);
    row_list open;
    if (!work->special_count) {
        run_in_place(work, *route, settings, &open);
    } else {
        memset(work->route, KM_ROUTE_NONE, work->block.rows);
        list_ordinary_rows(work, &open);
        if (open.count) run_on_subset(work, *route, settings, &open);
    }
    run_routes(work, route + 1, settings, &open);
    for (int n = 0; n < work->special_count; n++) KM_ISA(km_set_limit)(work, work->special[n]);
}

/* Gives a benchmark its distance from the exact routes as its error. */
static void measure_errors(km_workspace *work)
{
    static const km_settings none;
    km_block *block = &work->block;
    km_plan own = work->plan;
    int rows = block->rows;
    uint8_t routes[KM_BLOCK_ROWS];
    memcpy(routes, work->route, rows);
    for (int output = 0; output < KM_BASE_VARIANCE; output++)
        if (km_wants(&block->request, output))
            memcpy(work->benchmark[output], block->value[output], rows * sizeof(double));
    work->plan = KM_ISA(km_make_plan)(work->job, KM_METHOD_EXACT);
    block->request.greek_tolerance = work->plan.request.greek_tolerance;
    KM_ISA(km_set_tolerances)(work);
    escalate(work, &none);
    work->plan = own;
    memcpy(work->route, routes, rows);
    for (int output = 0; output < KM_BASE_VARIANCE; output++) {
        for (int row = 0; km_wants(&block->request, output) && row < rows; row++) {
            if (routes[row] != own.route[0]->code) continue;
            block->error[output][row] += fabs(block->value[output][row] - work->benchmark[output][row]);
            block->value[output][row] = work->benchmark[output][row];
        }
    }
}

void KM_ISA(km_price_rows)(km_workspace *work)
{
    KM_ISA(km_set_tolerances)(work);
    escalate(work, &work->job->settings);
    if (work->plan.route[0]->has_no_estimate) measure_errors(work);
}

void KM_ISA(km_refine_prices)(km_workspace *work, const double *excess)
{
    km_block *block = &work->block;
    km_request request = block->request;
    row_list open = {.count = 0};
    for (int row = 0; row < block->rows; row++) {
        if (!(excess[row] > 1 && excess[row] < INFINITY) || work->status[row]) continue;
        open.row[open.count++] = row;
        work->miss[row] = excess[row];
        block->tolerance[row] = block->error[KM_VALUE][row] / excess[row];
    }
    block->request.wanted = KM_BIT(KM_VALUE);
    run_routes(work, first_route(work), &work->job->settings, &open);
    block->request = request;
}
