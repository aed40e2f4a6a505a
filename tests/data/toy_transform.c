/* A transform that the core does not know: that of the volatility a + b t, with the total variance found by
   the trapezoid rule. The number of steps is its context, the rule's nodes fill its scratch space, and the
   rule's error is its own. */
#include "core/job.h"
#include "engines/fourier/transform.h"

typedef struct {
    int steps;
} rule;

static void log_moment(km_points *points, km_output_set wanted)
{
    (void)wanted;
    int steps = ((const rule *)points->context)->steps;
    double *share = points->scratch;
    /* The scratch space arrives as zeros and is kept, so the nodes are placed once a block. */
    for (int n = 0, is_new = share[steps] == 0; is_new && n <= steps; n++) share[n] = (double)n / steps;
    for (int i = 0; i < points->count; i++) {
        double a = points->parameter[0][i], b = points->parameter[1][i], tau = points->maturity[i], sum = 0;
        for (int n = 0; n <= steps; n++) {
            double vol = a + b * tau * share[n];
            sum += (n % steps ? 1 : 0.5) * vol * vol;
        }
        km_complex half = km_cscale(0.5, km_convexity(km_get(&points->a, i)));
        km_put(&points->log_moment, i, km_cscale(sum * tau / steps, half));
        points->error[i] = km_expm1(km_csize(half) * b * b * tau * tau * tau / (6.0 * steps * steps));
    }
}

static void positive(const km_points *points, double *result)
{
    for (int i = 0; i < points->count; i++) result[i] = 1;
}

static void by_moneyness(const km_points *points, double *bend)
{
    for (int i = 0; i < points->count; i++) bend[i] = points->moneyness[i];
}

static rule context;
static km_transform toy = {.log_moment = log_moment, .margin = positive, .bend = by_moneyness};
static km_route lone[2];
static km_model original;

/* Fills the slot of a job's model. With a route's code, the model's other routes are taken away. */
KM_EXPORT void attach(const km_job *job, int steps, int has_error, int only_route)
{
    km_model *model = (km_model *)job->model;
    original = *model;
    context.steps = steps;
    toy.context = &context;
    toy.scratch_bytes = (steps + 1) * sizeof(double);
    toy.has_error = has_error;
    model->transform = &toy;
    for (const km_route *route = original.automatic; route->code; route++) {
        if ((int)route->code != only_route) continue;
        lone[0] = *route;
        model->automatic = lone;
    }
}

KM_EXPORT void detach(const km_job *job) { *(km_model *)job->model = original; }
