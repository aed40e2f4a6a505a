#include "engines/solvers/collocation/propagation.h"

#include <stdlib.h>
#include <string.h>

#include "core/alignment.h"
#include "math/lagrange.h"
#include "math/normal.h"

#define POLE_PER_SOLVE 0.625
#define STEP_POLE 5.078018614549768 /* the fifth root of Laguerre's polynomial of degree KM_STEP_SOLVES */
#define SHORTER 0.86 /* the share of the terms that the shorter series has */

/* One solution on one mesh. */
typedef struct {
    km_propagator *propagator;
    const km_factor *factor;
    const km_argument *z;
    km_resolvent resolvent;
    km_nodal *power, *resolved, *sum[2];
    km_terms terms;
    double *roughness;
    int is_rough;        /* it takes the shorter series; the best pass takes both */
    km_nodal shortening; /* what the shorter series change at the start, summed over the exponentials */
} pass;

static int last_term(int solves, int is_shorter) { return is_shorter ? (int)(SHORTER * solves) + 1 : solves; }

/* With w = (g + x)/(g - x), e^x is the sum of e^-g L_n(2g) (-w)^n, in Laguerre polynomials of order -1
   (Weeks, 1966). |w| <= 1 on the left half-plane, so one factorisation serves every power, stably. A smooth
   cut-off makes the error fall like e^(-solves/3) on the negative axis, and follows about 0.5 radians of
   oscillation a solve. */
static void make_series(km_propagator *propagator, int solves)
{
    static const double centre[2] = {0.64, 0.56}, width[2] = {0.51, 0.42};
    double pole = POLE_PER_SOLVE * solves, previous = 0, laguerre = km_exp(-pole), total[2] = {0, 0};
    for (int n = 0; n <= solves; n++) {
        for (int s = 0; s < 2; s++) {
            double window = km_normal_cdf((centre[s] * solves - n) / (width[s] * sqrt(solves)));
            window = n > last_term(solves, s) ? 0 : window;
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
    km_terms *terms = &run->terms;
    terms->points = (int)points;
    double *next = terms->point = (double *)(run->sum[1] + points);
    for (int c = 0; c < KM_SAMPLED; c++) terms->sample[c] = next += points;
    for (int c = 0; c < 2 * KM_TERMS; c++) terms->half[c % 2][c / 2] = next += points;

    km_lobatto_rule *rule = &propagator->lobatto[(resolvent->degree - KM_LEAST_DEGREE) / 2];
    if (!rule->end_weight) KM_ISA(km_make_lobatto_rule)(rule, resolvent->degree);
    resolvent->rule = rule;
    resolvent->point = terms->point;
    const double *edge = resolvent->edge;
    for (int e = 0; e < resolvent->elements; e++) {
        double bend = km_bend(resolvent, e), pole = km_pole_of(resolvent, e);
        double *point = terms->point + e * resolvent->degree;
        point[0] = edge[e];
        for (int i = 1; i < resolvent->degree; i++)
            point[i] = bend ? pole + (edge[e] - pole) * km_exp(bend * (1 + rule->point[i]))
                            : edge[e] + 0.5 * (edge[e + 1] - edge[e]) * (1 + rule->point[i]);
    }
    terms->point[points - 1] = edge[resolvent->elements];
    return 1;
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

static int should_stop(const pass *run)
{
    const km_propagator *propagator = run->propagator;
    return km_should_stop(propagator->problem, km_min(1, propagator->work / propagator->budget));
}

/* Replaces sum[0] by e^(length L) times it, and any sum[1] by the shorter series' version of that. */
static int exponentiate(pass *run, double *const term[KM_TERMS], double length, int solves)
{
    km_propagator *propagator = run->propagator;
    if (propagator->series_solves != solves) make_series(propagator, solves);
    int points = km_point_count(&run->resolvent), sums = 2 - run->is_rough;
    int last_solve = last_term(solves, run->is_rough);
    double shift = POLE_PER_SOLVE * solves / length;
    KM_ISA(km_factorise)(&run->resolvent, term, run->z, shift);
    memcpy(run->power, run->sum[0], (size_t)points * sizeof(km_nodal));
    memset(run->sum[0], 0, (size_t)(sums * points) * sizeof(km_nodal));
    for (int k = 0; k < last_solve; k++) {
        if (k % 32 == 0 && should_stop(run)) return 0;
        KM_ISA(km_resolve)(&run->resolvent, run->power, run->resolved);
        if (run->roughness && (k == 0 || k == solves / 10 || k == solves / 3))
            measure_roughness(run, run->resolved, shift);
        double own = propagator->series[run->is_rough][k], shorter = propagator->series[1][k];
        for (int i = 0; i < points; i++) {
            km_nodal *power = &run->power[i], *first = &run->sum[0][i], *second = &run->sum[1][i];
            const km_nodal *resolved = &run->resolved[i];
            if (sums == 2) add_multiple(second, shorter, power);
            KM_SIMD for (int n = 0; n < KM_NODES; n++) {
                km_complex last = km_node(power, n);
                km_set_node(first, n, km_caxpy(own, last, km_node(first, n)));
                km_set_node(power, n, km_caxpy(2 * shift, km_node(resolved, n), km_cscale(-1, last)));
            }
        }
    }
    for (int s = 0; s < sums; s++)
        for (int i = 0; i < points; i++)
            add_multiple(&run->sum[s][i], propagator->series[s + run->is_rough][last_solve], &run->power[i]);
    return 1;
}

/* The same for a Magnus step, which is short and only of fourth order itself. With y = x/(x - g), e^x is the
   sum of L_n(g) y^n, again in Laguerre polynomials of order -1. Cut after KM_STEP_SOLVES terms it is exact to
   that order, and this g makes it vanish at infinity. Halving the steps measures its error.
 */
static int take_short_exponential(pass *run, double *const term[KM_TERMS], double length)
{
    int points = km_point_count(&run->resolvent);
    double shift = STEP_POLE / length, previous = 0, laguerre = 1;
    if (should_stop(run)) return 0;
    KM_ISA(km_factorise)(&run->resolvent, term, run->z, shift);
    memcpy(run->power, run->sum[0], (size_t)points * sizeof(km_nodal));
    for (int k = 0; k < KM_STEP_SOLVES; k++) {
        double next = ((2 * k - STEP_POLE) * laguerre - (k - 1) * previous) / (k + 1);
        previous = laguerre, laguerre = next;
        KM_ISA(km_resolve)(&run->resolvent, run->power, run->resolved);
        if (run->roughness && k == 0) measure_roughness(run, run->resolved, shift);
        for (int i = 0; i < points; i++) {
            add_multiple(&run->power[i], -shift, &run->resolved[i]);
            add_multiple(&run->sum[0][i], laguerre, &run->power[i]);
        }
    }
    return 1;
}

static km_nodal value_at_start(const pass *run, const km_nodal *f)
{
    const km_resolvent *resolvent = &run->resolvent;
    int e = 0, degree = resolvent->degree;
    while (e + 1 < resolvent->elements && resolvent->edge[e + 1] <= run->factor->start) e++;
    const double *edge = resolvent->edge + e;
    double weight[KM_MOST_DEGREE + 1], bend = km_bend(resolvent, e), offset = run->factor->start - edge[0];
    double place = bend ? km_log1p(offset / (edge[0] - km_pole_of(resolvent, e))) / bend
                        : 2 * offset / (edge[1] - edge[0]);
    km_lagrange(resolvent->rule->point, degree + 1, place - 1, weight);
    km_nodal value = {{0}, {0}};
    for (int i = 0; i <= degree; i++) add_multiple(&value, weight[i], &f[e * degree + i]);
    return value;
}

static int take_step(pass *run, const km_stage *stage, double from, double to, int solves)
{
    if (!(to - from > 1e-100)) return 1;
    KM_ISA(km_average_terms)(&run->terms, run->factor, &run->propagator->gauss, stage, from, to);
    if (stage->steps)
        return take_short_exponential(run, run->terms.half[0], 0.5 * (to - from)) &&
               take_short_exponential(run, run->terms.half[1], 0.5 * (to - from));
    if (!exponentiate(run, run->terms.half[0], to - from, solves)) return 0;
    for (int s = 0; s < 2 && !run->is_rough; s++) {
        km_nodal value = value_at_start(run, run->sum[s]);
        add_multiple(&run->shortening, s ? 1 : -1, &value);
    }
    return 1;
}

/* The equation cannot be run the other way, so the moment is added and its effect reversed. */
static int let_time_pass(pass *run, km_nodal *value)
{
    KM_ISA(km_todays_terms)(&run->terms, run->factor);
    if (!take_short_exponential(run, run->terms.half[0], run->factor->elapsed)) return 0;
    km_nodal change = value_at_start(run, run->sum[0]);
    add_multiple(&change, -1, value);
    add_multiple(value, -1, &change);
    return 1;
}

static int propagate(pass *run, const km_resolution *resolution, km_nodal *value)
{
    const km_partition *timeline = &run->factor->timeline;
    if (!lay_out(run)) return 0;
    for (int i = 0; i < km_point_count(&run->resolvent); i++)
        for (int n = 0; n < KM_NODES; n++) km_set_node(&run->sum[0][i], n, km_cx(1, 0));
    for (km_stage stage = {.first = timeline->count}; stage.first > 0;) {
        stage = KM_ISA(km_stage_before)(run->propagator->survey, stage.first, resolution->level);
        int steps = stage.steps ? (2 - run->is_rough) * stage.steps : 1;
        for (int step = steps - 1; step >= 0; step--)
            if (!take_step(run, &stage, KM_ISA(km_step_time)(timeline, &stage, step, steps),
                           KM_ISA(km_step_time)(timeline, &stage, step + 1, steps), resolution->solves))
                return 0;
    }
    *value = value_at_start(run, run->sum[0]);
    if (run->factor->elapsed > 0 && !let_time_pass(run, value)) return 0;
    for (int n = 0; n < KM_NODES; n++)
        if (!isfinite(km_cnorm(km_node(value, n)))) return 0;
    return 1;
}

static double total_size(const km_nodal *values)
{
    double sum = 0;
    for (int n = 0; n < KM_NODES; n++) sum += km_csize(km_node(values, n));
    return sum;
}

int KM_ISA(km_solve_transform)(km_propagator *propagator, const km_factor *factor,
                               const km_resolution *resolution, const km_argument *z,
                               km_nodal value[KM_VERSIONS], km_diagnosis *diagnosis)
{
    const km_mesh *mesh = &resolution->mesh;
    double edge[KM_MAX_ELEMENTS + 3];
    pass run = {.propagator = propagator, .factor = factor, .z = z};
    km_resolvent *resolvent = &run.resolvent;
    *resolvent = (km_resolvent){.elements = KM_ISA(km_grade_ends)(mesh, propagator->survey, factor, edge),
                                .degree = resolution->degree,
                                .edge = edge,
                                .centre = mesh->centre};
    for (int side = 0; side < 2; side++) {
        resolvent->pole[side] = factor->is_singular[side] ? factor->bound[side] : NAN;
        resolvent->is_closed[side] = (factor->is_singular[side] && mesh->is_closed[side]) ||
                                     propagator->survey->scan[side].is_fleeting;
    }
    propagator->work += km_transform_work(resolution);
    if (!propagate(&run, resolution, &value[KM_BEST])) return 0;
    km_nodal by_series = run.shortening, by_time = by_series;
    run.is_rough = 1;
    if (resolution->count.steps) {
        if (!propagate(&run, resolution, &by_time)) return 0;
        add_multiple(&by_time, -1, &value[KM_BEST]);
    }
    value[KM_ROUGH_TIME] = value[KM_BEST];
    add_multiple(&value[KM_ROUGH_TIME], 1, &by_time);

    int first = 0, last = mesh->elements;
    while (mesh->edge[first] < mesh->core[0]) first++;
    while (mesh->edge[last] > mesh->core[1]) last--;
    if (diagnosis) {
        memset(diagnosis->roughness, 0, (size_t)mesh->elements * sizeof(double));
        diagnosis->is_series_short = total_size(&by_series) >= 0.3 * total_size(&by_time);
        run.roughness = diagnosis->roughness + first;
    }
    resolvent->elements = last - first, resolvent->degree -= 2, resolvent->edge = mesh->edge + first;
    if (!propagate(&run, resolution, &value[KM_ROUGH_SPACE])) return 0;
    /* That was rough in time too. Over several flat pieces `by_time` is only near to that part of its error,
       and the rest stays here. */
    add_multiple(&value[KM_ROUGH_SPACE], -1, &by_time);
    return 1;
}
