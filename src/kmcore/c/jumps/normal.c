#include "jumps/normal.h"

#include "math/normal.h"

enum { MEAN, STD, PARAMETERS };

static int is_valid(const double *p) { return p[STD] >= 0; }
static double mean_return(const double *p) { return km_expm1(p[MEAN] + 0.5 * p[STD] * p[STD]); }
static double mean_square(const double *p) { return p[MEAN] * p[MEAN] + p[STD] * p[STD]; }

static km_jump_shape shape(const double *p)
{
    return (km_jump_shape){p[MEAN], {INFINITY, INFINITY}, {{1, p[MEAN], fabs(p[MEAN]) + p[STD]}}};
}

static km_jump_tail tail(const double *p, double level, double sign)
{
    double d = p[MEAN] == level && p[STD] == 0 ? 0 : (p[MEAN] - level) / p[STD];
    return (km_jump_tail){km_normal_cdf(sign * d), (1 + mean_return(p)) * km_normal_cdf(sign * (d + p[STD]))};
}

static void sample(const double *p, int stream, int paths, const double *count, const double *normal,
                   uint64_t key, double *sum)
{
    (void)stream, (void)key;
    double mean = p[MEAN], std = p[STD];
    KM_SIMD for (int i = 0; i < paths; i++) sum[i] = mean * count[i] + std * sqrt(count[i]) * normal[i];
}

static void moment(const double *p, int count, const km_complex *a, km_complex *value)
{
    double mean = p[MEAN], std = p[STD];
    KM_IVDEP for (int i = 0; i < count; i++) value[i] = km_cexp(km_normal_log_moment(a[i], mean, std));
}

KM_INLINE void add_at(km_points *points, int first, int i, int has_slopes)
{
    double std = points->parameter[first + STD][i];
    km_complex a = km_get(&points->a, i);
    km_normal_jump jump = km_normal_jump_at(a, points->parameter[first + MEAN][i], std);
    km_add_exponent(points, first, i, jump.excess, has_slopes);
    if (!has_slopes) return;
    km_complex_column *slope = &points->output[KM_PARAMETER + first];
    km_complex count = km_cscale(km_jump_count(points, first, i), a);
    km_put(&slope[MEAN], i, km_cmul(count, km_caffine(1, jump.moment, -1 - jump.growth)));
    km_put(&slope[STD], i,
           km_cmul(count, km_caffine(std, km_cmul(a, jump.moment), -std * (1 + jump.growth))));
}

static void add_exponent(km_points *points, int first, km_output_set wanted)
{
    int count = points->count;
    if (wanted >> KM_TIME) {
        KM_SIMD for (int i = 0; i < count; i++) add_at(points, first, i, 1);
    } else {
        KM_SIMD for (int i = 0; i < count; i++) add_at(points, first, i, 0);
    }
}

/* The bound is |E e^(aJ)|, which is a Gaussian in Im a. */
KM_INLINE double gap_at(const km_points *points, int first, int i)
{
    double count = km_jump_count(points, first, i);
    km_complex power = km_normal_log_moment(km_get(&points->a, i), points->parameter[first + MEAN][i],
                                            points->parameter[first + STD][i]);
    double sine = km_sincos(0.5 * power.im).sin;
    return 2 * count * km_exp(km_min(700, power.re)) * sine * sine;
}

static void envelope(const km_points *points, int first, int stride, double *gap)
{
    int groups = points->count / stride;
    KM_SIMD for (int g = 0; g < groups; g++) gap[g] = gap_at(points, first, stride * g + stride - 1);
}

static void effective_square(const km_column *parameter, int first, int count, double *square)
{
    const double *mean = parameter[MEAN] + first, *std = parameter[STD] + first;
    KM_SIMD for (int i = 0; i < count; i++) square[i] = km_fma(mean[i], mean[i], std[i] * std[i]);
}

static double bandwidth(const double *p, double count, double u, double *ceiling)
{
    *ceiling = sqrt(km_cnorm(km_cexp(km_normal_log_moment(km_cx(0.5, u), p[MEAN], p[STD]))));
    double likely = count * *ceiling, most = likely + 3 * sqrt(likely) + 2;
    return most * (fabs(p[MEAN]) + p[STD] * p[STD] * (0.5 + u)) + 2 * sqrt(most) * p[STD];
}

/* Jumps narrower than a cell would carry a smooth law onto a comb, so they are widened to one cell. */
static km_jump_kernel kernel(const double *p, double cell_width)
{
    double mean = p[MEAN], std = km_max(p[STD], cell_width);
    return (km_jump_kernel){.parameter = {[MEAN] = mean, [STD] = std},
                            .added_share = 1 - p[STD] * p[STD] / (std * std),
                            .range = {mean - 9 * std, mean + (9 + std) * std},
                            .panel = {2 * std, 2 * std}};
}

/* Hermite's polynomials give the widened jumps back their first seven moments. */
static void density(const km_jump_kernel *kernel, int side, int count, const double *jump, double *density)
{
    (void)side;
    double mean = kernel->parameter[MEAN], std = kernel->parameter[STD], added = kernel->added_share;
    KM_SIMD for (int i = 0; i < count; i++) {
        double z = (jump[i] - mean) / std, square = z * z;
        double fourth = (square - 6) * square + 3, sixth = ((square - 15) * square + 45) * square - 15;
        double correction = added * ((square - 1) / 2 - added * (fourth / 8 - added * sixth / 48));
        density[i] = km_normal_density(z) * (1 - correction) / std;
    }
}

static const km_gaussian_form form = {MEAN, STD};

const km_jump_law KM_ISA(km_normal_jumps) = {
    .name = "normal",
    .parameter_count = PARAMETERS,
    .stream_count = 1,
    .is_valid = is_valid,
    .mean_return = mean_return,
    .mean_square = mean_square,
    .shape = shape,
    .tail = tail,
    .sample = sample,
    .moment = moment,
    .add_exponent = add_exponent,
    .envelope = envelope,
    .effective_square = effective_square,
    .bandwidth = bandwidth,
    .kernel = kernel,
    .density = density,
    .gaussian = &form,
};
