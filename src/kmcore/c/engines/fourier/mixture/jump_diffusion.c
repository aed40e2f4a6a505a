/* The transforms here have the law as their context. */
#include "engines/fourier/mixture/jump_diffusion.h"

#include "engines/fourier/carr_madan.h"
#include "engines/fourier/jumps.h"
#include "engines/fourier/line.h"
#include "engines/fourier/mixture/poisson.h"
#include "engines/fourier/mixture/split.h"
#include "engines/fourier/saddle.h"

enum { SIGMA, INTENSITY, LAW };
_Static_assert(LAW + KM_MAX_JUMP_PARAMETERS <= KM_SPLIT_PARAMETERS, "a split must hold every parameter");

void KM_ISA(km_jump_diffusion_variance)(const km_model *model, km_block *block)
{
    km_set_lognormal_variance(model, block);
    KM_ISA(km_add_poisson_variance)(model->diffusion->jump_law, block, LAW);
}

static void log_moment(km_points *points, km_output_set wanted)
{
    const km_jump_law *law = points->context;
    KM_ISA(km_set_lognormal)(points, wanted);
    law->add_exponent(points, LAW, wanted);
}

static void margin(const km_points *points, double *margin)
{
    const km_jump_law *law = points->context;
    law->margin(points, LAW, margin);
}

static void envelope(const km_points *points, int stride, double *rise)
{
    const km_jump_law *law = points->context;
    law->envelope(points, LAW, stride, rise);
}

static km_no_jump no_jump(const km_jump_law *law, double maturity, const double *parameter)
{
    double count = parameter[INTENSITY] * maturity;
    km_no_jump none = {.hazard = {count}};
    double factor = law->mean_factor(parameter + LAW, count, none.slope[1] + KM_PARAMETER + LAW);
    none.hazard[1] = factor * count;
    none.slope[1][KM_TIME] = factor * (none.slope[0][KM_TIME] = parameter[INTENSITY]);
    none.slope[1][KM_PARAMETER + INTENSITY] = factor * (none.slope[0][KM_PARAMETER + INTENSITY] = maturity);
    return none;
}

static double likely_jumps(const km_block *block, int row)
{
    return block->parameter[INTENSITY][row] * block->maturity[row];
}

static double mean_square_jump(const km_jump_law *law, const km_block *block, int row)
{
    double square;
    law->effective_square(block->parameter + LAW, row, 1, &square);
    return square;
}

/* What the transform given a jump is made of, by point. */
typedef struct {
    km_complex_column moment, log_moment, response; /* the first is of one jump */
    km_point_column mean_factor;
} conditioned;

/* Turns the jumps' exponent, in c->log_moment, into that given a jump. */
KM_INLINE void condition(const km_points *points, int i, conditioned *c)
{
    double count = km_jump_count(points, LAW, i);
    km_complex z = km_cscale(count, km_get(&c->moment, i));
    km_jumped jumped = km_given_a_jump(km_get(&points->a, i), km_get(&c->log_moment, i), z, z, count,
                                       count * c->mean_factor[i]);
    km_put(&c->log_moment, i, jumped.log_moment);
    km_put(&c->response, i, jumped.response);
}

/* The outputs of the law's parameters arrive with the derivatives of the count times the moment. */
static void differentiate(km_points *points, int i, const conditioned *c)
{
    const km_jump_law *law = points->context;
    int parameters = LAW + law->parameter_count;
    double parameter[KM_SPLIT_PARAMETERS], maturity = points->maturity[i];
    km_complex moment = km_get(&c->moment, i), by[KM_SPLIT_OUTPUTS];
    for (int p = 0; p < parameters; p++) parameter[p] = points->parameter[p][i];
    km_no_jump none = no_jump(law, maturity, parameter);
    by[KM_TIME] = km_cscale(parameter[INTENSITY], moment);
    by[KM_PARAMETER + INTENSITY] = km_cscale(maturity, moment);
    for (int p = LAW; p < parameters; p++)
        by[KM_PARAMETER + p] = km_get(&points->output[KM_PARAMETER + p], i);
    KM_ISA(km_differentiate_given_a_jump)(points, i, parameters, &none, km_get(&c->response, i), by);
}

/* It needs a positive intensity. */
static void log_moment_given_a_jump(km_points *points, km_output_set wanted)
{
    const km_jump_law *law = points->context;
    int count = points->count;
    conditioned c;
    for (int i = 0; i < count; i++) km_put(&points->log_moment, i, km_cx(0, 0));
    law->add_exponent(points, LAW, 0);
    for (int i = 0; i < count; i++) km_put(&c.log_moment, i, km_get(&points->log_moment, i));
    law->decaying_moment(points, LAW, &c.moment, c.mean_factor,
                         wanted >> KM_TIME ? &points->output[KM_PARAMETER + LAW] : 0);
    KM_SIMD for (int i = 0; i < count; i++) condition(points, i, &c);
    KM_ISA(km_set_lognormal)(points, wanted);
    for (int i = 0; i < count; i++)
        km_put(&points->log_moment, i, km_cadd(km_get(&points->log_moment, i), km_get(&c.log_moment, i)));
    for (int i = 0; wanted >> KM_TIME && i < count; i++) differentiate(points, i, &c);
}

/* Far from the real axis only the drift between the jumps is left in the exponent, so the contour bends by
   the sign of the strike's distance from that drift. */
static void bend(const km_points *points, double *bend)
{
    const km_jump_law *law = points->context;
    km_complex_column moment;
    km_point_column mean_factor;
    law->decaying_moment(points, LAW, &moment, mean_factor, 0);
    for (int i = 0; i < points->count; i++) {
        double tau = points->maturity[i], sigma = points->parameter[SIGMA][i];
        double hazard = points->parameter[INTENSITY][i] * tau, forward_hazard = hazard * mean_factor[i];
        double drift = (forward_hazard - hazard) + (km_log_share(forward_hazard) - km_log_share(hazard));
        bend[i] = points->moneyness[i] + km_fma(0.5 * sigma * sigma, tau, drift);
    }
}

/* Very many small jumps offset that drift until the integrand has died out, so the other side is better. */
static void bend_back(const km_points *points, double *side)
{
    bend(points, side);
    for (int i = 0; i < points->count; i++) side[i] = -side[i];
}

/* If every moment is finite, there is no density at zero. */
void KM_ISA(km_jump_diffusion_at_zero_strike)(const km_model *model, km_block *block, int row)
{
    const km_jump_law *law = model->diffusion->jump_law;
    km_transform transform = {log_moment, margin, .context = law};
    if (law->margin) KM_ISA(km_transform_at_zero_strike)(&transform, model, block, row);
}

/* A route's mathematics. A contour that bends takes the transform given a jump, as one part of a split. */
typedef struct {
    km_engine *run;
    void (*bend)(const km_points *points, double *bend);
} inversion;

static void invert(const km_model *model, const km_route *route, const km_settings *settings, km_block *block,
                   void *scratch)
{
    static const km_split_law split_law = {no_jump, likely_jumps, mean_square_jump};
    const km_jump_law *law = model->diffusion->jump_law;
    const inversion *how = route->mathematics;
    /* A Poisson sum is cheaper than contours, so a line gives way to it sooner. */
    km_jump_traits traits = {law->is_own_envelope ? 0 : envelope, km_lognormal_variance,
                             .fallback_cost = law->gaussian ? 0.5 : 2};
    km_transform transform = {how->bend ? log_moment_given_a_jump : log_moment, law->margin ? margin : 0,
                              how->bend, &traits, .context = law};
    km_split split = {&split_law, {.run = how->run, .mathematics = &transform, .order = route->order}};
    if (how->bend)
        KM_ISA(km_split_engine)(model, &(km_route){.mathematics = &split}, settings, block, scratch);
    else
        how->run(model, &split.jumped, settings, block, scratch);
}

static const inversion line = {KM_ISA(km_line_engine), 0}, fft = {KM_ISA(km_carr_madan_engine), 0};
static const inversion contour = {KM_ISA(km_saddle_engine), bend};
static const inversion outer_contour = {KM_ISA(km_outer_saddle_engine), bend};
static const inversion contour_bent_back = {KM_ISA(km_outer_saddle_engine), bend_back};

#define INVERSION(name, how, bytes) .code = name, .run = invert, .scratch_bytes = bytes, .mathematics = &how
#define LINE INVERSION(KM_ROUTE_FOURIER_LINE, line, sizeof(km_line_scratch)), .shares_expiries = km_always
#define SADDLE_LINE INVERSION(KM_ROUTE_FOURIER_SADDLE, line, sizeof(km_line_scratch)), .order = 3
#define CONTOUR(how) INVERSION(KM_ROUTE_FOURIER_SADDLE, how, KM_SPLIT_BYTES + sizeof(km_saddle_scratch))

/* The sum costs more as more jumps are expected, and a line costs less as more strikes share it. */
static int suits_line(const km_block *block)
{
    double jumps = 0;
    if (block->rows >= 8 * block->expiries) return 1;
    for (int row = 0; row < block->rows; row++) jumps += likely_jumps(block, row);
    return jumps * block->rows > 4.0 * block->expiries * block->expiries;
}

const km_route KM_ISA(km_poisson_sum_routes)[] = {
    {LINE, .suits = suits_line},
    {KM_POISSON_ROUTE(KM_ROUTE_POISSON_SUM, &KM_ISA(km_lognormal_terms), 0)},
    {0},
};

const km_route KM_ISA(km_bent_contour_routes)[] = {
    {LINE},
    {CONTOUR(contour)},
    {CONTOUR(outer_contour)},
    {SADDLE_LINE},
    {CONTOUR(contour_bent_back)},
    {0},
};

const km_route *KM_ISA(km_jump_diffusion_routes)(const km_jump_law *law)
{
    static const km_route lines[] = {{LINE}, {SADDLE_LINE}, {0}};
    if (law->gaussian) return KM_ISA(km_poisson_sum_routes);
    return law->decaying_moment ? KM_ISA(km_bent_contour_routes) : lines;
}

const km_route KM_ISA(km_jump_diffusion_named)[] = {
    {INVERSION(KM_ROUTE_CARR_MADAN_FFT, fft, sizeof(km_carr_madan_scratch)), .shares_expiries = km_always,
     .has_no_estimate = 1},
    {0},
};
