#include "engines/solvers/monte_carlo/noise.h"

#include <string.h>

#include "generated/lattice.h"
#include "math/normal.h"

#define HALF (KM_BUNDLE / 2)

enum { INDEPENDENT_STREAM, BRIDGE_STREAM, SHIFT_STREAM, JUMP_STREAM, STEP_STREAM };

static uint64_t stream_key(uint64_t seed, int stream, int64_t place)
{
    return km_random_bits(km_random_bits(km_random_bits(seed, 0), (uint64_t)stream), (uint64_t)place);
}

/* Box and Muller's pairs, with 38 bits for the radius, which reaches 7.3, and 26 for the angle. */
KM_INLINE void fill_normals(uint64_t key, int64_t bundle, int pairs, double *normal)
{
    KM_SIMD for (int p = 0; p < pairs; p++) {
        uint64_t bits = km_random_bits(key, (uint64_t)bundle * (uint64_t)pairs + (uint64_t)p);
        double radius = sqrt(-2 * km_log_of_normal(km_unit_interval(bits << 26) + 0x1p-39));
        km_circle turn = km_sincos(2 * KM_PI * km_unit_interval(bits >> 38 << 38));
        normal[p] = radius * turn.cos;
        normal[pairs + p] = radius * turn.sin;
    }
}

void KM_ISA(km_independent_normals)(uint64_t seed, int64_t bundle, int64_t step, int noises,
                                    km_per_path *normal)
{
    for (int n = 0; n < noises; n++)
        fill_normals(stream_key(seed, INDEPENDENT_STREAM, step * KM_MAX_STATES + n), bundle, HALF, normal[n]);
}

uint64_t KM_ISA(km_jump_key)(uint64_t seed, int64_t bundle, int64_t draw)
{
    return km_random_bits(stream_key(seed, JUMP_STREAM, draw), (uint64_t)bundle);
}

uint64_t KM_ISA(km_step_key)(uint64_t seed, int64_t bundle, int64_t step)
{
    return km_random_bits(stream_key(seed, STEP_STREAM, step), (uint64_t)bundle);
}

void KM_ISA(km_keyed_normals)(uint64_t key, int count, km_per_path *normal)
{
    for (int n = 0; n < count; n++) fill_normals(key, n, HALF, normal[n]);
}

/* The normal quantile to about 1e-8, by two Newton steps on the logarithm of the tail. */
KM_INLINE double normal_quantile(double u)
{
    const double at_median = 1.1774100225154747;
    double log_tail = km_log_of_normal(km_max(0x1p-53, km_min(u, 1 - u))), t = sqrt(-2 * log_tail);
    double x = t - at_median / (1 + 0.36 * (t - at_median));
    KM_UNROLL
    for (int pass = 0; pass < 2; pass++) {
        double mills = km_mills(x);
        x += (km_log_of_normal(mills * (1 / KM_ROOT_TWO_PI)) - 0.5 * x * x - log_tail) * mills;
    }
    return u < 0.5 ? -x : x;
}

static uint64_t reversed(uint64_t index)
{
    uint64_t bits = 0;
    for (int place = 63; index; index >>= 1, place--) bits |= (index & 1) << place;
    return bits;
}

/* One coordinate of the bundle's lattice points, folded by the tent map. Under that map each odd point is
   the mirror image of the even one before it, so only the even ones are made. */
static void lattice_normals(uint64_t seed, int64_t bundle, int coordinate, double *normal)
{
    uint64_t key = stream_key(seed, SHIFT_STREAM, coordinate);
    for (int n = 0; n < HALF / KM_SAMPLES; n++) {
        uint64_t index = 2 * (uint64_t)(bundle * (HALF / KM_SAMPLES) + n);
        uint64_t point = reversed(index) * km_lattice_vector[coordinate];
        KM_SIMD for (int s = 0; s < KM_SAMPLES; s++) {
            double u = km_unit_interval(point + km_random_bits(key, (uint64_t)s));
            normal[n * KM_SAMPLES + s] = normal_quantile(fabs(2 * u - 1));
        }
    }
}

void KM_ISA(km_lattice_normals)(uint64_t seed, int64_t bundle, int count, km_per_path *normal)
{
    for (int n = 0; n < count; n++) {
        lattice_normals(seed, bundle, n, normal[n]);
        KM_SIMD for (int p = 0; p < HALF; p++) normal[n][HALF + p] = -normal[n][p];
    }
}

/* The knots divide the clock about evenly, and no two share a step. */
static void place_knots(km_bridge *bridge, int steps)
{
    bridge->knot_step[0] = 0;
    for (int k = 1; k <= bridge->knots; k++) {
        double reading = bridge->clock[steps] * k / bridge->knots * (1 + 1e-12);
        int step = bridge->knot_step[k - 1] + 1, last = steps - (bridge->knots - k);
        while (step < last && bridge->clock[step + 1] <= reading) step++;
        bridge->knot_step[k] = step;
    }
}

static double knot_time(const km_bridge *bridge, int knot) { return bridge->clock[bridge->knot_step[knot]]; }

void KM_ISA(km_start_bridge)(km_bridge *bridge, uint64_t seed, int64_t bundle, int noises, int steps,
                             const double *clock, int coordinate)
{
    int knots = KM_MAX_KNOTS;
    while (knots > steps || coordinate + knots * noises > KM_LATTICE_DIMENSIONS) knots /= 2;
    bridge->seed = seed, bridge->bundle = bundle;
    bridge->noises = noises, bridge->clock = clock, bridge->knots = knots;
    place_knots(bridge, steps);
    bridge->step = 0, bridge->knot = 1;
    memset(bridge->at_knot[0], 0, sizeof bridge->at_knot[0]);
    memset(bridge->now, 0, sizeof bridge->now);

    for (int n = 0; n < noises; n++) {
        double *end = bridge->at_knot[knots][n];
        lattice_normals(seed, bundle, coordinate++, end);
        KM_SIMD for (int p = 0; p < HALF; p++) end[p] *= sqrt(clock[steps]);
    }
    for (int gap = knots / 2; gap; gap /= 2)
        for (int k = gap; k < knots; k += 2 * gap) {
            double before = knot_time(bridge, k) - knot_time(bridge, k - gap);
            double after = knot_time(bridge, k + gap) - knot_time(bridge, k);
            double share = before / (before + after), deviation = sqrt(share * after);
            for (int n = 0; n < noises; n++) {
                const double *left = bridge->at_knot[k - gap][n], *right = bridge->at_knot[k + gap][n];
                double *middle = bridge->at_knot[k][n];
                lattice_normals(seed, bundle, coordinate++, middle);
                KM_SIMD for (int p = 0; p < HALF; p++)
                    middle[p] = left[p] + share * (right[p] - left[p]) + deviation * middle[p];
            }
        }
}

void KM_ISA(km_bridge_normals)(km_bridge *bridge, km_per_path *normal)
{
    const double *clock = bridge->clock + bridge->step;
    double root = sqrt(clock[1] - clock[0]), remaining = knot_time(bridge, bridge->knot) - clock[0];
    double share = root / remaining, deviation = sqrt(1 - (clock[1] - clock[0]) / remaining);
    for (int n = 0; n < bridge->noises; n++) {
        const double *target = bridge->at_knot[bridge->knot][n];
        double *now = bridge->now[n], *z = normal[n];
        uint64_t key = stream_key(bridge->seed, BRIDGE_STREAM, (int64_t)bridge->step * KM_MAX_STATES + n);
        fill_normals(key, bridge->bundle, HALF / 2, z);
        KM_SIMD for (int p = 0; p < HALF; p++) {
            z[p] = share * (target[p] - now[p]) + deviation * z[p];
            z[HALF + p] = -z[p];
            now[p] += root * z[p];
        }
    }
    bridge->knot += ++bridge->step == bridge->knot_step[bridge->knot];
}
