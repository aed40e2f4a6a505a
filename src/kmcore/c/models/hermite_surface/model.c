/* Mazzoni's (2018) Hermite expansion of the risk-neutral density. Each surface has its own descriptor. */
#include <stdlib.h>
#include <string.h>

#include "core/alignment.h"
#include "models/hermite_surface/points.h"

/* The second step has no short binary expansion, so the two flows round independently. */
static const double longest_steps[] = {0.25, KM_PI / 16};

/* With no variance the driver's limit is the payoff at the forward, which holds only for a mass of 1. */
static void total_variance(const km_model *model, km_block *block)
{
    int rows = block->rows;
    double least = km_surface_of(model)->is_normalized ? 0 : KM_LEAST_VARIANCE;
    KM_SIMD for (int row = 0; row < rows; row++)
        block->variance[row] =
            km_max(block->maturity[row] > 0 ? least : 0, km_lognormal_variance(block, row));
}

/* With no variance the factor is zero, which keeps the driver from reporting Black's vega at the money. */
static void vega_factor(const km_model *model, const km_block *block, double *factor)
{
    (void)model;
    for (int row = 0; row < block->rows; row++) factor[row] = block->variance[row] >= KM_LEAST_VARIANCE;
}

static const km_route exact[] = {
    {.code = KM_ROUTE_CLOSED_FORM,
     .run = KM_ISA(km_surface_engine),
     .scratch_bytes = sizeof(km_slice),
     .shares_expiries = km_always},
    {0},
};

static const km_route named[] = {
    {KM_QUADRATURE_ROUTE(KM_ROUTE_GAUSS_HERMITE)},
    {KM_QUADRATURE_ROUTE(KM_ROUTE_MONTE_CARLO), .is_slow = km_always},
    {0},
};

static int open_surface(km_surface_model *owner)
{
    km_model *model = &owner->custom.model;
    km_surface *surface = &owner->surface;
    model->parameter_count = KM_SURFACE_COEFFICIENT + surface->generator.coefficients;
    model->may_admit_arbitrage = 1;
    model->variance = total_variance;
    model->vega_parameter = KM_SURFACE_SIGMA;
    model->vega_factor = vega_factor;
    model->exact = exact;
    model->named = named;
    int is_built = KM_ISA(km_build_generator)(&surface->generator);
    for (int n = 0; is_built && n <= surface->is_checked; n++)
        is_built = KM_ISA(km_build_flow)(&surface->generator, longest_steps[n], &surface->flow[n]);
    return is_built;
}

static int prepare_tangents(km_surface *surface)
{
    for (int n = 0; n <= surface->is_checked; n++)
        if (!KM_ISA(km_build_tangents)(&surface->generator, &surface->flow[n])) return 0;
    return 1;
}

static void close_surface(km_surface *surface)
{
    km_free_aligned(surface->generator.matrix.entry);
    for (int n = 0; n < 2; n++) {
        km_free_aligned(surface->flow[n].power);
        km_free_aligned(surface->flow[n].tangent);
    }
}

static void set_row(double *row, int terms, const km_hermite_sum *sum, double mass, double mean)
{
    memcpy(row, sum->value, terms * sizeof(double));
    row[terms] = mass, row[terms + 1] = mean;
}

static int describe(const km_surface *surface, km_surface_point point, int derivatives, double *rows)
{
    int terms = surface->generator.terms, length = terms + 2;
    int count = derivatives ? KM_SURFACE_COEFFICIENT + surface->generator.coefficients : 0;
    km_slice *slice = malloc(sizeof *slice);
    km_tangent t;
    if (!slice) return 0;
    KM_ISA(km_start_slices)(slice, surface);
    KM_ISA(km_cut_slice)(slice, point, derivatives);
    if (isnan(slice->f)) {
        for (int i = 0; i < (1 + count) * length; i++) rows[i] = NAN;
    } else {
        set_row(rows, terms, &slice->density, slice->raw_mass, slice->raw_mean);
        for (int p = 0; p < count; p++) {
            KM_ISA(km_find_tangent)(slice, KM_PARAMETER + p, 1, &t);
            set_row(rows += length, terms, &t.density, t.log_mass, t.log_mean - slice->s * t.s);
        }
    }
    free(slice);
    return 1;
}

static int sum(const km_surface *surface, const double *modes, ptrdiff_t count, const double *z, double *sums)
{
    km_slice *slice = malloc(sizeof *slice);
    km_modes padded = {0};
    if (!slice) return 0;
    KM_ISA(km_start_slices)(slice, surface);
    memcpy(padded, modes, surface->generator.terms * sizeof(double));
    for (ptrdiff_t first = 0; first < count; first += KM_SURFACE_TILE) {
        double tile[KM_SURFACE_TILE] = {0};
        size_t bytes = (count - first < KM_SURFACE_TILE ? count - first : KM_SURFACE_TILE) * sizeof(double);
        KM_ISA(km_sum_modes)(slice, padded, memcpy(tile, z + first, bytes), tile);
        memcpy(sums + first, tile, bytes);
    }
    free(slice);
    return 1;
}

const km_surface_kernels KM_ISA(km_surfaces) = {
    .open = open_surface,
    .prepare_tangents = prepare_tangents,
    .close = close_surface,
    .describe = describe,
    .sum = sum,
    .sample = KM_ISA(km_sample_surface),
};
