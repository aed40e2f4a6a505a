#include "engines/solvers/collocation/resolvent.h"

#define LEAST_MASS_POWER 1e-3 /* below this the speed measure is infinite, or as good as */

/* Minus the last term of L, at one point and node. */
KM_INLINE km_complex killing(double *const term[KM_TERMS], const km_argument *z, int point, int n)
{
    double half_variance = 0.5 * term[KM_TERM_VARIANCE][point], rate = term[KM_TERM_RATE][point];
    double u = z->imaginary[n], twist = half_variance * (2 * z->real - 1) + rate;
    return km_cx(half_variance * (u * u - z->real * (z->real - 1)) - rate * (z->real - 1), -twist * u);
}

/* The derivative of y by an element's own coordinate, at a point. */
static double half_width(const km_resolvent *resolvent, int e, double bend, int point)
{
    return bend ? (resolvent->point[point] - km_pole_of(resolvent, e)) * bend
                : 0.5 * (resolvent->edge[e + 1] - resolvent->edge[e]);
}

/* Beside a pole f is a power p of the distance x. With D and the drift a' = a + z c, the last term V of L,
   and x^2 V/D a multiple of x^q, no flux through the pole means

       D p (p - 1 + q) + x a' p + x^2 V = 0.

   At q = 0 that is the indicial equation. The root with the larger real part is the solution that is smaller
   at the pole, and it is 0 where V is.

   The end's row has a penalty on f' - p f/x. It also stands for the speed measure between there and the pole,
   which is much where paths linger. This sets the row's sum, and returns the share that its element keeps. */
static double close_end(const km_resolvent *resolvent, double *const term[KM_TERMS], const km_argument *z,
                        int side, double penalty)
{
    int end = side ? km_point_count(resolvent) - 1 : 0, pair[2] = {end, side ? end - 1 : 1};
    double x[2], noise[2], size[2];
    for (int n = 0; n < 2; n++) {
        x[n] = resolvent->point[pair[n]] - resolvent->pole[side];
        noise[n] = term[KM_TERM_DIFFUSIVITY][pair[n]];
        size[n] = z->real * term[KM_TERM_VARIANCE][pair[n]] + fabs(term[KM_TERM_RATE][pair[n]]);
    }
    if (!(noise[0] > 0 && noise[1] > 0)) return 1;
    double span = km_log(x[1] / x[0]), noise_power = km_log(noise[1] / noise[0]) / span;
    double per_noise = x[0] / noise[0], covariance = term[KM_TERM_COVARIANCE][end];
    double balance = per_noise * (term[KM_TERM_DRIFT][end] + z->real * covariance);
    double mass_power = balance + 1 - noise_power;
    double share = mass_power > LEAST_MASS_POWER ? 1 / (1 + penalty * per_noise / mass_power) : 1;
    if (!(size[0] > 0 && size[1] > 0)) return share;
    double q = km_max(0, km_log(size[1] / size[0]) / span + 2 - noise_power);
    for (int n = 0; n < KM_NODES; n++) {
        km_complex linear = km_cx(balance + q - 1, per_noise * z->imaginary[n] * covariance);
        km_complex rate = killing(term, z, end, n), constant = km_cscale(per_noise * x[0], rate);
        km_complex square = km_caxpy(4, constant, km_csquare(linear));
        km_complex root = km_csqrt(km_cx(square.re + 1e-140, square.im));
        km_complex power = linear.re > 0 ? km_cmul(km_cscale(2, constant), km_cinverse(km_cadd(root, linear)))
                                         : km_cscale(0.5, km_csub(root, linear));
        km_complex sum = km_caxpy(share - 1, rate, km_node(&resolvent->inverse[end], n));
        km_set_node(&resolvent->inverse[end], n, km_caxpy(share * penalty / x[0], power, sum));
    }
    return share;
}

/* One element's part of a row of -L, without the diagonal.

   Where two elements meet, the row is the mean of their equations, weighted by width, plus a penalty on the
   jump in slope. With a penalty of D that is Galerkin's method. Where the drift dominates it grows until the
   slope is taken from upwind, which keeps a factor without noise from ringing. A closed end has the same
   penalty on its condition. At any other the factor has no noise and no drift outwards: true of a natural
   bound, and the mildest condition elsewhere. */
static void assemble_row(const km_resolvent *resolvent, double *const term[KM_TERMS], const km_argument *z,
                         int e, int i, double bend, km_nodal *row)
{
    const km_lobatto_rule *rule = resolvent->rule;
    int degree = resolvent->degree, point = e * degree + i, side = i > 0;
    int is_end = point == 0 || point == km_point_count(resolvent) - 1;
    double half = half_width(resolvent, e, bend, point);
    double diffusivity = term[KM_TERM_DIFFUSIVITY][point], covariance = term[KM_TERM_COVARIANCE][point];
    double drift = term[KM_TERM_DRIFT][point] + z->real * covariance, share = 1, penalty = 0;
    double inwards = side ? -1 : 1;
    if (is_end && !resolvent->is_closed[side]) {
        diffusivity = covariance = 0;
        drift = inwards * km_max(0, inwards * term[KM_TERM_DRIFT][point]);
    } else if (i == 0 || i == degree) {
        int next = side ? e + 1 : e - 1;
        double other = is_end ? 0 : half_width(resolvent, next, km_bend(resolvent, next), point);
        double transport = drift * rule->end_weight * (inwards * drift > 0 ? other : half);
        share = half / (half + other);
        penalty = inwards * sqrt(diffusivity * diffusivity + transport * transport) /
                  (rule->end_weight * (half + other));
        if (is_end && bend) penalty *= share = close_end(resolvent, term, z, side, penalty);
    }
    double by_second = share * diffusivity / (half * half);
    double by_first = (share * drift + penalty) / half - bend * by_second,
           by_cross = share * covariance / half;
    for (int j = 0; j <= degree; j++) {
        double re = -by_second * rule->second[i][j] - by_first * rule->first[i][j];
        double im = -by_cross * rule->first[i][j];
        KM_SIMD for (int n = 0; n < KM_NODES; n++) km_set_node(&row[j], n, km_cx(re, im * z->imaginary[n]));
    }
}

static void sum_rows(const km_resolvent *resolvent, double *const term[KM_TERMS], const km_argument *z,
                     double shift)
{
    for (int point = 0; point < km_point_count(resolvent); point++)
        KM_SIMD for (int n = 0; n < KM_NODES; n++)
            km_set_node(&resolvent->inverse[point], n, km_cadd(km_cx(shift, 0), killing(term, z, point, n)));
}

/* a - b c */
KM_INLINE km_complex less_product(km_complex a, km_complex b, km_complex c)
{
    return km_cfma(km_cx(-b.re, -b.im), c, a);
}

KM_INLINE void subtract_product(km_nodal *a, const km_nodal *b, const km_nodal *c)
{
    KM_SIMD for (int n = 0; n < KM_NODES; n++)
        km_set_node(a, n, less_product(km_node(a, n), km_node(b, n), km_node(c, n)));
}

/* Gaussian elimination that carries the rows' sums in place of the diagonal (Grassmann, Taksar and Heyman,
   1985), so that the huge entries of a tiny element do not round away the shift. The shift makes the matrix
   accretive, so it needs no pivoting. */
static void eliminate(km_nodal *block, km_nodal *sum, int degree)
{
    int size = degree + 1;
    for (int k = 0; k < degree; k++) {
        const km_nodal *top = block + k * size;
        km_nodal inverse = sum[k];
        for (int j = k + 1; j < size; j++)
            KM_SIMD for (int n = 0; n < KM_NODES; n++)
                km_set_node(&inverse, n, km_csub(km_node(&inverse, n), km_node(&top[j], n)));
        KM_SIMD for (int n = 0; n < KM_NODES; n++)
            km_set_node(&inverse, n, km_cinverse(km_node(&inverse, n)));
        for (int i = k + 1; i < size; i++) {
            km_nodal *row = block + i * size;
            KM_SIMD for (int n = 0; n < KM_NODES; n++)
                km_set_node(&row[k], n, km_cmul(km_node(&row[k], n), km_node(&inverse, n)));
            subtract_product(&sum[i], &row[k], &sum[k]);
            for (int j = k + 1; j < size; j++) subtract_product(&row[j], &row[k], &top[j]);
        }
        sum[k] = inverse;
    }
}

void KM_ISA(km_factorise)(const km_resolvent *resolvent, double *const term[KM_TERMS], const km_argument *z,
                          double shift)
{
    int degree = resolvent->degree, size = degree + 1;
    sum_rows(resolvent, term, z, shift);
    for (int e = 0; e < resolvent->elements; e++) {
        km_nodal *block = resolvent->matrix + e * size * size;
        double bend = km_bend(resolvent, e);
        for (int i = 0; i < size; i++) assemble_row(resolvent, term, z, e, i, bend, block + i * size);
        eliminate(block, resolvent->inverse + e * degree, degree);
    }
    km_nodal *last = &resolvent->inverse[km_point_count(resolvent) - 1];
    KM_SIMD for (int n = 0; n < KM_NODES; n++) km_set_node(last, n, km_cinverse(km_node(last, n)));
}

KM_INLINE void substitute(const km_resolvent *resolvent, const km_nodal *f, km_nodal *x, const int degree)
{
    const int size = degree + 1, last = resolvent->elements * degree;
    x[0] = f[0];
    for (int e = 0; e < resolvent->elements; e++) {
        const km_nodal *block = resolvent->matrix + e * size * size, *in = f + e * degree;
        km_nodal *out = x + e * degree;
        KM_UNROLL
        for (int i = 1; i < size; i++)
            KM_SIMD for (int n = 0; n < KM_NODES; n++) {
                km_complex sum = km_node(&in[i], n);
                KM_UNROLL
                for (int k = 0; k < degree; k++)
                    if (k < i) sum = less_product(sum, km_node(&block[i * size + k], n), km_node(&out[k], n));
                km_set_node(&out[i], n, sum);
            }
    }
    KM_SIMD for (int n = 0; n < KM_NODES; n++)
        km_set_node(&x[last], n, km_cmul(km_node(&x[last], n), km_node(&resolvent->inverse[last], n)));
    for (int e = resolvent->elements - 1; e >= 0; e--) {
        const km_nodal *block = resolvent->matrix + e * size * size,
                       *inverse = resolvent->inverse + e * degree;
        km_nodal *out = x + e * degree;
        KM_UNROLL
        for (int i = degree - 1; i >= 0; i--)
            KM_SIMD for (int n = 0; n < KM_NODES; n++) {
                km_complex sum = km_node(&out[i], n);
                KM_UNROLL
                for (int k = degree; k > 0; k--)
                    if (k > i) sum = less_product(sum, km_node(&block[i * size + k], n), km_node(&out[k], n));
                km_set_node(&out[i], n, km_cmul(sum, km_node(&inverse[i], n)));
            }
    }
}

void KM_ISA(km_resolve)(const km_resolvent *resolvent, const km_nodal *f, km_nodal *x)
{
    /* A constant degree lets each row's sum stay in registers. */
    switch (resolvent->degree) {
    case 4:
        substitute(resolvent, f, x, 4);
        break;
    case 6:
        substitute(resolvent, f, x, 6);
        break;
    case 8:
        substitute(resolvent, f, x, 8);
        break;
    default:
        substitute(resolvent, f, x, KM_MOST_DEGREE);
    }
}
