#include "models/hermite_surface/flow.h"

#include <string.h>

#include "core/alignment.h"

#define MOST_REACH (KM_MOST_SURFACE_DEGREE + 2)
#define TILE 16
#define COLUMNS 4
/* Twelve terms leave 2e-18 when the step times the norm is a quarter. */
#define TAYLOR_TERMS 12
#define TAYLOR_REACH 0.25
#define MOST_LEVELS 44
#define MOST_REPEATS 8192 /* of the longest step */

/* A vector between zeros, so that a band needs no test at its ends. */
typedef struct {
    double padded[TILE + KM_MOST_SURFACE_TERMS + TILE];
} margined;

static size_t band_size(const km_generator *g, int reach) { return (size_t)(2 * reach + 1) * g->width; }

/* Column j of Z^power D^derivatives. It is formed whole, and then cut to the terms. */
static void set_column(const km_generator *g, km_band *band, int derivatives, int j)
{
    double columns[2][2 * MOST_REACH + 3] = {{0}};
    double *now = columns[0] + MOST_REACH + 1, *next = columns[1] + MOST_REACH + 1;
    now[0] = 1;
    for (int factor = 1; factor <= band->reach; factor++) {
        double sign = factor <= derivatives ? -1 : 1, *last = now;
        for (int i = -factor; i <= factor; i += 2)
            next[i] = j + i < 0 ? 0 : g->root[j + i + 1] * now[i + 1] + sign * g->root[j + i] * now[i - 1];
        now = next, next = last;
    }
    for (int i = -band->reach; i <= band->reach; i += 2)
        if (j + i >= 0 && j + i < g->terms) band->entry[(band->reach - i) * g->width + j + i] = now[i];
}

int KM_ISA(km_build_generator)(km_generator *g)
{
    size_t size = 0;
    g->width = (g->terms + TILE - 1) / TILE * TILE;
    for (int n = 0; n < KM_MOST_SURFACE_TERMS + 16; n++) g->root[n] = sqrt(0.5 * n);
    g->matrix = (km_band){.stride = 1};
    for (int p = 0; p < g->coefficients; p++) {
        int reach = p < g->drifts ? p + 1 : p - g->drifts + 2;
        g->part[p] = (km_band){.reach = reach, .stride = 2};
        g->matrix.reach = reach > g->matrix.reach ? reach : g->matrix.reach;
        size += band_size(g, reach);
    }
    size += band_size(g, g->matrix.reach);
    double *unused = g->matrix.entry = km_aligned_zeros(size * sizeof(double));
    if (!unused) return 0;
    unused += band_size(g, g->matrix.reach);
    for (int p = 0; p < g->coefficients; p++) {
        km_band *part = &g->part[p];
        part->entry = unused;
        unused += band_size(g, part->reach);
        for (int j = 0; j < g->terms; j++) set_column(g, part, p < g->drifts ? 1 : 2, j);
        double *sum = g->matrix.entry + (g->matrix.reach - part->reach) * g->width;
        for (size_t i = 0; i < band_size(g, part->reach); i++) sum[i] += g->coefficient[p] * part->entry[i];
    }
    g->norm = 0;
    for (int i = 0; i < g->terms; i++) {
        double sum = 0;
        for (int d = 0; d <= 2 * g->matrix.reach; d++) sum += fabs(g->matrix.entry[d * g->width + i]);
        g->norm = sum < INFINITY ? km_max(g->norm, sum) : INFINITY;
    }
    return 1;
}

/* Adds the factor times the band's product with x. */
static void add_banded(int width, const km_band *band, double factor, const margined *x, double *result)
{
    for (int first = 0; first < width; first += TILE) {
        double sum[TILE] = {0};
        for (int d = 0; d <= 2 * band->reach; d += band->stride) {
            const double *entry = band->entry + d * width + first;
            const double *from = x->padded + TILE + first + d - band->reach;
            KM_SIMD for (int i = 0; i < TILE; i++) sum[i] = km_fma(entry[i], from[i], sum[i]);
        }
        KM_SIMD for (int i = 0; i < TILE; i++) result[first + i] = km_fma(factor, sum[i], result[first + i]);
    }
}

static void clear(int width, margined *x) { memset(x->padded, 0, (width + 2 * TILE) * sizeof(double)); }

void KM_ISA(km_apply_generator)(const km_generator *g, const double *modes, double *result)
{
    margined x;
    clear(g->width, &x);
    memcpy(x.padded + TILE, modes, g->terms * sizeof(double));
    memset(result, 0, sizeof(km_modes));
    add_banded(g->width, &g->matrix, 1, &x, result);
}

/* Column j of exp(step X) - I by Horner's rule, and of its derivatives `gap` apart if they are wanted. */
static void sum_taylor(const km_generator *g, double step, int j, double *column, double *tangents,
                       size_t gap)
{
    int width = g->width;
    margined stage[TAYLOR_TERMS + 1], slope[2];
    for (int n = TAYLOR_TERMS; n >= 0; n--) {
        clear(width, &stage[n]);
        stage[n].padded[TILE + j] = n > 0;
        if (n < TAYLOR_TERMS)
            add_banded(width, &g->matrix, step / (n + 1), &stage[n + 1], stage[n].padded + TILE);
    }
    memcpy(column, stage[0].padded + TILE, width * sizeof(double));
    for (int p = 0; tangents && p < g->coefficients; p++) {
        clear(width, &slope[TAYLOR_TERMS % 2]);
        for (int n = TAYLOR_TERMS - 1; n >= 0; n--) {
            double *next = slope[n % 2].padded + TILE;
            clear(width, &slope[n % 2]);
            add_banded(width, &g->matrix, step / (n + 1), &slope[(n + 1) % 2], next);
            add_banded(width, &g->part[p], step / (n + 1), &stage[n + 1], next);
        }
        memcpy(tangents + p * gap, slope[0].padded + TILE, width * sizeof(double));
    }
}

/* Adds the matrix's product with `count` columns. */
KM_INLINE void add_product(const km_generator *g, const double *matrix, const double *x, int count,
                           double *result)
{
    int width = g->width;
    for (int first = 0; first < width; first += TILE) {
        double sum[COLUMNS][TILE] = {{0}};
        for (int j = 0; j < g->terms; j++) {
            const double *entry = matrix + j * width + first;
            KM_UNROLL
            for (int c = 0; c < count; c++) {
                double factor = x[c * width + j];
                KM_SIMD for (int i = 0; i < TILE; i++) sum[c][i] = km_fma(entry[i], factor, sum[c][i]);
            }
        }
        KM_UNROLL
        for (int c = 0; c < count; c++)
            KM_SIMD for (int i = 0; i < TILE; i++) result[c * width + first + i] += sum[c][i];
    }
}

static void add_to_vector(const km_generator *g, const double *matrix, const double *x, double *result)
{
    add_product(g, matrix, x, 1, result);
}

static void add_to_matrix(const km_generator *g, const double *left, const double *right, double *result)
{
    for (int j = 0; j < g->terms; j += COLUMNS)
        add_product(g, left, right + j * g->width, COLUMNS, result + j * g->width);
}

static size_t area_of(const km_generator *g)
{
    return (size_t)g->width * ((g->terms + COLUMNS - 1) / COLUMNS * COLUMNS);
}

/* Starts the next level, which follows this one in memory: (I + E)^2 - I = 2 E + E^2. */
static double *doubled(double *level, size_t area)
{
    KM_SIMD for (size_t i = 0; i < area; i++) level[area + i] = 2 * level[i];
    return level + area;
}

int KM_ISA(km_build_flow)(const km_generator *g, double longest_step, km_flow *flow)
{
    size_t area = area_of(g);
    *flow = (km_flow){.levels = g->norm > 0, .step = longest_step};
    for (; flow->step * g->norm > TAYLOR_REACH && flow->levels <= MOST_LEVELS; flow->step /= 2)
        flow->levels++;
    if (flow->levels > MOST_LEVELS) flow->levels = -1;
    if (flow->levels <= 0) return 1;
    double *power = flow->power = km_aligned_zeros(flow->levels * area * sizeof(double));
    if (!power) return 0;
    for (int j = 0; j < g->terms; j++) sum_taylor(g, flow->step, j, power + j * g->width, 0, 0);
    for (int level = 1; level < flow->levels; level++, power += area)
        add_to_matrix(g, power, power, doubled(power, area));
    return 1;
}

int KM_ISA(km_build_tangents)(const km_generator *g, km_flow *flow)
{
    if (flow->tangent || flow->levels <= 0) return 1;
    size_t area = area_of(g), gap = flow->levels * area;
    double *all = km_aligned_zeros(g->coefficients * gap * sizeof(double));
    km_modes column;
    if (!all) return 0;
    for (int j = 0; j < g->terms; j++) sum_taylor(g, flow->step, j, column, all + j * g->width, gap);
    for (int p = 0; p < g->coefficients; p++) {
        for (int level = 0; level + 1 < flow->levels; level++) {
            double *power = flow->power + level * area, *tangent = all + p * gap + level * area;
            double *next = doubled(tangent, area);
            add_to_matrix(g, power, tangent, next);
            add_to_matrix(g, tangent, power, next);
        }
    }
    flow->tangent = all;
    return 1;
}

static void advance(const km_generator *g, const km_flow *flow, int level, double *modes, km_modes *tangents)
{
    size_t area = area_of(g), bytes = g->terms * sizeof(double);
    const double *power = flow->power + level * area;
    km_modes before;
    for (int p = 0; tangents && p < g->coefficients; p++) {
        add_to_vector(g, power, memcpy(before, tangents[p], bytes), tangents[p]);
        add_to_vector(g, flow->tangent + (p * flow->levels + level) * area, modes, tangents[p]);
    }
    add_to_vector(g, power, memcpy(before, modes, bytes), modes);
}

int KM_ISA(km_follow_flow)(const km_generator *g, const km_flow *flow, double f, double *modes,
                           km_modes *tangents)
{
    int count[MOST_LEVELS];
    if (flow->levels < 0 || !(f < INFINITY)) return 0;
    for (int level = flow->levels - 1; level >= 0; level--) {
        double step = flow->step * (double)((int64_t)1 << level), steps = km_max(0, f / step);
        if (steps > MOST_REPEATS) return 0;
        count[level] = (int)steps;
        f = km_fma(-count[level], step, f);
    }
    memset(modes, 0, sizeof(km_modes));
    if (tangents) memset(tangents, 0, g->coefficients * sizeof(km_modes));
    sum_taylor(g, f, 0, modes, (double *)tangents, sizeof(km_modes) / sizeof(double));
    modes[0] += 1;
    for (int level = 0; level < flow->levels; level++)
        for (int n = 0; n < count[level]; n++) advance(g, flow, level, modes, tangents);
    return 1;
}
