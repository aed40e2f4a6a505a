#include "models/hermite_surface/points.h"

#include <stdlib.h>
#include <string.h>

/* 99.9% of Student's law for the replicates, as for paths. */
#define STANDARD_ERRORS 3.65
#define BUNDLES_PER_REPORT 64

/* The integral of a function is the sum of its values at the z, times the weights. */
typedef struct {
    km_per_path z, weight;
} points;

static int64_t count_bundles(const km_settings *settings)
{
    return ((settings->paths ? settings->paths : settings->points) + KM_BUNDLE - 1) / KM_BUNDLE;
}

static void sum_bundle(const km_slice *slice, const double *modes, const double *z, double *sum)
{
    for (int p = 0; p < KM_BUNDLE; p += KM_SURFACE_TILE) KM_ISA(km_sum_modes)(slice, modes, z + p, sum + p);
}

static void take_nodes(const km_settings *settings, int64_t bundle, points *to)
{
    for (int p = 0; p < KM_BUNDLE; p++) {
        int64_t node = bundle * KM_BUNDLE + p;
        to->z[p] = node < settings->points ? settings->rule[node] : 0;
        to->weight[p] = node < settings->points ? settings->rule[settings->points + node] : 0;
    }
}

static void find_chances(km_quadrature_scratch *work, const km_settings *settings)
{
    double total = 0;
    for (int first = 0; settings->paths && first < settings->points; first += KM_BUNDLE) {
        points nodes;
        km_per_path density;
        take_nodes(settings, first / KM_BUNDLE, &nodes);
        sum_bundle(&work->slice, work->slice.density.value, nodes.z, density);
        for (int p = 0; p < KM_BUNDLE; p++)
            work->chance[first + p] = total += fabs(density[p]) * nodes.weight[p];
    }
}

/* A node is drawn by the size of its probability, whose sign comes back with the density. */
static void draw_nodes(const double *chance, const km_settings *settings, points *to)
{
    int nodes = settings->points;
    double total = chance[nodes - 1];
    KM_EACH_PATH(p) to->z[p] = total * km_normal_cdf(to->z[p]);
    for (int p = 0; p < KM_BUNDLE; p++) {
        int node = 0;
        for (int span = nodes; span > 1; span -= span / 2)
            node += chance[node + span / 2 - 1] < to->z[p] ? span / 2 : 0;
        to->z[p] = settings->rule[node];
        to->weight[p] = settings->rule[nodes + node] * total / (chance[node] - (node ? chance[node - 1] : 0));
    }
}

static void take_points(const km_quadrature_scratch *work, const km_settings *settings, int64_t bundle,
                        points *to)
{
    if (!settings->paths) {
        take_nodes(settings, bundle, to);
        return;
    }
    double share = 1 / ((double)count_bundles(settings) * KM_BUNDLE);
    KM_ISA(km_lattice_normals)(settings->seed, bundle, 1, &to->z);
    if (settings->points) {
        draw_nodes(work->chance, settings, to);
    } else {
        /* The last Hermite function reaches to sqrt(2 terms). Mazzoni's variance of 2 would give the ripples
           out there enormous weights. */
        double deviation = km_max(2, sqrt(2.0 * work->slice.terms) / 3);
        KM_EACH_PATH(p) {
            to->weight[p] = deviation / km_normal_density(to->z[p]);
            to->z[p] *= deviation;
        }
    }
    KM_EACH_PATH(p) to->weight[p] *= share;
}

KM_INLINE double growth_at(const km_slice *slice, double z)
{
    return km_exp(km_fma(slice->s, km_fma(-0.5, slice->s, z), -slice->shift));
}

/* Adds a bundle's terms to each row's sums, replicate by replicate. */
static void tally(km_quadrature_scratch *work, const km_integrands *parts, const points *at,
                  const km_block *block, int first, int end)
{
    const km_slice *slice = &work->slice;
    km_per_path moment, mass;
    sum_bundle(slice, parts->moment.value, at->z, moment);
    sum_bundle(slice, parts->mass.value, at->z, mass);
    KM_EACH_PATH(p) {
        double weight = at->weight[p] / slice->mass;
        moment[p] *= weight * growth_at(slice, at->z[p]);
        mass[p] *= weight;
    }
    for (int row = first; row < end; row++) {
        double w = km_payoff_sign(block, row), ratio = block->strike_ratio[row];
        double edge = km_strike_z(slice, block->moneyness[row]), *sum = work->sum[row - first];
        for (int p = 0; p < KM_BUNDLE; p += KM_SAMPLES) {
            KM_SIMD for (int i = 0; i < KM_SAMPLES; i++) {
                /* A node on the strike counts half, as in Black's formula at no variance. */
                double gain = w * (at->z[p + i] - edge), share = gain > 0 ? w : gain < 0 ? 0 : 0.5 * w;
                sum[i] = km_fma(share, km_fma(ratio, mass[p + i], moment[p + i]), sum[i]);
            }
        }
    }
}

static double total_of(const double *parts)
{
    double sum[KM_SAMPLES];
    memcpy(sum, parts, sizeof sum);
    KM_UNROLL
    for (int width = KM_SAMPLES / 2; width; width /= 2)
        KM_SIMD for (int i = 0; i < width; i++) sum[i] += sum[i + width];
    return sum[0];
}

static double standard_error(const double *parts, double total)
{
    double square[KM_SAMPLES];
    KM_SIMD for (int i = 0; i < KM_SAMPLES; i++)
        square[i] = (parts[i] - total / KM_SAMPLES) * (parts[i] - total / KM_SAMPLES);
    return sqrt(total_of(square) * KM_SAMPLES / (KM_SAMPLES - 1));
}

/* Replaces the exact value in the block. What needs no integral, such as the density, stays exact. */
static void settle(const km_slice *slice, const km_integrands *parts, const double *sums, int is_random,
                   km_block *block, int output, int row)
{
    double ratio = block->strike_ratio[row], sum = total_of(sums);
    double value = sum - block->side[row] * km_parity(block->request.kind, output, ratio);
    if (block->request.kind == KM_BINARY && output != KM_VALUE) {
        double z[KM_SURFACE_TILE] = {km_strike_z(slice, block->moneyness[row])};
        KM_ISA(km_sum_modes)(slice, parts->point.value, z, z);
        value += ratio * z[0] / (slice->mass * slice->s);
    }
    /* The distance shows what the replicates cannot: a rule's own error, and a tail that no draw met. */
    double noise = is_random ? STANDARD_ERRORS * standard_error(sums, sum) : 0;
    block->error[output][row] += km_max(noise, fabs(value - block->value[output][row]));
    block->value[output][row] = value;
}

static int needs_integral(km_kind kind, int output)
{
    return kind != KM_DENSITY && output != KM_GAMMA && output != KM_CARRY &&
           !(kind == KM_BINARY && output == KM_DELTA);
}

/* Returns 0 if it was stopped. */
static int sum_output(km_quadrature_scratch *work, const km_settings *settings, km_block *block, int output,
                      int first, int end)
{
    const km_progress *progress = block->request.progress;
    int64_t bundles = count_bundles(settings);
    km_integrands parts;
    points at;
    KM_ISA(km_find_integrands)(&work->slice, block->request.kind, output, &parts);
    memset(work->sum, 0, (end - first) * sizeof *work->sum);
    for (int64_t bundle = 0; bundle < bundles; bundle++) {
        if (bundle % BUNDLES_PER_REPORT == BUNDLES_PER_REPORT - 1 &&
            km_report_progress(progress, (first + (double)(end - first) * bundle / bundles) / block->rows))
            return 0;
        take_points(work, settings, bundle, &at);
        tally(work, &parts, &at, block, first, end);
    }
    for (int row = first; row < end; row++)
        settle(&work->slice, &parts, work->sum[row - first], settings->paths > 0, block, output, row);
    return 1;
}

void KM_ISA(km_quadrature_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                                  km_block *block, void *scratch)
{
    (void)route;
    km_quadrature_scratch *work = scratch;
    KM_ISA(km_start_slices)(&work->slice, km_surface_of(model));
    for (int e = 0; e < block->expiries; e++) {
        int first = block->first[e], end = block->first[e + 1];
        if (km_report_progress(block->request.progress, (double)first / block->rows)) return;
        KM_ISA(km_cut_row_slice)(&work->slice, block, first);
        KM_ISA(km_price_slice)(&work->slice, block, first, end);
        if (!work->slice.has_value) continue;
        find_chances(work, settings);
        for (int output = 0; block->request.wanted >> output; output++)
            if (km_wants(&block->request, output) && needs_integral(block->request.kind, output) &&
                !sum_output(work, settings, block, output, first, end))
                return;
    }
}

int KM_ISA(km_sample_surface)(const km_surface *surface, km_surface_point point, const km_settings *settings,
                              int64_t bundles, double *growth, double *weight)
{
    km_quadrature_scratch *work = malloc(sizeof *work);
    if (!work) return 0;
    km_slice *slice = &work->slice;
    KM_ISA(km_start_slices)(slice, surface);
    KM_ISA(km_cut_slice)(slice, point, 0);
    if (slice->has_value) find_chances(work, settings);
    for (int64_t bundle = 0; bundle < bundles; bundle++, growth += KM_BUNDLE, weight += KM_BUNDLE) {
        points at;
        KM_EACH_PATH(p) growth[p] = weight[p] = NAN;
        if (!slice->has_value) continue;
        take_points(work, settings, bundle, &at);
        sum_bundle(slice, slice->density.value, at.z, weight);
        KM_EACH_PATH(p) {
            growth[p] = growth_at(slice, at.z[p]);
            weight[p] *= at.weight[p] / slice->mass;
        }
    }
    free(work);
    return 1;
}

const km_route KM_ISA(km_lognormal_rules)[] = {
    {KM_QUADRATURE_ROUTE(KM_ROUTE_GAUSS_HERMITE)},
    {0},
};
