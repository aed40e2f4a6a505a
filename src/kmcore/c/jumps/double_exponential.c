#include "jumps/double_exponential.h"

#include "math/random.h"

enum { P_UP, ETA_UP, ETA_DOWN, PARAMETERS };

typedef struct {
    double p_up, eta_up, eta_down;
} law;

KM_INLINE law law_of(const double *p) { return (law){p[P_UP], p[ETA_UP], p[ETA_DOWN]}; }

KM_INLINE law law_at(const km_points *points, int first, int i)
{
    const km_point_column *p = points->parameter + first;
    return (law){p[P_UP][i], p[ETA_UP][i], p[ETA_DOWN][i]};
}

KM_INLINE double share_of(const double *p, int side) { return side ? p[P_UP] : 1 - p[P_UP]; }
KM_INLINE double rate_of(const double *p, int side) { return p[side ? ETA_UP : ETA_DOWN]; }

/* With eta_up at 1 or below, the spot would have no mean. */
static int is_valid(const double *p)
{
    return p[P_UP] >= 0 && p[P_UP] <= 1 && p[ETA_UP] > 1 && p[ETA_DOWN] > 0;
}

static double mean_return(const double *p)
{
    return p[P_UP] / (p[ETA_UP] - 1) - (1 - p[P_UP]) / (p[ETA_DOWN] + 1);
}

KM_INLINE double square_of(law j)
{
    return 2 * (j.p_up / j.eta_up / j.eta_up + (1 - j.p_up) / j.eta_down / j.eta_down);
}

static double mean_square(const double *p) { return square_of(law_of(p)); }

/* The rises are stream 0, and the falls stream 1. */
static km_jump_shape shape(const double *p)
{
    double rise = 1 / p[ETA_UP], fall = 1 / p[ETA_DOWN];
    return (km_jump_shape){p[P_UP] / p[ETA_UP] - (1 - p[P_UP]) / p[ETA_DOWN],
                           {p[ETA_DOWN], p[ETA_UP]},
                           {{p[P_UP], rise, 2 * rise}, {1 - p[P_UP], -fall, 2 * fall}}};
}

static km_jump_tail tail(const double *p, double level, double sign)
{
    double rate = rate_of(p, sign > 0), chance = share_of(p, sign > 0) * km_exp(-rate * fabs(level));
    return (km_jump_tail){chance, chance * km_exp(level) / (1 - sign / rate)};
}

static void sample(const double *p, int stream, int paths, const double *count, const double *normal,
                   uint64_t key, double *sum)
{
    double mean = shape(p).stream[stream].mean;
    for (int i = 0; i < paths; i++)
        sum[i] =
            count[i] > 0 ? mean * km_gamma_draw(count[i], normal[i], km_random_bits(key, 2 * i + stream)) : 0;
}

KM_INLINE km_complex moment_at(law j, km_complex a)
{
    km_complex up = km_cscale(j.p_up, km_cinverse(km_caffine(-1 / j.eta_up, a, 1)));
    return km_caxpy(1 - j.p_up, km_cinverse(km_caffine(1 / j.eta_down, a, 1)), up);
}

static void moment(const double *p, int count, const km_complex *a, km_complex *value)
{
    law j = law_of(p);
    KM_IVDEP for (int i = 0; i < count; i++) value[i] = moment_at(j, a[i]);
}

/* The exponent is a (a - 1) (p/((eta_up - 1)(eta_up - a)) + (1 - p)/((eta_down + 1)(eta_down + a))). */
KM_INLINE void add_at(km_points *points, int first, int i, int has_slopes)
{
    law j = law_at(points, first, i);
    double gain = 1 / (j.eta_up - 1), loss = 1 / (j.eta_down + 1);
    km_complex a = km_get(&points->a, i), convexity = km_convexity(a);
    km_complex up_pole = km_cinverse(km_caffine(-1, a, j.eta_up)),
               down_pole = km_cinverse(km_caffine(1, a, j.eta_down));
    km_complex up = km_cscale(gain, km_cmul(convexity, up_pole)),
               down = km_cscale(loss, km_cmul(convexity, down_pole));
    km_add_exponent(points, first, i, km_caxpy(j.p_up, up, km_cscale(1 - j.p_up, down)), has_slopes);
    if (!has_slopes) return;
    km_complex_column *slope = &points->output[KM_PARAMETER + first];
    double count = km_jump_count(points, first, i);
    km_put(&slope[P_UP], i, km_cscale(count, km_csub(up, down)));
    km_put(&slope[ETA_UP], i, km_cscale(-count * j.p_up, km_cmul(up, km_caffine(1, up_pole, gain))));
    km_put(&slope[ETA_DOWN], i,
           km_cscale(count * (j.p_up - 1), km_cmul(down, km_caffine(1, down_pole, loss))));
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

/* A side with no jumps has no pole, but the derivatives that would give it some do. */
static void margin(const km_points *points, int first, double *margin)
{
    int count = points->count, output = KM_PARAMETER + first;
    double always = (points->wanted & (KM_BIT(output - 1) | KM_BIT(output + P_UP))) != 0;
    const km_point_column *p = points->parameter + first;
    const double *intensity = points->parameter[first - 1];
    KM_SIMD for (int i = 0; i < count; i++) {
        double a = points->a.re[i], p_up = p[P_UP][i], eta_up = p[ETA_UP][i], eta_down = p[ETA_DOWN][i];
        double room = a > 0 ? eta_up - a : eta_down + a;
        margin[i] = km_fma(intensity[i], a > 0 ? p_up : 1 - p_up, always) > 0 ? room : 1;
    }
}

/* A fall of 1000 in ln S already takes the spot to zero, so longer ones count as that. */
static void effective_square(const km_column *p, int first, int count, double *square)
{
    KM_IVDEP for (int row = first; row < first + count; row++)
        square[row - first] = square_of((law){p[P_UP][row], p[ETA_UP][row], km_max(1e-3, p[ETA_DOWN][row])});
}

/* E e^J, as a sum that does not cancel where it is small. */
KM_INLINE double factor_of(law j)
{
    return j.p_up * (j.eta_up / (j.eta_up - 1)) + (1 - j.p_up) * (j.eta_down / (j.eta_down + 1));
}

KM_INLINE void set_moment(const km_points *points, int first, int i, km_complex_column *value, double *factor,
                          km_complex_column *slope, int has_slopes)
{
    law j = law_at(points, first, i);
    /* Shorter jumps change no price, and the inverse would overflow. */
    double eta_up = km_min(1e150, j.eta_up), eta_down = km_min(1e150, j.eta_down);
    km_complex a = km_get(&points->a, i);
    km_complex up = km_cscale(eta_up, km_cinverse(km_caffine(-1, a, eta_up)));
    km_complex down = km_cscale(eta_down, km_cinverse(km_caffine(1, a, eta_down)));
    km_put(value, i, km_caxpy(j.p_up, up, km_cscale(1 - j.p_up, down)));
    factor[i] = factor_of(j);
    if (!has_slopes) return;
    double count = km_jump_count(points, first, i);
    km_complex up_pole = km_cscale(1 / j.eta_up, up), down_pole = km_cscale(1 / j.eta_down, down);
    km_complex scale = km_cscale(count, a);
    km_put(&slope[P_UP], i, km_cscale(count, km_csub(up, down)));
    km_put(&slope[ETA_UP], i, km_cscale(-j.p_up, km_cmul(scale, km_cmul(up_pole, up_pole))));
    km_put(&slope[ETA_DOWN], i, km_cscale(1 - j.p_up, km_cmul(scale, km_cmul(down_pole, down_pole))));
}

static void decaying_moment(const km_points *points, int first, km_complex_column *value, double *factor,
                            km_complex_column *slope)
{
    int count = points->count;
    if (slope) {
        KM_SIMD for (int i = 0; i < count; i++) set_moment(points, first, i, value, factor, slope, 1);
    } else {
        KM_SIMD for (int i = 0; i < count; i++) set_moment(points, first, i, value, factor, slope, 0);
    }
}

static double mean_factor(const double *p, double count, double *slope)
{
    double gain = 1 / (p[ETA_UP] - 1), loss = 1 / (p[ETA_DOWN] + 1);
    slope[P_UP] = count * (gain + loss);
    slope[ETA_UP] = -count * p[P_UP] * gain * gain;
    slope[ETA_DOWN] = count * (1 - p[P_UP]) * loss * loss;
    return factor_of(law_of(p));
}

static double bandwidth(const double *p, double count, double u, double *ceiling)
{
    *ceiling = moment_at(law_of(p), km_cx(0.5, u)).re;
    return 1.5 * count *
           (p[P_UP] * p[ETA_UP] / km_cnorm(km_cx(p[ETA_UP] - 0.5, u)) +
            (1 - p[P_UP]) * p[ETA_DOWN] / km_cnorm(km_cx(p[ETA_DOWN] + 0.5, u)));
}

/* The density's peak is on the node that a jump leaves, so it needs no widening. */
static km_jump_kernel kernel(const double *p, double cell_width)
{
    (void)cell_width;
    return (km_jump_kernel){
        .parameter = {p[P_UP], p[ETA_UP], p[ETA_DOWN]},
        .range = {p[P_UP] < 1 ? -33 / p[ETA_DOWN] : 0, p[P_UP] > 0 ? 33 / (p[ETA_UP] - 1) : 0},
        .panel = {4 / p[ETA_DOWN], 4 / p[ETA_UP]}};
}

static void density(const km_jump_kernel *kernel, int side, int count, const double *jump, double *density)
{
    double rate = rate_of(kernel->parameter, side), share = share_of(kernel->parameter, side);
    KM_SIMD for (int i = 0; i < count; i++) density[i] = share * rate * km_exp(-rate * fabs(jump[i]));
}

static void fill_sides(double *p, double least_share)
{
    p[P_UP] = km_clamp(p[P_UP], least_share, 1 - least_share);
}

static const km_exponential_form form = {P_UP, ETA_UP, ETA_DOWN};

const km_jump_law KM_ISA(km_double_exponential_jumps) = {
    .name = "double_exponential",
    .parameter_count = PARAMETERS,
    .stream_count = 2,
    .is_valid = is_valid,
    .mean_return = mean_return,
    .mean_square = mean_square,
    .shape = shape,
    .tail = tail,
    .sample = sample,
    .moment = moment,
    .add_exponent = add_exponent,
    .is_own_envelope = 1,
    .margin = margin,
    .effective_square = effective_square,
    .decaying_moment = decaying_moment,
    .mean_factor = mean_factor,
    .bandwidth = bandwidth,
    .kernel = kernel,
    .density = density,
    .fill_sides = fill_sides,
    .exponential = &form,
};
