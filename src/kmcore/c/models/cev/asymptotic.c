/* CEV for a large xi: Hankel's expansion of the Bessel function, integrated term by term.

       u = P sum t_n E_n          P = sqrt(w/(8 pi)) e^(k(1 - b)/2 - z)
       t_0 = 1                    t_n = t_(n-1) ((n - 1/2)^2 b^2 - 1/4) g/(2n)
       E_n = integral from 1 to infinity of e^(-z(s - 1)) s^(-n - 3/2) ds = (1 - z E_(n-1))/(n + 1/2)

   Nothing divides by b, so beta = 1 is an ordinary case. Terms are added four at a time, and each row
   stops by its own test, so its result does not depend on its neighbours. */
#include "math/normal.h"
#include "models/cev/outputs.h"

#define TILE_ROWS 64
#define ROUND_TERMS 4
#define MOST_TERMS 40
#define LEAST_XI 4.0
/* From here on the Bessel function's second exponential, e^(-2 xi), is nothing. */
#define AMPLE_XI 200.0
/* Beyond this the terms, which start as (-g/8)^n/n!, cancel to no digits. */
#define LARGEST_G 200.0
/* The rounding error of E_0, halved. The recurrence carries it forward as it does `gain`. */
#define START_NOISE 2e-15

/* How much is computed. Always a constant, so that each level compiles to its own loops. */
typedef enum { PRICE, ALL_VALUES, ALL_SLOPES } detail;

typedef struct {
    double value[TILE_ROWS], slope[TILE_ROWS];
} dual_column;

typedef struct {
    /* Set once. */
    dual_column g;
    dual_column deviations; /* sqrt(2z) */
    dual_column front;      /* P */
    dual_column edge;       /* (1 + e^(bk))/(2 sqrt w), with the sign of k */
    dual_column mills;
    double steepness[TILE_ROWS]; /* e^(bk)/sqrt(w) */
    double xi[TILE_ROWS];
    double leverage[TILE_ROWS]; /* what a unit error in a term does to the value */

    /* Carried from term to term. */
    dual_column term, integral;
    dual_column price_sum, growth_sum, edge_sum; /* of t_n E_n, t_n, and t_n E_(n-1) from n = 1 */
    double skew_sum[TILE_ROWS];                  /* of n t_n */
    double gain[TILE_ROWS];                      /* E_n's recurrence with every sign positive */
    dual_column noise_sum;                       /* of |t_n| gain_n */
    dual_column bulk;                            /* the sum of |t_n| */
    dual_column last;                            /* |t_n| where the row stopped */
    double count[TILE_ROWS];                     /* that n */
    double is_open[TILE_ROWS];
} tile;

_Static_assert(sizeof(tile) <= KM_CEV_SCRATCH_BYTES, "the tile lives in the scratch memory");

KM_INLINE km_dual get(const dual_column *column, int i, detail level)
{
    return (km_dual){column->value[i], level == ALL_SLOPES ? column->slope[i] : 0};
}

KM_INLINE void put(dual_column *column, int i, detail level, km_dual x)
{
    column->value[i] = x.value;
    if (level == ALL_SLOPES)
        column->slope[i] = x.slope;
}

KM_INLINE km_dual magnitudes(km_dual x) { return (km_dual){fabs(x.value), fabs(x.slope)}; }
KM_INLINE km_dual half_square(km_dual x) { return dual_mul(dual_scale(x, 0.5), x); }

KM_INLINE km_dual first_integral(km_dual deviations, km_dual mills)
{
    return dual_fma(dual_scale(deviations, -2), mills, dual_constant(2));
}

KM_INLINE void prepare(const km_block *block, int first, int rows, tile *t, detail level)
{
    const double *moneyness = block->moneyness + first, *variance = block->variance + first;
    KM_IVDEP
    for (int i = 0; i < rows; i++) {
        double k = moneyness[i], b = cev_exponent(block, first + i), root = sqrt(variance[i]);
        double bk = km_clamp(b * k, -300, 300);
        bk = fabs(bk) < 1e-30 ? 1e-30 : bk;
        km_exp_parts split = km_split_exp(bk);
        double power = km_fma(split.power, split.excess, split.power);
        double excess = km_fma(split.power, split.excess, split.power - 1);
        double inverse = 1 / (bk * root * power), inverse_root = inverse * power * bk;
        double g = variance[i] * (inverse * bk * root);
        /* The cap keeps the recurrence finite where P has long underflowed. */
        double deviations = km_min(140, fabs(k) * (excess * (inverse * power)));
        put(&t->g, i, level, (km_dual){g, -k * g});
        put(&t->deviations, i, level, (km_dual){deviations, deviations * k * km_log_exprel_slope(bk)});
        t->front.value[i] = root * (0.5 / KM_ROOT_TWO_PI);
        t->xi[i] = fabs(bk) < 300 ? 1 / km_max(1 / AMPLE_XI, b * b * g) : 0;
        if (level != PRICE) {
            km_dual edge = {1 + power, k * power};
            put(&t->edge, i, level, dual_scale(edge, (k > 0 ? 0.5 : -0.5) * inverse_root));
            t->steepness[i] = power * inverse_root;
        }
    }
    KM_IVDEP
    for (int i = 0; i < rows; i++) {
        double half_k = 0.5 * moneyness[i];
        km_dual tilt = {half_k * block->parameter[KM_CEV_BETA][first + i], -half_k};
        km_dual exponent = dual_sub(tilt, half_square(get(&t->deviations, i, level)));
        put(&t->front, i, level, dual_scale(dual_exp(exponent), t->front.value[i]));
    }
    KM_IVDEP
    for (int i = 0; i < rows; i++) {
        km_dual deviations = get(&t->deviations, i, level);
        double mills = km_mills(deviations.value);
        put(&t->mills, i, level, dual_chain(deviations, mills, km_fma(deviations.value, mills, -1)));
    }
    if (level == PRICE)
        return;
    double is_binary = block->request.kind == KM_BINARY, is_density = block->request.kind == KM_DENSITY;
    KM_IVDEP
    for (int i = 0; i < rows; i++) {
        double binary = fabs(cev_exponent(block, first + i)) + 2 * fabs(t->edge.value[i]);
        double density = 2 * t->steepness[i] * t->steepness[i];
        t->leverage[i] = t->front.value[i] * (1 + is_binary * binary + is_density * density);
    }
}

/* Adds the terms after the first `done` to each open row, and tells whether any row stays open. */
KM_INLINE int add_terms(const km_block *block, int first, int rows, tile *t, detail level, int done,
                        int is_first)
{
    const km_request *request = &block->request;
    double share = request->relative_tolerance > 0 ? request->relative_tolerance / 16 : 1e30;
    if (km_wants_greeks(request))
        share = km_min(share, request->greek_tolerance / 256);
    double by_xi[ROUND_TERMS], by_g[ROUND_TERMS], inverse_order[ROUND_TERMS];
    for (int j = 0; j < ROUND_TERMS; j++) {
        double n = done + j + 1;
        by_xi[j] = (n - 0.5) * (n - 0.5) / (2 * n);
        by_g[j] = -1 / (8 * n);
        inverse_order[j] = 1 / (n + 0.5);
    }
    /* The terms grow again from n = 2 xi. */
    double count = done + ROUND_TERMS, xi_to_go_on = 0.5 * (count + 0.5 * ROUND_TERMS);
    const km_dual zero = {0, 0}, one = {1, 0};
    uint64_t any_open = 0;

    KM_IVDEP
    for (int i = 0; i < rows; i++) {
        km_dual b = {cev_exponent(block, first + i), 1}, deviations = get(&t->deviations, i, level);
        km_dual g = get(&t->g, i, level), inverse_xi = dual_mul(dual_mul(b, b), g);
        km_dual minus_z = dual_negate(half_square(deviations));
        km_dual start = first_integral(deviations, get(&t->mills, i, level));
        double was_open = is_first ? 1 : t->is_open[i];
        km_dual term = is_first ? one : dual_scale(get(&t->term, i, level), was_open);
        km_dual integral = is_first ? start : get(&t->integral, i, level);
        km_dual price_sum = is_first ? start : get(&t->price_sum, i, level);
        km_dual growth_sum = is_first ? one : get(&t->growth_sum, i, level);
        km_dual edge_sum = is_first ? zero : get(&t->edge_sum, i, level);
        km_dual noise_sum = is_first ? dual_constant(2) : get(&t->noise_sum, i, level);
        km_dual bulk = is_first ? one : get(&t->bulk, i, level);
        double skew_sum = is_first ? 0 : t->skew_sum[i], gain = is_first ? 2 : t->gain[i];

        KM_UNROLL
        for (int j = 0; j < ROUND_TERMS; j++) {
            km_dual ratio = {km_fma(by_xi[j], inverse_xi.value, by_g[j] * g.value),
                             km_fma(by_xi[j], inverse_xi.slope, by_g[j] * g.slope)};
            term = dual_mul(term, ratio);
            edge_sum = dual_fma(term, integral, edge_sum);
            integral = dual_scale(dual_fma(minus_z, integral, one), inverse_order[j]);
            gain = km_fma(-minus_z.value, gain, 1) * inverse_order[j];
            price_sum = dual_fma(term, integral, price_sum);
            growth_sum = dual_add(growth_sum, term);
            skew_sum = km_fma(done + j + 1, term.value, skew_sum);
            noise_sum.value = km_fma(fabs(term.value), gain, noise_sum.value);
            noise_sum.slope = km_fma(fabs(term.slope), gain, noise_sum.slope);
            bulk = dual_add(bulk, magnitudes(term));
        }

        km_dual last = magnitudes(term);
        double size = level == ALL_SLOPES ? km_fma(count, last.value, last.slope) : last.value;
        double effect = level == PRICE ? t->front.value[i] * inverse_order[ROUND_TERMS - 1] : t->leverage[i];
        double is_open = 8 * effect * last.value > block->tolerance[first + i] ? 1 : 0;
        is_open = size * start.value > share * fabs(price_sum.value) ? 1 : is_open;
        is_open = t->xi[i] > km_max(LEAST_XI, xi_to_go_on) ? is_open : 0;
        is_open = g.value < LARGEST_G ? is_open : 0;
        any_open |= km_bits(is_open);

        t->is_open[i] = is_open;
        t->gain[i] = gain;
        t->count[i] = is_first ? count : km_fma(was_open, ROUND_TERMS, t->count[i]);
        put(&t->term, i, level, term);
        put(&t->integral, i, level, integral);
        put(&t->price_sum, i, level, price_sum);
        put(&t->noise_sum, i, level, noise_sum);
        put(&t->last, i, level,
            is_first ? last : dual_add(last, dual_scale(get(&t->last, i, level), 1 - was_open)));
        if (level != PRICE) {
            put(&t->growth_sum, i, level, growth_sum);
            put(&t->edge_sum, i, level, edge_sum);
            put(&t->bulk, i, level, bulk);
            t->skew_sum[i] = skew_sum;
        }
    }
    return any_open != 0;
}

KM_INLINE cev_parts assemble(const km_block *block, int row, const tile *t, int i, detail level)
{
    km_dual b = {cev_exponent(block, row), 1}, front = get(&t->front, i, level);
    km_dual price = dual_mul(front, get(&t->price_sum, i, level));
    if (level == PRICE)
        return (cev_parts){.price = price};
    km_dual deviations = get(&t->deviations, i, level), edge = get(&t->edge, i, level);
    km_dual growth = dual_mul(front, get(&t->growth_sum, i, level));
    /* sqrt(2z) E_(-1) is twice the Mills ratio, and stays finite at the money. */
    km_dual first_edge = dual_scale(get(&t->mills, i, level), 2);
    km_dual edge_sum = dual_fma(deviations, get(&t->edge_sum, i, level), first_edge);
    km_dual smooth = dual_fma(b, growth, dual_scale(price, -0.5));
    double steepness = t->steepness[i];
    double log_front_by_k = 0.5 * (1 - b.value) - copysign(deviations.value * steepness, edge.value);
    return (cev_parts){
        .price = price,
        .binary = dual_fma(dual_mul(front, edge), edge_sum, smooth),
        .growth = growth.value,
        .skew = km_fma(log_front_by_k, growth.value, -b.value * front.value * t->skew_sum[i]),
        .density = 2 * steepness * growth.value * steepness,
    };
}

/* Three sources: the terms left out, for which four times the last one stands; the exponential that the
   expansion omits, which is all there is when nu is half an odd number; and rounding. */
KM_INLINE cev_parts estimate_errors(const km_block *block, int row, const tile *t, int i, detail level)
{
    double b = fabs(cev_exponent(block, row)), k = fabs(block->moneyness[row]);
    double front = t->front.value[i], g = t->g.value[i], xi = t->xi[i];
    km_dual deviations = magnitudes(get(&t->deviations, i, level)), z = half_square(deviations);
    km_dual last = dual_scale(get(&t->last, i, level), 4);
    km_dual noise = dual_scale(get(&t->noise_sum, i, level), START_NOISE);
    double omitted = 3 * km_split_exp(km_fma(0.125, km_min(LARGEST_G, g), -2 * xi)).power;
    double input_noise = km_fma(KM_EPSILON * k, km_fma(4, b, 2), cev_variance_noise(block, row));
    /* Bounds E_n from the last term on. */
    double start = first_integral(deviations, get(&t->mills, i, level)).value;
    double integral = km_min(1 / (ROUND_TERMS + 0.5), start);
    double price = km_fma(last.value + omitted, integral, noise.value) + input_noise;
    if (level == PRICE)
        return (cev_parts){.price = {front * price, 0}};

    double count = t->count[i], steepness = t->steepness[i];
    double front_noise = km_fma(8 * KM_EPSILON + input_noise, z.value, input_noise);
    km_dual bulk = dual_scale(get(&t->bulk, i, level), START_NOISE);
    double growth = last.value + omitted + bulk.value + front_noise * fabs(t->growth_sum.value[i]) +
                    input_noise * fabs(t->skew_sum[i]);
    double skew = growth * (km_fma(deviations.value, steepness, 0.5) + b * (count + 1)) +
                  2 * b * xi * omitted;
    /* The sum under `edge` is one step behind in the recurrence, so its gain is less by about z/n. */
    double behind = km_min(2, 2 * deviations.value * integral * (ROUND_TERMS + 0.5));
    double edge_sum = (last.value + omitted) * behind +
                      (noise.value * count + front_noise) * 2 * t->mills.value[i];
    double edge = fabs(t->edge.value[i]), binary = km_fma(edge, edge_sum, km_fma(b, growth, 0.5 * price));

    /* Bounds the derivative by b of the logarithm of any factor but t_n. */
    double reach = km_fma(k, count + 2, 2 * z.slope);
    double tail_slope = km_fma(omitted, km_fma(8, sqrt(xi * g), 2 * k) * xi, last.slope);
    double noise_slope = km_fma(noise.slope, 1 + front_noise * (1 / START_NOISE), bulk.slope);
    double price_slope = km_fma(price, reach, km_fma(tail_slope, integral, noise_slope));
    double binary_slope = km_fma(binary, reach, growth) +
                          (tail_slope + noise_slope) * (0.5 + b + 2 * edge) + 2 * edge * count * noise.slope;
    return (cev_parts){
        .price = {front * price, front * price_slope},
        .binary = {front * binary, front * binary_slope},
        .growth = front * growth,
        .skew = front * skew,
        .density = 2 * steepness * (front * growth) * steepness,
    };
}

KM_INLINE void finish(km_block *block, int first, int rows, const tile *t, detail level, km_kind kind)
{
    cev_wanted wanted = cev_wanted_groups(&block->request);
    KM_IVDEP
    for (int i = 0; i < rows; i++) {
        int row = first + i;
        cev_parts parts = assemble(block, row, t, i, level);
        cev_parts errors = estimate_errors(block, row, t, i, level);
        double error = t->xi[i] >= LEAST_XI ? cev_value(kind, errors) : INFINITY;
        block->value[KM_VALUE][row] = cev_value(kind, parts);
        block->error[KM_VALUE][row] = t->g.value[i] < LARGEST_G ? error : INFINITY;
        if (level == ALL_SLOPES)
            cev_store_greeks(block, row, kind == KM_BINARY, wanted, cev_describe_expiry(block, row), parts,
                             errors);
    }
}

KM_INLINE void price_block(km_block *block, tile *t, detail level)
{
    for (int first = 0; first < block->rows; first += TILE_ROWS) {
        int rows = block->rows - first < TILE_ROWS ? block->rows - first : TILE_ROWS;
        prepare(block, first, rows, t, level);
        int is_open = add_terms(block, first, rows, t, level, 0, 1);
        for (int done = ROUND_TERMS; is_open && done < MOST_TERMS; done += ROUND_TERMS)
            is_open = add_terms(block, first, rows, t, level, done, 0);

        if (level != PRICE && block->request.kind == KM_BINARY)
            finish(block, first, rows, t, level, KM_BINARY);
        else
            finish(block, first, rows, t, level, level == ALL_VALUES ? KM_DENSITY : KM_VANILLA);
    }
}

void KM_ISA(km_cev_asymptotic)(const km_model *model, const km_route *route, const km_settings *settings,
                               km_block *block, void *scratch)
{
    (void)model, (void)route, (void)settings;
    if (km_wants_greeks(&block->request))
        price_block(block, scratch, ALL_SLOPES);
    else if (block->request.kind == KM_VANILLA)
        price_block(block, scratch, PRICE);
    else
        price_block(block, scratch, ALL_VALUES);
}
