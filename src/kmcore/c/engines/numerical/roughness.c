#include "engines/numerical/roughness.h"

#include "math/elementary.h"

#define REACH 12 /* probes on each side */
#define PROBES (2 * REACH + 1)
#define SPACING 0.5 /* in standard deviations */
#define FUNCTIONS (2 * KM_MAX_STATES + 1)
#define ALONG_TIME (-1)

typedef struct {
    const km_diffusion *diffusion;
    const km_scenario *scenario;
    km_start start;
    double state[KM_MAX_STATES][PROBES];
    double value[FUNCTIONS][PROBES]; /* drift and diffusion of each state, then the rate */
    double scale[FUNCTIONS];         /* a change of this much matters as much as the whole price */
    double spacing[KM_MAX_STATES];
} probe;

static void evaluate(probe *p, double time, int first, int count)
{
    km_coefficients points = {
        .count = count, .time = time, .rate = &p->value[2 * p->diffusion->states][first]};
    for (int s = 0; s < p->diffusion->states; s++) {
        points.state[s] = &p->state[s][first];
        points.drift[s] = &p->value[2 * s][first];
        points.diffusion[s] = &p->value[2 * s + 1][first];
    }
    p->diffusion->evaluate(p->diffusion, p->scenario, &points);
}

static void place(probe *p, int axis)
{
    for (int s = 0; s < p->diffusion->states; s++) {
        for (int j = 0; j < PROBES; j++) {
            double offset = s == axis ? (j - REACH) * p->spacing[s] : 0;
            p->state[s][j] = s ? p->start.state[s] + offset : p->start.state[0] * km_exp(offset);
        }
    }
}

/* A sixth difference is tiny for a function that a few derivatives describe, and 20 times a lone bump. */
static double measure(const probe *p, int axis)
{
    double total = 0;
    for (int j = 0; j < PROBES; j++) {
        double distance = axis == ALONG_TIME ? 0 : SPACING * (j - REACH), sum = 0;
        for (int f = 0; f <= 2 * p->diffusion->states; f++) {
            const double *v = &p->value[f][j];
            if (!isfinite(v[0])) sum += 1;
            if (j < 3 || j >= PROBES - 3) continue;
            double sixth = fabs((v[-3] + v[3]) - 6 * (v[-2] + v[2]) + 15 * (v[-1] + v[1]) - 20 * v[0]);
            if (sixth > 256 * KM_EPSILON * fabs(v[0]) && isfinite(sixth))
                sum += km_min(1e3, sixth / (20 * p->scale[f]));
        }
        if (sum > 0) total += sum * km_exp(-0.5 * distance * distance);
    }
    return total;
}

double KM_ISA(km_roughness)(const km_diffusion *diffusion, const km_scenario *scenario)
{
    probe p;
    p.diffusion = diffusion;
    p.scenario = scenario;
    double tau = scenario->maturity, root = sqrt(tau), worst = 0;
    unsigned uses = diffusion->rate_uses;
    diffusion->start(diffusion, scenario, &p.start);
    place(&p, ALONG_TIME);
    evaluate(&p, 0, 0, 1);
    for (int s = 0; s < diffusion->states; s++) {
        double deviation = km_fma(fabs(p.value[2 * s + 1][0]), root, fabs(p.value[2 * s][0]) * tau / 3);
        p.spacing[s] = SPACING * deviation;
        p.scale[2 * s] = deviation / tau;
        p.scale[2 * s + 1] = deviation / root;
        uses |= diffusion->drift_uses[s] | diffusion->diffusion_uses[s];
    }
    p.scale[2 * diffusion->states] = p.scale[0];
    if (uses & KM_ON_TIME) {
        for (int j = 0; j < PROBES; j++) evaluate(&p, tau * j / (PROBES - 1), j, 1);
        worst = measure(&p, ALONG_TIME);
    }
    for (int axis = 0; axis < diffusion->states; axis++) {
        if (!(uses >> axis & 1)) continue;
        place(&p, axis);
        for (int half = 0; half <= (uses & KM_ON_TIME ? 2 : 0); half++) {
            evaluate(&p, 0.5 * half * tau, 0, PROBES);
            worst = km_max(worst, measure(&p, axis));
        }
    }
    return worst;
}
