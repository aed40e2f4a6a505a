/* The trapezoidal rule for the integral of M(u) e^(-uK)/u^p, with p = 2, 1 or 0 for a vanilla, a binary or a
   density, along u(y) = centre + radius sin(angle + iy). The hyperbola bends to the right, where e^(-uK)
   cuts off a transform that decays slowly (Boyarchenko and Levendorskii's sinh-acceleration). */
#include <string.h>

#include "engines/fourier/level/transform.h"

/* From the vertical. The rule converges as if the contour could turn by as much again either way, and a
   normal law allows pi/4 in all. */
#define ANGLE 0.32
#define MOST_NODES 16384
#define FARTHEST 300.0

typedef struct {
    double centre, radius, step;
    km_circle turn;
    double accuracy, natural_size;
    double lowest, highest; /* of the strikes */
    int lanes, outputs, output[KM_LEVEL_OUTPUTS];
    /* By output, at the strike whose terms are largest. */
    double size[KM_LEVEL_OUTPUTS], last[KM_LEVEL_OUTPUTS], noise, tail_factor;
    double modulus[KM_LEVEL_OUTPUTS]; /* of the last node's factor */
} contour;

static contour lay_contour(km_level_strip strip, int attempt, km_level_band *band, const km_request *request)
{
    double angle = ANGLE / (1 << attempt), tolerance = INFINITY, reach = fabs(strip.edge);
    contour c = {.centre = km_min(0, strip.edge), .turn = km_sincos(angle), .lowest = INFINITY};
    c.radius = reach / (2 * c.turn.sin * c.turn.cos);
    c.lanes = band->count == 1 ? 1 : (band->count + 7) / 8 * 8;
    for (int i = band->count; i < c.lanes; i++) band->strike[i] = band->strike[0];
    for (int i = 0; i < c.lanes; i++) band->size[i] = 1;
    for (int i = 0; i < band->count; i++) {
        c.lowest = km_min(c.lowest, band->strike[i]);
        c.highest = km_max(c.highest, band->strike[i]);
        tolerance = km_min(tolerance, band->tolerance[i]);
    }
    c.natural_size = request->kind == KM_VANILLA ? 1 / reach : request->kind == KM_BINARY ? 1 : reach;
    c.accuracy = km_min(1e-4, 0.1 * tolerance / c.natural_size);
    if (km_wants_greeks(request)) c.accuracy = km_min(c.accuracy, 1e-3 * request->greek_tolerance);
    c.accuracy = km_max(1e-16, c.accuracy * km_exp(-4.0 * attempt));
    c.step = 2 * KM_PI * angle / (strip.growth + 2 - 1.3 * km_log(c.accuracy)) / (attempt ? 1.5 : 1);
    for (int output = 0; output < KM_LEVEL_OUTPUTS; output++) {
        if (!km_fills(request, output)) continue;
        c.output[c.outputs++] = output;
        memset(band->sum[output].alternate[0], 0, c.lanes * sizeof(double));
        memset(band->sum[output].alternate[1], 0, c.lanes * sizeof(double));
        memset(band->sum[output].size, 0, c.lanes * sizeof(double));
    }
    return c;
}

/* Sets the points, and the rule's weights with the payoff's transform and each node's mirror image. */
static void place_nodes(const contour *c, km_kind kind, int first, km_level_points *points,
                        km_level_column *weight)
{
    double across = c->radius * c->turn.sin, up = c->radius * c->turn.cos, step = c->step, centre = c->centre;
    KM_EACH_POINT(i) {
        double rise = km_exp((first + i) * step), fall = 1 / rise;
        double cosine = 0.5 * (rise + fall), sine = 0.5 * (rise - fall);
        km_put(&points->u, i, km_cx(km_fma(across, cosine, centre), up * sine));
        km_put(weight, i, km_cscale(step / KM_PI, km_cx(up * cosine, -across * sine)));
    }
    for (int power = kind; power < KM_DENSITY; power++) {
        KM_EACH_POINT(i)
            km_put(weight, i,
                   km_cmul(km_get(weight, i), km_cinverse(km_get(&points->u, i))));
    }
    if (!first) weight->re[0] *= 0.5;
}

static km_complex multiplier(const km_level_points *points, int output, int i)
{
    if (output == KM_VALUE) return km_cx(1, 0);
    km_complex slope = km_get(&points->output[output == KM_GAMMA ? KM_DELTA : output], i);
    return output == KM_GAMMA ? km_cmul(slope, slope) : slope;
}

/* Adds a node to the sums, and says whether the rest of the contour is negligible. */
static int add_node(contour *c, const km_level_points *points, int i, km_complex weight, km_level_band *band)
{
    km_complex u = km_get(&points->u, i), log_moment = km_get(&points->output[KM_VALUE], i);
    int lanes = c->lanes, is_negligible = 1;
    KM_IVDEP
    for (int k = 0; k < lanes; k++) {
        double size = km_exp(km_fma(-u.re, band->strike[k], log_moment.re));
        km_circle turn = km_sincos(km_fma(-u.im, band->strike[k], log_moment.im));
        band->size[k] = size;
        band->re[k] = size * turn.cos;
        band->im[k] = size * turn.sin;
    }
    double worst = u.re > 0 ? c->lowest : c->highest, largest = km_exp(km_fma(-u.re, worst, log_moment.re));
    for (int n = 0; n < c->outputs; n++) {
        int output = c->output[n];
        km_complex factor = km_cmul(weight, multiplier(points, output, i));
        double modulus = c->modulus[output] = km_csize(factor), term = largest * modulus;
        double *sum = band->sum[output].alternate[i & 1], *size = band->sum[output].size;
        KM_IVDEP
        for (int k = 0; k < lanes; k++) {
            sum[k] += km_fma(factor.re, band->re[k], -factor.im * band->im[k]);
            size[k] = km_fma(modulus, band->size[k], size[k]);
        }
        if (output == KM_VALUE) {
            c->tail_factor = term < c->last[output] ? c->last[output] / (c->last[output] - term)
                             : term == 0            ? 0
                                                    : INFINITY;
            c->noise +=
                term * (points->noise * (4 + km_csize(log_moment)) + KM_EPSILON * km_csize(u) * worst);
        }
        c->size[output] += c->last[output] = term;
        is_negligible &= term * c->tail_factor <= c->accuracy * c->size[output];
    }
    return is_negligible;
}

static void store(const contour *c, km_level_band *band, km_block *block)
{
    double sign = block->request.kind == KM_BINARY && c->centre < 0 ? -1 : 1;
    double noise = c->size[KM_VALUE] > 0 ? c->noise / c->size[KM_VALUE] : 0;
    for (int k = 0; k < band->count; k++) block->greek_error[band->row[k]] = 0;
    for (int n = 0; n < c->outputs; n++) {
        int output = c->output[n];
        const double *even = band->sum[output].alternate[0], *odd = band->sum[output].alternate[1];
        double gain = c->size[output] > 0 ? c->size[output] / c->size[KM_VALUE] : 0;
        double natural = c->natural_size * gain, tail = c->modulus[output] * c->tail_factor;
        for (int k = 0; k < band->count; k++) {
            /* Twice the step changes the sum by about the root of its relative error. This takes the change
               to the power 3/2, and no less than what the step was chosen for. */
            double size = band->sum[output].size[k], change = fabs(even[k] - odd[k]);
            double rule = change * sqrt(change / km_max(1e-300, size));
            double error = rule + km_min(size, c->accuracy * natural) + tail * band->size[k] + noise * size;
            int row = band->row[k];
            error = error < INFINITY ? error : INFINITY;
            if (!n)
                band->is_final[k] = c->accuracy < 1e-12 && error < 2 * noise * size && size < 1e3 * natural;
            block->value[output][row] = sign * (even[k] + odd[k]);
            block->error[output][row] = error;
            if (n && error != 0)
                block->greek_error[row] =
                    km_max(block->greek_error[row], error / (0.1 * km_max(natural, size)));
        }
    }
}

void KM_ISA(km_integrate_band)(const km_level_transform *transform, km_level_strip strip, int attempt,
                               km_level_scratch *work, km_block *block)
{
    km_level_points *points = &work->points;
    km_level_column weight;
    contour c = lay_contour(strip, attempt, &work->band, &block->request);
    /* The exponents are about as large as the strip's reach times the strikes. */
    points->accuracy = c.accuracy / (10 + 4 * fabs(strip.edge) * (strip.edge > 0 ? c.lowest : c.highest));
    int is_done = 0, is_sound = 1;
    int first = 0;
    for (; !is_done && is_sound && first < MOST_NODES && first * c.step < FARTHEST;
         first += KM_LEVEL_POINTS) {
        place_nodes(&c, block->request.kind, first, points, &weight);
        transform->log_moment(points);
        if (points->steps_left <= 0) break;
        for (int i = 0; i < KM_LEVEL_POINTS && !is_done; i++)
            is_done = add_node(&c, points, i, km_get(&weight, i), &work->band);
        is_sound = c.size[KM_VALUE] < INFINITY;
    }
    /* A vanilla's terms fall at least like 1/u. The others may have hardly begun to. */
    if (!is_done)
        c.tail_factor = block->request.kind == KM_VANILLA ? km_clamp(c.tail_factor, 4 / c.step, 1e6) : 1e6;
    if (!first) c.tail_factor = INFINITY;
    store(&c, &work->band, block);
}
