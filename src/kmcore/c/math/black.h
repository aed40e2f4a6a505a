/* Black's formula for the out-of-the-money option, per unit of min(F, K).

   With h = |k|/s and t = s/2 it is phi(h - t) (R(h - t) - R(h + t)), where R is the Mills ratio. The
   difference cancels when t is small, so there it comes from its Taylor series in t (Jaeckel, 2015). */
#pragma once

#include "math/normal.h"

/* How far in t the series is used, and its length. Beyond it, the rounding error of the price is that of
   a change in volatility of about 2/t ULP. */
typedef struct {
    double limit;
    int terms;
} km_black_series;

#define KM_BLACK_BRIEF ((km_black_series){2e-4, 2})
#define KM_BLACK_FAST ((km_black_series){0.05, 5})
#define KM_BLACK_PRECISE ((km_black_series){1.0, 15})

typedef struct {
    double price;
    double shortfall; /* 1 - price, with its relative accuracy where the price nears 1 */
    double density;   /* phi(h - t): the derivative of the price by s */
    double far_leg;   /* phi(h - t) R(h + t): the smaller of the formula's two products */
    double h;
    double rounding; /* a bound on the price's error */
} km_black;

/* R(h - t) - R(h + t) from R(h). Its terms obey a recurrence that is stable while h t < 1. */
KM_INLINE double km_mills_difference(double h, double t, double mills, int terms)
{
    double square = t * t, h_square = h * h;
    double first = km_fma(-h, mills, 1), previous = first,
           term = square * km_fma(3 + h_square, first, -1) * (1.0 / 6);
    double rest = term;
    KM_UNROLL
    for (int n = 3; n < 2 * terms - 1; n += 2) {
        double next =
            km_fma(2 * n + 1 + h_square, term, -square * previous) * (square * (1.0 / ((n + 1) * (n + 2))));
        previous = term;
        term = next;
        rest += next;
    }
    return 2 * t * (first + rest);
}

/* The formula comes in three steps, since a loop over them all would wait on one long chain of results. */
KM_INLINE double km_black_h(double distance, double s) { return km_min(1e100, distance / s); }

KM_INLINE double km_black_reach(double distance, double s) { return distance < 2 ? 0.5 * s : INFINITY; }

typedef struct {
    double near, far;
} km_black_ratios;

KM_INLINE km_black_ratios km_black_mills(double distance, double s, double h, km_black_series series)
{
    double t = 0.5 * s;
    return (km_black_ratios){km_mills(km_black_reach(distance, s) < series.limit ? h : fabs(h - t)),
                             km_mills(h + t)};
}

KM_INLINE km_black km_black_finish(double distance, double s, double h, km_black_ratios ratios,
                                   km_black_series series, double lift)
{
    double t = 0.5 * s, gap = h - t, reach = km_black_reach(distance, s), mills = ratios.near;
    double density = km_exp(km_fma(-0.5 * gap, gap, lift)) * (1 / KM_ROOT_TWO_PI);
    double near_tail = density * mills, far_leg = density * ratios.far;
    double direct = gap < 0 ? 1 - (near_tail + far_leg) : near_tail - far_leg;
    double price = reach < series.limit ? density * km_mills_difference(h, t, mills, series.terms) : direct;
    double shortfall = gap < 0 ? near_tail + far_leg : 1 - price;
    double cancelled = reach < series.limit ? 0 : far_leg;
    /* The rounding of the density's exponent reaches only what the density multiplies. */
    double of_exponent = fabs(gap) * (h + t) * km_min(price, shortfall);
    return (km_black){
        .price = price,
        .shortfall = reach < series.limit ? 1 - price : shortfall,
        .density = density,
        .far_leg = far_leg,
        .h = h,
        .rounding = KM_EPSILON * km_fma(8, km_fma(s, density, cancelled), km_fma(4, price, of_exponent)),
    };
}

/* For distance = |k| and s > 0. Where h > t, `lift` multiplies the result by e^lift before it underflows. */
KM_INLINE km_black km_black_price(double distance, double s, km_black_series series, double lift)
{
    double h = km_black_h(distance, s);
    return km_black_finish(distance, s, h, km_black_mills(distance, s, h, series), series, lift);
}
