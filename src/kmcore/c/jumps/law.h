/* The law of one jump J in ln S, as a table of functions. Only they know what its parameters mean. */
#pragma once

#include "core/diffusion.h"
#include "core/points.h"

#define KM_MAX_JUMP_STREAMS 2

/* A simulation splits the jumps into independent Poisson streams, and draws each stream's sum at once. */
typedef struct {
    double share;        /* of the intensity */
    double mean, length; /* of one of its jumps; the second is about the size of a long one */
} km_jump_stream;

/* Here and below, side 0 is downwards and side 1 upwards. */
typedef struct {
    double mean;
    double strip[2]; /* E e^(aJ) is finite for -strip[0] < a < strip[1], in nearby laws too */
    km_jump_stream stream[KM_MAX_JUMP_STREAMS];
} km_jump_shape;

/* The chance that J is beyond a level, and the part of E e^J that lies there. */
typedef struct {
    double chance, growth;
} km_jump_tail;

/* The law as a grid sees it: widened, if it is narrower than a cell. */
typedef struct {
    double parameter[KM_MAX_JUMP_PARAMETERS];
    double added_share; /* of the widened law's variance */
    double range[2];    /* a jump ends outside with a chance below 1e-14 */
    double panel[2];    /* eight Gauss points integrate the density over this length */
} km_jump_kernel;

/* Some engines have closed forms for sums of Gaussian jumps, or of exponential ones of either sign. A law of
   that form says which of its parameters they are to read. */
typedef struct {
    int mean, std;
} km_gaussian_form;

typedef struct {
    int p_up, eta_up, eta_down;
} km_exponential_form;

struct km_jump_law {
    const char *name;
    int parameter_count, stream_count;

    /* The parameters are finite. Every other function may take them to be valid. */
    int (*is_valid)(const double *parameter);
    double (*mean_return)(const double *parameter); /* E e^J - 1 */
    double (*mean_square)(const double *parameter);
    km_jump_shape (*shape)(const double *parameter);
    /* Above the level if the sign is 1 and below it if that is -1. The level is 0, or has that sign. */
    km_jump_tail (*tail)(const double *parameter, double level, double sign);
    /* The sums of count[i] jumps of a stream. Each has a standard normal, and may draw more from the key. */
    void (*sample)(const double *parameter, int stream, int paths, const double *count, const double *normal,
                   uint64_t key, double *sum);
    void (*moment)(const double *parameter, int count, const km_complex *a, km_complex *value); /* E e^(aJ) */

    /* For Fourier inversion. The law's parameters start at place `first` among those of the points, and the
       intensity is just before them. This calls km_add_exponent for each point. If anything from KM_TIME on
       is wanted, it also sets the derivatives of ln M by the law's parameters. */
    void (*add_exponent)(km_points *points, int first, km_output_set wanted);
    /* For the last of every `stride` points: the expected number of jumps times the gap between Re E e^(aJ)
       and a bound on it that never rises further from the real axis. */
    void (*envelope)(const km_points *points, int first, int stride, double *gap);
    int is_own_envelope; /* the gap is zero, so that function is not needed */
    /* For real a: positive where the jumps leave M and its wanted derivatives finite. Null if everywhere. */
    void (*margin)(const km_points *points, int first, double *margin);
    /* E J^2 for some rows of a block, with jumps shortened where more length changes no price. It serves only
       as the scale of the variance. */
    void (*effective_square)(const km_column *parameter, int first, int count, double *square);

    /* The rest is optional, and an engine that needs what a law lacks declines. */

    /* For bent contours, if E e^(aJ) is singular only on the real axis and falls to zero away from it. The
       first gives it and E e^J by point. Unless `slope` is null, that gets a column for each parameter: the
       derivative times the expected number of jumps. The second does the same for E e^J alone. */
    void (*decaying_moment)(const km_points *points, int first, km_complex_column *value, double *mean_factor,
                            km_complex_column *slope);
    double (*mean_factor)(const double *parameter, double count, double *slope);

    /* For collocation, at a = 1/2 + iu and beyond: a bound on how fast exp(count E e^(aJ)) changes with u, as
       a share of itself. It sets `ceiling` to the envelope's bound on Re E e^(aJ). */
    double (*bandwidth)(const double *parameter, double count, double u, double *ceiling);

    /* For finite differences. The density must be smooth but at zero. */
    km_jump_kernel (*kernel)(const double *parameter, double cell_width);
    void (*density)(const km_jump_kernel *kernel, int side, int count, const double *jump, double *density);
    /* Gives each side at least this share of the jumps. Null if no parameter can empty a side. */
    void (*fill_sides)(double *parameter, double least_share);

    const km_gaussian_form *gaussian;
    const km_exponential_form *exponential;
};

/* The laws that a model can name. It ends with a null. */
extern const km_jump_law *const KM_ISA(km_jump_laws)[];

KM_INLINE double km_jump_count(const km_points *points, int first, int i)
{
    return points->parameter[first - 1][i] * points->maturity[i];
}

/* Adds compound Poisson jumps to ln M at a point, given E e^(aJ) - 1 - a (E e^J - 1). With no jumps that may
   be infinite, at moments that only the diffusion bounds. */
KM_INLINE void km_add_exponent(km_points *points, int first, int i, km_complex exponent, int has_slopes)
{
    double intensity = points->parameter[first - 1][i], tau = points->maturity[i];
    km_complex rate = km_cselect(intensity > 0, km_cscale(intensity, exponent), km_cx(0, 0));
    km_put(&points->log_moment, i, km_caxpy(tau, rate, km_get(&points->log_moment, i)));
    if (!has_slopes) return;
    km_put(&points->output[KM_TIME], i, km_cadd(rate, km_get(&points->output[KM_TIME], i)));
    km_put(&points->output[KM_PARAMETER + first - 1], i, km_cscale(tau, exponent));
}

KM_INLINE int km_jumps_are_valid(const km_jump_law *law, const km_jumps *j)
{
    double sum = j->intensity + j->decay + j->base_intensity + j->excitation;
    for (int p = 0; p < KM_MAX_JUMP_PARAMETERS; p++) sum += j->parameter[p];
    return fabs(sum) < INFINITY && j->intensity >= 0 && law->is_valid(j->parameter);
}

/* The mean number of jumps within a time from today. */
KM_INLINE double km_expected_jumps(const km_jumps *j, double time)
{
    double inflow = j->decay * j->base_intensity, z = (j->excitation - j->decay) * time;
    if (j->intensity == 0 && inflow == 0) return 0;
    if (z == 0 && inflow == 0) return j->intensity * time;
    double first = km_exprel(km_min(700, z));
    double second = fabs(z) < 1e-3 ? 0.5 + z * (1.0 / 6 + z * (1.0 / 24)) : (first - 1) / z;
    return time * (j->intensity * first + inflow * time * second);
}

/* What the jumps add to the expected quadratic variation of ln S. */
KM_INLINE double km_jump_variance(const km_jump_law *law, const km_jumps *j, double time)
{
    double count = km_expected_jumps(j, time);
    return count > 0 ? count * law->mean_square(j->parameter) : 0;
}

/* Adds the variance of `count` jumps with this mean square. With no variance at all, a few more jumps would
   still reach every strike, so the derivatives by the parameters are not zero and need a route. */
KM_INLINE void km_add_jump_variance(km_block *block, int row, double count, double mean_square)
{
    double variance = block->variance[row] + (count == 0 ? 0 : count * mean_square);
    double least = block->request.wanted >> KM_PARAMETER ? 1e-8 * block->maturity[row] * mean_square : 0;
    block->variance[row] = ((variance == 0) & (block->moneyness[row] != 0)) ? least : variance;
}
