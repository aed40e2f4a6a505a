/* A surface's outputs in closed form: two normal tails and one Hermite sum a strike. */
#include <string.h>

#include "models/hermite_surface/slice.h"

#define TILE KM_SURFACE_TILE
/* Where the normal density underflows. */
#define UNDERFLOW_Z 37

/* An output is  w (moment N(w (s - z)) + mass e^k N(-w z)) + e^k sum_n rest_n h_n(z). */
typedef struct {
    double moment, mass;
    km_modes rest;
} formula;

KM_INLINE void sum_tile(const km_slice *slice, const double *modes, const double *noise, const double *z,
                        double *sums, double *errors)
{
    double previous[TILE], current[TILE], sum[TILE], error[TILE];
    KM_SIMD for (int i = 0; i < TILE; i++) {
        current[i] = km_normal_density(z[i]);
        previous[i] = sum[i] = error[i] = 0;
    }
    for (int n = 0; n < slice->terms; n++) {
        double up = slice->inverse_root[n + 1], back = slice->root[n] * up;
        double mode = modes[n], bound = noise ? noise[n] : 0;
        KM_SIMD for (int i = 0; i < TILE; i++) {
            double h = current[i];
            sum[i] = km_fma(mode, h, sum[i]);
            if (noise) error[i] = km_fma(bound, fabs(h), error[i]);
            current[i] = km_fma(up * z[i], h, -back * previous[i]);
            previous[i] = h;
        }
    }
    memcpy(sums, sum, sizeof sum);
    if (noise) memcpy(errors, error, sizeof error);
}

void KM_ISA(km_sum_modes)(const km_slice *slice, const double *modes, const double *z, double *sum)
{
    sum_tile(slice, modes, 0, z, sum, 0);
}

/* Returns the size that the output reaches over the strikes. */
static double integrate(const km_slice *slice, const km_integrands *parts, formula *value, formula *noise)
{
    km_modes by_moment, by_mass, moment_noise, mass_noise;
    double s = slice->s, per_mass = 1 / slice->mass, per_mean = 1 / slice->mean, per_s = 1 / s;
    value->moment = per_mean * KM_ISA(km_integrate_modes)(slice, parts->moment.value, s, by_moment);
    noise->moment = per_mean * KM_ISA(km_integrate_modes)(slice, parts->moment.noise, s, moment_noise);
    value->mass = per_mass * KM_ISA(km_integrate_modes)(slice, parts->mass.value, 0, by_mass);
    noise->mass = per_mass * KM_ISA(km_integrate_modes)(slice, parts->mass.noise, 0, mass_noise);
    noise->moment += slice->scale_error * fabs(value->moment);
    noise->mass += slice->scale_error * fabs(value->mass);
    KM_SIMD for (int n = 0; n < slice->terms; n++) {
        double point = per_s * parts->point.value[n];
        double size = fabs(by_moment[n]) + fabs(by_mass[n]) + fabs(point);
        double own = km_fma(per_s, parts->point.noise[n], moment_noise[n] + mass_noise[n]);
        value->rest[n] = per_mass * (by_moment[n] + by_mass[n] + point);
        noise->rest[n] = per_mass * km_fma(slice->scale_error, size, own);
    }
    double size = fabs(value->moment) + fabs(value->mass);
    for (int n = 0; n < slice->terms; n++) size = km_max(size, fabs(value->rest[n]) / KM_ROOT_TWO_PI);
    return size;
}

typedef struct {
    double z[TILE], ratio[TILE], side[TILE];
    double by_moment[TILE], by_mass[TILE]; /* w N(w (s - z)) and w e^k N(-w z) */
    double magnifier[TILE];                /* the rounding of z grows in the tails */
} tile;

/* Where parity fails, the option asked for is priced, and `side` takes back what the driver will add. */
static void load_tile(const km_slice *slice, const km_block *block, int first, int count, tile *t)
{
    double k[TILE], w[TILE], s = slice->s;
    for (int i = 0; i < TILE; i++) {
        int row = first + (i < count ? i : 0);
        k[i] = block->moneyness[row];
        t->ratio[i] = block->strike_ratio[row];
        t->side[i] = slice->surface->is_normalized ? 0 : block->side[row];
    }
    KM_SIMD for (int i = 0; i < TILE; i++) {
        double z = t->z[i] = km_strike_z(slice, k[i]), near = km_min(UNDERFLOW_Z, fabs(z));
        w[i] = km_fma(2, t->side[i], k[i] > 0 ? 1 : -1);
        t->by_moment[i] = w[i] * km_normal_cdf(w[i] * (s - z));
        t->by_mass[i] = w[i] * t->ratio[i] * km_normal_cdf(-w[i] * z);
        /* At a vast s the tail can underflow although its product with e^k counts. */
        double is_lost = km_min(z - UNDERFLOW_Z, s + 9 - z);
        t->magnifier[i] = is_lost > 0 ? 1e100 : km_fma(near, 0.25 * (near + s), 1);
    }
}

static void price_tile(const km_slice *slice, const formula *value, const formula *noise, int output,
                       double size, km_block *block, int first, int count)
{
    tile t;
    double sum[TILE], error[TILE];
    double per_forward = km_forward_residue(block->request.kind, output);
    double per_strike = km_strike_residue(block->request.kind, output);
    load_tile(slice, block, first, count, &t);
    sum_tile(slice, value->rest, noise->rest, t.z, sum, error);
    KM_SIMD for (int i = 0; i < TILE; i++) {
        double tails = km_fma(value->moment, t.by_moment[i], value->mass * t.by_mass[i]);
        double tail_noise = km_fma(noise->moment, fabs(t.by_moment[i]), noise->mass * fabs(t.by_mass[i]));
        double parity = t.side[i] * km_fma(per_strike, t.ratio[i], per_forward);
        double magnifier = fabs(t.side[i]) > 0 ? km_min(8, t.magnifier[i]) : t.magnifier[i];
        sum[i] = km_fma(t.ratio[i], sum[i], tails) - parity;
        error[i] = km_fma(magnifier, km_fma(t.ratio[i], error[i], tail_noise), 2 * KM_EPSILON * fabs(parity));
    }
    memcpy(&block->value[output][first], sum, count * sizeof(double));
    memcpy(&block->error[output][first], error, count * sizeof(double));
    for (int i = 0; output != KM_VALUE && i < count; i++)
        block->greek_error[first + i] =
            km_max(block->greek_error[first + i], error[i] / km_max(size, fabs(sum[i])));
}

void KM_ISA(km_price_slice)(const km_slice *slice, km_block *block, int first, int end)
{
    km_integrands parts;
    formula value, noise;
    for (int row = first; row < end; row++) block->greek_error[row] = 0;
    for (int output = 0; block->request.wanted >> output; output++) {
        if (!km_wants(&block->request, output)) continue;
        if (slice->has_value) {
            KM_ISA(km_find_integrands)(slice, block->request.kind, output, &parts);
            /* A derivative may vanish, as that by a pure shift does. The price's own size then stands in. */
            double size = km_max(block->request.kind == KM_VANILLA ? km_min(1, slice->s) : 1,
                                 integrate(slice, &parts, &value, &noise));
            for (int row = first; row < end; row += TILE)
                price_tile(slice, &value, &noise, output, size, block, row,
                           end - row < TILE ? end - row : TILE);
        }
        for (int row = first; !slice->is_positive && row < end; row++) {
            if (!slice->has_value) block->value[output][row] = NAN;
            block->error[output][row] = INFINITY;
        }
    }
}

void KM_ISA(km_cut_row_slice)(km_slice *slice, const km_block *block, int row)
{
    double gamma = slice->surface->generator.coefficients ? block->parameter[KM_SURFACE_GAMMA][row] : 0;
    km_surface_point point = {block->parameter[KM_SURFACE_SIGMA][row], gamma, block->maturity[row]};
    KM_ISA(km_cut_slice)(slice, point, block->request.wanted >> (KM_PARAMETER + KM_SURFACE_COEFFICIENT) != 0);
}

void KM_ISA(km_surface_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                               km_block *block, void *scratch)
{
    (void)route, (void)settings;
    KM_ISA(km_start_slices)(scratch, km_surface_of(model));
    for (int e = 0; e < block->expiries; e++) {
        KM_ISA(km_cut_row_slice)(scratch, block, block->first[e]);
        KM_ISA(km_price_slice)(scratch, block, block->first[e], block->first[e + 1]);
    }
}
