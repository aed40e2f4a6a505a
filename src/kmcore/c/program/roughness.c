#include "program/roughness.h"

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

/* Finds the scales from today's coefficients, and returns what any formula depends on. */
static unsigned begin(probe *p, const km_diffusion *diffusion, const km_scenario *scenario)
{
    p->diffusion = diffusion;
    p->scenario = scenario;
    double tau = scenario->maturity, root = sqrt(tau);
    unsigned uses = km_uses(diffusion);
    diffusion->start(diffusion, scenario, &p->start);
    place(p, ALONG_TIME);
    evaluate(p, 0, 0, 1);
    for (int s = 0; s < diffusion->states; s++) {
        double deviation = km_fma(fabs(p->value[2 * s + 1][0]), root, fabs(p->value[2 * s][0]) * tau / 3);
        p->spacing[s] = SPACING * deviation;
        p->scale[2 * s] = deviation / tau;
        p->scale[2 * s + 1] = deviation / root;
    }
    p->scale[2 * diffusion->states] = p->scale[0];
    return uses;
}

double KM_ISA(km_roughness)(const km_diffusion *diffusion, const km_scenario *scenario)
{
    probe p;
    unsigned uses = begin(&p, diffusion, scenario);
    double tau = scenario->maturity, worst = 0;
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

/* Along a line that moves the states in `moving` by `reach` deviations, and perhaps the time to the maturity:
   the size of the Taylor term of one degree at its far end. */
static double remainder_along(probe *p, unsigned moving, double reach, int degree)
{
    for (int j = 0; j <= degree; j++) {
        for (int s = 0; s < p->diffusion->states; s++) {
            double offset = moving >> s & 1 ? reach * j / degree * p->spacing[s] / SPACING : 0;
            p->state[s][j] = s ? p->start.state[s] + offset : p->start.state[0] * km_exp(offset);
        }
        if (moving & KM_ON_TIME) evaluate(p, p->scenario->maturity * j / degree, j, 1);
    }
    if (!(moving & KM_ON_TIME)) evaluate(p, 0, 0, degree + 1);
    double total = 0;
    for (int f = 0; f <= 2 * p->diffusion->states; f++) {
        double difference = 0, noise = 0, weight = 1, growth = 1;
        for (int j = 0; j <= degree; j++) {
            difference += weight * p->value[f][j];
            noise += fabs(weight * p->value[f][j]);
            weight *= (double)(j - degree) / (j + 1);
            if (j) growth *= (double)degree / j;
        }
        if (!(fabs(difference) <= 16 * KM_EPSILON * noise))
            total += fabs(difference) * growth < p->scale[f] ? fabs(difference) * growth / p->scale[f] : 1;
    }
    return total;
}

double KM_ISA(km_taylor_remainder)(const km_diffusion *diffusion, const km_scenario *scenario, int order)
{
    probe p;
    unsigned uses = begin(&p, diffusion, scenario);
    /* The n-th moment of a normal is about the n-th power of this. */
    int degree = (order > 2 ? order : 2) + (diffusion->states == 1);
    double reach = sqrt(degree / 2.4), worst = 0;
    if (uses & KM_ON_TIME) worst = remainder_along(&p, KM_ON_TIME, 0, degree);
    for (int side = -1; side <= 1; side += 2) {
        for (int s = 0; s < diffusion->states; s++)
            if (uses >> s & 1) worst = km_max(worst, remainder_along(&p, 1u << s, side * reach, degree));
        if (uses & (uses - 1)) worst = km_max(worst, remainder_along(&p, uses, side * reach, degree));
    }
    return worst;
}
