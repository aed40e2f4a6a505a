#include "engines/solvers/monte_carlo/timeline.h"

#include "math/quadrature.h"

#define NEGLECT 1e-7
/* What a period's least steps may miss of the integrals over time, as a share of an at-the-money price. */
#define QUADRATURE_ERROR 1e-4
#define FEWEST_STEPS 64
#define STEPS_PER_CHANGE 16

/* Today's state, and one on each side of it, since a change with time may vanish at today's. */
#define PLACES 3
#define POINTS (PLACES * KM_GAUSS_NODES)

/* Of one formula over a period: its mean size, and its largest change at any one place. */
typedef struct {
    double mean, change;
} course;

static void follow_formulas(const km_timeline *timeline, const km_piece *piece, course *courses)
{
    const km_dynamics *dynamics = &timeline->dynamics;
    int states = dynamics->diffusion->states;
    double time[POINTS], state[KM_MAX_STATES][POINTS], value[KM_FORMULAS][POINTS] = {{0}};
    km_coefficients points = {.count = POINTS, .times = time, .rate = value[KM_SHORT_RATE]};
    for (int n = 0; n < POINTS; n++) {
        int side = n / KM_GAUSS_NODES - 1;
        time[n] = piece->low + (piece->high - piece->low) * km_gauss_node(n % KM_GAUSS_NODES);
        for (int i = 0; i < states; i++) {
            double start = dynamics->start[i];
            state[i][n] = start + side * (i ? 0.3 * km_max(0.01, fabs(start)) : 0.15 * start);
        }
    }
    for (int i = 0; i < states; i++)
        points.state[i] = state[i], points.drift[i] = value[i], points.diffusion[i] = value[KM_VARIANCE + i];
    dynamics->diffusion->evaluate(dynamics->diffusion, dynamics->scenario, &points);
    for (int f = 0; f < KM_FORMULAS; f++) {
        courses[f] = (course){0};
        for (int first = 0; first < POINTS; first += KM_GAUSS_NODES) {
            double low = INFINITY, high = -INFINITY;
            for (int n = 0; n < KM_GAUSS_NODES; n++) {
                double x = value[f][first + n] * (f >= KM_VARIANCE ? value[f][first + n] : 1);
                if (!km_is_finite(x)) continue;
                low = km_min(low, x), high = km_max(high, x);
                courses[f].mean += km_gauss_weight(n) * fabs(x) / PLACES;
            }
            courses[f].change = km_max(courses[f].change, high - low);
        }
    }
}

/* Sets the least steps, and the variance's shares as the pilot first takes them. The error of m steps, in
   Gauss's pairs, is about a formula's change over m^4. */
static void weigh_periods(km_timeline *timeline)
{
    int count = timeline->pieces.count, states = timeline->dynamics.diffusion->states;
    double unit[KM_FORMULAS] = {0}, maturity = timeline->scenario.maturity;
    course courses[KM_FORMULAS];
    for (int n = 0; n < count; n++) {
        follow_formulas(timeline, &timeline->pieces.piece[n], courses);
        for (int f = 0; f < KM_FORMULAS; f++) unit[f] += courses[f].mean * timeline->period[n].time;
    }
    /* A drift counts beside itself and beside its state's noise. */
    for (int i = 0; i < states; i++) unit[i] += sqrt(unit[KM_VARIANCE + i] / maturity);
    unit[KM_SHORT_RATE] = unit[0];
    for (int n = 0; n < count; n++) {
        km_period *period = &timeline->period[n];
        double change = 0;
        follow_formulas(timeline, &timeline->pieces.piece[n], courses);
        for (int f = 0; f < KM_FORMULAS; f++)
            if (unit[f] > 0) change = km_max(change, courses[f].change * period->time / unit[f]);
        double pairs = 0.5 * sqrt(sqrt(km_min(100, change) / QUADRATURE_ERROR));
        period->least_steps = pairs < 0.5 ? 1 : 2 * (int)ceil(pairs);
        double share = courses[KM_VARIANCE].mean * period->time / unit[KM_VARIANCE];
        if (share <= 1) period->variance = share;
    }
}

static int find_pieces(km_timeline *timeline, int wants_greeks)
{
    const km_diffusion *diffusion = timeline->inquiry.diffusion;
    timeline->inquiry.box = KM_ISA(km_whole_box)(diffusion, &timeline->scenario);
    timeline->inquiry.neglect = NEGLECT, timeline->inquiry.wants_greeks = wants_greeks;
    if (!KM_ISA(km_partition_axis)(&timeline->inquiry, KM_TIME_AXIS, &timeline->pieces)) {
        timeline->pieces = (km_partition){0};
        return 0;
    }
    timeline->period = calloc((size_t)timeline->pieces.count, sizeof(km_period));
    for (int n = 0; timeline->period && n < timeline->pieces.count; n++) {
        const km_piece *piece = &timeline->pieces.piece[n];
        double share = (piece->high - piece->low) / timeline->scenario.maturity;
        timeline->period[n] = (km_period){.time = share, .variance = share, .least_steps = 1};
    }
    return timeline->period != NULL;
}

int KM_ISA(km_make_timeline)(km_timeline *timeline, const km_diffusion *diffusion,
                             const km_scenario *scenario, int may_hide, int wants_greeks)
{
    *timeline = (km_timeline){.scenario = *scenario, .inquiry = {diffusion, &timeline->scenario}};
    scenario = &timeline->scenario;
    if (!KM_ISA(km_can_start)(diffusion, scenario) || !find_pieces(timeline, wants_greeks)) return 0;
    km_scheme scheme = KM_ISA(km_choose_scheme)(diffusion, scenario, &timeline->pieces, may_hide);
    if (!KM_ISA(km_set_dynamics)(&timeline->dynamics, diffusion, scenario, &scheme)) return 0;
    if (km_reads_time(diffusion)) weigh_periods(timeline);
    return KM_ISA(km_run_pilot)(timeline);
}

void KM_ISA(km_free_timeline)(km_timeline *timeline)
{
    if (timeline->pieces.piece) KM_ISA(km_free_partition)(&timeline->pieces);
    free(timeline->period);
    timeline->pieces.piece = NULL, timeline->period = NULL;
}

double KM_ISA(km_period_steps)(const km_timeline *timeline, int n, int steps)
{
    const km_period *period = &timeline->period[n];
    double share = km_max(period->time, period->variance);
    if (steps) return steps * share;
    return km_max(FEWEST_STEPS * share, STEPS_PER_CHANGE * period->activity);
}
