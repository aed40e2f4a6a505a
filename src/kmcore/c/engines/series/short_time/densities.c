/* The two densities that Pagliarani and Pascucci (2011) compare with. Payoffs are integrated over positive
   prices only, and the mass is not 1, so parity fails. */
#include "engines/series/short_time/benchmarks.h"
#include "math/normal.h"

#define MOST_PANELS 200
#define FARTHEST 400  /* in x */
#define DEVIATIONS 14 /* beyond which the heat kernel is left out */
#define NEGLIGIBLE 1e-16

/* Hagan and Woodward's is phi(z) times a sum of Hermite polynomials, where z is the move in deviations of the
   price itself. With `integrals` = 0 this is that density, with 1 its mass above z, and with 2 the integral
   of that mass. With a side of -1 the integrals run below z. */
static double gaussian_integral(const km_vol_shape *shape, double z, int integrals, double side)
{
    double vol = shape->vol, power = 1 + shape->slope[1];
    double skew = vol * power, square = skew * skew,
           bend = vol * vol * (power * shape->slope[1] + shape->slope[2]);
    double weight[] = {0, 0, (square + bend) / 4, skew / 2, (4 * square + bend) / 6, 0, square / 8};
    double near = km_clamp(z, -40, 40), hermite = 1, previous = 0, sum = 0;
    for (int n = 0; n + integrals <= 6; n++) {
        sum += weight[n + integrals] * hermite;
        double next = near * hermite - n * previous;
        previous = hermite;
        hermite = next;
    }
    double density = km_normal_density(near), tail = km_normal_cdf(-side * z);
    if (integrals == 1) return tail + side * sum * density;
    return (1 + sum) * density - (integrals ? side * z * tail : 0);
}

static double hagan_woodward(const km_curve *curve, km_kind kind, double ratio, double side)
{
    double origin = 0, vol = curve->deviation, z = (ratio - 1) / vol;
    km_vol_shape shape;
    KM_ISA(km_curve_shapes)(curve, 1, &origin, &shape);
    if (kind == KM_DENSITY) return gaussian_integral(&shape, z, 0, 1) / vol;
    double below_zero = side < 0 ? gaussian_integral(&shape, -1 / vol, 1, -1) : 0;
    if (kind == KM_BINARY) return gaussian_integral(&shape, z, 1, side) - below_zero;
    double beyond_zero = side < 0 ? gaussian_integral(&shape, -1 / vol, 2, -1) : 0;
    return vol * (gaussian_integral(&shape, z, 2, side) - beyond_zero) - ratio * below_zero;
}

/* 1 + Q + Q^2/2 + Q''/12, with Q the potential and its derivatives by distance. */
static double kernel_series(const km_vol_shape *shape)
{
    const double *g = shape->slope, variance = shape->vol * shape->vol;
    double potential = km_excess_potential(shape) - variance / 8;
    double first = variance * (g[3] + g[1] * g[2]) / 4,
           second = variance * (g[4] + g[2] * g[2] + g[1] * g[3]) / 4;
    double curvature = variance * ((6 * g[1] * g[1] + 2 * g[2]) * potential + 5 * g[1] * first + second);
    return 1 + potential * (1 + potential / 2) + curvature / 12;
}

/* Henry-Labordere's density of x, given the distance to a point `from` within the same panel. */
static double heat_kernel(const km_curve *curve, double x, double from, double distance)
{
    km_vol_shape shape = km_shape_half_way(curve, x);
    double vol;
    KM_ISA(km_curve_vols)(curve, 1, &x, &vol);
    distance += (x - from) * KM_ISA(km_curve_mean_inverse)(curve, from, x);
    double gauss = km_exp(-0.5 * km_fma(distance, distance, x)) / KM_ROOT_TWO_PI;
    return gauss * sqrt(curve->deviation / vol) / vol * kernel_series(&shape);
}

/* A walk away from the forward, in panels no wider than the local deviation. */
typedef struct {
    double from, to, distance; /* the distance is to `from` */
    int panels;
} walk;

/* Returns 0 once the kernel is negligible, or the walk has gone too far. */
static int advance(walk *w, const km_curve *curve, double direction)
{
    double vol;
    w->distance += (w->to - w->from) * KM_ISA(km_curve_mean_inverse)(curve, w->from, w->to);
    w->from = w->to;
    KM_ISA(km_curve_vols)(curve, 1, &w->from, &vol);
    w->to += direction * km_min(0.25 + 0.25 * fabs(w->from), vol);
    return fabs(w->distance) < DEVIATIONS && fabs(w->to) < FARTHEST && w->panels++ < MOST_PANELS;
}

static double kernel_at(const km_curve *curve, double k)
{
    walk w = {0};
    while (advance(&w, curve, k > 0 ? 1 : -1))
        if (fabs(w.to) >= fabs(k)) return heat_kernel(curve, k, w.from, w.distance);
    return fabs(w.distance) >= DEVIATIONS ? 0 : NAN;
}

/* The payoff's integral on one side of the forward. It is NaN if it does not converge. */
static double half_integral(const km_curve *curve, km_kind kind, double k, double side, double direction)
{
    double total = 0, ratio = km_exp(k);
    walk w = {0};
    while (advance(&w, curve, direction)) {
        double from = side * (w.from - k) > 0 ? w.from : k, to = side * (w.to - k) > 0 ? w.to : k;
        double part = 0, size = 0;
        if (from == to && direction != side) return total;
        if (from == to) continue;
        for (int n = 0; n < KM_GAUSS_NODES; n++) {
            double x = from + (to - from) * km_gauss_node(n);
            double payoff = kind == KM_BINARY ? 1 : side * ratio * km_expm1(x - k);
            double term = km_gauss_weight(n) * payoff * heat_kernel(curve, x, w.from, w.distance);
            part += term;
            size += fabs(term);
        }
        total += fabs(to - from) * part;
        if (!(fabs(w.to - w.from) * size > NEGLIGIBLE * fabs(total)) && from == w.from) return total;
    }
    return fabs(w.distance) >= DEVIATIONS ? total : NAN;
}

static double henry_labordere(const km_curve *curve, km_kind kind, double ratio, double side)
{
    double k = km_log(ratio);
    if (kind == KM_DENSITY) return kernel_at(curve, k) / ratio;
    if (ratio == 0) return 0;
    return half_integral(curve, kind, k, side, 1) + half_integral(curve, kind, k, side, -1);
}

/* The formulas work in units of the forward. */
void KM_ISA(km_by_density)(const km_problem *problem, const km_curve *curve, double *value)
{
    km_kind kind = problem->kind;
    double unit = km_payoff_unit(kind, curve->forward, curve->forward);
    for (int i = 0; i < problem->strikes; i++) {
        double ratio = problem->strike[i] / curve->forward, side = problem->is_call[i] ? 1 : -1;
        value[i] = unit * (problem->route == KM_ROUTE_HAGAN_WOODWARD
                               ? hagan_woodward(curve, kind, ratio, side)
                               : henry_labordere(curve, kind, ratio, side));
    }
}
