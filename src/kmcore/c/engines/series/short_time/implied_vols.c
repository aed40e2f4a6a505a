/* Black's formula at the implied volatilities of Hagan and Woodward (1999), Henry-Labordere (2005), and
   Gatheral, Hsu, Laurence, Ouyang and Wang (2012). Volatilities here are deviations over the whole expiry. */
#include "engines/series/short_time/benchmarks.h"
#include "engines/solvers/smile.h"
#include "math/black.h"
#include "math/lagrange.h"

#define STRIKE_STEP 0.01 /* in deviations, for binaries and densities */
#define MOST_PANELS 64
#define BAND_NODES 10 /* even, so that none is at the money */

typedef struct {
    km_curve curve;
    km_route_code route;
    int order;
    double band, node[BAND_NODES], correction[BAND_NODES]; /* Gatheral's, near the money */
} smile;

static int count_panels(const km_curve *curve, double k)
{
    double needed = fabs(k) / km_min(0.25, curve->deviation);
    return needed < MOST_PANELS ? 1 + (int)needed : MOST_PANELS;
}

/* The limit at zero maturity: the harmonic mean of vol between the forward and the strike. */
static double harmonic_mean(const km_curve *curve, double k)
{
    int panels = count_panels(curve, k);
    double sum = 0;
    for (int p = 0; p < panels; p++)
        sum += KM_ISA(km_curve_mean_inverse)(curve, k * p / panels, k * (p + 1) / panels);
    return panels / sum;
}

static double hagan_woodward(const smile *s, double k)
{
    km_vol_shape shape = km_shape_half_way(&s->curve, k);
    double gap = km_expm1(k) / (1 + km_expm1(k) / 2);
    double bend = shape.slope[2] - shape.slope[1] * (3 + shape.slope[1]);
    return shape.vol * (1 + bend * gap * gap / 24 + km_excess_potential(&shape) / 3);
}

static double henry_labordere(const smile *s, double k)
{
    km_vol_shape shape = km_shape_half_way(&s->curve, k);
    return harmonic_mean(&s->curve, k) * (1 + km_excess_potential(&shape) / 3);
}

/* The mean over distance of the heat kernel's potential, less that of Black's model at `mean`. */
static double mean_potential(const km_curve *curve, double k, double mean)
{
    int panels = count_panels(curve, k);
    double sum = 0, x[KM_GAUSS_NODES];
    km_vol_shape shape[KM_GAUSS_NODES];
    for (int p = 0; p < panels; p++) {
        for (int n = 0; n < KM_GAUSS_NODES; n++) x[n] = k * (p + km_gauss_node(n)) / panels;
        KM_ISA(km_curve_shapes)(curve, KM_GAUSS_NODES, x, shape);
        for (int n = 0; n < KM_GAUSS_NODES; n++) {
            double vol = shape[n].vol;
            sum +=
                km_gauss_weight(n) * (km_excess_potential(shape + n) + (mean - vol) * (mean + vol) / 8) / vol;
        }
    }
    return sum * mean / panels;
}

/* The terms in T and T^2, as a share of the harmonic mean. They match the time value's expansion to Black's,
   and are 0/0 at the money. */
static double gatheral_correction(const smile *s, double k, double mean)
{
    double at_strike, distance = k / mean, square = distance * distance;
    KM_ISA(km_curve_vols)(&s->curve, 1, &k, &at_strike);
    double first = km_log(s->curve.deviation / mean * (at_strike / mean)) / (2 * square);
    if (s->order == 1) return first;
    return first + 1.5 * first * first + (mean_potential(&s->curve, k, mean) - 3 * first) / square;
}

static void fill_band(smile *s)
{
    s->band = km_min(0.5, s->curve.deviation);
    for (int n = 0; n < BAND_NODES; n++) {
        /* Chebyshev's extreme points, so that the interpolant meets the formula at the band's ends. */
        double k = s->node[n] = s->band * km_sincos(n * (KM_PI / (BAND_NODES - 1))).cos;
        s->correction[n] = gatheral_correction(s, k, harmonic_mean(&s->curve, k));
    }
}

static double correction_in_band(const smile *s, double k)
{
    double weight[BAND_NODES], sum = 0;
    km_lagrange(s->node, BAND_NODES, k, weight);
    for (int n = 0; n < BAND_NODES; n++) sum += weight[n] * s->correction[n];
    return sum;
}

static double gatheral(const smile *s, double k)
{
    double mean = harmonic_mean(&s->curve, k);
    if (s->order == 0) return mean;
    return mean * (1 + (fabs(k) < s->band ? correction_in_band(s, k) : gatheral_correction(s, k, mean)));
}

/* A negative volatility has no price. */
static double price(const void *context, double k)
{
    const smile *s = context;
    double deviation = s->route == KM_ROUTE_HAGAN_WOODWARD    ? hagan_woodward(s, k)
                       : s->route == KM_ROUTE_HENRY_LABORDERE ? henry_labordere(s, k)
                                                              : gatheral(s, k);
    km_black black = km_black_price(fabs(k), km_max(1e-200, deviation), KM_BLACK_FAST, 0);
    return deviation >= 0 ? km_exp(km_min(0, k)) * black.price : NAN;
}

void KM_ISA(km_by_implied_vol)(const km_problem *problem, const km_curve *curve, double *value)
{
    smile s = {.curve = *curve, .route = problem->route, .order = problem->settings->order};
    if (s.route == KM_ROUTE_GATHERAL && s.order > 0) fill_band(&s);
    double step = STRIKE_STEP * km_min(0.5, curve->deviation);
    for (int i = 0; i < problem->strikes; i++)
        value[i] = km_smile_value(price, &s, problem, i, curve->forward, step);
}
