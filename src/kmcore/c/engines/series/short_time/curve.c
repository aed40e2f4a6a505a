#include "engines/series/short_time/curve.h"

#define CLOCK_PANELS 8
#define PROBES 5
#define PROBE_TOLERANCE 1e-9
#define REACH 4 /* of the differences, each way */

static void volatilities(const km_curve *curve, double time, int count, const double *spot, double *sigma)
{
    km_coefficients points = {.count = count, .time = time, .state = {spot}, .diffusion = {sigma}};
    curve->diffusion->evaluate(curve->diffusion, curve->scenario, &points);
}

static double spot_at(const km_scenario *scenario, double time)
{
    return scenario->spot * km_exp((scenario->rate - scenario->dividend) * time);
}

static int changes_in_time(const km_curve *curve)
{
    unsigned uses = curve->diffusion->diffusion_uses[0];
    return uses & KM_ON_TIME || (uses & KM_ON_SPOT && curve->scenario->rate != curve->scenario->dividend);
}

/* The integral runs over the root of time, in which the usual term structures are smooth. */
static double variance_at_forward(const km_curve *curve)
{
    double maturity = curve->scenario->maturity, total = 0;
    for (int panel = 0; panel < CLOCK_PANELS; panel++) {
        for (int n = 0; n < KM_GAUSS_NODES; n++) {
            double root = (panel + km_gauss_node(n)) / CLOCK_PANELS, time = maturity * root * root;
            double spot = spot_at(curve->scenario, time), sigma;
            volatilities(curve, time, 1, &spot, &sigma);
            total += km_gauss_weight(n) * root * sigma * sigma;
        }
    }
    return 2 * maturity * total / CLOCK_PANELS;
}

km_curve KM_ISA(km_open_curve)(const km_diffusion *diffusion, const km_scenario *scenario)
{
    double maturity = scenario->maturity, sigma;
    km_curve curve = {diffusion, scenario, spot_at(scenario, maturity), spot_at(scenario, maturity / 2),
                      0,         0};
    volatilities(&curve, maturity / 2, 1, &curve.middle_spot, &sigma);
    curve.clock = changes_in_time(&curve) ? sqrt(variance_at_forward(&curve)) / fabs(sigma) : sqrt(maturity);
    curve.deviation = curve.clock * fabs(sigma);
    return curve;
}

int KM_ISA(km_curve_is_exact)(const km_curve *curve)
{
    double x[PROBES], vol[PROBES], spot[PROBES], sigma[PROBES];
    if (!changes_in_time(curve)) return 1;
    for (int p = 0; p < PROBES; p++) x[p] = (p - PROBES / 2) * km_min(1, curve->deviation);
    KM_ISA(km_curve_vols)(curve, PROBES, x, vol);
    for (int n = 0; n < KM_GAUSS_NODES; n++) {
        double time = curve->scenario->maturity * km_gauss_node(n);
        for (int p = 0; p < PROBES; p++) spot[p] = spot_at(curve->scenario, time) * km_exp(x[p]);
        volatilities(curve, time, PROBES, spot, sigma);
        for (int p = 0; p < PROBES; p++) {
            double expected = fabs(sigma[PROBES / 2]) * vol[p] / curve->deviation;
            if (!(fabs(fabs(sigma[p]) - expected) <= PROBE_TOLERANCE * expected)) return 0;
        }
    }
    return 1;
}

void KM_ISA(km_curve_vols)(const km_curve *curve, int count, const double *x, double *vol)
{
    double spot[KM_CURVE_MOST_POINTS] = {0};
    KM_SIMD for (int i = 0; i < count; i++) spot[i] = curve->middle_spot * km_exp(x[i]);
    volatilities(curve, curve->scenario->maturity / 2, count, spot, vol);
    KM_SIMD for (int i = 0; i < count; i++) vol[i] = curve->clock * fabs(vol[i]);
}

/* Differences of the logarithm are exact for a power. Their step follows the deviation, so that rounding
   costs the same share of a price at every maturity. */
void KM_ISA(km_curve_shapes)(const km_curve *curve, int count, const double *x, km_vol_shape *shape)
{
    static const double weights[4][REACH] = {{4.0 / 5, -1.0 / 5, 4.0 / 105, -1.0 / 280},
                                             {8.0 / 5, -1.0 / 5, 8.0 / 315, -1.0 / 560},
                                             {-61.0 / 30, 169.0 / 120, -3.0 / 10, 7.0 / 240},
                                             {-122.0 / 15, 169.0 / 60, -2.0 / 5, 7.0 / 240}};
    enum { WIDTH = 2 * REACH + 1 };
    double step = 0.1 * km_min(0.6, curve->deviation);
    double near[KM_CURVE_MOST_POINTS] = {0}, vol[KM_CURVE_MOST_POINTS];
    for (int i = 0; i < count * WIDTH; i++) near[i] = x[i / WIDTH] + (i % WIDTH - REACH) * step;
    KM_ISA(km_curve_vols)(curve, count * WIDTH, near, vol);
    for (int i = 0; i < count; i++) {
        const double *centre = vol + i * WIDTH + REACH;
        double change[WIDTH], scale = 1;
        KM_SIMD for (int j = 0; j < WIDTH; j++) change[j] = km_log(centre[j - REACH] / *centre);
        shape[i].vol = *centre;
        for (int order = 1; order <= 4; order++) {
            double sum = 0, sign = order % 2 ? -1 : 1;
            for (int j = 1; j <= REACH; j++)
                sum += weights[order - 1][j - 1] * (change[REACH + j] + sign * change[REACH - j]);
            shape[i].slope[order] = sum / (scale *= step);
        }
    }
}

double KM_ISA(km_curve_mean_inverse)(const km_curve *curve, double from, double to)
{
    double x[KM_GAUSS_NODES], vol[KM_GAUSS_NODES], mean = 0;
    for (int n = 0; n < KM_GAUSS_NODES; n++) x[n] = from + (to - from) * km_gauss_node(n);
    KM_ISA(km_curve_vols)(curve, KM_GAUSS_NODES, x, vol);
    for (int n = 0; n < KM_GAUSS_NODES; n++) mean += km_gauss_weight(n) / vol[n];
    return mean;
}
