/* A law of jumps that the core does not know: a fall in two stages, each exponential at a rate of its own. */
#include <complex.h>

#include "jumps/law.h"
#include "math/random.h"

enum { SLOW, FAST, PARAMETERS };

static double complex moment_at(double slow, double fast, double complex a)
{
    return slow / (slow + a) * fast / (fast + a);
}

static km_complex pair(double complex z) { return km_cx(creal(z), cimag(z)); }

static int is_valid(const double *p) { return 0 < p[SLOW] && p[SLOW] < p[FAST]; }
static double mean_return(const double *p) { return creal(moment_at(p[SLOW], p[FAST], 1)) - 1; }

static double mean_square(const double *p)
{
    return 2 * (1 / (p[SLOW] * p[SLOW]) + 1 / (p[SLOW] * p[FAST]) + 1 / (p[FAST] * p[FAST]));
}

static km_jump_shape shape(const double *p)
{
    double length = 1 / p[SLOW] + 1 / p[FAST];
    return (km_jump_shape){-length, {p[SLOW], INFINITY}, {{1, -length, 2 * length}}};
}

/* The integral of e^(order x) times the density, below the level. */
static double below(const double *p, double level, double order)
{
    double slow = p[SLOW] + order, fast = p[FAST] + order;
    return p[SLOW] * p[FAST] / (p[FAST] - p[SLOW]) * (exp(slow * level) / slow - exp(fast * level) / fast);
}

static km_jump_tail tail(const double *p, double level, double sign)
{
    return sign > 0 ? (km_jump_tail){0, 0} : (km_jump_tail){below(p, level, 0), below(p, level, 1)};
}

static void sample(const double *p, int stream, int paths, const double *count, const double *normal,
                   uint64_t key, double *sum)
{
    for (int i = 0; i < paths; i++) {
        sum[i] = 0;
        for (int n = 0; n < 2 * count[i]; n++)
            sum[i] += log(km_uniform(km_random_bits(key, i), n)) / p[n % 2];
    }
}

static void moment(const double *p, int count, const km_complex *a, km_complex *value)
{
    for (int i = 0; i < count; i++) value[i] = pair(moment_at(p[SLOW], p[FAST], a[i].re + I * a[i].im));
}

static void add_exponent(km_points *points, int first, km_output_set wanted)
{
    int has_slopes = wanted >> KM_TIME != 0;
    for (int i = 0; i < points->count; i++) {
        double rate[] = {points->parameter[first + SLOW][i], points->parameter[first + FAST][i]};
        double complex a = points->a.re[i] + I * points->a.im[i];
        double complex at_a = moment_at(rate[SLOW], rate[FAST], a), at_one = 1 + mean_return(rate);
        km_add_exponent(points, first, i, pair(at_a - 1 - a * (at_one - 1)), has_slopes);
        for (int p = 0; has_slopes && p < PARAMETERS; p++) {
            double complex slope = a / rate[p] * (at_a / (rate[p] + a) - at_one / (rate[p] + 1));
            slope *= km_jump_count(points, first, i);
            km_put(&points->output[KM_PARAMETER + first + p], i, pair(slope));
        }
    }
}

/* The bound is |E e^(aJ)|. */
static void envelope(const km_points *points, int first, int stride, double *gap)
{
    const km_point_column *p = points->parameter + first;
    for (int i = stride - 1; i < points->count; i += stride) {
        double complex at_a = moment_at(p[SLOW][i], p[FAST][i], points->a.re[i] + I * points->a.im[i]);
        *gap++ = km_jump_count(points, first, i) * (cabs(at_a) - creal(at_a));
    }
}

static void margin(const km_points *points, int first, double *margin)
{
    for (int i = 0; i < points->count; i++) margin[i] = points->parameter[first + SLOW][i] + points->a.re[i];
}

static void effective_square(const km_column *p, int first, int count, double *square)
{
    for (int i = 0; i < count; i++)
        square[i] = mean_square((double[]){p[SLOW][first + i], p[FAST][first + i]});
}

static double bandwidth(const double *p, double count, double u, double *ceiling)
{
    double complex a = 0.5 + I * u;
    *ceiling = cabs(moment_at(p[SLOW], p[FAST], a));
    return 1.5 * count * *ceiling * (1 / cabs(p[SLOW] + a) + 1 / cabs(p[FAST] + a));
}

static km_jump_kernel kernel(const double *p, double cell_width)
{
    return (km_jump_kernel){
        {p[SLOW], p[FAST]}, .range = {-40 / p[SLOW], 0}, .panel = {4 / p[FAST], INFINITY}};
}

static void density(const km_jump_kernel *kernel, int side, int count, const double *jump, double *density)
{
    double slow = kernel->parameter[SLOW], fast = kernel->parameter[FAST];
    for (int i = 0; i < count; i++)
        density[i] = side ? 0 : slow * fast / (fast - slow) * (exp(slow * jump[i]) - exp(fast * jump[i]));
}

#define REQUIRED                                                                                             \
    .parameter_count = PARAMETERS, .stream_count = 1, .is_valid = is_valid, .mean_return = mean_return,      \
    .mean_square = mean_square, .shape = shape, .tail = tail, .sample = sample, .moment = moment,            \
    .add_exponent = add_exponent, .envelope = envelope, .margin = margin, .effective_square = effective_square

const km_jump_law two_stage = {"two_stage", REQUIRED, .bandwidth = bandwidth, .kernel = kernel,
                               .density = density};
/* The same law, with nothing that is optional. */
const km_jump_law bare = {"bare", REQUIRED};
