#include "engines/solvers/collocation/propagation.h"

#include <stdlib.h>
#include <string.h>

#include "core/alignment.h"
#include "math/lagrange.h"
#include "math/normal.h"

#define POLE_PER_SOLVE 0.625
#define SHORTER 0.8
#define GRADING 0.125

/* One solution on one mesh. */
typedef struct {
    km_propagator *propagator;
    const km_factor *factor;
    const km_argument *z;
    km_resolvent resolvent;
    km_nodal *power, *resolved, *sum[2];
    double *point, *sample[KM_SAMPLED], *term[2][KM_TERMS];
    double *roughness;
} pass;

/* With w = (g + x)/(g - x), e^x is the sum of e^-g L_n(2g) (-w)^n, in Laguerre polynomials of order -1
   (Weeks, 1966). |w| <= 1 on the left half-plane, so one factorisation serves every power, stably. A smooth
   cut-off makes the error fall like e^(-solves/3) on the negative axis, and follows about 0.5 radians of
   oscillation a solve. */
static void make_series(km_propagator *propagator, int solves)
{
    static const double centre[2] = {0.64, 0.7 * SHORTER}, width[2] = {0.51, 0.42};
    double pole = POLE_PER_SOLVE * solves, previous = 0, laguerre = km_exp(-pole), total[2] = {0, 0};
    for (int n = 0; n <= solves; n++) {
        for (int s = 0; s < 2; s++) {
            double window = km_normal_cdf((centre[s] * solves - n) / (width[s] * sqrt(solves)));
            total[s] += propagator->series[s][n] = laguerre * window;
        }
        double next = ((2 * pole - 2 * n) * laguerre - (n - 1) * previous) / (n + 1);
        previous = laguerre;
        laguerre = next;
    }
    for (int s = 0; s < 2; s++)
        for (int n = 0; n <= solves; n++) propagator->series[s][n] /= total[s];
    propagator->series_solves = solves;
}

static int lay_out(pass *run)
{
    km_propagator *propagator = run->propagator;
    km_resolvent *resolvent = &run->resolvent;
    size_t points = (size_t)km_point_count(resolvent), size = (size_t)resolvent->degree + 1;
    size_t entries = (size_t)resolvent->elements * size * size;
    size_t bytes = (entries + 5 * points + 1) * sizeof(km_nodal) +
                   (1 + KM_SAMPLED + 2 * KM_TERMS) * points * sizeof(double);
    if (bytes > propagator->bytes) {
        free(propagator->memory);
        propagator->memory = malloc(bytes);
        propagator->bytes = propagator->memory ? bytes : 0;
        if (!propagator->memory) return 0;
    }
    resolvent->matrix = km_cache_aligned(propagator->memory);
    resolvent->inverse = resolvent->matrix + entries;
    run->power = resolvent->inverse + points;
    run->resolved = run->power + points;
    run->sum[0] = run->resolved + points;
    run->sum[1] = run->sum[0] + points;
    double *next = run->point = (double *)(run->sum[1] + points);
    for (int c = 0; c < KM_SAMPLED; c++) run->sample[c] = next += points;
    for (int c = 0; c < 2 * KM_TERMS; c++) run->term[c % 2][c / 2] = next += points;

    km_lobatto_rule *rule = &propagator->lobatto[(resolvent->degree - KM_LEAST_DEGREE) / 2];
    if (!rule->end_weight) KM_ISA(km_make_lobatto_rule)(rule, resolvent->degree);
    resolvent->rule = rule;
    const double *edge = resolvent->edge;
    for (int e = 0; e < resolvent->elements; e++)
        for (int i = 0; i < resolvent->degree; i++)
            run->point[e * resolvent->degree + i] =
                edge[e] + 0.5 * (edge[e + 1] - edge[e]) * (1 + rule->point[i]);
    run->point[points - 1] = edge[resolvent->elements];
    return 1;
}

/* The terms for the later and the earlier half of a step: the commutator-free Magnus method of order four
   (Blanes and Moan, 2006). Its moments come from many times, so that a step does not miss what lies within
   it. */
static void average_terms(pass *run, double from, double length)
{
    const km_gauss_rule *gauss = &run->propagator->gauss;
    int points = km_point_count(&run->resolvent), moves = run->factor->depends_on_time;
    memset(run->term[0][0], 0, 2 * KM_TERMS * (size_t)points * sizeof(double));
    for (int j = 0; j < (moves ? KM_NODES : 1); j++) {
        double x = gauss->point[j];
        KM_ISA(km_sample_factor)(run->factor, from + 0.5 * length * (1 + x), points, run->point, run->sample);
        for (int half = 0; half <= moves; half++) {
            double weight = moves ? gauss->weight[j] * (half ? 0.5 - x : 0.5 + x) : 1,
                   **term = run->term[half];
            KM_SIMD for (int i = 0; i < points; i++) {
                double diffusion = run->sample[KM_DIFFUSION][i], volatility = run->sample[KM_VOLATILITY][i];
                term[KM_TERM_DIFFUSIVITY][i] += weight * 0.5 * diffusion * diffusion;
                term[KM_TERM_DRIFT][i] += weight * run->sample[KM_DRIFT][i];
                term[KM_TERM_COVARIANCE][i] += weight * run->factor->correlation * volatility * diffusion;
                term[KM_TERM_VARIANCE][i] += weight * volatility * volatility;
                term[KM_TERM_RATE][i] += weight * run->sample[KM_SHORT_RATE][i];
            }
        }
    }
    /* Some weights are negative, and the result must still be a diffusion. */
    for (int half = 0; half < 2 * moves; half++)
        for (int i = 0; i < points; i++) {
            double **term = run->term[half];
            term[KM_TERM_DIFFUSIVITY][i] = km_max(0, term[KM_TERM_DIFFUSIVITY][i]);
            term[KM_TERM_VARIANCE][i] = km_max(0, term[KM_TERM_VARIANCE][i]);
            double most = sqrt(2 * term[KM_TERM_DIFFUSIVITY][i] * term[KM_TERM_VARIANCE][i]);
            term[KM_TERM_COVARIANCE][i] = km_clamp(term[KM_TERM_COVARIANCE][i], -most, most);
        }
}

KM_INLINE void add_multiple(km_nodal *sum, double weight, const km_nodal *term)
{
    KM_SIMD for (int n = 0; n < KM_NODES; n++)
        km_set_node(sum, n, km_caxpy(weight, km_node(term, n), km_node(sum, n)));
}

static void measure_roughness(const pass *run, const km_nodal *f, double scale)
{
    const km_resolvent *resolvent = &run->resolvent;
    for (int e = 0; e < resolvent->elements; e++)
        for (int order = 0; order < 2; order++) {
            km_nodal part = {{0}, {0}};
            double size = 0;
            for (int i = 0; i <= resolvent->degree; i++)
                add_multiple(&part, resolvent->rule->highest[order][i], &f[e * resolvent->degree + i]);
            for (int n = 0; n < KM_NODES; n++) size += km_csize(km_node(&part, n));
            run->roughness[e] = km_max(run->roughness[e], scale * size);
        }
}

/* Replaces sum[0] by e^(length L) times it, and sum[1] by the shorter series' version of that. */
static int exponentiate(pass *run, double *const term[KM_TERMS], double length, int solves)
{
    km_propagator *propagator = run->propagator;
    if (propagator->series_solves != solves) make_series(propagator, solves);
    int points = km_point_count(&run->resolvent);
    double shift = POLE_PER_SOLVE * solves / length;
    KM_ISA(km_factorise)(&run->resolvent, term, run->z, shift);
    memcpy(run->power, run->sum[0], (size_t)points * sizeof(km_nodal));
    memset(run->sum[0], 0, 2 * (size_t)points * sizeof(km_nodal));
    for (int k = 0; k < solves; k++) {
        if (k % 32 == 0 && km_should_stop(propagator->problem, km_min(1, propagator->work / KM_WORK_BUDGET)))
            return 0;
        KM_ISA(km_resolve)(&run->resolvent, run->power, run->resolved);
        if (run->roughness && (k == 0 || k == solves / 10 || k == solves / 3))
            measure_roughness(run, run->resolved, shift);
        double best = propagator->series[0][k], shorter = propagator->series[1][k];
        for (int i = 0; i < points; i++) {
            km_nodal *power = &run->power[i], *first = &run->sum[0][i], *second = &run->sum[1][i];
            const km_nodal *resolved = &run->resolved[i];
            KM_SIMD for (int n = 0; n < KM_NODES; n++) {
                km_complex last = km_node(power, n);
                km_set_node(first, n, km_caxpy(best, last, km_node(first, n)));
                km_set_node(second, n, km_caxpy(shorter, last, km_node(second, n)));
                km_set_node(power, n, km_caxpy(2 * shift, km_node(resolved, n), km_cscale(-1, last)));
            }
        }
    }
    for (int s = 0; s < 2; s++)
        for (int i = 0; i < points; i++)
            add_multiple(&run->sum[s][i], propagator->series[s][solves], &run->power[i]);
    return 1;
}

static km_nodal value_at_start(const pass *run, const km_nodal *f)
{
    const km_resolvent *resolvent = &run->resolvent;
    int e = 0, degree = resolvent->degree;
    while (e + 1 < resolvent->elements && resolvent->edge[e + 1] <= run->factor->start) e++;
    double weight[KM_MOST_DEGREE + 1];
    km_lagrange(run->point + e * degree, degree + 1, run->factor->start, weight);
    km_nodal value = {{0}, {0}};
    for (int i = 0; i <= degree; i++) add_multiple(&value, weight[i], &f[e * degree + i]);
    return value;
}

static int propagate(pass *run, int solves, int steps, km_nodal *value)
{
    if (!lay_out(run)) return 0;
    for (int i = 0; i < km_point_count(&run->resolvent); i++)
        for (int n = 0; n < KM_NODES; n++) km_set_node(&run->sum[0][i], n, km_cx(1, 0));
    int halves = run->factor->depends_on_time ? 2 : 1;
    double length = run->factor->scenario.maturity / steps;
    for (int step = steps - 1; step >= 0; step--) {
        average_terms(run, step * length, length);
        for (int half = 0; half < halves; half++)
            if (!exponentiate(run, run->term[half], length / halves, solves)) return 0;
    }
    *value = value_at_start(run, run->sum[0]);
    for (int n = 0; n < KM_NODES; n++)
        if (!isfinite(km_cnorm(km_node(value, n)))) return 0;
    return 1;
}

/* The transform may be singular at a bound, where a higher degree gains almost nothing. So the best version
   has one more element there, and its distance from the rough one measures that error too. */
static int grade_ends(const km_mesh *mesh, double *edge)
{
    int count = 0, last = mesh->elements;
    edge[count++] = mesh->edge[0];
    if (mesh->is_closed[0]) edge[count++] = mesh->edge[0] + GRADING * (mesh->edge[1] - mesh->edge[0]);
    for (int e = 1; e < last; e++) edge[count++] = mesh->edge[e];
    if (mesh->is_closed[1])
        edge[count++] = mesh->edge[last] - GRADING * (mesh->edge[last] - mesh->edge[last - 1]);
    edge[count] = mesh->edge[last];
    return count;
}

int KM_ISA(km_solve_transform)(km_propagator *propagator, const km_factor *factor,
                               const km_resolution *resolution, const km_argument *z,
                               km_nodal value[KM_VERSIONS], double *roughness)
{
    const km_mesh *mesh = &resolution->mesh;
    int solves = resolution->solves, steps = factor->depends_on_time ? resolution->steps : 1;
    double edge[KM_MAX_ELEMENTS + 3];
    pass run = {.propagator = propagator, .factor = factor, .z = z};
    run.resolvent =
        (km_resolvent){.elements = grade_ends(mesh, edge), .degree = resolution->degree, .edge = edge};
    propagator->work += km_transform_work(resolution, factor);
    if (!propagate(&run, solves, steps, &value[KM_BEST])) return 0;
    if (steps == 1)
        value[KM_ROUGH_TIME] = value_at_start(&run, run.sum[1]);
    else if (!propagate(&run, (int)(SHORTER * solves), steps / 2, &value[KM_ROUGH_TIME]))
        return 0;

    int first = 0, last = mesh->elements;
    while (mesh->edge[first] < mesh->core[0]) first++;
    while (mesh->edge[last] > mesh->core[1]) last--;
    if (roughness) {
        memset(roughness, 0, (size_t)mesh->elements * sizeof(double));
        run.roughness = roughness + first;
    }
    run.resolvent = (km_resolvent){
        .elements = last - first, .degree = resolution->degree - 2, .edge = mesh->edge + first};
    return propagate(&run, solves, steps, &value[KM_ROUGH_SPACE]);
}
