/* Walks outwards from the spot, laying elements that fit the law's width, until the rest cannot matter. */
#include "engines/solvers/elements/mesh.h"

#define NUDGE 1e-5
#define FARTHEST 80.0
#define PARTS 3 /* samples in an element */
#define RATES 8

void KM_ISA(km_log_motion)(const km_diffusion *diffusion, const km_scenario *scenario, int count,
                           const double *y, double *drift, double *variance)
{
    double level[KM_MOTION_POINTS];
    KM_SIMD for (int i = 0; i < count; i++) level[i] = scenario->spot * km_exp(y[i]);
    km_coefficients points = {.count = count, .state = {level}, .drift = {drift}, .diffusion = {variance}};
    diffusion->evaluate(diffusion, scenario, &points);
    KM_SIMD for (int i = 0; i < count; i++) {
        variance[i] *= variance[i];
        drift[i] -= 0.5 * variance[i];
    }
}

typedef struct {
    double drift, variance;
    double power;     /* the slope of the volatility's logarithm */
    double reversion; /* minus the drift's slope, in the coordinate where the noise is constant */
} motion;

typedef struct {
    const km_diffusion *diffusion;
    const km_scenario *scenario;
    km_mesh_goal goal;
    double direction, y;
    motion here;
    /* With E e^(-s time) for the time of first passage, Chernoff's exponent at several rates s. */
    double rate[RATES], depth[RATES];
    double travel_time, time_variance; /* along the drift: the time taken, and its variance */
    double widths_crossed;
} walk;

static motion motion_at(const walk *w, double y)
{
    double drift[2], variance[2];
    KM_ISA(km_log_motion)(w->diffusion, w->scenario, 2, (double[]){y, y + NUDGE}, drift, variance);
    double power = 0.5 * (variance[1] / variance[0] - 1) / NUDGE, slope = (drift[1] - drift[0]) / NUDGE;
    return (motion){drift[0], variance[0], power, power * (drift[0] + 0.5 * power * variance[0]) - slope};
}

/* The law's width at a point. Paths arrive there at different times, so a fast drift spreads them further
   than the local noise would. */
static double width_at(const walk *w, motion m)
{
    double own = sqrt(m.variance / (1 / w->scenario->maturity + 2 * km_max(0, m.reversion)));
    return km_max(own, w->direction * m.drift * sqrt(w->time_variance));
}

static double fitting_size(const walk *w, motion m)
{
    double against = km_max(1e-300, -2 * w->direction * m.drift / m.variance);
    double smooth = 0.75 / km_max(1, fabs(m.power));
    return w->goal.size * km_min(width_at(w, m), km_min(smooth, 4 / against));
}

static void advance(walk *w, double length)
{
    motion m = motion_at(w, w->y + 0.5 * w->direction * length);
    double along = w->direction * m.drift, maturity = w->scenario->maturity;
    KM_SIMD for (int r = 0; r < RATES; r++) {
        double twice = 2 * w->rate[r], root = sqrt(km_fma(twice, m.variance, along * along));
        w->depth[r] += length * (along > 0 ? twice / (root + along) : (root - along) / m.variance);
    }
    double speed = fabs(along) + sqrt(m.variance / maturity), width = width_at(w, m);
    if (w->travel_time < maturity && along > 0)
        w->widths_crossed += length / width * along / (speed + m.variance / width);
    w->travel_time += length / speed;
    w->time_variance += length * m.variance / (speed * speed * speed);
    w->y += w->direction * length;
    w->here = m;
}

/* The drift of the level itself stays positive as it nears zero, so zero cannot hold it. */
static int is_pushed_off_zero(const walk *w)
{
    double level = 1e-60 * w->scenario->spot, drift;
    km_coefficients point = {.count = 1, .state = {&level}, .drift = {&drift}};
    w->diffusion->evaluate(w->diffusion, w->scenario, &point);
    return drift * w->scenario->maturity > 1e30;
}

/* How fast the density in equilibrium falls outwards. */
static double decay_of(const walk *w, motion m)
{
    return 2 * w->direction * (m.power - m.drift / m.variance);
}

static int has_ended(const walk *w, km_end *end)
{
    motion m = w->here;
    double depth = -INFINITY, weight = w->goal.weighs_level ? km_max(0, w->y) : 0;
    for (int r = 0; r < RATES; r++) depth = km_max(depth, w->depth[r]);
    *end = (km_end){KM_END_UNREACHED, w->direction * m.drift > 0};
    if (depth > weight - km_log(w->goal.neglect)) return 1;
    end->kind = KM_END_FAR;
    if (fabs(w->y) > FARTHEST) return 1;
    end->kind = KM_END_INSTANT;
    double pace = km_max(m.variance, fabs(m.drift)) * w->scenario->maturity;
    if (pace * w->goal.neglect < 1 || fabs(w->y) < 4) return 0;
    int returns = w->direction < 0 ? is_pushed_off_zero(w) : !end->is_outflow;
    if (!returns) return end->is_outflow;
    end->is_outflow = 0;
    return decay_of(w, m) > 0;
}

/* Returns the number of elements, or 0. */
static int lay_side(walk *w, double *edge, int room, km_end *end)
{
    for (int r = 0; r < RATES; r++) {
        w->rate[r] = r ? 3.3 * w->rate[r - 1] : 2 / w->scenario->maturity;
        w->depth[r] = -w->rate[r] * w->scenario->maturity;
    }
    w->here = motion_at(w, 0);
    for (int count = 0; count < room;) {
        int is_last = 0;
        for (int part = 0; part < PARTS && !(is_last && part > 1); part++) {
            double length = fitting_size(w, w->here) / PARTS;
            if (!(length > 1e-12)) return 0;
            advance(w, length);
            is_last = has_ended(w, end);
        }
        edge[count++] = w->y;
        if (is_last) return count;
    }
    return 0;
}

int KM_ISA(km_lay_elements)(const km_diffusion *diffusion, const km_scenario *scenario, km_mesh_goal goal,
                            km_element_mesh *mesh)
{
    walk down = {diffusion, scenario, goal, .direction = -1},
         up = {diffusion, scenario, goal, .direction = 1};
    double *edge = mesh->edge;
    int below = mesh->start = lay_side(&down, edge + 1, KM_MOST_ELEMENTS - 1, &mesh->end[0]);
    if (!below) return 0;
    edge[0] = 0;
    for (int i = 0, j = below; i < j; i++, j--) {
        double nearer = edge[i];
        edge[i] = edge[j], edge[j] = nearer;
    }
    int above = lay_side(&up, edge + below + 1, KM_MOST_ELEMENTS - below, &mesh->end[1]);
    mesh->elements = below + above;
    mesh->widths_crossed = km_max(down.widths_crossed, up.widths_crossed);
    return above > 0;
}

km_tail KM_ISA(km_tail_beyond)(const km_diffusion *diffusion, const km_scenario *scenario, double y)
{
    const double step = copysign(0.2, y);
    double point[KM_MOTION_POINTS], drift[KM_MOTION_POINTS], variance[KM_MOTION_POINTS];
    double height = 1, length = 0, decay = 0, first_decay = 0;
    for (int i = 0; i < KM_MOTION_POINTS; i++) point[i] = y + i * step;
    KM_ISA(km_log_motion)(diffusion, scenario, KM_MOTION_POINTS, point, drift, variance);
    for (int i = 1; i < KM_MOTION_POINTS; i++) {
        double fall = km_log(variance[i] / variance[i - 1]) -
                      step * (drift[i] / variance[i] + drift[i - 1] / variance[i - 1]);
        length += height * fabs(step) * km_exprel(-fall);
        height *= km_exp(-fall);
        decay = fall / fabs(step);
        if (i == 1) first_decay = decay;
    }
    length = decay > 0 ? length + height / decay : NAN;
    return (km_tail){length, km_min(1, 4 * fabs(first_decay * length - 1))};
}
