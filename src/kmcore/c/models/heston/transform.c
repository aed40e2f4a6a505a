/* Heston's transform and its derivatives, arranged so that kappa = 0 and vol_of_vol = 0 are ordinary cases.

   In units of the maturity, with z = kappa tau, o = omega tau and Q = a (a - 1):
       beta = z - rho o a     d^2 = beta^2 - o^2 Q     E = (1 - e^-d)/d
       mu = Q/(beta + d) = (beta - d)/o^2              y = o^2 mu E/2
       B = Q E/(2 + 2y)       A = mu - 2 ln(1 + y)/o^2       ln M = tau (theta z A + v0 B)
   Principal branches serve on every contour that the engines use. */
#include "models/heston/transform.h"

#define LEAST_REVERSION 1e-18 /* keeps beta + d off zero */
#define SMALL_D_NORM 0.0625
#define SMALL_Y_NORM 1e-4
#define MOST_CANCELLED 4.0       /* in ln M, per unit of 1 + |ln M| */
#define LEAST_PLAIN_SPREAD 1e-50 /* of o: below it y may underflow */
#define SMILE_ROWS 16            /* from here on, one variance an expiry is quicker than one a row */

/* phi3(d) = (E - 1 + d/2)/d^2, and (y - ln(1 + y))/y^2 */
static const double PHI3[] = {1.0 / 6,      -1.0 / 24,    1.0 / 120,      -1.0 / 720,     1.0 / 5040,
                              -1.0 / 40320, 1.0 / 362880, -1.0 / 3628800, 1.0 / 39916800, -1.0 / 479001600};
static const double LOG_REST[] = {1.0 / 2, -1.0 / 3, 1.0 / 4, -1.0 / 5, 1.0 / 6, -1.0 / 7, 1.0 / 8};

typedef struct {
    km_complex_column d, mu, decay, ratio, rest, y, log; /* decay = e^-d, ratio = E, rest = 1 - E */
    km_complex_column inverse, a_part, b_part;           /* 1/(1 + y), A, B */
    km_point_column cancels;
} stages;

typedef struct {
    double tau, v0, theta, rho, z, o;
    km_complex a, q, beta;
} point;

KM_INLINE point point_at(const km_points *points, int i)
{
    double tau = points->maturity[i], rho = points->parameter[KM_RHO][i];
    double z = points->parameter[KM_KAPPA][i] * tau, o = points->parameter[KM_VOL_OF_VOL][i] * tau;
    km_complex a = km_get(&points->a, i);
    return (point){tau,
                   points->parameter[KM_V0][i],
                   points->parameter[KM_THETA][i],
                   rho,
                   z,
                   o,
                   a,
                   km_convexity(a),
                   km_caffine(-rho * o, a, km_max(LEAST_REVERSION, z))};
}

/* d^2, in a form that does not cancel at rho = +-1. */
KM_INLINE km_complex discriminant(point p)
{
    double z = km_max(LEAST_REVERSION, p.z);
    km_complex slope = km_caffine(-p.o * (1 - p.rho) * (1 + p.rho), p.a, km_fma(-2 * z, p.rho, p.o));
    return km_caffine(p.o, km_cmul(p.a, slope), z * z);
}

KM_INLINE void find_square(const km_points *points, stages *s, int i)
{
    km_complex square = discriminant(point_at(points, i));
    square.re = km_csize(square) < 1e-40 ? 1e-40 : square.re;
    km_put(&s->d, i, square);
}

KM_INLINE void find_root(stages *s, int i) { km_put(&s->d, i, km_csqrt(km_get(&s->d, i))); }

KM_INLINE void find_ratio(stages *s, int i)
{
    km_complex d = km_get(&s->d, i);
    km_put(&s->ratio, i, km_cmul(km_cexpm1(km_cscale(-1, d)), km_cinverse(km_cscale(-1, d))));
}

KM_INLINE void find_y(const km_points *points, stages *s, int i)
{
    point p = point_at(points, i);
    km_complex d = km_get(&s->d, i), sum = km_cadd(p.beta, d);
    int sum_is_larger = km_fma(p.beta.re, d.re, p.beta.im * d.im) >= 0;
    km_complex numerator =
        km_cselect(sum_is_larger, km_cmul(p.q, km_cx(sum.re, -sum.im)), km_csub(p.beta, d));
    km_complex mu = km_cscale(1 / (sum_is_larger ? km_cnorm(sum) : p.o * p.o), numerator);
    km_put(&s->mu, i, mu);
    km_put(&s->y, i, km_cscale(0.5 * p.o * p.o, km_cmul(mu, km_get(&s->ratio, i))));
}

KM_INLINE void find_log(stages *s, int i) { km_put(&s->log, i, km_clog1p(km_get(&s->y, i))); }

KM_INLINE km_complex join_parts(point p, km_complex a_part, km_complex b_part)
{
    return km_caxpy(p.tau * p.theta * p.z, a_part, km_cscale(p.tau * p.v0, b_part));
}

/* The two terms of A cancel as y and d vanish. Returns 1 if that may show in ln M, else 0. */
KM_INLINE double assemble(km_points *points, stages *s, int i)
{
    point p = point_at(points, i);
    km_complex y = km_get(&s->y, i), mu = km_get(&s->mu, i), inverse = km_cinverse(km_cx(1 + y.re, y.im));
    km_complex a_part = km_caxpy(-2 / (p.o * p.o), km_get(&s->log, i), mu);
    km_complex b_part = km_cmul(km_cscale(0.5, km_cmul(p.q, km_get(&s->ratio, i))), inverse);
    km_complex log_moment = join_parts(p, a_part, b_part);
    km_put(&s->inverse, i, inverse);
    km_put(&s->a_part, i, a_part);
    km_put(&s->b_part, i, b_part);
    km_put(&points->log_moment, i, log_moment);
    double cancelled = p.tau * p.theta * p.z * km_csize(mu);
    double cancels = cancelled <= km_fma(MOST_CANCELLED, km_csize(log_moment), MOST_CANCELLED) ? 0 : 1;
    return s->cancels[i] = p.o > LEAST_PLAIN_SPREAD ? cancels : 1;
}

KM_INLINE km_complex phi2_series(km_complex d)
{
    return km_caffine(-1, km_cmul(d, km_cpolynomial(PHI3, 10, d)), 0.5);
}

/* Near d = 0 the derivatives cancel, and need E's last digit too. */
KM_INLINE void find_rest(stages *s, int i)
{
    km_complex d = km_get(&s->d, i), ratio = km_get(&s->ratio, i), rest = km_cmul(d, phi2_series(d));
    int is_small = km_cnorm(d) < SMALL_D_NORM;
    km_put(&s->ratio, i, km_cselect(is_small, km_caffine(-1, rest, 1), ratio));
    km_put(&s->rest, i, km_cselect(is_small, rest, km_caffine(-1, ratio, 1)));
}

/* Gives A its relative accuracy, as mu (1 - E + E (y - ln(1 + y))/y). ln M changes only at the points where A
   cancels, so no point depends on the others. */
KM_INLINE void refine(km_points *points, stages *s, int i)
{
    km_complex y = km_get(&s->y, i), log_rest = km_cmul(y, km_cpolynomial(LOG_REST, 7, y));
    km_complex series =
        km_cmul(km_get(&s->mu, i), km_cfma(km_get(&s->ratio, i), log_rest, km_get(&s->rest, i)));
    km_complex a_part = km_cselect(km_cnorm(y) < SMALL_Y_NORM, series, km_get(&s->a_part, i));
    km_complex refined = join_parts(point_at(points, i), a_part, km_get(&s->b_part, i));
    km_put(&s->a_part, i, a_part);
    km_put(&points->log_moment, i, km_cselect(s->cancels[i] > 0, refined, km_get(&points->log_moment, i)));
}

/* ln M is linear in v0 and in theta. */
KM_INLINE void differentiate_start(km_points *points, const stages *s, int i)
{
    km_put(&points->output[KM_PARAMETER + KM_V0], i, km_cscale(points->maturity[i], km_get(&s->b_part, i)));
}

KM_INLINE void differentiate_level(km_points *points, const stages *s, int i)
{
    point p = point_at(points, i);
    km_put(&points->output[KM_PARAMETER + KM_THETA], i, km_cscale(p.tau * p.z, km_get(&s->a_part, i)));
}

KM_INLINE void find_decay(stages *s, int i)
{
    km_put(&s->decay, i, km_cexp(km_cscale(-1, km_get(&s->d, i))));
}

/* The derivative by the maturity is the right side of the Riccati equation. */
KM_INLINE void differentiate_time(km_points *points, const stages *s, int i)
{
    point p = point_at(points, i);
    km_complex b_part = km_get(&s->b_part, i), inverse = km_get(&s->inverse, i);
    km_complex b_rate = km_cmul(km_cmul(p.q, km_get(&s->decay, i)), km_cmul(inverse, inverse));
    km_put(&points->output[KM_TIME], i, km_caxpy(p.theta * p.z, b_part, km_cscale(0.5 * p.v0, b_rate)));
}

/* dA/d(o^2) with beta held still. */
KM_INLINE km_complex a_by_spread(point p, const stages *s, int i, km_complex d_inverse)
{
    km_complex mu = km_get(&s->mu, i), ratio = km_get(&s->ratio, i), y = km_get(&s->y, i);
    km_complex inverse = km_get(&s->inverse, i), y_inverse = km_cinverse(y), product = km_cmul(mu, ratio);
    km_complex log_rest = km_cselect(km_cnorm(y) < SMALL_Y_NORM, km_cpolynomial(LOG_REST, 7, y),
                                     km_cmul(km_csub(y, km_get(&s->log, i)), km_cmul(y_inverse, y_inverse)));
    km_complex log_slope = km_cscale(0.5, km_cmul(mu, d_inverse)), mu_slope = km_cmul(mu, log_slope);
    km_complex ratio_by_d = km_csub(km_cmul(km_get(&s->rest, i), d_inverse), ratio);
    km_complex product_slope =
        km_csub(km_cmul(mu_slope, ratio), km_cmul(km_cmul(log_slope, p.q), ratio_by_d));
    km_complex closed = km_cfma(km_cscale(0.5, km_cmul(product, product)), km_csub(inverse, log_rest),
                                km_csub(mu_slope, km_cmul(product_slope, inverse)));
    /* That cancels as beta and d vanish together, where its Taylor series takes over. */
    km_complex series = km_cfma(km_caffine(11.0 / 2880, p.beta, -1.0 / 120), p.beta,
                                km_caffine(p.o * p.o / 720, p.q, 1.0 / 96));
    return km_cselect(km_cnorm(p.beta) + km_cnorm(km_get(&s->d, i)) < 5e-5,
                      km_cmul(km_cmul(p.q, p.q), series), closed);
}

/* The derivatives by kappa, vol_of_vol and rho, through those by beta and o^2. Linearising the Riccati
   equation gives them in terms of the two integrals below, which are smooth through d = 0. */
KM_INLINE void differentiate_dynamics(km_points *points, const stages *s, int i)
{
    point p = point_at(points, i);
    km_complex d = km_get(&s->d, i), d_inverse = km_cinverse(d), ratio = km_get(&s->ratio, i);
    km_complex decay = km_get(&s->decay, i), inverse = km_get(&s->inverse, i),
               ratio_square = km_cmul(ratio, ratio);
    km_complex d_inverse_square = km_cmul(d_inverse, d_inverse),
               one_plus_decay = km_cx(1 + decay.re, decay.im);
    int is_small = km_cnorm(d) < SMALL_D_NORM;
    /* first = (1 + e^-d - 2E)/d^2, second = (E (1 + e^-d) - 2 e^-d)/(4 d^2) */
    km_complex first = km_cselect(is_small, km_caxpy(-2, km_cpolynomial(PHI3, 10, d), phi2_series(d)),
                                  km_cmul(km_caxpy(-2, ratio, one_plus_decay), d_inverse_square));
    km_complex near_zero =
        km_csub(ratio_square, km_cmul(first, km_caxpy(2, ratio, km_cmul(km_cmul(d, d), first))));
    km_complex elsewhere = km_cmul(km_caxpy(-2, decay, km_cmul(ratio, one_plus_decay)), d_inverse_square);
    km_complex second = km_cselect(is_small, km_cscale(0.125, near_zero), km_cscale(0.25, elsewhere));

    km_complex q_over = km_cmul(p.q, inverse);
    km_complex b_by_beta =
        km_cmul(km_cmul(q_over, inverse), km_cfma(p.beta, second, km_cscale(0.25, ratio_square)));
    double long_run = p.tau * p.theta * p.z, today = p.tau * p.v0;
    km_complex by_beta = km_caxpy(-0.5 * long_run, km_cmul(q_over, first), km_cscale(-today, b_by_beta));
    km_complex by_spread = km_caxpy(long_run, a_by_spread(p, s, i, d_inverse),
                                    km_cscale(0.5 * today, km_cmul(km_cmul(q_over, q_over), second)));
    km_complex by_skew = km_cmul(p.a, by_beta);
    km_complex_column *output = &points->output[KM_PARAMETER];
    km_put(&output[KM_KAPPA], i, km_cscale(p.tau, km_caxpy(p.theta * p.tau, km_get(&s->a_part, i), by_beta)));
    km_put(&output[KM_RHO], i, km_cscale(-p.o, by_skew));
    km_put(&output[KM_VOL_OF_VOL], i,
           km_cscale(p.tau, km_caxpy(2 * p.o, by_spread, km_cscale(-p.rho, by_skew))));
}

/* Short loops let the processor overlap their iterations, which one long chain of operations would not. */
static void log_moment(km_points *points, km_output_set wanted)
{
    stages s;
    int count = points->count;
    km_output_set by = wanted >> KM_PARAMETER;
    int wants_dynamics = (by & (KM_BIT(KM_KAPPA) | KM_BIT(KM_VOL_OF_VOL) | KM_BIT(KM_RHO))) != 0;
    uint64_t any_cancels = 0;
    KM_SIMD for (int i = 0; i < count; i++) find_square(points, &s, i);
    KM_SIMD for (int i = 0; i < count; i++) find_root(&s, i);
    KM_SIMD for (int i = 0; i < count; i++) find_ratio(&s, i);
    KM_SIMD for (int i = 0; i < count; i++) find_y(points, &s, i);
    KM_SIMD for (int i = 0; i < count; i++) find_log(&s, i);
    KM_IVDEP for (int i = 0; i < count; i++) any_cancels |= km_bits(assemble(points, &s, i));
    if (any_cancels || wants_dynamics || by & KM_BIT(KM_THETA)) {
        KM_SIMD for (int i = 0; i < count; i++) find_rest(&s, i);
        KM_SIMD for (int i = 0; i < count; i++) refine(points, &s, i);
    }
    if (by & KM_BIT(KM_V0)) KM_SIMD for (int i = 0; i < count; i++) differentiate_start(points, &s, i);
    if (by & KM_BIT(KM_THETA)) KM_SIMD for (int i = 0; i < count; i++) differentiate_level(points, &s, i);
    if (wanted & KM_BIT(KM_TIME) || wants_dynamics) KM_SIMD for (int i = 0; i < count; i++) find_decay(&s, i);
    if (wanted & KM_BIT(KM_TIME)) KM_SIMD for (int i = 0; i < count; i++) differentiate_time(points, &s, i);
    if (wants_dynamics) KM_SIMD for (int i = 0; i < count; i++) differentiate_dynamics(points, &s, i);
}

/* M is finite while x > -pi^2 and sqrt(x) coth sqrt(x) + beta/2 > 0, with x = d^2/4. A Pade form stands in
   for the function, so callers stay 1% inside. */
KM_INLINE double margin_at(const km_points *points, int i)
{
    point p = point_at(points, i);
    p.a.im = 0;
    double x = 0.25 * discriminant(p).re;
    double pade = km_fma(0.5 * p.beta.re, km_fma(x + 105, x, 945), km_fma(km_fma(15, x, 420), x, 945));
    return km_min(x + 9.8, pade);
}

static void margin(const km_points *points, double *margin)
{
    int count = points->count;
    KM_SIMD for (int i = 0; i < count; i++) margin[i] = margin_at(points, i);
}

KM_INLINE double bend_at(const km_points *points, int i)
{
    point p = point_at(points, i);
    return km_fma(points->moneyness[i], p.o, p.rho * p.tau * km_fma(p.theta, p.z, p.v0));
}

static void bend(const km_points *points, double *bend)
{
    int count = points->count;
    KM_SIMD for (int i = 0; i < count; i++) bend[i] = bend_at(points, i);
}

const km_transform KM_ISA(km_heston_transform) = {.log_moment = log_moment, .margin = margin, .bend = bend};

void KM_ISA(km_heston_variance)(const km_model *model, km_block *block)
{
    (void)model;
    int rows = block->rows;
    if (rows < SMILE_ROWS * block->expiries) {
        KM_SIMD for (int row = 0; row < rows; row++) block->variance[row] = km_mean_variance(block, row);
    } else {
        for (int e = 0; e < block->expiries; e++) {
            int first = block->first[e], end = block->first[e + 1];
            double variance = km_mean_variance(block, first);
            for (int row = first; row < end; row++) block->variance[row] = variance;
        }
    }
    /* With no variance at all, a little more would still reach every strike with a probability of its own
       order. The derivatives by the parameters are then not zero, and need the transform. */
    for (int row = 0; block->request.wanted >> KM_PARAMETER && row < rows; row++) {
        double spread = block->parameter[KM_VOL_OF_VOL][row] * block->maturity[row];
        if (block->variance[row] == 0 && block->moneyness[row] != 0)
            block->variance[row] = 1e-8 * spread * spread;
    }
}

void KM_ISA(km_heston_at_zero_strike)(const km_model *model, km_block *block, int row)
{
    KM_ISA(km_transform_at_zero_strike)(&KM_ISA(km_heston_transform), model, block, row);
}
