/* I_nu(xi) and Marcum's functions for R = sqrt(nu^2 + xi^2) >= 50, however large, by Schlaefli's integral

       I_nu(xi) = 1/(2 pi i) integral of exp(xi cosh t - nu t) dt.

   It helps to think of Z, the difference of two Poisson counts with means x and c, where xi = 2 sqrt(c x):
   P(Z = nu) = e^(-c-x) (x/c)^(nu/2) I_nu(xi), and Marcum's Q_nu(c, x) = P(Z < nu). The formulas hold for
   any real nu. Summing over nu puts a pole at t = ln(x/c)/2 into the integrand.

   On the upright line through the saddle, sinh t = nu/xi, the integrand is a bell of width 1/sqrt(R). The
   midpoint rule then errs by under e^-43 of the result, apart from the pole's aliases, which sum in closed
   form. All is scaled by that width, so R may even be infinite, which gives the normal distribution. */
#pragma once

#include "math/dual.h"

#define KM_CONTOUR_NODES 20
#define KM_CONTOUR_PERIOD 11.5
#define KM_CONTOUR_STEP (2 * KM_PI / KM_CONTOUR_PERIOD)
/* Past this many widths a pole leaves no trace in the midpoint rule. */
#define KM_CONTOUR_POLE_REACH 8.0
/* e^-depth is zero from here on, whatever multiplies it. */
#define KM_CONTOUR_DEEPEST 1400.0

typedef struct {
    km_dual width;             /* 1/sqrt(R) */
    km_dual share, complement; /* nu/R, and 1 - nu/R */
} km_saddle;

typedef struct {
    double value[KM_CONTOUR_NODES], slope[KM_CONTOUR_NODES];
} km_node_column;

/* At t = saddle + i angle. The weights include the rule's step, and the mirror image of each node. */
typedef struct {
    km_node_column versine; /* (1 - cos angle)/width^2 */
    km_node_column sine;    /* sin(angle)/width */
    km_node_column real_weight, imaginary_weight;
} km_contour;

KM_INLINE km_dual km_at_node(const km_node_column *column, int node)
{
    return (km_dual){column->value[node], column->slope[node]};
}

KM_INLINE void km_set_node(km_node_column *column, int node, km_dual x)
{
    column->value[node] = x.value;
    column->slope[node] = x.slope;
}

KM_INLINE void km_lay_contour(km_saddle saddle, km_contour *contour)
{
    km_dual squared_width = dual_mul(saddle.width, saddle.width), skew = dual_mul(saddle.share, saddle.width);
    KM_IVDEP
    for (int node = 0; node < KM_CONTOUR_NODES; node++) {
        double height = (node + 0.5) * KM_CONTOUR_STEP, square = height * height;
        km_dual squared_angle = dual_scale(squared_width, square);
        km_dual versine = dual_scale(DUAL_POLYNOMIAL(km_versine_table, squared_angle), square);
        km_dual cubic = dual_scale(DUAL_POLYNOMIAL(km_sine_remainder_table, squared_angle), square * height);
        km_dual size = dual_scale(dual_exp(dual_negate(versine)), KM_CONTOUR_STEP / KM_PI);
        km_dual phase = dual_mul(skew, cubic);
        km_circle turn = km_sincos(phase.value);
        km_set_node(&contour->versine, node, versine);
        km_set_node(&contour->sine, node, dual_shift(dual_mul(squared_width, cubic), height));
        km_set_node(&contour->real_weight, node, dual_mul(size, dual_chain(phase, turn.cos, -turn.sin)));
        km_set_node(&contour->imaginary_weight, node, dual_mul(size, dual_chain(phase, turn.sin, turn.cos)));
    }
}

/* How far the exponent at the saddle lies below that at a pole `offset` widths to its right. */
KM_INLINE km_dual km_saddle_depth(km_saddle saddle, km_dual offset)
{
    km_dual gap = dual_mul(offset, saddle.width);
    km_dual rising = dual_mul(dual_shift(saddle.share, 1), dual_exp_remainder(gap));
    km_dual both = dual_fma(saddle.complement, dual_exp_remainder(dual_negate(gap)), rising);
    return dual_mul(dual_mul(dual_scale(offset, 0.5), both), offset);
}

typedef struct {
    km_dual mass;         /* P(Z = nu) = width mass e^-depth */
    double versine, sine; /* the same integral, with the factors versine and -i sine */
} km_contour_moments;

KM_INLINE km_contour_moments km_integrate_contour(const km_contour *contour)
{
    km_contour_moments moments = {{0, 0}, 0, 0};
    for (int node = KM_CONTOUR_NODES - 1; node >= 0; node--) {
        moments.mass = dual_add(moments.mass, km_at_node(&contour->real_weight, node));
        moments.versine += contour->versine.value[node] * contour->real_weight.value[node];
        moments.sine += contour->sine.value[node] * contour->imaginary_weight.value[node];
    }
    return moments;
}

/* e^log_unit times the tail of Z that lies away from its mean: Z < nu if the pole is to the right of the
   saddle (offset > 0), else Z > nu. `is_closed` adds Z = nu. `log_height` is log_unit less the depth. */
KM_INLINE km_dual km_contour_tail(km_saddle saddle, const km_contour *contour, km_dual offset, int is_closed,
                                  km_dual log_height, double log_unit)
{
    double side = offset.value > 0 ? 1 : -1;
    km_dual distance = dual_scale(offset, side), log_decay = dual_negate(dual_mul(distance, saddle.width));
    km_dual decay = dual_exp(log_decay), gap = dual_mul(distance, dual_exprel(log_decay));
    km_dual squared_gap = dual_mul(gap, gap), bend = dual_mul(decay, saddle.width);
    /* The pole's factor is (level + bend versine + i side decay sine)/(gap^2 + 2 decay versine). */
    km_dual level = is_closed ? gap : dual_mul(decay, gap), sum = dual_constant(0);
    bend = is_closed ? bend : dual_negate(bend);
    for (int node = KM_CONTOUR_NODES - 1; node >= 0; node--) {
        km_dual versine = km_at_node(&contour->versine, node);
        km_dual real = dual_fma(bend, versine, level);
        km_dual imaginary = dual_mul(dual_scale(decay, side), km_at_node(&contour->sine, node));
        km_dual numerator = dual_sub(dual_mul(real, km_at_node(&contour->real_weight, node)),
                                     dual_mul(imaginary, km_at_node(&contour->imaginary_weight, node)));
        sum = dual_add(sum, dual_div(numerator, dual_fma(dual_scale(decay, 2), versine, squared_gap)));
    }
    km_dual tail = dual_times_exp(sum, log_height);
    if (distance.value > KM_CONTOUR_POLE_REACH)
        return tail;
    km_dual aliases = dual_inverse(dual_shift(dual_exp(dual_scale(distance, KM_CONTOUR_PERIOD)), 1));
    return dual_add(tail, dual_times_exp(aliases, dual_constant(log_unit)));
}
