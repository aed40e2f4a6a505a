#include "models/hermite_surface/slice.h"

#include <string.h>

#include "math/dual.h"

/* The noise of a coefficient is this many times the largest gap between the two flows near it. */
#define GAP_MARGIN 4
#define OWN_ROUNDING (8 * KM_EPSILON)
#define NEIGHBOURS 2

static const km_surface lognormal = {.is_normalized = 1, .generator.terms = 1};

static void clear(km_hermite_sum *sum) { memset(sum, 0, sizeof *sum); }

static void add(const km_slice *slice, km_hermite_sum *to, double factor, const km_hermite_sum *from)
{
    KM_SIMD for (int n = 0; n < slice->terms; n++) {
        to->value[n] = km_fma(factor, from->value[n], to->value[n]);
        to->noise[n] = km_fma(fabs(factor), from->noise[n], to->noise[n]);
    }
}

/* The density times a factor that has noise of its own. */
static void add_density(const km_slice *slice, km_hermite_sum *to, double factor, double noise)
{
    add(slice, to, factor, &slice->density);
    KM_SIMD for (int n = 0; n < slice->terms; n++)
        to->noise[n] = km_fma(noise, fabs(slice->density.value[n]), to->noise[n]);
}

enum { DERIVATIVE = -1, TIMES_Z = 1 };

static void add_ladder(const km_slice *slice, km_hermite_sum *to, double factor, int sign)
{
    const km_hermite_sum *q = &slice->density;
    for (int n = 0; n + 1 < slice->terms; n++) {
        double link = factor * slice->root[n + 1];
        to->value[n] += link * q->value[n + 1];
        to->value[n + 1] += sign * link * q->value[n];
        to->noise[n] += fabs(link) * q->noise[n + 1];
        to->noise[n + 1] += fabs(link) * q->noise[n];
    }
}

static void compare_flows(const km_slice *slice, const double *first, const double *second,
                          km_hermite_sum *sum)
{
    double gap[KM_MOST_SURFACE_TERMS + 2 * NEIGHBOURS] = {0};
    int terms = slice->terms - 1;
    clear(sum);
    KM_SIMD for (int n = 0; n < terms; n++) gap[NEIGHBOURS + n] = fabs(first[n] - second[n]);
    KM_SIMD for (int n = 0; n < terms; n++) {
        double largest = 0;
        KM_UNROLL
        for (int i = 0; i <= 2 * NEIGHBOURS; i++) largest = km_max(largest, gap[n + i]);
        sum->value[n] = first[n];
        sum->noise[n] = km_fma(GAP_MARGIN, largest, OWN_ROUNDING * fabs(first[n]));
    }
}

static int find_density(km_slice *slice, int with_tangents)
{
    const km_surface *surface = slice->surface;
    km_modes modes[2];
    int last = surface->is_checked != 0;
    for (int n = 0; n <= last; n++)
        if (!KM_ISA(km_follow_flow)(&surface->generator, &surface->flow[n], slice->f, modes[n],
                                    with_tangents ? slice->flow_tangents[n] : 0))
            return 0;
    compare_flows(slice, modes[0], modes[last], &slice->density);
    for (int p = 0; with_tangents && p < surface->generator.coefficients; p++)
        compare_flows(slice, slice->flow_tangents[0][p], slice->flow_tangents[last][p],
                      &slice->by_coefficient[p]);
    return 1;
}

double KM_ISA(km_integrate_modes)(const km_slice *slice, const double *q, double s, double *r)
{
    double here = 0, above = 0;
    for (int n = slice->terms - 1; n > 0; n--) {
        double below = km_fma(s, here, km_fma(slice->root[n + 1], above, q[n])) * slice->inverse_root[n];
        if (r) r[n] = here;
        above = here, here = below;
    }
    if (r) r[0] = here;
    return km_fma(s, here, km_fma(slice->root[1], above, q[0]));
}

static double integral(const km_slice *slice, const double *q, double s)
{
    return KM_ISA(km_integrate_modes)(slice, q, s, 0);
}

/* Sets the raw mean and returns the mass. Their difference is found for itself, since s may be tiny. */
static double find_moments(const km_slice *slice, const double *q, double *mean, double *difference)
{
    km_modes r;
    *mean = KM_ISA(km_integrate_modes)(slice, q, slice->s, r);
    *difference = slice->s * integral(slice, r, 0);
    return integral(slice, q, 0);
}

static void normalise(km_slice *slice)
{
    double excess, mean_noise, excess_noise;
    double mass = slice->raw_mass = find_moments(slice, slice->density.value, &slice->raw_mean, &excess);
    double mass_noise = find_moments(slice, slice->density.noise, &mean_noise, &excess_noise);
    double mean = slice->raw_mean;
    slice->has_value = fabs(mass) + fabs(mean) < INFINITY;
    slice->is_positive = slice->has_value && mass > 0 && mean > 0;
    slice->mass = slice->mean = 1;
    slice->shift = slice->scale_error = 0;
    if (!slice->surface->is_normalized) return;
    slice->has_value = slice->is_positive;
    slice->mass = mass, slice->mean = mean;
    slice->shift = 2 * mean > mass ? km_log1p(excess / mass) : km_log(mean / mass);
    double z_noise = km_fma(fabs(excess), mass_noise / mass, excess_noise) / (mean * slice->s);
    slice->scale_error = mass_noise / mass + mean_noise / mean + z_noise;
}

void KM_ISA(km_start_slices)(km_slice *slice, const km_surface *surface)
{
    slice->surface = surface ? surface : &lognormal;
    slice->terms = slice->surface->generator.terms + 1;
    KM_SIMD for (int n = 0; n < slice->terms + 2; n++) {
        slice->root[n] = sqrt(0.5 * n);
        slice->inverse_root[n] = 1 / sqrt(0.5 * n);
    }
    clear(&slice->density);
    slice->density.value[0] = 1;
    slice->density.noise[0] = OWN_ROUNDING;
    slice->f = NAN;
}

void KM_ISA(km_cut_slice)(km_slice *slice, km_surface_point point, int with_tangents)
{
    double root = sqrt(point.maturity), f = root * km_exprel(-point.gamma * root), last = slice->f;
    slice->point = point;
    slice->s = km_max(sqrt(KM_LEAST_VARIANCE), point.sigma * root);
    slice->f = f;
    if (slice->surface->generator.coefficients && f != last && !find_density(slice, with_tangents)) {
        slice->is_positive = slice->has_value = 0;
        slice->f = NAN;
        return;
    }
    normalise(slice);
}

/* Adds the density's derivative by f, times a factor. */
static void add_flow(const km_slice *slice, km_hermite_sum *to, double factor)
{
    const km_generator *generator = &slice->surface->generator;
    const km_band *band = &generator->matrix;
    km_hermite_sum slope;
    if (!generator->coefficients) return;
    KM_ISA(km_apply_generator)(generator, slice->density.value, slope.value);
    memset(slope.noise, 0, sizeof slope.noise);
    for (int d = -band->reach; d <= band->reach; d++) {
        const double *entry = band->entry + (band->reach + d) * generator->width;
        int end = d > 0 ? generator->terms - d : generator->terms;
        KM_SIMD for (int n = d < 0 ? -d : 0; n < end; n++)
            slope.noise[n] = km_fma(fabs(entry[n]), slice->density.noise[n + d], slope.noise[n]);
    }
    add(slice, to, factor, &slope);
}

void KM_ISA(km_find_tangent)(const km_slice *slice, int output, int is_normalized, km_tangent *tangent)
{
    double tau = slice->point.maturity, root = sqrt(tau), decay = -slice->point.gamma * root;
    int parameter = output - KM_PARAMETER;
    memset(tangent, 0, sizeof *tangent);
    if (output == KM_TIME) {
        tangent->s = 0.5 * slice->point.sigma / root;
        add_flow(slice, &tangent->density, 0.5 * km_exp(decay) / root);
    } else if (parameter == KM_SURFACE_SIGMA) {
        tangent->s = root;
    } else if (parameter == KM_SURFACE_GAMMA) {
        add_flow(slice, &tangent->density, -tau * dual_exprel((km_dual){decay, 1}).slope);
    } else if (parameter > 0) {
        tangent->density = slice->by_coefficient[parameter - KM_SURFACE_COEFFICIENT];
    }
    tangent->log_mean = slice->s * tangent->s;
    if (!is_normalized) return;
    km_hermite_sum moment = tangent->density;
    add_ladder(slice, &moment, tangent->s, TIMES_Z);
    tangent->log_mass = integral(slice, tangent->density.value, 0) / slice->raw_mass;
    tangent->log_mean = integral(slice, moment.value, slice->s) / slice->raw_mean;
    tangent->mass_noise = integral(slice, tangent->density.noise, 0) / slice->raw_mass;
    tangent->mean_noise = integral(slice, moment.noise, slice->s) / slice->raw_mean;
}

/* A vanilla's payoff is zero at z*, so only a binary feels that z* moves. */
static void differentiate(const km_slice *slice, km_kind kind, int output, km_integrands *parts)
{
    km_tangent t;
    double sign = kind == KM_VANILLA ? -1 : 1;
    KM_ISA(km_find_tangent)(slice, output, slice->surface->is_normalized, &t);
    add(slice, &parts->mass, sign, &t.density);
    add_density(slice, &parts->mass, -sign * t.log_mass, t.mass_noise);
    if (kind == KM_VANILLA) {
        parts->moment = t.density;
        add_ladder(slice, &parts->moment, t.s, TIMES_Z);
        add_density(slice, &parts->moment, -t.log_mean, t.mean_noise);
    } else {
        add_ladder(slice, &parts->point, t.s, TIMES_Z);
        add_density(slice, &parts->point, t.log_mass - t.log_mean, t.mass_noise + t.mean_noise);
    }
}

void KM_ISA(km_find_integrands)(const km_slice *slice, km_kind kind, int output, km_integrands *parts)
{
    memset(parts, 0, sizeof *parts);
    if (output > KM_GAMMA) {
        differentiate(slice, kind, output, parts);
    } else if (kind == KM_VANILLA && output != KM_GAMMA) {
        parts->moment = slice->density;
        if (output == KM_VALUE) add(slice, &parts->mass, -1, &slice->density);
    } else if (kind == KM_BINARY && output == KM_VALUE) {
        parts->mass = slice->density;
    } else if (kind == KM_BINARY && output == KM_GAMMA) {
        add(slice, &parts->point, -1, &slice->density);
        add_ladder(slice, &parts->point, -1 / slice->s, DERIVATIVE);
    } else {
        parts->point = slice->density;
    }
}
