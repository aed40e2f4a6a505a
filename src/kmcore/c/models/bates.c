/* Heston with Merton's jumps (Bates, 1996). Normal jumps explode on a bent contour, so rows that a line
   cannot serve are conditioned on the number of jumps, and each term gets Heston's contour. */
#include "engines/fourier/carr_madan.h"
#include "engines/fourier/jumps.h"
#include "engines/fourier/line.h"
#include "engines/fourier/mixture/poisson.h"
#include "engines/fourier/saddle.h"
#include "models/heston/transform.h"
#include "program/formulas.h"

#include "generated/bates.h"

enum { JUMPS = KM_RHO + 1, LAW, ADDED_VARIANCE = JUMPS };

static void log_moment(km_points *points, km_output_set wanted)
{
    KM_ISA(km_heston_transform).log_moment(points, wanted);
    bates_diffusion.jump_law->add_exponent(points, LAW, wanted);
}

/* A variance that stays at zero bounds no moment, but the derivatives that would raise it do. */
static void margin(const km_points *points, double *margin)
{
    int count = points->count;
    KM_ISA(km_heston_transform).margin(points, margin);
    if (points->wanted >> KM_PARAMETER) return;
    const double *v0 = points->parameter[KM_V0], *kappa = points->parameter[KM_KAPPA],
                 *theta = points->parameter[KM_THETA];
    KM_SIMD for (int i = 0; i < count; i++) margin[i] = km_fma(kappa[i], theta[i], v0[i]) > 0 ? margin[i] : 1;
}

static void envelope(const km_points *points, int stride, double *rise)
{
    bates_diffusion.jump_law->envelope(points, LAW, stride, rise);
}

static void total_variance(const km_model *model, km_block *block)
{
    KM_ISA(km_heston_variance)(model, block);
    KM_ISA(km_add_poisson_variance)(bates_diffusion.jump_law, block, LAW);
}

static void part_log_moment(km_points *points, km_output_set wanted)
{
    int count = points->count;
    KM_ISA(km_heston_transform).log_moment(points, wanted);
    KM_IVDEP for (int i = 0; i < count; i++)
        km_put(&points->log_moment, i,
               km_caxpy(0.5 * points->parameter[ADDED_VARIANCE][i], km_convexity(km_get(&points->a, i)),
                        km_get(&points->log_moment, i)));
}

static void part_bend(const km_points *points, double *bend)
{
    KM_ISA(km_heston_transform).bend(points, bend);
}

static const km_jump_traits traits = {envelope, km_mean_variance, .fallback_cost = 8};
static const km_transform transform = {.log_moment = log_moment, .margin = margin, .jumps = &traits};
static const km_transform part = {.log_moment = part_log_moment, .margin = margin, .bend = part_bend};
static const km_poisson_mixture mixtures[] = {
    {JUMPS, km_mean_variance, {.run = KM_ISA(km_saddle_engine), .mathematics = &part}, 1e6},
    {JUMPS, km_mean_variance, {.run = KM_ISA(km_outer_saddle_engine), .mathematics = &part}, 1e6},
};

static const km_route exact[] = {
    {KM_LINE_ROUTE(&transform)},
    {KM_SADDLE_LINE_ROUTE(&transform, 3)},
    {KM_POISSON_ROUTE(KM_ROUTE_JUMP_MIXTURE, &mixtures[0], sizeof(km_saddle_scratch))},
    {KM_POISSON_ROUTE(KM_ROUTE_JUMP_MIXTURE, &mixtures[1], sizeof(km_saddle_scratch))},
    {0},
};

static const km_route named[] = {{KM_CARR_MADAN_ROUTE(&transform)}, {0}};

const km_model KM_ISA(km_bates) = {
    .name = "Bates",
    .parameter_count = 8,
    .parameters = {KM_HESTON_PARAMETERS, KM_NORMAL_JUMP_PARAMETERS},
    .diffusion = &bates_diffusion,
    .variance = total_variance,
    .vega_parameter = KM_V0,
    .at_zero_strike = KM_ISA(km_heston_at_zero_strike),
    .exact = exact,
    .named = named,
};
