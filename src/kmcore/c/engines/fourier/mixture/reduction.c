#include "engines/fourier/mixture/reduction.h"

#include "jumps/law.h"

/* The first panels see a feature as narrow as finite differences do, if a formula can hide one. */
#define PANELS 512
#define LOW_ORDER_PANELS 8
#define MOST_HALVINGS 36
#define MOST_SAMPLES 200000
#define AIM 1e-12
#define STEP 1e-5

enum { VARIANCE, DRIFT, RATE, RATES };

typedef struct {
    double of[RATES];
} rates;

typedef struct {
    const km_diffusion *diffusion;
    const km_scenario *scenario;
    int samples;
    rates size, mean; /* over the time to maturity */
    double error;
} averaging;

static rates sample(averaging *a, double share)
{
    const km_scenario *scenario = a->scenario;
    double drift, volatility, rate;
    km_coefficients point = {1,    share * scenario->maturity, {&scenario->spot}, {&drift}, {&volatility},
                             &rate};
    a->diffusion->evaluate(a->diffusion, scenario, &point);
    a->samples++;
    return (rates){
        {volatility * volatility, drift - (scenario->rate - scenario->dividend), rate - scenario->rate}};
}

/* Boole's rule, halved until it agrees with Simpson's. */
static void add_panel(averaging *a, double low, double width, const rates *first, const rates *middle,
                      const rates *last, int halvings)
{
    rates early = sample(a, low + 0.25 * width), late = sample(a, low + 0.75 * width), mean;
    double error = 0;
    for (int r = 0; r < RATES; r++) {
        double ends = first->of[r] + last->of[r], quarters = early.of[r] + late.of[r];
        mean.of[r] = (7 * ends + 32 * quarters + 12 * middle->of[r]) / 90;
        error += fabs(ends - 4 * quarters + 6 * middle->of[r]) / 12 / (a->size.of[r] + fabs(mean.of[r]));
    }
    if (error > AIM && error * width > 1e-4 * AIM && halvings < MOST_HALVINGS && a->samples < MOST_SAMPLES) {
        add_panel(a, low, width / 2, first, &early, middle, halvings + 1);
        add_panel(a, low + width / 2, width / 2, middle, &late, last, halvings + 1);
        return;
    }
    for (int r = 0; r < RATES; r++) a->mean.of[r] += width * mean.of[r];
    a->error += width * error;
}

static void average(averaging *a)
{
    const km_diffusion *diffusion = a->diffusion;
    rates first = sample(a, 0);
    if (!(km_uses(diffusion) & KM_ON_TIME)) {
        a->mean = first;
        return;
    }
    /* An error in a drift or a rate matters beside 1 / maturity, and one in the variance beside its mean. */
    int panels = diffusion->is_low_order ? LOW_ORDER_PANELS : PANELS;
    a->size = (rates){{1e-100, 1 / a->scenario->maturity, 1 / a->scenario->maturity}};
    for (int n = 0; n < panels; n++)
        a->size.of[VARIANCE] += sample(a, (n + 0.5) / panels).of[VARIANCE] / panels;
    for (int n = 0; n < panels; n++) {
        rates middle = sample(a, (n + 0.5) / panels), last = sample(a, (n + 1.0) / panels);
        add_panel(a, (double)n / panels, 1.0 / panels, &first, &middle, &last, 0);
        first = last;
    }
}

km_reduction KM_ISA(km_reduce)(const km_diffusion *diffusion, const km_scenario *scenario)
{
    averaging a = {.diffusion = diffusion, .scenario = scenario};
    km_start start;
    diffusion->start(diffusion, scenario, &start);
    average(&a);
    const km_jumps *j = &start.jumps;
    double growth = diffusion->has_own_drift || diffusion->has_short_rate ? a.mean.of[DRIFT] : 0, sum = 0;
    if (diffusion->has_own_drift) growth += j->intensity * diffusion->jump_law->mean_return(j->parameter);
    km_reduction reduced = {{sqrt(a.mean.of[VARIANCE]), j->intensity}, a.error};
    for (int p = 0; p < KM_MAX_JUMP_PARAMETERS; p++) reduced.number[KM_REDUCED_LAW + p] = j->parameter[p];
    reduced.number[KM_LOG_GROWTH] = growth * scenario->maturity;
    reduced.number[KM_LOG_DISCOUNT] = a.mean.of[RATE] * scenario->maturity;
    for (int n = 0; n < KM_REDUCED; n++) sum += reduced.number[n];
    if (!(fabs(sum) + a.error < INFINITY)) reduced.error = INFINITY;
    return reduced;
}

static km_reduction reduce_moved(const km_model *model, km_scenario scenario, int output, double shift)
{
    if (output == KM_TIME) scenario.maturity += shift;
    if (output == KM_CARRY) scenario.dividend -= shift;
    if (output >= KM_PARAMETER) {
        km_parameter range = model->parameters[output - KM_PARAMETER];
        double value = scenario.parameter[output - KM_PARAMETER] += shift;
        if (value < range.low || value > range.high) return (km_reduction){.error = INFINITY};
    }
    return KM_ISA(km_reduce)(model->diffusion, &scenario);
}

km_reduction KM_ISA(km_reduction_slope)(const km_model *model, const km_scenario *scenario,
                                        const km_reduction *base, int output)
{
    double size = output >= KM_PARAMETER ? fabs(scenario->parameter[output - KM_PARAMETER]) : 1;
    double scale = output == KM_TIME ? scenario->maturity : size > 1e-4 ? size : 1e-2, step = STEP * scale;
    /* By side, one and two steps away. A side that is out of range gives way to the base. */
    km_reduction moved[2][2], slope = {.error = 0};
    int sides = 0;
    for (int side = 0; side < 2; side++) {
        for (int n = 0; n < 2; n++)
            moved[side][n] = reduce_moved(model, *scenario, output, (side ? step : -step) * (n + 1));
        if (moved[side][0].error + moved[side][1].error < INFINITY)
            sides++;
        else
            moved[side][0] = moved[side][1] = *base;
    }
    if (!sides) return (km_reduction){.error = INFINITY};
    for (int n = 0; n < KM_REDUCED; n++) {
        double near = (moved[1][0].number[n] - moved[0][0].number[n]) / (sides * step);
        double far = (moved[1][1].number[n] - moved[0][1].number[n]) / (2 * sides * step);
        double usual = fabs(near) + (fabs(base->number[n]) + (n >= KM_LOG_GROWTH)) / scale + 1e-100;
        slope.number[n] = near + (near - far) / (sides == 2 ? 3 : 1);
        slope.error = km_max(slope.error, fabs(near - far) / usual + (4 * KM_EPSILON + base->error) / STEP);
    }
    return slope;
}
