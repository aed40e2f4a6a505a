/* Xiu's series as a route: which derivatives to take, and how they become a block's outputs. */
#include "core/alignment.h"
#include "engines/series/xiu/terms.h"
#include "engines/series/xiu/xiu.h"

#define FEWEST_TERMS 3
/* An error that no term shows is assumed to double when a parameter does, or when a smaller one moves by this
   much. */
#define LEAST_PARAMETER 0.05
#define QUADRATURE_FLOOR 1e-12

/* A sum of terms, for each row. */
typedef struct {
    km_column value, error;
} total;

typedef struct {
    km_xiu_task task;
    km_xiu_contracts contracts;
    km_xiu_coefficients coefficients;
    km_xiu_terms terms;
    km_xiu_unseen unseen;
    km_column unit;  /* turns a term into the block's units */
    km_column hidden; /* the error of the value that its terms do not show */
    total price, delta, by_today, other;
} workspace;

#define WORKSPACE_BYTES KM_WHOLE_LINES(sizeof(workspace))
_Static_assert(WORKSPACE_BYTES + KM_XIU_ARENA_BYTES <= KM_XIU_SCRATCH_BYTES, "the scratch holds both");

/* Adds up one part of the terms, in the block's units. */
static void add_up(workspace *w, int part, total *to)
{
    int rows = w->task.block->rows;
    KM_ISA(km_xiu_set_terms)(&w->task, &w->coefficients, part, &w->terms);
    KM_ISA(km_xiu_truncation)(&w->task, &w->terms, to->error);
    KM_SIMD for (int row = 0; row < rows; row++) {
        to->value[row] = w->unit[row] * (w->terms.sum[row] + w->terms.parity[row]);
        to->error[row] *= fabs(w->unit[row]);
    }
}

static void add_up_slope(workspace *w, int direction, total *to)
{
    w->task.direction = direction;
    w->task.parts = 1;
    KM_ISA(km_xiu_slopes)(&w->task, &w->coefficients);
    add_up(w, 1, to);
}

/* A density is minus the binary's derivative by the strike. */
static void add_up_value(workspace *w, total *to)
{
    if (w->task.block->request.kind == KM_DENSITY) {
        add_up_slope(w, KM_XIU_BY_LOG_STRIKE, to);
        return;
    }
    KM_ISA(km_xiu_values)(&w->task, &w->coefficients);
    add_up(w, 0, to);
}

/* The jump integrals of a local model, and the powers of a correlated factor, are cut short. Their error is
   taken from a second value, with a coarser quadrature and fewer powers. */
static void set_price_and_cutoff_error(workspace *w)
{
    km_xiu_task task = w->task;
    int rows = task.block->rows, has_quadrature = km_xiu_has_local_jumps(task.model->diffusion),
        is_cut = has_quadrature;
    if (task.model->diffusion->states > 1) is_cut = KM_ISA(km_xiu_is_correlated)(&task);
    if (is_cut) {
        w->task.is_rough = 1;
        w->task.last_term = task.order;
        add_up_value(w, &w->other);
        w->task = task;
    }
    add_up_value(w, &w->price);
    for (int row = 0; row < rows; row++) {
        w->hidden[row] = has_quadrature ? QUADRATURE_FLOOR * km_min(1, fabs(w->unit[row])) : 0;
        if (is_cut) w->hidden[row] += 2 * fabs(w->price.value[row] - w->other.value[row]);
    }
}

/* The unseen error in the block's units. */
KM_INLINE double unseen_error(const workspace *w, km_kind kind, int row)
{
    const km_block *block = w->task.block;
    double width = w->unseen.width[row], chance = w->unseen.chance[row];
    double size = kind == KM_BINARY    ? 1
                  : kind == KM_DENSITY ? 1 / width
                                       : width * km_min(1, block->spot[row] / block->strike[row]);
    return chance == 0 ? 0 : chance * size * fabs(w->unit[row]);
}

/* The series is that of the option asked for, and obeys parity only approximately. The driver will add exact
   parity, so the value carries the gap between the two. */
static void set_value(workspace *w, km_block *block)
{
    km_kind kind = block->request.kind;
    int rows = block->rows;
    KM_ISA(km_xiu_find_unseen)(&w->task, &w->coefficients, 0, &w->unseen);
    KM_SIMD for (int row = 0; row < rows; row++) {
        double ratio = block->strike_ratio[row];
        double gap =
            w->unit[row] * w->terms.parity[row] - block->side[row] * km_parity(kind, KM_VALUE, ratio);
        double rounding =
            8 * KM_EPSILON * fabs(block->side[row]) * (kind == KM_VANILLA ? km_max(1, ratio) : ratio);
        int is_noise = fabs(gap) <= rounding;
        block->value[KM_VALUE][row] = km_fma(w->unit[row], w->terms.sum[row], is_noise ? 0 : gap);
        block->error[KM_VALUE][row] =
            w->price.error[row] + w->hidden[row] + unseen_error(w, kind, row) + (is_noise ? 0 : rounding);
    }
}

static void report_terms(const workspace *w, km_block *block)
{
    for (int row = 0; row < block->rows; row++) {
        block->value[KM_BASE_VARIANCE][row] = NAN;
        block->value[KM_BASE][row] = 0;
        for (int k = 0; k <= w->task.order; k++)
            block->value[KM_TERM + k][row] = w->unit[row] * w->terms.of[k][row];
    }
}

/* to += sign times multiple times from. A null multiple is 1. */
static void add_total(total *to, double sign, const double *multiple, const total *from, int rows)
{
    for (int row = 0; row < rows; row++) {
        double factor = sign * (multiple ? multiple[row] : 1);
        to->value[row] += factor * from->value[row];
        to->error[row] += fabs(factor) * from->error[row];
    }
}

/* By how much a derivative magnifies an error that the terms do not show. */
static double magnification(const workspace *w, int output, int row)
{
    const km_block *block = w->task.block;
    double by_spot = 3 / w->unseen.width[row], power = w->task.last_term + 1;
    if (output == KM_DELTA) return by_spot;
    if (output == KM_GAMMA) return by_spot * by_spot;
    if (output == KM_TIME) return power / block->maturity[row];
    if (output == KM_CARRY || output == KM_RATE) return by_spot * block->maturity[row];
    return 2 * power / km_max(LEAST_PARAMETER, fabs(block->parameter[output - KM_PARAMETER][row]));
}

static void set_greek(const workspace *w, km_block *block, int output, const total *from)
{
    for (int row = 0; row < block->rows; row++) {
        double parity = block->side[row] * km_parity(block->request.kind, output, block->strike_ratio[row]);
        double hidden = w->hidden[row] == 0 ? 0 : w->hidden[row] * magnification(w, output, row);
        block->value[output][row] = from->value[row] - parity;
        block->error[output][row] = from->error[row] + hidden + 8 * KM_EPSILON * fabs(parity);
    }
}

static void set_greeks(workspace *w, km_block *block)
{
    const km_request *request = &block->request;
    total *other = &w->other;
    int rows = block->rows;
    if (w->task.model->diffusion->jump_law)
        KM_ISA(km_xiu_find_unseen)(&w->task, &w->coefficients, LEAST_PARAMETER, &w->unseen);
    for (int row = 0; row < rows; row++) w->hidden[row] += unseen_error(w, request->kind, row);
    if (w->task.parts > 1) {
        add_up(w, 1, &w->delta);
        set_greek(w, block, KM_DELTA, &w->delta);
        add_up(w, 2, other);
        add_total(other, -1, 0, &w->delta, rows);
        set_greek(w, block, KM_GAMMA, other);
    }
    if (km_wants(request, KM_TIME)) {
        add_up(w, KM_XIU_BY_MATURITY, other);
        if (w->task.holds_discount) add_total(other, 1, block->rate, &w->price, rows);
        add_total(other, -1, block->carry, &w->delta, rows);
        if (km_reads_time(w->task.model->diffusion)) {
            add_up_slope(w, KM_XIU_BY_TODAY, &w->by_today);
            add_total(other, -1, 0, &w->by_today, rows);
        }
        set_greek(w, block, KM_TIME, other);
    }
    if (km_wants(request, KM_CARRY)) {
        add_up_slope(w, KM_XIU_BY_CARRY, other);
        add_total(other, -1, block->maturity, &w->delta, rows);
        set_greek(w, block, KM_CARRY, other);
    }
    if (km_wants(request, KM_RATE)) {
        add_up_slope(w, KM_XIU_BY_RATE, other);
        add_total(other, 1, block->maturity, &w->price, rows);
        set_greek(w, block, KM_RATE, other);
    }
    for (int p = 0; p < w->task.model->parameter_count; p++) {
        if (!km_wants(request, KM_PARAMETER + p)) continue;
        add_up_slope(w, p, other);
        set_greek(w, block, KM_PARAMETER + p, other);
    }
}

void KM_ISA(km_xiu_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                           km_block *block, void *scratch)
{
    (void)route;
    workspace *w = scratch;
    const km_request *request = &block->request;
    int rows = block->rows, order = settings->order, is_density = request->kind == KM_DENSITY;
    w->task =
        (km_xiu_task){.model = model,
                      .block = block,
                      .contracts = &w->contracts,
                      .order = order,
                      .last_term = order + 2 > FEWEST_TERMS ? order + 2 : FEWEST_TERMS,
                      .is_binary = request->kind != KM_VANILLA,
                      .holds_discount = !is_density,
                      .parts = request->wanted & (KM_BIT(KM_DELTA) | KM_BIT(KM_GAMMA)) ? KM_JET_PARTS : 1,
                      .arena = (char *)scratch + WORKSPACE_BYTES};
    KM_ISA(km_xiu_find_contracts)(model, block, &w->contracts);
    double growth = w->task.holds_discount, sign = is_density ? -1 : 1;
    KM_SIMD for (int row = 0; row < rows; row++)
        w->unit[row] =
            sign * block->strike_ratio[row] * km_exp(growth * block->rate[row] * block->maturity[row]);
    set_price_and_cutoff_error(w);
    set_value(w, block);
    if (km_wants(request, KM_BASE)) report_terms(w, block);
    if (km_wants_greeks(request)) set_greeks(w, block);
}
