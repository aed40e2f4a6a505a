/* A constant volatility with jumps, as two parts. With no jump the spot is lognormal, or with no volatility
   an atom. Given at least one, the transform falls off as a jump's does, and a Fourier route takes it. */
#pragma once

#include "engines/fourier/mixture/parts.h"
#include "engines/fourier/transform.h"

/* The first two parameters are the volatility and today's intensity. */
#define KM_SPLIT_PARAMETERS 7
#define KM_SPLIT_OUTPUTS (KM_PARAMETER + KM_SPLIT_PARAMETERS)
#define KM_LEAST_INTENSITY 1e-30 /* stands for none, so that there is a law given a jump */

/* The paths with no jump have the probability e^-hazard[0], and the share e^-hazard[1] of the forward. */
typedef struct {
    double hazard[2], slope[2][KM_SPLIT_OUTPUTS];
} km_no_jump;

typedef struct {
    km_no_jump (*no_jump)(const km_jump_law *law, double maturity, const double *parameter);
    double (*likely_jumps)(const km_block *block, int row);
    double (*mean_square_jump)(const km_jump_law *law, const km_block *block, int row);
} km_split_law;

typedef struct {
    const km_split_law *law;
    km_route jumped; /* its transform is that given a jump, about that part's own forward */
} km_split;

typedef struct {
    km_block part;
    km_no_jump no_jump[KM_BLOCK_ROWS];
    km_column weight;
} km_split_scratch;

#define KM_SPLIT_BYTES KM_WHOLE_LINES(sizeof(km_split_scratch))

km_engine KM_ISA(km_split_engine);

#define KM_SPLIT_ROUTE(route_code, split, jumped_scratch)                                                    \
    .code = route_code, .run = KM_ISA(km_split_engine),                                                      \
    .scratch_bytes = KM_SPLIT_BYTES + sizeof(jumped_scratch), .mathematics = &split

/* The transform given a jump. Let M0 be the part of M from paths with no jump, and z = ln(M/M0) = phi h,
   where phi is any factor that might underflow. The rest is M0 (e^z - 1). The diffusion is left out. */
typedef struct {
    km_complex log_moment; /* less ln phi */
    km_complex response;   /* the derivative of that by z, times phi */
} km_jumped;

/* The logarithm of the share of the probability or the forward on paths with a jump, and its slope. */
KM_INLINE double km_log_share(double hazard) { return km_log(-km_expm1(-hazard)); }
KM_INLINE double km_log_share_slope(double hazard) { return 1 / km_expm1(hazard); }

KM_INLINE km_jumped km_given_a_jump(km_complex a, km_complex log_whole, km_complex z, km_complex h,
                                    double hazard, double forward_hazard)
{
    /* The larger of M and M0 is factored out, which leaves phi h (e^s - 1)/s with Re s <= 0. */
    int is_whole = z.re > 0;
    km_complex larger = km_cselect(is_whole, log_whole, km_caffine(hazard - forward_hazard, a, -hazard));
    km_complex s = km_cscale(is_whole ? -1 : 1, z), ratio = km_cmul(km_cexpm1(s), km_cinverse(s));
    km_complex q = km_cmul(h, km_cselect(km_csize(s) < 1e-8, km_caffine(0.5, s, 1), ratio));
    km_complex log_q = km_cx(0.5 * km_log(km_max(1e-300, km_cnorm(q))), km_atan2(q.im, q.re));
    km_complex shares =
        km_caffine(km_log_share(forward_hazard) - km_log_share(hazard), a, km_log_share(hazard));
    return (km_jumped){km_cadd(km_csub(larger, shares), log_q),
                       km_cmul(km_cselect(is_whole, km_cx(1, 0), km_cexp(s)), km_cinverse(q))};
}

/* Sets a point's multipliers from each derivative of z, per unit of phi. The caller has already set those
   of the diffusion. */
void KM_ISA(km_differentiate_given_a_jump)(km_points *points, int i, int parameter_count,
                                           const km_no_jump *no_jump, km_complex response,
                                           const km_complex *by);
