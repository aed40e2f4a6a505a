/* The outputs of rows that need no route: a strike of zero, or no variance left. */
#include "driver/driver.h"
#include "jumps/law.h"

/* d sqrt(w)/d(vega parameter) at no variance, by a step too small to see any curvature. */
static double deviation_slope(km_workspace *work, int row)
{
    const km_model *model = work->job->model;
    const double step = 0x1p-100;
    double factor;
    if (model->vega_parameter < 0 || model->is_numerical) return INFINITY;
    KM_ISA(km_fill_subset)(work, &row, 1);
    km_find_vega_factors(model, &work->subset, &factor);
    /* A parameter that is a variance moves the deviation infinitely fast. */
    if (factor == 0) return INFINITY;
    work->subset.parameter[model->vega_parameter][0] = step;
    km_set_variances(model, &work->subset);
    return sqrt(work->subset.variance[0]) / step;
}

/* At the money with no variance, the payoff's kink or jump sits exactly on the forward. */
static void set_kink(km_workspace *work, int row)
{
    km_block *block = &work->block;
    double half = block->moneyness[row] > 0 ? 0.5 : -0.5;
    int has_expired = block->maturity[row] == 0;
    if (block->request.kind == KM_DENSITY) {
        block->value[KM_VALUE][row] = INFINITY;
    } else if (block->request.kind == KM_BINARY) {
        block->value[KM_VALUE][row] = half;
        block->value[KM_DELTA][row] = INFINITY;
        block->value[KM_GAMMA][row] = block->value[KM_TIME][row] = NAN;
        for (int p = 0; !has_expired && p < work->job->model->parameter_count; p++)
            block->value[KM_PARAMETER + p][row] = NAN;
    } else {
        block->value[KM_DELTA][row] = half;
        block->value[KM_GAMMA][row] = INFINITY;
        block->value[KM_TIME][row] = has_expired ? INFINITY : 0;
        if (has_expired || !(block->request.wanted >> KM_PARAMETER)) return;
        double slope = deviation_slope(work, row) / KM_ROOT_TWO_PI;
        for (int p = 0; p < work->job->model->parameter_count; p++)
            block->value[KM_PARAMETER + p][row] = p == work->job->model->vega_parameter ? slope
                                                  : slope < INFINITY                     ? 0
                                                                                         : NAN;
    }
}

/* At expiry the driver takes the time decay of parity from the caller's rates. This is what a drift of the
   model's own adds to that. It is not known with a short rate or jumps. */
static double own_decay(const km_model *model, const km_block *block, int row)
{
    const km_diffusion *diffusion = model->diffusion;
    if (diffusion->has_short_rate || diffusion->jump_law) return NAN;
    if (block->request.kind != KM_VANILLA) return 0;
    km_scenario scenario = KM_ISA(km_scenario_of)(model, block, row);
    km_start start;
    double drift;
    km_coefficients today = {.count = 1, .drift = {&drift}};
    diffusion->start(diffusion, &scenario, &start);
    for (int s = 0; s < diffusion->states; s++) today.state[s] = &start.state[s];
    diffusion->evaluate(diffusion, &scenario, &today);
    return block->side[row] * (drift - block->carry[row]);
}

/* What one jump pays past k, and the size of the two parts whose difference that may be. */
static double jump_payoff(const km_jump_law *law, const km_jumps *jumps, km_kind kind, double k, double *size)
{
    double sign = k > 0 ? 1 : -1;
    km_jump_tail tail = law->tail(jumps->parameter, k, sign);
    double cash = km_exp(k) * tail.chance;
    /* A small chance is the exponential of a large number, whose rounding it inherits. */
    *size =
        (kind == KM_BINARY ? cash : cash + tail.growth + tail.chance) * (2 - km_log(tail.chance + 1e-300));
    return sign * (kind == KM_BINARY ? cash : tail.growth - cash);
}

/* Just before expiry, one jump may still bring an option into the money. */
static void add_jump_decay(const km_model *model, km_block *block, int row)
{
    const km_jump_law *law = model->diffusion->jump_law;
    km_scenario scenario = KM_ISA(km_scenario_of)(model, block, row);
    km_start start;
    model->diffusion->start(model->diffusion, &scenario, &start);
    if (start.jumps.intensity == 0) return;
    double k = block->moneyness[row], size;
    double beside = jump_payoff(law, &start.jumps, block->request.kind, k * (1 + 4 * KM_EPSILON), &size);
    double paid = jump_payoff(law, &start.jumps, block->request.kind, k, &size);
    block->value[KM_TIME][row] += start.jumps.intensity * paid;
    block->error[KM_TIME][row] += start.jumps.intensity * km_fma(8 * KM_EPSILON, size, fabs(paid - beside));
}

void KM_ISA(km_set_limit)(km_workspace *work, int row)
{
    km_block *block = &work->block;
    const km_model *model = work->job->model;
    int is_void = km_is_void(work->status[row]);
    for (int output = 0; output < KM_OUTPUTS; output++)
        if (km_wants(&block->request, output))
            block->value[output][row] = block->error[output][row] = is_void ? NAN : 0;
    work->miss[row] = 0;
    work->route[row] = is_void ? KM_ROUTE_NONE : KM_ROUTE_LIMIT;
    if (is_void) return;
    double k = block->moneyness[row], variance = block->variance[row];
    if (variance >= KM_LEAST_VARIANCE) {
        if (model->at_zero_strike)
            model->at_zero_strike(model, block, row);
        else if (block->request.kind == KM_DENSITY && model->diffusion)
            block->value[KM_VALUE][row] = NAN;
    } else if (k * k <= 100 * variance) {
        set_kink(work, row);
        if (block->request.kind == KM_VANILLA) block->error[KM_VALUE][row] = sqrt(variance);
    }
    if (km_has_own_forward(model) && block->side[row] && km_wants(&block->request, KM_TIME))
        block->value[KM_TIME][row] += own_decay(model, block, row);
    int may_jump = model->diffusion && model->diffusion->jump_law;
    if (may_jump && block->maturity[row] == 0 && isfinite(k) && km_wants(&block->request, KM_TIME))
        add_jump_decay(model, block, row);
    if (km_wants(&block->request, KM_BASE)) {
        block->value[KM_BASE][row] = block->value[KM_VALUE][row];
        block->value[KM_BASE_VARIANCE][row] = NAN; /* no series was summed */
    }
}
