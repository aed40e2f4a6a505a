#include "engines/solvers/steps.h"

#include "engines/solvers/sizes.h"
#include "engines/solvers/stencil.h"
#include "jumps/law.h"
#include "program/analysis.h"

#define MOST_ATTEMPTS 7
/* Steps, as shares of an input's scale. */
#define SHORTEST_NARROW_STEP 1e-7
#define LONGEST_NARROW_STEP 1e-5
#define LONGEST_STEP 0.1
#define SHORTEST_STEP 1e-10
/* An error over this share of a Greek's size says nothing of how far the step is from the true scale. */
#define LOST 0.1
#define NEGLECT 1e-9

/* Jumps widen the law, but leave peaks in it that are as narrow as the diffusion's. */
static double narrowest_deviation(const km_expiry *x)
{
    const km_diffusion *diffusion = x->model->diffusion;
    if (x->solver->deviation) return km_min(1, x->solver->deviation(x->state));
    if (!diffusion->jump_law) return x->deviation;
    km_start start;
    diffusion->start(diffusion, &x->scenario, &start);
    double jumping = km_jump_variance(diffusion->jump_law, &start.jumps, x->scenario.maturity);
    return km_clamp(sqrt(km_max(0, x->block->variance[x->first] - jumping)), 0.02 * x->deviation, 1);
}

/* How far an input is expected to move before the price's slope changes much. */
static double scale_of(const km_expiry *x, int output, double deviation)
{
    if (output == KM_TIME) return x->scenario.maturity;
    if (output < KM_PARAMETER) return deviation / (output == KM_CARRY ? x->scenario.maturity : 1);
    double size = fabs(x->scenario.parameter[output - KM_PARAMETER]);
    return size > 1e-4 ? size : KM_LEAST_PARAMETER;
}

/* The cheapest stencil that should do. */
static km_stencil first_stencil(const km_expiry *x, int output, int orders)
{
    const km_solver *solver = x->solver;
    double scale = scale_of(x, output, narrowest_deviation(x)), share = x->block->request.greek_tolerance / 8;
    if (orders == 2 || solver->can_sketch || (!solver->is_noisy && share < SHORTEST_NARROW_STEP)) {
        double step = km_max(solver->step, output == KM_DELTA ? solver->spot_step : 0);
        return (km_stencil){output, step * scale, .points = 2 + orders, .may_sketch = 1};
    }
    share = solver->is_noisy ? solver->step / 20 : km_min(share, LONGEST_NARROW_STEP);
    return (km_stencil){output, share * scale, .points = 2};
}

/* A step errs by truncation if it is too long, and by rounding if it is too short. So it shrinks until the
   error rises, and then grows from the longest so far while the error falls. */
typedef struct {
    int orders, tried;
    double step, share; /* of the attempt before */
    double longest, longest_tried, least_miss;
    double floor; /* under a parameter's Greek's size */
    int is_growing;
    int has_kink; /* the error once stayed level as the step shrank; a long step would only blur that */
} search;

/* How an attempt did. Of delta and gamma, the worse counts. */
typedef struct {
    double share; /* the differencing error, as a share of the size */
    double miss;  /* that error over what it may be */
} verdict;

static verdict attempt(km_expiry *x, search *s, km_stencil stencil)
{
    verdict v = {0, 0};
    if (!KM_ISA(km_apply_stencil)(x, stencil)) return (verdict){INFINITY, INFINITY};
    if (stencil.output == KM_DELTA && x->block->request.kind == KM_BINARY)
        KM_ISA(km_measure_binary_deviation)(x);
    for (int n = 0; n < s->orders; n++) {
        const km_derivative *found = n ? &x->work->curvature : &x->work->slope;
        double own = KM_ISA(km_own_size)(x, found->value),
               error = KM_ISA(km_worst_error)(x, found->differencing);
        double floor = KM_ISA(km_size_floor)(x, stencil.output + n);
        /* The floor is for a Greek that is zero. One that is only small deserves a step that gets it right.
         */
        if (!s->tried) s->floor = stencil.output >= KM_PARAMETER && own > 3 * error ? own : INFINITY;
        double size = km_max(own, km_min(floor, s->floor));
        double allowed = x->block->request.greek_tolerance * size;
        double solving = KM_ISA(km_worst_error)(x, found->solving);
        /* A step can do little for an error that lies in the solves, unless finer ones have not helped. */
        if (x->has_stalled)
            error = (error + solving) / KM_GREEK_ALLOWANCE;
        else
            allowed = km_max(allowed, solving * (x->solver->is_noisy ? 4 : 0.03));
        v.share = km_max(v.share, error < INFINITY ? error / size : INFINITY);
        v.miss = km_max(v.miss, error < INFINITY ? error / allowed : INFINITY);
    }
    return v;
}

/* Returns 0 if no other step is worth trying. */
static double next_step(const km_expiry *x, search *s, km_stencil stencil, verdict v)
{
    double step = stencil.step, change = v.share / s->share;
    double size = stencil.output < KM_PARAMETER ? scale_of(x, stencil.output, 1)
                                                : fabs(x->scenario.parameter[stencil.output - KM_PARAMETER]);
    double longest = km_min(s->longest, LONGEST_STEP * scale_of(x, stencil.output, x->widest_deviation));
    int has_shrunk = step < s->step / 3, is_lost = v.share > LOST && s->tried < MOST_ATTEMPTS / 2;
    s->has_kink |= has_shrunk && change > 0.5 && change < 2 && v.share < LOST && !x->has_stalled;
    s->step = step, s->share = v.share;
    s->longest_tried = km_max(s->longest_tried, step), s->least_miss = km_min(v.miss, s->least_miss);
    /* The gap between two slopes is about the step's share of the true scale. */
    if (stencil.points == 2) return km_min(longest, step * km_clamp(0.5 / sqrt(v.share * v.miss), 0.01, 100));
    int may_shrink = is_lost || !has_shrunk || change < (x->has_stalled ? 0.7 : 2);
    if (!s->is_growing && may_shrink && step > SHORTEST_STEP * size)
        return step *
               (v.share > LOST ? 0.01 : km_clamp((s->orders == 2 ? 0.5 : 0.2) / sqrt(v.miss), 0.01, 0.25));
    if (s->has_kink || s->longest_tried >= longest || (s->is_growing && !(change < 0.7))) return 0;
    s->is_growing = 1;
    double needed = s->orders == 2 ? sqrt(s->least_miss) : s->least_miss;
    return km_min(longest, s->longest_tried * km_clamp(2 * needed, 4, 1000));
}

static void store(km_expiry *x, int output, const km_derivative *from)
{
    km_block *block = x->block;
    double size = x->size[output] = km_greek_size(x, output, from->value);
    /* A difference can vanish at one strike by chance, so all share in the largest, as far as that is no
       reason to flag them. */
    double shared =
        km_min(KM_ISA(km_worst_error)(x, from->differencing), 0.25 * block->request.greek_tolerance * size);
    for (int i = 0, row = x->first; i < x->problem.strikes; i++, row++) {
        double parity = km_parity(block->request.kind, output, block->strike_ratio[row]);
        double error = from->solving[i] + km_max(shared * km_output_unit(block, row), from->differencing[i]);
        block->value[output][row] = from->value[i] - km_solved_side(x, row) * parity;
        block->error[output][row] = error < INFINITY ? error : INFINITY;
    }
}

/* Theta is that of the formulas just after today, so its points must stay in their first piece. */
static double longest_step(const km_expiry *x, int output)
{
    const km_diffusion *diffusion = x->model->diffusion;
    if (output != KM_TIME || !km_reads_time(diffusion)) return INFINITY;
    km_inquiry inquiry = {diffusion, &x->scenario, KM_ISA(km_box_at_start)(diffusion, &x->scenario),
                          .neglect = NEGLECT};
    km_partition timeline;
    if (!KM_ISA(km_partition_axis)(&inquiry, KM_TIME_AXIS, &timeline)) return INFINITY;
    double first = timeline.piece[0].high;
    KM_ISA(km_free_partition)(&timeline);
    return km_max(LONGEST_STEP * first, SHORTEST_STEP * x->scenario.maturity);
}

/* Whether the latest slopes lie far outside the errors of the stored ones. A long step that passes over
   some detail shows no error of its own. */
static int contradicts_stored(km_expiry *x, int output)
{
    const km_derivative *found = &x->work->slope;
    km_column gap;
    for (int i = 0, row = x->first; i < x->problem.strikes; i++, row++)
        gap[i] = fabs(found->value[i] - km_solved(x, output, row));
    return KM_ISA(km_worst_error)(x, gap) >
           10 * (KM_ISA(km_worst_error)(x, x->block->error[output] + x->first) +
                 KM_ISA(km_worst_error)(x, found->differencing) + KM_ISA(km_worst_error)(x, found->solving));
}

int KM_ISA(km_search_steps)(km_expiry *x, int output, int orders)
{
    km_stencil stencil = first_stencil(x, output, orders);
    search s = {orders, .longest = longest_step(x, output), .least_miss = INFINITY, .floor = INFINITY};
    double least = INFINITY;
    stencil.step = km_min(s.longest, stencil.step);
    for (int k = 0; k < orders; k++)
        for (int row = x->first; row < x->first + x->problem.strikes; row++)
            x->block->value[output + k][row] = NAN, x->block->error[output + k][row] = INFINITY;
    while (stencil.step > 0 && s.tried < MOST_ATTEMPTS && !km_should_stop(&x->problem, 0)) {
        verdict v = attempt(x, &s, stencil);
        s.tried++;
        if (s.is_growing && v.share < INFINITY && contradicts_stored(x, output)) return 0;
        for (int k = 0; (v.share < least || v.miss <= 1) && k < orders; k++)
            store(x, output + k, k ? &x->work->curvature : &x->work->slope);
        least = km_min(least, v.share);
        if (v.miss <= 1) return 1;
        stencil = (km_stencil){output, next_step(x, &s, stencil, v), .points = 2 + orders};
    }
    return 0;
}
