#include "engines/series/unseen.h"

#include "program/intervals.h"

#define REACH 6 /* in standard deviations */
#define HALVINGS 4
/* Each side of a state is bounded apart, from this far on the other side, so that a kink at today's value
   lies inside. */
#define OVERLAP 0.25
#define NEGLIGIBLE 1e-12
#define MOST_DEGREE (KM_MAX_ORDER + 1)
#define FUNCTIONS (2 * KM_MAX_STATES + 1)

typedef struct {
    km_inquiry inquiry; /* its box is today's state */
    km_scales scales;
    km_sweep sweep;
} outlook;

/* The deviations come from the most that each state's coefficients reach before the maturity. */
static void begin(outlook *o, const km_diffusion *diffusion, const km_scenario *scenario)
{
    double tau = scenario->maturity;
    o->inquiry = (km_inquiry){diffusion, scenario, KM_ISA(km_box_at_start)(diffusion, scenario), 0, 0, 0};
    km_start_sweep(&o->sweep, &o->inquiry, &o->inquiry.box, KM_NO_AXIS);
    KM_ISA(km_run_sweep)(&o->sweep);
    for (int s = 0; s < diffusion->states; s++)
        km_set_deviation(&o->scales, s, tau,
                         km_greatest_size(o->sweep.diffusion[s].range) * sqrt(tau) +
                             km_greatest_size(o->sweep.drift[s].range) * tau / 3);
}

static double state_at(const outlook *o, int state, double deviations)
{
    double start = o->inquiry.box.side[state].low, offset = deviations * o->scales.deviation[state];
    return state ? start + offset : start * km_exp(offset);
}

static double rough_along(outlook *o, km_box box, int axis, km_interval side)
{
    if (axis != KM_NO_AXIS) box.side[axis] = side;
    km_start_sweep(&o->sweep, &o->inquiry, &box, axis);
    KM_ISA(km_run_sweep)(&o->sweep);
    km_finding found = KM_ISA(km_read_sweep)(&o->sweep, &o->scales);
    double rough = found.rough + (found.inside != KM_SMOOTH_EDGE ? found.variation : 0);
    return found.may_fail || !(rough < 1) ? 1 : rough;
}

/* What is not plain within some deviations of today's state. */
static double rough_within(outlook *o, double reach)
{
    const km_diffusion *diffusion = o->inquiry.diffusion;
    unsigned uses = km_uses(diffusion);
    km_box box = o->inquiry.box;
    km_interval time = box.side[KM_TIME_AXIS];
    for (int s = 0; s < diffusion->states; s++)
        box.side[s] = (km_interval){state_at(o, s, -reach), state_at(o, s, reach)};
    if (diffusion->is_low_order) return rough_along(o, box, KM_NO_AXIS, time);
    /* A kink at time zero would give the series the branch before it. */
    time.low = -1e-9 * time.high;
    double rough = uses & KM_ON_TIME ? rough_along(o, box, KM_TIME_AXIS, time) : 0;
    for (int s = 0; s < diffusion->states && rough < 1; s++) {
        if (!(uses >> s & 1)) continue;
        rough += rough_along(o, box, s, (km_interval){box.side[s].low, state_at(o, s, OVERLAP)});
        rough += rough_along(o, box, s, (km_interval){state_at(o, s, -OVERLAP), box.side[s].high});
    }
    return rough;
}

/* What is rough within a reach counts as if it began at the next shorter reach that was tried. */
static double hidden_share(outlook *o)
{
    double near = 0, far = REACH, rough = rough_within(o, far), share = 0;
    if (rough <= NEGLIGIBLE) return rough;
    for (int n = 0; n < HALVINGS; n++) {
        double middle = 0.5 * (near + far), there = rough_within(o, middle);
        if (there <= NEGLIGIBLE) {
            near = middle;
            continue;
        }
        share += rough * km_exp(-0.5 * middle * middle);
        far = middle, rough = there;
    }
    return share + rough * km_exp(-0.5 * near * near);
}

/* Along a line that moves the axes in `moving`, the states by `reach` deviations and the time to the
   maturity: the size of the Taylor term of one degree at its far end, which a high difference gives. */
static double term_along(const outlook *o, unsigned moving, double reach, int degree)
{
    const km_diffusion *diffusion = o->inquiry.diffusion;
    double tau = o->inquiry.scenario->maturity, total = 0, time[MOST_DEGREE + 1];
    double state[KM_MAX_STATES][MOST_DEGREE + 1], value[FUNCTIONS][MOST_DEGREE + 1];
    int states = diffusion->states;
    km_coefficients points = {.count = degree + 1, .times = time, .rate = value[2 * states]};
    for (int j = 0; j <= degree; j++) time[j] = moving & KM_ON_TIME ? tau * j / degree : 0;
    for (int s = 0; s < states; s++) {
        for (int j = 0; j <= degree; j++)
            state[s][j] = state_at(o, s, moving >> s & 1 ? reach * j / degree : 0);
        points.state[s] = state[s], points.drift[s] = value[2 * s], points.diffusion[s] = value[2 * s + 1];
    }
    diffusion->evaluate(diffusion, o->inquiry.scenario, &points);
    for (int f = 0; f <= 2 * states; f++) {
        double scale = o->scales.deviation[f / 2 % states] / (f % 2 ? sqrt(tau) : tau);
        double difference = 0, noise = 0, weight = 1, growth = 1;
        for (int j = 0; j <= degree; j++) {
            difference += weight * value[f][j];
            noise += fabs(weight * value[f][j]);
            weight *= (double)(j - degree) / (j + 1);
            if (j) growth *= (double)degree / j;
        }
        if (!(fabs(difference) <= 16 * KM_EPSILON * noise))
            total += fabs(difference) * growth < scale ? fabs(difference) * growth / scale : 1;
    }
    return total;
}

/* A plain coefficient may still start flat, as t^9 does, and the series' own terms then show nothing. */
static double first_missing_term(const outlook *o, int order)
{
    const km_diffusion *diffusion = o->inquiry.diffusion;
    unsigned uses = km_uses(diffusion);
    /* The n-th moment of a normal is about the n-th power of this. */
    int degree = (order > 2 ? order : 2) + (diffusion->states == 1);
    double reach = sqrt(degree / 2.4), worst = 0;
    if (uses & KM_ON_TIME) worst = term_along(o, KM_ON_TIME, 0, degree);
    for (int side = -1; side <= 1; side += 2) {
        for (int s = 0; s < diffusion->states; s++)
            if (uses >> s & 1) worst = km_max(worst, term_along(o, 1u << s, side * reach, degree));
        if (uses & (uses - 1)) worst = km_max(worst, term_along(o, uses, side * reach, degree));
    }
    return worst;
}

double KM_ISA(km_unseen_share)(const km_diffusion *diffusion, const km_scenario *scenario, int order)
{
    outlook o;
    begin(&o, diffusion, scenario);
    return hidden_share(&o) + (diffusion->is_low_order ? 0 : first_missing_term(&o, order));
}
