/* Hands a block from route to route, each time with only the rows that are not yet good enough. */
#include <string.h>

#include "driver/driver.h"

/* Below this no relative accuracy is asked, since the value may have underflowed. */
#define NEGLIGIBLE 1e-280
/* A narrow density may be beyond any absolute tolerance. It is then owed this share of itself. */
#define DENSITY_SHARE 1e-9
/* A last resort gets the rows whose error is over this, per unit of forward or strike. */
#define LITTLE_KNOWN 3e-4

typedef struct {
    int count, row[KM_BLOCK_ROWS + 1];
} row_list;

static void gather(double *to, const double *from, const int *rows, int count)
{
    for (int i = 0; i < count; i++) to[i] = from[rows[i]];
}

void KM_ISA(km_fill_spare)(km_sheet *sheet, const int *rows, int count)
{
    const km_block *block = &sheet->block;
    km_block *spare = &sheet->spare;
    spare->request = block->request;
    spare->rows = count;
    spare->expiries = 0;
    for (int i = 0, expiry = 0; i < count; i++) {
        if (rows[i] < block->first[expiry]) continue;
        while (rows[i] >= block->first[expiry]) expiry++;
        spare->first[spare->expiries++] = i;
    }
    spare->first[spare->expiries] = count;
    gather(spare->spot, block->spot, rows, count);
    gather(spare->maturity, block->maturity, rows, count);
    gather(spare->rate, block->rate, rows, count);
    gather(spare->carry, block->carry, rows, count);
    gather(spare->strike, block->strike, rows, count);
    gather(spare->moneyness, block->moneyness, rows, count);
    gather(spare->strike_ratio, block->strike_ratio, rows, count);
    gather(spare->side, block->side, rows, count);
    gather(spare->variance, block->variance, rows, count);
    gather(spare->tolerance, block->tolerance, rows, count);
    for (int p = 0; p < km_count_parameters(sheet->job); p++)
        gather(spare->parameter[p], block->parameter[p], rows, count);
}

/* Sets each row's miss, and `unmet` to 0 or 1, which also counts the relative tolerance. Says if any is
 * unmet. */
static int judge(const km_sheet *sheet, const km_block *block, double *miss, double *unmet)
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
        double *const *results = sheet->job->value;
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

/* What judge would find of most blocks, without its divisions. */
static int are_plainly_met(km_sheet *sheet)
{
    const km_block *block = &sheet->block;
    int rows = block->rows;
    int64_t all = block->request.wanted == KM_BIT(KM_VALUE) && !(block->request.relative_tolerance > 0);
    if (!all) return 0;
    for (int row = 0; row < rows; row++)
        all &= (int64_t)(block->error[KM_VALUE][row] < block->tolerance[row]) &
               (int64_t)(fabs(block->value[KM_VALUE][row]) < INFINITY);
    if (all) memset(sheet->miss, 0, rows * sizeof(double));
    return (int)all;
}

static void list_ordinary_rows(const km_sheet *sheet, row_list *open)
{
    open->count = 0;
    for (int row = 0, special = 0; row < sheet->block.rows; row++) {
        if (special < sheet->special_count && sheet->special[special] == row)
            special++;
        else
            open->row[open->count++] = row;
    }
}

static void run_in_place(km_sheet *sheet, const km_route *route, const km_settings *settings, row_list *open)
{
    km_block *block = &sheet->block;
    km_column unmet;
    route->run(sheet->job->model, route, settings, block, sheet->scratch);
    memset(sheet->route, route->code, block->rows);
    open->count = 0;
    if (sheet->plan.is_named || are_plainly_met(sheet) || !judge(sheet, block, sheet->miss, unmet)) return;
    for (int row = 0; row < block->rows; row++) {
        open->row[open->count] = row;
        open->count += unmet[row] > 0;
    }
}

/* A row keeps the best result so far, in case no route meets its aim. */
static void run_on_spare(km_sheet *sheet, const km_route *route, const km_settings *settings, row_list *open)
{
    km_block *block = &sheet->block, *spare = &sheet->spare;
    km_column miss, unmet;
    int count = open->count;
    KM_ISA(km_fill_spare)(sheet, open->row, count);
    route->run(sheet->job->model, route, settings, spare, sheet->scratch);
    judge(sheet, spare, miss, unmet);
    open->count = 0;
    for (int i = 0; i < count; i++) {
        int row = open->row[open->count] = open->row[i];
        open->count += unmet[i] > 0;
        int is_settled = unmet[i] == 0 || sheet->route[row] == KM_ROUTE_NONE;
        if (!is_settled && miss[i] > sheet->miss[row]) continue;
        if (!is_settled && miss[i] == sheet->miss[row] &&
            !(spare->error[KM_VALUE][i] < block->error[KM_VALUE][row]))
            continue;
        sheet->miss[row] = miss[i];
        sheet->route[row] = (uint8_t)route->code;
        for (int output = 0; output < KM_OUTPUTS && block->request.wanted >> output; output++) {
            if (!km_wants(&block->request, output)) continue;
            block->value[output][row] = spare->value[output][i];
            block->error[output][row] = spare->error[output][i];
        }
    }
}

static void keep_little_known(const km_sheet *sheet, row_list *open)
{
    const km_block *block = &sheet->block;
    int count = open->count;
    open->count = 0;
    for (int i = 0; i < count; i++) {
        int row = open->row[open->count] = open->row[i];
        double unit = block->request.kind == KM_VANILLA ? 1 : block->strike_ratio[row];
        open->count += !(block->error[KM_VALUE][row] <= LITTLE_KNOWN * unit && sheet->miss[row] < INFINITY);
    }
}

static void escalate(km_sheet *sheet, const km_settings *settings)
{
    const km_route *const *route = sheet->plan.route;
    row_list open;
    while ((*route)->suits && !(*route)->suits(&sheet->block)) route++;
    if (!sheet->special_count) {
        run_in_place(sheet, *route, settings, &open);
    } else {
        memset(sheet->route, KM_ROUTE_NONE, sheet->block.rows);
        list_ordinary_rows(sheet, &open);
        if (open.count) run_on_spare(sheet, *route, settings, &open);
    }
    while (open.count && *++route) {
        if ((*route)->is_last_resort) keep_little_known(sheet, &open);
        if (open.count) run_on_spare(sheet, *route, settings, &open);
    }
    for (int n = 0; n < sheet->special_count; n++) KM_ISA(km_set_limit)(sheet, sheet->special[n]);
}

/* Gives a benchmark its distance from the exact routes as its error. */
static void measure_errors(km_sheet *sheet)
{
    static const km_settings none;
    km_block *block = &sheet->block;
    km_plan own = sheet->plan;
    int rows = block->rows;
    uint8_t routes[KM_BLOCK_ROWS];
    memcpy(routes, sheet->route, rows);
    for (int output = 0; output < KM_BASE_VARIANCE; output++)
        if (km_wants(&block->request, output))
            memcpy(sheet->held[output], block->value[output], rows * sizeof(double));
    sheet->plan = KM_ISA(km_make_plan)(sheet->job, KM_METHOD_EXACT);
    block->request.greek_tolerance = sheet->plan.request.greek_tolerance;
    KM_ISA(km_set_tolerances)(sheet);
    escalate(sheet, &none);
    sheet->plan = own;
    memcpy(sheet->route, routes, rows);
    for (int output = 0; output < KM_BASE_VARIANCE; output++) {
        for (int row = 0; km_wants(&block->request, output) && row < rows; row++) {
            if (routes[row] != own.route[0]->code) continue;
            block->error[output][row] += fabs(block->value[output][row] - sheet->held[output][row]);
            block->value[output][row] = sheet->held[output][row];
        }
    }
}

void KM_ISA(km_price_rows)(km_sheet *sheet)
{
    KM_ISA(km_set_tolerances)(sheet);
    escalate(sheet, &sheet->job->settings);
    if (sheet->plan.route[0]->has_no_estimate) measure_errors(sheet);
}
