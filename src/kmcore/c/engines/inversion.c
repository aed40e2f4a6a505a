/* A guess good to about 10%, then Householder steps of fourth order on ln(price), or on ln(1 - price) in the
   upper half of the range. Two steps nearly always do; the rest of the loop is a safeguard. */
#include "engines/inversion.h"

#include "math/black.h"

#define TILE 64
#define MOST_STEPS 40
#define SETTLED 1e-4 /* a relative step this small leaves an error near its fourth power */
#define TINY_PRICE 1e-200
#define LIFT 256.0
#define LIFT_FACTOR 1.5114276650041035e111 /* e^LIFT */

typedef struct {
    double distance[TILE], price[TILE], s[TILE], change[TILE];
    double level[TILE], density[TILE], h[TILE];
} tile;

/* Below one half, Bachelier's price inverted roughly; above it, Polya's normal quantile. The constants only
   set the starting point: they were fitted over s from 0.001 to 15 and |k|/s to 30. */
KM_INLINE double guess(double distance, double price)
{
    double b = km_max(1e-305, price), x = km_max(1e-4 * b, distance), inverse_ratio = b / x,
           root = 0.52 * sqrt(x);
    double tail = (1 - b) * (1 + root) / (2 + root);
    double above = b > 0.5 ? 1 : x * sqrt(km_fma(inverse_ratio, inverse_ratio, 0.5 / KM_PI));
    double log_ratio = km_rounded_log_ratio(above, b > 0.5 ? 4 * tail * (1 - tail) : b);
    double depth = km_max(0, log_ratio), h = sqrt(2 * depth);
    double shape = b > 0.5 ? km_fma(0.46, depth, 1.57) : km_fma(1.34, depth, km_fma(-0.61, h, 1));
    shape /= b > 0.5 ? km_fma(0.23, depth, 1) : km_fma(1.34, depth, km_fma(0.18, h, 1));
    double y = b > 0.5 ? sqrt(depth * shape) : km_max(0, km_fma(h, shape, -0.06 * b * x));
    double bend = x * km_fma(-0.29, b, 0.22), share = b > 0.5 ? 1 : bend / (1 + bend);
    double sum = y + sqrt(km_fma(y, y, 2 * x * share));
    return b > 0.5 ? sum : 2 * x / sum;
}

/* 1 where the price is so small that a trial value could underflow, and is scaled up by e^LIFT. */
KM_INLINE double is_lifted(const tile *t, int i)
{
    return km_max(t->price[i] - TINY_PRICE, t->s[i] * t->s[i] - t->distance[i]) < 0 ? 1 : 0;
}

KM_INLINE void evaluate(tile *t, int i, km_black_series series)
{
    km_black black = km_black_price(t->distance[i], t->s[i], series, LIFT * is_lifted(t, i));
    t->level[i] = t->price[i] > 0.5 ? black.shortfall : black.price;
    t->density[i] = black.density;
    t->h[i] = black.h;
}

KM_INLINE void step(tile *t, int i)
{
    double price = t->price[i], s = t->s[i], lift = is_lifted(t, i) > 0 ? LIFT_FACTOR : 1;
    double target = km_max(1e-305, price > 0.5 ? 1 - price : price * lift),
           level = km_max(1e-305, t->level[i]);
    double miss = km_rounded_log_ratio(target, level);
    /* Derivatives by s, each times the matching power of s. */
    double slope = (price > 0.5 ? -s : s) * km_max(1e-305, t->density[i]) / level;
    double h_square = t->h[i] * t->h[i], t_square = 0.25 * s * s, bend = h_square - t_square;
    double second = bend - slope, third = km_fma(second, second - slope, -km_fma(3, h_square, t_square));
    double newton = miss / slope;
    double gain =
        km_fma(0.5 * second, newton, 1) / km_fma(newton, km_fma(third * (1.0 / 6), newton, second), 1);
    double change = km_clamp(newton * km_clamp(gain, 0.25, 4), -0.5, 1);
    /* A settled row stays as it is, so its result does not depend on the rest of the tile. */
    change = fabs(t->change[i]) > SETTLED ? change : 0;
    t->s[i] = km_fma(s, change, s);
    t->change[i] = change * km_max(1, 0.5 * s); /* a large s bends the price more sharply */
}

static void invert_tile(tile *t, int count)
{
    KM_SIMD for (int i = 0; i < count; i++) t->s[i] = guess(t->distance[i], t->price[i]);
    KM_SIMD for (int i = 0; i < count; i++) evaluate(t, i, KM_BLACK_FAST);
    KM_SIMD for (int i = 0; i < count; i++) t->change[i] = 1;
    KM_SIMD for (int i = 0; i < count; i++) step(t, i);
    KM_SIMD for (int i = 0; i < count; i++) t->change[i] = 1;
    for (int steps = 1, open = 1; open && steps < MOST_STEPS; steps++) {
        KM_SIMD for (int i = 0; i < count; i++) evaluate(t, i, KM_BLACK_PRECISE);
        KM_SIMD for (int i = 0; i < count; i++) step(t, i);
        open = 0;
        for (int i = 0; i < count; i++) open |= fabs(t->change[i]) > SETTLED;
    }
}

void KM_ISA(km_invert_black)(int rows, const double *moneyness, const double *price, double *deviation,
                             double *slope)
{
    tile t;
    for (int first = 0; first < rows; first += TILE) {
        int count = rows - first < TILE ? rows - first : TILE;
        KM_SIMD for (int i = 0; i < count; i++) {
            t.distance[i] = fabs(moneyness[first + i]);
            t.price[i] = price[first + i];
        }
        invert_tile(&t, count);
        KM_SIMD for (int i = 0; i < count; i++) {
            double s = fabs(t.change[i]) > SETTLED || t.price[i] != t.price[i] ? NAN : t.s[i];
            deviation[first + i] = s;
            slope[first + i] = km_normal_density(t.distance[i] / s - 0.5 * s);
        }
    }
}
