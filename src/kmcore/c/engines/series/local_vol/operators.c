/* With xi = x - centre, term n is the sum over i of xi^i c[i](t, D) G. For i = n, ..., 0,

       c[i] = the integral from t to 1 of
              R[i] + (i + 1) (drift + a_0 D) c[i + 1] + (i + 1)(i + 2) a_0 c[i + 2]/2,

   where R is the sum over k of a_k xi^k (D^2 - D) term[n - k]/2, and that D differentiates xi too. */
#include "engines/series/local_vol/operators.h"

#include "generated/time_rules.h"

#define EACH_NODE(j) KM_SIMD for (int j = 0; j < nodes; j++)

/* Of the coefficient of xi^i in term n. That in its source has two places more. */
KM_INLINE int length(int n, int i) { return i > n ? 0 : KM_PP_LENGTH(n) - i; }
KM_INLINE int has(int n, int i, int d) { return d >= 0 && d < length(n, i); }

KM_INLINE void add_product(double *to, double scale, const km_time_jet *a, const km_time_jet *b, int p,
                           int nodes)
{
    for (int q = 0; q <= p; q++) {
        double weight = scale * km_leibniz(p, q);
        EACH_NODE(j) to[j] = km_fma(weight * a->part[q][j], b->part[p - q][j], to[j]);
    }
}

KM_INLINE void integrate(double *restrict to, const double *restrict rate, int nodes)
{
    const double *matrix = nodes == KM_PP_NODES ? integral_16 : integral_8;
    EACH_NODE(j) {
        double even = 0, odd = 0;
        KM_UNROLL
        for (int from = 0; from < nodes; from += 2) {
            even = km_fma(matrix[from * nodes + j], rate[from], even);
            odd = km_fma(matrix[(from + 1) * nodes + j], rate[from + 1], odd);
        }
        to[j] = even + odd;
    }
}

KM_INLINE void solve_power(km_pp_operators *x, int n, int i, int p, int nodes)
{
    double rate[KM_PP_LENGTH(KM_PP_ORDER)][KM_PP_NODES];
    for (int d = 0; d < length(n, i); d++) {
        double sum[KM_PP_NODES];
        EACH_NODE(j) sum[j] = 0;
        if (i == n && d == 0) EACH_NODE(j) sum[j] = 0.5 * x->a[n].part[p][j];
        for (int k = 1; k <= i && k < n && d < length(n - k, i - k) + 2; k++)
            add_product(sum, 0.5, &x->a[k], &x->source[n - k][i - k][d], p, nodes);
        if (has(n, i + 1, d)) add_product(sum, i + 1, &x->drift, &x->term[i + 1][d], p, nodes);
        if (has(n, i + 1, d - 1)) add_product(sum, i + 1, &x->a[0], &x->term[i + 1][d - 1], p, nodes);
        if (has(n, i + 2, d))
            add_product(sum, 0.5 * (i + 1) * (i + 2), &x->a[0], &x->term[i + 2][d], p, nodes);
        EACH_NODE(j) rate[d][j] = sum[j];
    }
    for (int d = 0; d < length(n, i); d++) integrate(x->term[i][d].part[p], rate[d], nodes);
    for (int d = 0; p == 0 && x->lead != 0 && d < length(n, i); d++) x->rate_today[i][d] = rate[d][0];
}

KM_INLINE void add_places(km_time_jet *to, double scale, const km_time_jet *from, int count, int p, int nodes)
{
    for (int d = 0; d < count; d++)
        EACH_NODE(j) to[d].part[p][j] = km_fma(scale, from[d].part[p][j], to[d].part[p][j]);
}

KM_INLINE void set_source(km_pp_operators *x, int n, int i, int p, int nodes)
{
    km_time_jet *to = x->source[n][i];
    EACH_NODE(j) to[0].part[p][j] = to[1].part[p][j] = 0;
    for (int d = 0; d < length(n, i); d++) {
        EACH_NODE(j) {
            to[d + 1].part[p][j] -= x->term[i][d].part[p][j];
            to[d + 2].part[p][j] = x->term[i][d].part[p][j];
        }
    }
    if (i + 1 > n) return;
    add_places(to + 1, 2 * (i + 1), x->term[i + 1], length(n, i + 1), p, nodes);
    add_places(to, -(i + 1), x->term[i + 1], length(n, i + 1), p, nodes);
    if (i + 2 <= n) add_places(to, (i + 1) * (i + 2), x->term[i + 2], length(n, i + 2), p, nodes);
}

KM_INLINE void solve_term(km_pp_operators *x, int n, int has_next, int nodes)
{
    for (int p = 0; p < x->depth; p++) {
        for (int i = n; i >= 0; i--) solve_power(x, n, i, p, nodes);
        for (int i = 0; has_next && i <= n; i++) set_source(x, n, i, p, nodes);
    }
}

/* Today's value at the spot, by Horner's rule on jets. */
static void read_term(const km_pp_operators *x, int n, km_form_jet *term, int lane)
{
    const double *xi = x->offset;
    for (int d = 0; d < length(n, 0); d++) {
        double sum[KM_JET_PARTS] = {0};
        for (int i = has(n, n, d) ? n : KM_PP_LENGTH(n) - 1 - d; i >= 0; i--) {
            const km_time_jet *c = &x->term[i][d];
            if (x->depth > 2) sum[2] = sum[2] * xi[0] + 2 * sum[1] * xi[1] + sum[0] * xi[2] + c->part[2][0];
            if (x->depth > 1) sum[1] = sum[1] * xi[0] + sum[0] * xi[1] + c->part[1][0];
            if (x->lead != 0) sum[1] = km_fma(x->lead, x->rate_today[i][d], sum[1]);
            sum[0] = km_fma(sum[0], xi[0], c->part[0][0]);
        }
        for (int p = 0; p < x->depth; p++) term->part[p].at[KM_FIRST_HERMITE + d][lane] = sum[p];
    }
}

void KM_ISA(km_pp_expand)(km_pp_operators *x, int last, km_form_jet *term, int lane)
{
    for (int n = 1; n <= last; n++) {
        if (x->nodes == KM_PP_NODES)
            solve_term(x, n, n < last, KM_PP_NODES);
        else
            solve_term(x, n, n < last, 8);
        read_term(x, n, &term[n], lane);
    }
}

const double *KM_ISA(km_pp_nodes)(int nodes) { return nodes == KM_PP_NODES ? nodes_16 : nodes_8; }

double KM_ISA(km_pp_mean)(const double *path, int nodes)
{
    const double *matrix = nodes == KM_PP_NODES ? integral_16 : integral_8;
    double excess = 0; /* over the first value, so that a constant is kept exactly */
    for (int j = 1; j < nodes; j++) excess = km_fma(matrix[j * nodes], path[j] - path[0], excess);
    return path[0] + excess;
}

double KM_ISA(km_pp_unresolved)(const double *path)
{
    double even = 0, odd = 0;
    for (int j = 1; j < KM_PP_NODES; j++) {
        even = km_fma(tail_16[j], path[j] - path[0], even);
        odd = km_fma(tail_16[KM_PP_NODES + j], path[j] - path[0], odd);
    }
    return fabs(even) + fabs(odd);
}
