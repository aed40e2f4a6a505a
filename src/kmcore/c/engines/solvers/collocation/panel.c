#include "engines/solvers/collocation/panel.h"

#define LAST_NODES 3 /* that stand for the tail */
#define MILLER_START 44
#define TILE 8

static double node_point(const km_panel *panel, const km_gauss_rule *gauss, int i)
{
    return panel->low + 0.5 * (panel->high - panel->low) * (1 + gauss->point[i]);
}

static double error_weight(const km_integrand *integrand, double u)
{
    return km_modulus(km_payoff_kernel(integrand->kind, u)) * (1 + integrand->gamma_weight * u * u);
}

km_argument KM_ISA(km_panel_argument)(const km_panel *panel, const km_gauss_rule *gauss)
{
    km_argument z = {.real = 0.5};
    for (int i = 0; i < KM_NODES; i++) z.imaginary[i] = node_point(panel, gauss, i);
    return z;
}

double KM_ISA(km_panel_weight)(const km_panel *panel, const km_gauss_rule *gauss,
                               const km_integrand *integrand)
{
    double sum = 0;
    for (int i = 0; i < KM_NODES; i++)
        sum += gauss->weight[i] * error_weight(integrand, node_point(panel, gauss, i));
    return 0.5 * (panel->high - panel->low) * sum;
}

/* The integrand at the nodes, or what one rough version changes in it. */
static km_nodal sample(const km_panel *panel, const km_nodal transform[KM_VERSIONS], int version,
                       const km_gauss_rule *gauss, const km_integrand *integrand)
{
    km_nodal value;
    for (int i = 0; i < KM_NODES; i++) {
        double u = node_point(panel, gauss, i);
        km_complex less =
            version == KM_BEST ? km_control_transform(integrand, u) : km_node(&transform[version], i);
        km_set_node(
            &value, i,
            km_cmul(km_payoff_kernel(integrand->kind, u), km_csub(km_node(&transform[KM_BEST], i), less)));
    }
    return value;
}

km_nodal KM_ISA(km_expand_nodes)(const km_nodal *value, const km_gauss_rule *gauss, double turn)
{
    km_nodal unwound, coefficient = {{0}, {0}};
    KM_SIMD for (int i = 0; i < KM_NODES; i++)
        km_set_node(&unwound, i, km_cmul(km_node(value, i), km_cturn(-turn * gauss->point[i])));
    for (int i = 0; i < KM_NODES; i++)
        KM_SIMD for (int n = 0; n < KM_NODES; n++)
            km_set_node(&coefficient, n,
                        km_caxpy(gauss->projection[i][n], km_node(&unwound, i), km_node(&coefficient, n)));
    return coefficient;
}

static double last_orders(const km_nodal *coefficient)
{
    double sum = 0;
    for (int n = KM_NODES - KM_LAST_ORDERS; n < KM_NODES; n++) sum += km_node_size(coefficient, n);
    return sum;
}

static double unresolved(const km_nodal *value, const km_gauss_rule *gauss, double turn)
{
    km_nodal coefficient = KM_ISA(km_expand_nodes)(value, gauss, turn);
    return last_orders(&coefficient);
}

/* The mean rate at which the values turn, given one that is good enough to unwrap them. */
static double fit_turn(const km_nodal *value, const km_gauss_rule *gauss, double turn)
{
    double angle = 0, length = 0;
    for (int i = 1; i < KM_NODES; i++) {
        double step = gauss->point[i] - gauss->point[i - 1];
        km_complex before = km_cx(value->re[i - 1], -value->im[i - 1]);
        km_complex ratio = km_cmul(km_cmul(km_node(value, i), before), km_cturn(-turn * step));
        double weight = sqrt(sqrt(km_csize(ratio)));
        angle += weight > 0 ? weight * km_atan2(ratio.im, ratio.re) : 0;
        length += weight * step;
    }
    return length > 0 ? turn + angle / length : turn;
}

static double node_error(const km_panel *panel, int i)
{
    km_complex best = km_node(&panel->transform[KM_BEST], i);
    double error = 16 * KM_EPSILON;
    for (int version = KM_ROUGH_SPACE; version < KM_VERSIONS; version++)
        error += km_modulus(km_csub(best, km_node(&panel->transform[version], i)));
    return error;
}

static void extrapolate_ends(km_panel *panel, const km_gauss_rule *gauss)
{
    double turn = panel->phase * 0.5 * (panel->high - panel->low);
    km_nodal coefficient = KM_ISA(km_expand_nodes)(&panel->transform[KM_BEST], gauss, turn);
    for (int side = 0; side < 2; side++) {
        double sign = side ? 1 : -1;
        km_complex sum = km_cx(0, 0);
        for (int n = KM_NODES - 1; n >= 0; n--) sum = km_caxpy(sign, sum, km_node(&coefficient, n));
        panel->end[side] = km_cmul(sum, km_cturn(sign * turn));
        double error = 0;
        for (int i = 0; i < KM_NODES / 2; i++)
            error = km_max(error, node_error(panel, side * KM_NODES / 2 + i));
        panel->end_error[side] = error + last_orders(&coefficient) + panel->resolution.mesh.truncation;
    }
}

/* Beyond the panel the integrand is taken to fall like u^-2, which for a price holds if the transform does
   not grow. A binary's or a density's may fall more slowly, as the panel shows. */
static double bound_tail(const km_panel *panel, const km_gauss_rule *gauss, const km_integrand *integrand)
{
    double size[KM_NODES], end = 0, middle = 0;
    for (int i = 0; i < KM_NODES; i++) {
        double u = node_point(panel, gauss, i);
        double signal = km_max(0, km_node_size(&panel->transform[KM_BEST], i) - node_error(panel, i));
        size[i] = (signal + km_modulus(km_control_transform(integrand, u))) * error_weight(integrand, u);
        end = i >= KM_NODES - LAST_NODES ? km_max(end, size[i]) : 0;
        middle = i <= KM_NODES / 2 && i > KM_NODES / 2 - LAST_NODES ? km_max(middle, size[i]) : middle;
    }
    if (end == 0) return 0;
    double span = node_point(panel, gauss, KM_NODES - LAST_NODES) /
                  node_point(panel, gauss, KM_NODES / 2 - LAST_NODES + 1);
    double power = km_log(middle / end) / km_log(span);
    return end * panel->high / km_clamp(power - 1, 0.02, 1);
}

void KM_ISA(km_assess_panel)(km_panel *panel, const km_gauss_rule *gauss, const km_integrand *integrand)
{
    double half = 0.5 * (panel->high - panel->low), middle = panel->low + half;
    for (int version = KM_ROUGH_SPACE; version < KM_VERSIONS; version++) {
        km_nodal change = sample(panel, panel->transform, version, gauss, integrand);
        panel->error[version] = 0;
        for (int i = 0; i < KM_NODES; i++) {
            double u = node_point(panel, gauss, i);
            panel->error[version] +=
                half * gauss->weight[i] * km_node_size(&change, i) * (1 + integrand->gamma_weight * u * u);
        }
    }
    km_nodal value = sample(panel, panel->transform, KM_BEST, gauss, integrand);
    double turn = panel->phase * half, fitted = fit_turn(&value, gauss, turn);
    double left = unresolved(&value, gauss, turn), left_if_fitted = unresolved(&value, gauss, fitted);
    if (left_if_fitted < left) panel->phase = fitted / half;
    /* A small mass at a very distant log-price makes a narrow spike at u = 0. The first node sees only its
       edge, so the first panel's error is scaled up. */
    double hidden = panel->low == 0 ? 1 + 2 * node_point(panel, gauss, 0) : 1;
    panel->error[KM_EXPANSION] =
        2 * half * km_min(left, left_if_fitted) * hidden * (1 + integrand->gamma_weight * middle * middle);
    extrapolate_ends(panel, gauss);
    panel->error[KM_TAIL] = bound_tail(panel, gauss, integrand);
    panel->weight = KM_ISA(km_panel_weight)(panel, gauss, integrand);
}

/* The spherical Bessel functions j_n(x): upwards where that is stable, and else by Miller's recurrence on
   j_n(x) (2n + 1)!! / x^n, which is near 1 for large n. */
static void spherical_bessel(const double *x, double bessel[KM_NODES][TILE])
{
    KM_SIMD for (int s = 0; s < TILE; s++) {
        int is_far = fabs(x[s]) > KM_NODES;
        double near = is_far ? 0 : x[s], inverse = 1 / (is_far ? x[s] : 1), square = near * near, above = 1,
               scaled = 1;
        KM_UNROLL
        for (int n = MILLER_START; n > KM_NODES; n--) {
            double below = scaled - square * above * (1.0 / ((2 * n + 1) * (2 * n + 3)));
            above = scaled;
            scaled = below;
        }
        KM_UNROLL
        for (int n = KM_NODES; n > 0; n--) {
            double below = scaled - square * above * (1.0 / ((2 * n + 1) * (2 * n + 3)));
            above = scaled;
            bessel[n - 1][s] = scaled = below;
        }
        km_circle circle = km_sincos(x[s]);
        /* x j_0 = sin x and j_0 - x j_1 = cos x, which never vanish together. */
        double factor = 1 / (near * scaled * circle.sin + (scaled - square * above * (1.0 / 3)) * circle.cos);
        double previous = circle.cos * inverse, upward = circle.sin * inverse;
        KM_UNROLL
        for (int n = 0; n < KM_NODES; n++) {
            double next = (2 * n + 1) * inverse * upward - previous;
            bessel[n][s] = is_far ? upward : bessel[n][s] * factor;
            factor *= near * (1.0 / (2 * n + 3));
            previous = upward;
            upward = next;
        }
    }
}

km_panel_expansion KM_ISA(km_expand_panel)(const km_panel *panel, const km_nodal transform[KM_VERSIONS],
                                           int is_last, const km_gauss_rule *gauss,
                                           const km_integrand *integrand)
{
    double half = 0.5 * (panel->high - panel->low);
    km_nodal best = sample(panel, transform, KM_BEST, gauss, integrand);
    km_panel_expansion e = {.tail = km_cscale(is_last ? panel->high : 0, km_node(&best, KM_NODES - 1))};
    for (int version = 0; version < KM_VERSIONS; version++) {
        km_nodal value = version == KM_BEST ? best : sample(panel, transform, version, gauss, integrand);
        e.coefficient[version] = KM_ISA(km_expand_nodes)(&value, gauss, panel->phase * half);
    }
    for (int n = KM_NODES - KM_LAST_ORDERS; n < KM_NODES; n++)
        km_set_node(&e.coefficient[KM_EXPANSION], n, km_node(&e.coefficient[KM_BEST], n));
    return e;
}

void KM_ISA(km_integrate_expansion)(const km_panel *panel, const km_panel_expansion *expansion, int strikes,
                                    const double *moneyness, km_integrals *integrals)
{
    double half = 0.5 * (panel->high - panel->low), middle = panel->low + half;
    km_nodal coefficient[KM_TAIL];
    km_complex tail = expansion->tail;
    for (int part = 0; part < KM_TAIL; part++) {
        /* The integral of P_n(t) e^(ixt) over [-1, 1] is 2 i^n j_n(x). */
        km_complex factor = km_cx(2 * half, 0);
        for (int n = 0; n < KM_NODES; n++, factor = km_cx(-factor.im, factor.re))
            km_set_node(&coefficient[part], n, km_cmul(factor, km_node(&expansion->coefficient[part], n)));
    }
    for (int first = 0; first < strikes; first += TILE) {
        const double *k = moneyness + first;
        double x[TILE], bessel[KM_NODES][TILE], cosine[TILE], sine[TILE];
        KM_SIMD for (int s = 0; s < TILE; s++) {
            km_complex turn = km_cturn(-middle * k[s]), beyond = km_cmul(tail, km_cturn(-panel->high * k[s]));
            x[s] = (panel->phase - k[s]) * half;
            cosine[s] = turn.re;
            sine[s] = turn.im;
            integrals->re[KM_TAIL][first + s] += beyond.re * km_tail_share(panel, k[s]);
            integrals->im[KM_TAIL][first + s] += beyond.im * km_tail_share(panel, k[s]);
        }
        spherical_bessel(x, bessel);
        for (int part = 0; part < KM_TAIL; part++) {
            double re[TILE] = {0}, im[TILE] = {0};
            for (int n = 0; n < KM_NODES; n++)
                KM_SIMD for (int s = 0; s < TILE; s++) {
                    re[s] = km_fma(coefficient[part].re[n], bessel[n][s], re[s]);
                    im[s] = km_fma(coefficient[part].im[n], bessel[n][s], im[s]);
                }
            KM_SIMD for (int s = 0; s < TILE; s++) {
                integrals->re[part][first + s] += re[s] * cosine[s] - im[s] * sine[s];
                integrals->im[part][first + s] += re[s] * sine[s] + im[s] * cosine[s];
            }
        }
    }
}
