/* Walks outwards from each row's likeliest number of jumps, and prices the terms a block at a time. */
#include "engines/fourier/mixture/poisson.h"

#include "engines/fourier/jumps.h"
#include "math/gamma.h"

#define TAIL_SHARE 0.125 /* of the tolerance, for each side */
#define PART_SHARE 0.25
#define LEAST_CUTOFF 1e-290
#define FEWEST_JUMPS 1e-200 /* stands for none, so that the first jump's term gives a derivative */

const km_poisson_mixture KM_ISA(km_lognormal_terms) = {
    1, km_lognormal_variance, {.run = KM_ISA(km_lognormal_parts)}, .most_jumps = 1e9};

typedef struct {
    const km_poisson_mixture *mixture;
    km_block *block;
    km_poisson_scratch *work;
    int first, mean, std; /* the places of the intensity, and of one jump's mean and deviation */
} context;

/* The weight of n = floor(mean), from which the others follow by ratios. */
static double weight_at_mode(double n, double mean)
{
    if (n == 0) return km_exp(-mean);
    km_logged x = {dual_constant(mean), dual_constant(km_log(mean))};
    if (n < 10) return km_exp(km_log_poisson(dual_constant(n), x).value);
    /* Stirling's form keeps its accuracy only if n ln(mean/n) and mean - n cancel before rounding. */
    km_logged whole = {dual_constant(n), dual_constant(km_log(n))};
    double at_whole = km_log_poisson(whole.plain, whole).value;
    return km_exp(at_whole + km_fma(n, km_log1p((mean - n) / n), n - mean));
}

static void start_row(const context *c, int row)
{
    km_block *block = c->block;
    const km_request *request = &block->request;
    km_poisson_row *r = &c->work->row[row];
    double std = block->parameter[c->std][row];
    int is_call = block->moneyness[row] > 0, has_greeks = km_wants_greeks(request);
    r->expected =
        km_max(has_greeks ? FEWEST_JUMPS : 0, block->parameter[c->first][row] * block->maturity[row]);
    r->drift = r->expected > 0 ? km_fma(0.5 * std, std, block->parameter[c->mean][row]) : 0;
    r->growth = km_expm1(r->drift);
    r->convexity = r->expected * r->drift * r->drift * dual_exp_remainder(dual_constant(r->drift)).value;
    r->centre = is_call ? r->expected * km_exp(r->drift) : r->expected;
    r->variance = c->mixture->variance(block, row);
    if (!(r->centre <= c->mixture->most_jumps && r->convexity < INFINITY)) {
        r->up = r->down = (km_poisson_edge){0, 0};
        r->centre = r->value_bound = r->greek_bound = r->cutoff = 0;
        block->error[KM_VALUE][row] = INFINITY;
        block->value[KM_VALUE][row] = NAN;
        return;
    }
    double mode = floor(r->centre),
           weight = weight_at_mode(mode, r->centre) * km_min(1, block->strike_ratio[row]);
    r->up = (km_poisson_edge){mode, weight};
    r->down = (km_poisson_edge){mode - 1, mode > 0 ? weight * mode / r->centre : 0};

    double narrowest = r->variance >= KM_LEAST_VARIANCE ? r->variance : std > 0 ? std * std : 1;
    double per_derivative = 1 + 1 / sqrt(km_max(KM_LEAST_VARIANCE, narrowest));
    r->value_bound = request->kind == KM_DENSITY ? per_derivative : 1;
    r->cutoff = TAIL_SHARE * km_min(0.01, block->tolerance[row]) / r->value_bound;
    if (has_greeks) {
        /* The derivative by the intensity shifts the weights by one jump. */
        r->decay_bound = 100 * per_derivative * per_derivative / km_min(1, r->expected);
        r->greek_bound = r->decay_bound / (request->kind == KM_VANILLA ? per_derivative : 1);
        double allowed = 0.01 * request->greek_tolerance * km_min(1, block->strike_ratio[row]);
        /* With much variance the option nears its bound, and every Greek fades. */
        allowed *= km_max(1e-6, km_exp(-0.125 * block->variance[row]));
        r->cutoff = km_min(r->cutoff, allowed / r->decay_bound);
    }
    r->cutoff = km_max(LEAST_CUTOFF, r->cutoff);
}

/* Further weights fall at least as fast as the first two, so a geometric series bounds their sum. */
KM_INLINE double upper_tail(const km_poisson_row *r)
{
    return r->up.weight * (r->up.jumps + 1) / (r->up.jumps + 1 - r->centre);
}

KM_INLINE double lower_tail(const km_poisson_row *r)
{
    return r->down.weight > 0 ? r->down.weight * r->centre / (r->centre - r->down.jumps) : 0;
}

static void place_parts(const context *c)
{
    km_poisson_scratch *work = c->work;
    km_block *parts = &work->parts;
    const km_block *block = c->block;
    int count = parts->expiries = parts->rows;
    for (int i = 0; i < count; i++) {
        int row = work->owner[i];
        const km_poisson_row *r = &work->row[row];
        double std = block->parameter[c->std][row], k = block->moneyness[row];
        double added = work->jumps[i] * std * std;
        /* Two forms of the forward's logarithm: one cancels for long jumps, the other for many short. */
        double shifted =
            k - (fabs(r->drift) < 1 ? km_fma(work->jumps[i] - r->expected, r->drift, -r->convexity)
                                    : km_fma(work->jumps[i], r->drift, -r->expected * r->growth));
        parts->moneyness[i] = km_clamp(shifted, -KM_FARTHEST_PART, KM_FARTHEST_PART);
        parts->side[i] = (k > 0) - (shifted > 0);
        parts->parameter[c->first][i] = added;
        parts->variance[i] = km_max(KM_LEAST_VARIANCE / 2, r->variance + added);
        parts->maturity[i] = block->maturity[row];
        parts->tolerance[i] = PART_SHARE * block->tolerance[row];
        parts->first[i + 1] = i + 1;
    }
    for (int p = 0; p < c->first; p++)
        for (int i = 0; i < count; i++) parts->parameter[p][i] = block->parameter[p][work->owner[i]];
    KM_SIMD for (int i = 0; i < count; i++) {
        double ratio = parts->strike_ratio[i] = km_exp(parts->moneyness[i]);
        /* A put's weight was per unit of strike. */
        work->weight[i] /= km_payoff_sign(parts, i) > 0 ? 1 : ratio;
    }
}

KM_INLINE void add_output(const context *c, int output, int i, double factor, int from)
{
    int row = c->work->owner[i];
    double term = km_add_part(c->block, output, row, factor, &c->work->parts, from, i);
    /* The weights come by a recurrence, so their rounding grows with the distance from the mode. */
    c->block->error[output][row] += KM_EPSILON * fabs((c->work->jumps[i] - c->work->row[row].centre) * term);
}

/* A parameter of the jumps moves the weight, the forward (as delta) and the variance (as gamma). */
static void add_greeks(const context *c, int i)
{
    km_block *block = c->block;
    const km_block *parts = &c->work->parts;
    int row = c->work->owner[i], jumps = KM_PARAMETER + c->first;
    const km_poisson_row *r = &c->work->row[row];
    double n = c->work->jumps[i], weight = c->work->weight[i], std = block->parameter[c->std][row];
    for (int output = KM_DELTA; output < jumps; output++)
        if (km_wants(&parts->request, output)) add_output(c, output, i, weight, output);
    double by_count = weight * ((n - r->expected) / r->expected),
           by_drift = weight * (n - r->expected * (1 + r->growth));
    const int outputs[] = {KM_TIME, jumps};
    const double counts[] = {block->parameter[c->first][row], block->maturity[row]};
    for (int j = 0; j < 2; j++) {
        add_output(c, outputs[j], i, counts[j] * by_count, KM_VALUE);
        add_output(c, outputs[j], i, -counts[j] * weight * r->growth, KM_DELTA);
    }
    add_output(c, KM_PARAMETER + c->mean, i, by_drift, KM_DELTA);
    add_output(c, KM_PARAMETER + c->std, i, std * by_drift, KM_DELTA);
    add_output(c, KM_PARAMETER + c->std, i, std * n * weight, KM_GAMMA);
    double share =
        weight * (block->moneyness[row] > 0 ? 1 : parts->strike_ratio[i] / block->strike_ratio[row]);
    block->greek_error[row] += share * parts->greek_error[i];
}

static void price_parts(const context *c)
{
    km_poisson_scratch *work = c->work;
    km_block *parts = &work->parts;
    const km_route *route = &c->mixture->parts;
    const km_model model = {.parameter_count = c->first + 1};
    if (!parts->rows) return;
    place_parts(c);
    route->run(&model, route, 0, parts, (char *)work + KM_POISSON_BYTES);
    KM_ISA(km_set_atoms)(parts);
    KM_ISA(km_add_parity)(parts);
    for (int i = 0; i < parts->rows; i++) add_output(c, KM_VALUE, i, work->weight[i], KM_VALUE);
    for (int i = 0; km_wants_greeks(&parts->request) && i < parts->rows; i++) add_greeks(c, i);
    parts->rows = 0;
}

KM_INLINE void queue(const context *c, int row, km_poisson_edge edge)
{
    km_poisson_scratch *work = c->work;
    int i = work->parts.rows++;
    work->owner[i] = row;
    work->jumps[i] = edge.jumps;
    work->weight[i] = edge.weight;
    if (work->parts.rows == KM_BLOCK_ROWS) price_parts(c);
}

static void queue_terms(const context *c, int row)
{
    km_poisson_row *r = &c->work->row[row];
    while (upper_tail(r) > r->cutoff) {
        queue(c, row, r->up);
        r->up.weight *= r->centre / ++r->up.jumps;
    }
    while (lower_tail(r) > r->cutoff) {
        queue(c, row, r->down);
        r->down.weight *= r->down.jumps-- / r->centre;
    }
}

/* Lowers the cutoff towards the relative tolerance, in steps, since the sum may yet change much. */
static int lower_cutoff(const context *c, int row)
{
    km_poisson_row *r = &c->work->row[row];
    double size = fabs(c->block->value[KM_VALUE][row]), room = km_min(1, c->block->strike_ratio[row]) - size;
    /* An implied volatility depends as much on the distance to the upper bound. */
    if (c->block->request.kind == KM_VANILLA) size = km_clamp(room, 1e-10 * size, size);
    double aim = TAIL_SHARE * c->block->request.relative_tolerance * size;
    aim = km_max(LEAST_CUTOFF, aim / r->value_bound);
    if (!(km_max(upper_tail(r), lower_tail(r)) > aim)) return 0;
    r->cutoff = km_max(aim, r->cutoff * km_max(1e-30, r->cutoff));
    return 1;
}

void KM_ISA(km_poisson_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                               km_block *block, void *scratch)
{
    (void)settings;
    const km_poisson_mixture *mixture = route->mathematics;
    km_gaussian_form form = *model->diffusion->jump_law->gaussian;
    int first = mixture->diffusion_parameters;
    context c = {mixture, block, scratch, first, first + 1 + form.mean, first + 1 + form.std};
    km_block *parts = &c.work->parts;
    int rows = block->rows,
        outputs = km_wants_greeks(&block->request) ? KM_PARAMETER + model->parameter_count : 1;
    parts->request = block->request;
    parts->request.wanted =
        km_outputs_of_parts(&block->request, KM_BIT(KM_PARAMETER + c.first) - 1 - KM_BIT(KM_CARRY));
    parts->request.relative_tolerance *= PART_SHARE;
    parts->rows = parts->first[0] = 0;
    for (int output = 0; output < outputs; output++) km_clear_output(block, output);
    for (int row = 0; row < rows; row++) {
        block->greek_error[row] = 0;
        start_row(&c, row);
    }
    for (int is_open = 1; is_open;) {
        for (int row = 0; row < rows; row++) queue_terms(&c, row);
        price_parts(&c);
        is_open = 0;
        for (int row = 0; block->request.relative_tolerance > 0 && row < rows; row++)
            is_open |= lower_cutoff(&c, row);
    }
    for (int row = 0; row < rows; row++) {
        const km_poisson_row *r = &c.work->row[row];
        double tails = upper_tail(r) + lower_tail(r);
        block->error[KM_VALUE][row] += r->value_bound * tails;
        for (int output = KM_DELTA; output < outputs; output++)
            if (output != KM_CARRY)
                block->error[output][row] += (output == KM_TIME ? r->decay_bound : r->greek_bound) * tails;
    }
}
