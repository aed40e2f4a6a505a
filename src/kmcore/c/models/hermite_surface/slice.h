/* One expiry of a surface. With s = sigma sqrt(T), the terminal price is F e^(s z)/g and z has the density
   q/m. Let z* be the strike's z, and w be 1 for a call and -1 for a put. Every output of a block is

       w (integral of e^(s z) u(z)/g  +  e^k integral of v(z)) / m  +  e^k p(z*)/(m s)

   over the z at which the option pays, for three Hermite sums u, v and p. */
#pragma once

#include "math/normal.h"
#include "models/hermite_surface/surface.h"

#define KM_SURFACE_TILE 32

/* A Hermite sum, with a bound on the rounding of each coefficient. */
typedef struct {
    km_modes value, noise;
} km_hermite_sum;

typedef struct {
    km_hermite_sum moment, mass, point; /* u, v and p */
} km_integrands;

typedef struct {
    const km_surface *surface;
    km_surface_point point;
    int terms;       /* one more than the surface's */
    int is_positive; /* the mass and the mean are positive */
    int has_value;   /* if they are not, the paper's formula may still give a number */
    double s, f;
    double raw_mass, raw_mean;   /* the integrals of q and of e^(s z - s^2/2) q */
    double mass, mean, shift;    /* m, m g e^(-s^2/2), and the logarithm of their ratio */
    double scale_error;          /* the relative error that normalising brings */
    km_modes root, inverse_root; /* sqrt(n/2) */
    km_hermite_sum density, by_coefficient[KM_MOST_COEFFICIENTS];
    km_modes flow_tangents[2][KM_MOST_COEFFICIENTS];
} km_slice;

/* Readies a slice for any number of expiries. */
void KM_ISA(km_start_slices)(km_slice *slice, const km_surface *surface);
void KM_ISA(km_cut_slice)(km_slice *slice, km_surface_point point, int with_tangents);
void KM_ISA(km_find_integrands)(const km_slice *slice, km_kind kind, int output, km_integrands *parts);

/* The integral of e^(s y) q(y) over y > z is a e^(s^2/2) N(s - z) + e^(s z) r(z), for a Hermite sum r.
   Returns a, and fills r unless it is null. It transposes the recurrence for the integrals of the h_n. */
double KM_ISA(km_integrate_modes)(const km_slice *slice, const double *q, double s, double *r);

/* The derivative of the density by KM_TIME or a parameter, that of s, and those of ln m and ln(m g). */
typedef struct {
    km_hermite_sum density;
    double s, log_mass, log_mean, mass_noise, mean_noise;
} km_tangent;

void KM_ISA(km_find_tangent)(const km_slice *slice, int output, int is_normalized, km_tangent *tangent);

/* sum c_n h_n(z) for a tile of z, which the sums may overwrite. */
void KM_ISA(km_sum_modes)(const km_slice *slice, const double *modes, const double *z, double *sum);

/* Exact outputs for some rows of the slice's expiry. */
void KM_ISA(km_price_slice)(const km_slice *slice, km_block *block, int first, int end);
/* Cuts the slice of a row's expiry. */
void KM_ISA(km_cut_row_slice)(km_slice *slice, const km_block *block, int row);
km_engine KM_ISA(km_surface_engine);

/* Past this the Hermite functions are zero, and the normal tails too. */
#define KM_FARTHEST_Z 1e3

KM_INLINE double km_strike_z(const km_slice *slice, double k)
{
    return km_clamp(km_fma(0.5, slice->s, (k + slice->shift) / slice->s), -KM_FARTHEST_Z,
                    KM_FARTHEST_Z + slice->s);
}

KM_INLINE const km_surface *km_surface_of(const km_model *model)
{
    return model->is_lognormal ? 0 : &((const km_surface_model *)model)->surface;
}
