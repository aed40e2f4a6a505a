#include "program/means.h"

#include "math/quadrature.h"

#define AIM 1e-13
#define MOST_HALVINGS 8
#define POINTS (3 * KM_GAUSS_NODES)

typedef struct {
    const km_diffusion *diffusion;
    const km_scenario *scenario;
    double state[KM_MAX_STATES][POINTS];
    double sum[KM_MEANS], error[KM_MEANS]; /* integrals so far */
} averaging;

static void begin(averaging *a, const km_diffusion *diffusion, const km_scenario *scenario)
{
    km_start start;
    diffusion->start(diffusion, scenario, &start);
    a->diffusion = diffusion, a->scenario = scenario;
    for (int s = 0; s < diffusion->states; s++)
        for (int i = 0; i < POINTS; i++) a->state[s][i] = start.state[s];
    for (int r = 0; r < KM_MEANS; r++) a->sum[r] = a->error[r] = 0;
}

static void evaluate(const averaging *a, int count, const double *time, double value[KM_MEANS][POINTS])
{
    const km_scenario *scenario = a->scenario;
    km_coefficients points = {.count = count,
                              .times = time,
                              .drift = {value[KM_MEAN_DRIFT]},
                              .diffusion = {value[KM_MEAN_VARIANCE]},
                              .rate = value[KM_MEAN_RATE]};
    for (int s = 0; s < a->diffusion->states; s++) points.state[s] = a->state[s];
    a->diffusion->evaluate(a->diffusion, scenario, &points);
    for (int i = 0; i < count; i++) {
        value[KM_MEAN_VARIANCE][i] *= value[KM_MEAN_VARIANCE][i];
        value[KM_MEAN_DRIFT][i] -= scenario->rate - scenario->dividend;
        value[KM_MEAN_RATE][i] -= scenario->rate;
    }
}

/* Gauss's rule on the two halves, checked against that on the whole. */
static void add_panel(averaging *a, double low, double high, int halvings)
{
    double time[POINTS], value[KM_MEANS][POINTS], width = high - low, fine[KM_MEANS], error[KM_MEANS];
    for (int n = 0; n < KM_GAUSS_NODES; n++) {
        time[n] = low + width * km_gauss_node(n);
        time[KM_GAUSS_NODES + n] = low + 0.5 * width * km_gauss_node(n);
        time[2 * KM_GAUSS_NODES + n] = low + 0.5 * width * (1 + km_gauss_node(n));
    }
    evaluate(a, POINTS, time, value);
    int is_rough = 0;
    for (int r = 0; r < KM_MEANS; r++) {
        double coarse = 0, halves = 0, swing = 0;
        for (int n = 0; n < KM_GAUSS_NODES; n++) {
            const double *f = value[r] + n;
            coarse += km_gauss_weight(n) * f[0];
            halves += km_gauss_weight(n) * 0.5 * (f[KM_GAUSS_NODES] + f[2 * KM_GAUSS_NODES]);
            swing = km_max(swing, fabs(f[0] - value[r][0]));
        }
        fine[r] = width * halves, error[r] = width * fabs(halves - coarse);
        /* The rounding of the times themselves shows in a feature that is brief and far from today. */
        double size = r == KM_MEAN_VARIANCE ? a->sum[r] + fine[r] : 1;
        is_rough |= error[r] > AIM * size + 8 * KM_EPSILON * (high + a->scenario->today) * swing;
    }
    if (is_rough && halvings < MOST_HALVINGS) {
        add_panel(a, low, low + 0.5 * width, halvings + 1);
        add_panel(a, low + 0.5 * width, high, halvings + 1);
        return;
    }
    for (int r = 0; r < KM_MEANS; r++) a->sum[r] += fine[r], a->error[r] += error[r];
}

km_inquiry KM_ISA(km_inquiry_for_means)(const km_diffusion *diffusion, const km_scenario *scenario)
{
    return (km_inquiry){.diffusion = diffusion,
                        .scenario = scenario,
                        .box = KM_ISA(km_box_at_start)(diffusion, scenario),
                        .neglect = AIM};
}

km_means KM_ISA(km_rates_today)(const km_diffusion *diffusion, const km_scenario *scenario)
{
    double time = 1e-300, value[KM_MEANS][POINTS];
    averaging a;
    begin(&a, diffusion, scenario);
    evaluate(&a, 1, &time, value);
    return (km_means){{value[0][0], value[1][0], value[2][0]}, 0};
}

km_means KM_ISA(km_mean_rates)(const km_diffusion *diffusion, const km_scenario *scenario,
                               const km_partition *timeline)
{
    if (!(km_uses(diffusion) & KM_ON_TIME)) return KM_ISA(km_rates_today)(diffusion, scenario);
    km_means means = {.error = INFINITY};
    if (!timeline) {
        km_inquiry inquiry = KM_ISA(km_inquiry_for_means)(diffusion, scenario);
        km_partition own;
        if (KM_ISA(km_partition_axis)(&inquiry, KM_TIME_AXIS, &own))
            means = KM_ISA(km_mean_rates)(diffusion, scenario, &own);
        KM_ISA(km_free_partition)(&own);
        return means;
    }
    averaging a;
    double maturity = scenario->maturity, unresolved = 0;
    begin(&a, diffusion, scenario);
    for (int n = 0; n < timeline->count && timeline->piece[n].low < maturity; n++) {
        km_interval part = km_overlap(timeline, n, 0, maturity);
        if (part.high > part.low) add_panel(&a, part.low, part.high, 0);
        unresolved += timeline->piece[n].unresolved * timeline->piece[timeline->count - 1].high / maturity;
    }
    for (int r = 0; r < KM_MEANS; r++) means.of[r] = a.sum[r] / maturity;
    double error = a.error[KM_MEAN_VARIANCE] / (a.sum[KM_MEAN_VARIANCE] + 1e-100) + a.error[KM_MEAN_DRIFT] +
                   a.error[KM_MEAN_RATE] + unresolved;
    if (error < INFINITY) means.error = error;
    return means;
}
