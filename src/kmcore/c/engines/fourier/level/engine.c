/* Each expiry has two contours: one for calls struck above the mean, and one for puts below it. Parity with
   the model's own mean gives the other two. */
#include "engines/fourier/level/transform.h"

#define ATTEMPTS 4
/* A strip ends where ln M has left its tangent by this much: three deviations out, for a normal law. */
#define GROWTH 4.5
#define LADDER_RATIO 0.8
#define MOST_LADDERS 64
/* Each side of an expiry may take this many of the transform's steps. */
#define BUDGET 400000
#define LONG_EXPIRY 1000 /* steps, after which progress is reported */
/* A deviation below this share of the mean is lost in the mean's rounding. */
#define LEAST_DEVIATION 1e-15

typedef struct {
    const km_level_transform *transform;
    km_level_scratch *work;
    km_block *block;
    int first, end;
    km_output_set wanted;
    km_level_mean mean;
    km_level_floor floor;
    double deviation;
} expiry;

/* At u = i delta with a tiny delta, ln M is i delta mean - delta^2 variance/2, with nothing to cancel. */
static void find_moments(expiry *x)
{
    km_level_points *points = &x->work->points;
    double size = points->spot;
    for (int p = 0; p < KM_LEVEL_PARAMETERS; p++) size += points->parameter[p];
    double delta = 1e-30 / size;
    for (int i = 0; i < KM_LEVEL_POINTS; i++) km_put(&points->u, i, km_cx(0, delta));
    points->wanted = x->wanted;
    points->accuracy = KM_EPSILON;
    points->steps_left = BUDGET;
    x->transform->log_moment(points);
    for (int output = 0; output < KM_LEVEL_OUTPUTS; output++) {
        int is_set = output != KM_GAMMA && output != KM_CARRY && x->wanted >> output & 1;
        x->mean.value[output] = is_set ? points->output[output].im[0] / delta : 0;
        x->mean.error[output] = 2 * points->noise * fabs(x->mean.value[output]);
    }
    x->deviation = sqrt(fabs(2 * points->output[KM_VALUE].re[0])) / delta;
    /* With a spot or a parameter far from 1, the products above leave the range of doubles. */
    if (points->steps_left <= 0 || !(points->spot > 1e-101 && size < 1e101)) x->deviation = NAN;
    x->floor = x->transform->floor(points);
}

/* The third and later cumulants are positive, so on the left ln M stays below its parabola. */
static km_level_strip strip_for_puts(const expiry *x)
{
    return (km_level_strip){-km_max(sqrt(2 * GROWTH) / x->deviation, GROWTH / x->mean.value[KM_VALUE]),
                            GROWTH};
}

/* Tries real points in falling order. The edge is NaN if none will do. */
static km_level_strip strip_for_calls(const expiry *x)
{
    km_level_points *points = &x->work->points;
    double u = km_min(sqrt(2 * GROWTH) / x->deviation, 0.9 / x->floor.scale), mean = x->mean.value[KM_VALUE];
    points->wanted = KM_BIT(KM_VALUE);
    points->accuracy = 1e-3 / (1 + u * mean);
    for (int ladder = 0; ladder < MOST_LADDERS && points->steps_left > 0; ladder++) {
        for (int i = 0; i < KM_LEVEL_POINTS; i++, u *= LADDER_RATIO) km_put(&points->u, i, km_cx(u, 0));
        x->transform->log_moment(points);
        for (int i = 0; i < KM_LEVEL_POINTS; i++) {
            double growth = km_fma(-points->u.re[i], mean, points->output[KM_VALUE].re[i]);
            if (growth <= GROWTH + 1) return (km_level_strip){points->u.re[i], km_max(2, growth)};
        }
    }
    return (km_level_strip){NAN, NAN};
}

static double plain_tolerance(const km_block *block, int row)
{
    return block->tolerance[row] / fabs(km_block_unit(block, block->request.kind, row));
}

/* Minus the logarithm of Chernoff's bound on the chance of ending below a strike under the mean. */
static double depth_of(const expiry *x, double strike)
{
    double deviations = (x->mean.value[KM_VALUE] - strike) / x->deviation;
    double gap = sqrt(x->floor.mean) - sqrt(strike);
    return km_max(0.5 * deviations * deviations, gap > 0 ? gap * gap / x->floor.scale : 0);
}

/* Turns the outputs of a call (sign 1) or a put into those of the option asked for. */
static void apply_parity(const expiry *x, int row, double sign)
{
    km_block *block = x->block;
    km_kind kind = block->request.kind;
    if (kind == KM_DENSITY || km_payoff_sign(block, row) == sign) return;
    for (int output = 0; x->wanted >> output; output++) {
        if (!km_fills(&block->request, output)) continue;
        double *value = &block->value[output][row], strike = output == KM_VALUE ? block->strike[row] : 0;
        *value = kind == KM_BINARY ? (output == KM_VALUE) - *value
                                   : *value - sign * (x->mean.value[output] - strike);
        if (kind == KM_VANILLA) block->error[output][row] += x->mean.error[output];
    }
}

static void price_band(const expiry *x, double sign)
{
    km_block *block = x->block;
    km_level_band *band = &x->work->band;
    if (!band->count) return;
    x->work->points.steps_left = BUDGET;
    km_level_strip strip = sign > 0 ? strip_for_calls(x) : strip_for_puts(x);
    x->work->points.wanted = x->wanted;
    for (int attempt = 0; attempt < ATTEMPTS && band->count; attempt++) {
        int count = band->count;
        KM_ISA(km_integrate_band)(x->transform, strip, attempt, x->work, block);
        band->count = 0;
        for (int k = 0; k < count; k++) {
            int row = band->row[k];
            int is_met = block->error[KM_VALUE][row] <= band->tolerance[k] &&
                         block->greek_error[row] <= block->request.greek_tolerance;
            apply_parity(x, row, sign);
            band->row[band->count] = row;
            band->strike[band->count] = band->strike[k];
            band->tolerance[band->count] = band->tolerance[k];
            band->count += !is_met && !band->is_final[k] && x->work->points.steps_left > BUDGET / 2;
        }
    }
}

/* A binary struck at zero sees the mass there. */
static void price_zero_strike(const expiry *x, int row)
{
    km_block *block = x->block;
    km_level_points *points = &x->work->points;
    points->wanted = x->wanted;
    points->accuracy = KM_EPSILON;
    points->steps_left = BUDGET;
    KM_ISA(km_set_certain_row)(block, row, &x->mean);
    if (block->request.kind != KM_BINARY || !x->transform->log_atom(points)) return;
    double mass = points->steps_left > 0 ? km_exp(points->output[KM_VALUE].re[0]) : NAN;
    for (int output = 0; x->wanted >> output; output++) {
        if (!km_fills(&block->request, output)) continue;
        double slope = points->output[output == KM_GAMMA ? KM_DELTA : output].re[0];
        double factor = output == KM_VALUE ? 1 : output == KM_GAMMA ? slope * slope : slope;
        /* A parameter that leaves zero may take the mass away at once. */
        if (output >= KM_PARAMETER && points->parameter[output - KM_PARAMETER] == 0) factor = NAN;
        block->value[output][row] = mass == 0 ? 0 : mass * factor;
        block->error[output][row] = 1e-12 * fabs(block->value[output][row]);
    }
    apply_parity(x, row, -1);
}

static void join_band(const expiry *x, int row)
{
    km_level_band *band = &x->work->band;
    band->row[band->count] = row;
    band->strike[band->count] = x->block->strike[row];
    band->tolerance[band->count++] = plain_tolerance(x->block, row);
}

/* Says whether a strike below the mean is out of the level's reach, and if so fills its row. */
static int settle_if_remote(const expiry *x, int row)
{
    km_block *block = x->block;
    km_kind kind = block->request.kind;
    double strike = block->strike[row], depth = depth_of(x, strike), spread = km_min(strike, x->deviation);
    if (depth < 20) return 0;
    double size = kind == KM_VANILLA ? spread : kind == KM_BINARY ? 1 : 10 / spread;
    double chance = km_exp(-depth), share = 1e3 * chance;
    if (size * chance > 1e-3 * plain_tolerance(block, row)) return 0;
    if (km_wants_greeks(&block->request) && share > 1e-2 * block->request.greek_tolerance) return 0;
    KM_ISA(km_set_certain_row)(block, row, &x->mean);
    block->error[KM_VALUE][row] += size * chance;
    for (int output = KM_DELTA; x->wanted >> output; output++) {
        double shift = output == KM_GAMMA ? x->mean.value[KM_DELTA] : x->mean.value[output];
        double moves = 1 + fabs(shift) / spread;
        if (km_fills(&block->request, output))
            block->error[output][row] += share * size * moves * (output == KM_GAMMA ? moves : 1);
    }
    return 1;
}

static void price_expiry(expiry *x)
{
    km_block *block = x->block;
    find_moments(x);
    double mean = x->mean.value[KM_VALUE];
    if (!(x->deviation > LEAST_DEVIATION * mean && x->deviation + mean < INFINITY)) {
        x->mean.error[KM_VALUE] += 8 * x->deviation;
        for (int row = x->first; row < x->end; row++) {
            KM_ISA(km_set_certain_row)(block, row, &x->mean);
            if (!(x->mean.error[KM_VALUE] < INFINITY)) km_decline_rows(block, row, row + 1);
        }
        return;
    }
    x->work->band.count = 0;
    for (int row = x->first; row < x->end; row++) {
        if (km_is_zero_strike(block, row))
            price_zero_strike(x, row);
        else if (block->strike[row] < mean && !settle_if_remote(x, row))
            join_band(x, row);
    }
    price_band(x, -1);
    x->work->band.count = 0;
    for (int row = x->first; row < x->end; row++)
        if (block->strike[row] >= mean && !km_is_zero_strike(block, row)) join_band(x, row);
    price_band(x, 1);
}

void KM_ISA(km_level_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                             km_block *block, void *scratch)
{
    (void)settings;
    expiry x = {.transform = route->mathematics, .work = scratch, .block = block};
    km_level_points *points = &x.work->points;
    x.wanted = block->request.wanted & (KM_BIT(KM_LEVEL_OUTPUTS) - 1);
    if (km_wants(&block->request, KM_GAMMA)) x.wanted |= KM_BIT(KM_DELTA);
    for (int e = 0; e < block->expiries; e++) {
        x.first = block->first[e], x.end = block->first[e + 1];
        points->spot = block->spot[x.first];
        points->maturity = block->maturity[x.first];
        for (int p = 0; p < KM_LEVEL_PARAMETERS; p++)
            points->parameter[p] = p < model->parameter_count ? block->parameter[p][x.first] : 0;
        price_expiry(&x);
        if (points->steps_left < BUDGET - LONG_EXPIRY &&
            km_report_progress(block->request.progress, (e + 1.0) / block->expiries)) {
            km_decline_rows(block, x.end, block->rows);
            break;
        }
    }
    KM_ISA(km_leave_plain_units)(block, 0, block->rows);
}
