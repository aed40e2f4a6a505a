/* A solver's Greeks: the steps that they take, and the sizes against which their errors are judged.
   docs/methods/solvers.md describes the method. */
#include "core/greek_size.h"
#include "engines/solvers/stencil.h"
#include "jumps/law.h"
#include "program/analysis.h"

/* A derivative may err by 100 times the tolerance, and km_request.greek_tolerance allows half of that. A
   solver's estimate is cautious already, so it may use the whole. */
#define GREEK_ALLOWANCE 2
#define MOST_ATTEMPTS 7
/* Steps, as shares of an input's scale. */
#define SHORTEST_NARROW_STEP 1e-7
#define LONGEST_NARROW_STEP 1e-5
#define LONGEST_STEP 0.1
#define SHORTEST_STEP 1e-10
/* An error over this share of a Greek's size says nothing of how far the step is from the true scale. */
#define LOST 0.1
/* A formula that changes by this share of itself, within this share of the spot, has a step there. */
#define LEAST_JUMP 1e-6
#define BESIDE 1e-13

/* ---- Sizes ---- */

/* The strike whose solved value is furthest from its bounds, or -1 if none stands out from its error. */
static int central_strike(const km_expiry *x, double *share)
{
    const km_block *block = x->block;
    int central = -1;
    *share = 0;
    for (int i = 0, row = x->first; i < x->problem.strikes; i++, row++) {
        double unit = km_output_unit(block, row), value = fabs(block->value[KM_VALUE][row]) / unit;
        if (block->request.kind == KM_BINARY) value = km_min(value, 1 - value);
        if (value > *share && value * unit > 10 * block->error[KM_VALUE][row]) *share = value, central = i;
    }
    return central;
}

static void set_deviation(km_expiry *x, double measured)
{
    double today = km_min(1, sqrt(x->block->variance[x->first]));
    measured = measured > 0 ? km_min(1, measured) : today;
    /* Without the caller's forward, part of what looks like a time value may be intrinsic. */
    x->deviation = km_has_own_forward(x->model) ? today : measured;
    x->widest_deviation = km_max(x->deviation, measured);
}

/* A binary's must wait for its delta. */
static void measure_deviation(km_expiry *x)
{
    double price;
    int i = x->block->request.kind == KM_VANILLA ? central_strike(x, &price) : -1;
    set_deviation(x, i < 0 ? 0 : km_rough_deviation(x->block, x->first + i));
    x->has_central_strike = i >= 0 && fabs(x->block->moneyness[x->first + i]) < x->deviation;
}

/* A binary's delta is a normal density over the deviation, and its price gives that density to a tenth. */
static void measure_binary_deviation(km_expiry *x)
{
    double chance;
    int i = central_strike(x, &chance);
    if (i < 0) return;
    double delta = fabs(x->work->slope.value[i]) / x->block->strike_ratio[x->first + i];
    set_deviation(x, 0.8 * chance * sqrt(-2 * km_log(chance)) / delta);
}

static double size_of(const km_expiry *x, int output, const double *value)
{
    const km_block *block = x->block;
    double size =
        km_least_size(block, output, x->first, output <= KM_GAMMA ? x->widest_deviation : x->deviation);
    /* Black's peaks say little where the strikes show the real ones, or the model is far from his. */
    int is_unlike = km_has_own_forward(x->model) || (output == KM_TIME && km_reads_time(x->model->diffusion));
    if (output <= KM_TIME && (x->has_central_strike || is_unlike)) size *= 2 * KM_LEAST_SENSITIVITY;
    for (int i = 0; i < x->problem.strikes; i++) {
        double own = fabs(value[i]) / km_output_unit(block, x->first + i);
        size = own > size ? own : size;
    }
    return size;
}

/* The largest error over the strikes that have a price, in km_output_unit. */
static double worst_of(const km_expiry *x, const double *error)
{
    double worst = 0;
    for (int i = 0, row = x->first; i < x->problem.strikes; i++, row++) {
        double share = error[i] / km_output_unit(x->block, row);
        if (isfinite(x->block->value[KM_VALUE][row]))
            worst = km_max(worst, share < INFINITY ? share : INFINITY);
    }
    return worst;
}

static void store(km_expiry *x, int output, const km_derivative *from)
{
    km_block *block = x->block;
    double size = x->size[output] = size_of(x, output, from->value);
    /* A difference can vanish at one strike by chance, so all share in the largest, as far as that is no
       reason to flag them. */
    double shared = km_min(worst_of(x, from->differencing), 0.25 * block->request.greek_tolerance * size);
    for (int i = 0, row = x->first; i < x->problem.strikes; i++, row++) {
        double parity = km_parity(block->request.kind, output, block->strike_ratio[row]);
        double error = from->solving[i] + km_max(shared * km_output_unit(block, row), from->differencing[i]);
        block->value[output][row] = from->value[i] - km_solved_side(x, row) * parity;
        block->error[output][row] = error < INFINITY ? error : INFINITY;
    }
}

/* ---- Steps ---- */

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

/* How an attempt did. Of delta and gamma, the worse counts. */
typedef struct {
    double share; /* the differencing error, as a share of the size */
    double miss;  /* that error over what it may be */
} verdict;

static verdict attempt(km_expiry *x, km_stencil stencil, int orders)
{
    verdict v = {0, 0};
    if (!KM_ISA(km_apply_stencil)(x, stencil)) return (verdict){INFINITY, INFINITY};
    if (stencil.output == KM_DELTA && x->block->request.kind == KM_BINARY) measure_binary_deviation(x);
    for (int n = 0; n < orders; n++) {
        const km_derivative *found = n ? &x->work->curvature : &x->work->slope;
        double size = size_of(x, stencil.output + n, found->value), error = worst_of(x, found->differencing);
        double allowed = x->block->request.greek_tolerance * size;
        double solving = worst_of(x, found->solving);
        /* A step can do little for an error that lies in the solves, unless finer ones have not helped. */
        if (x->has_stalled)
            error = (error + solving) / GREEK_ALLOWANCE;
        else
            allowed = km_max(allowed, solving * (x->solver->is_noisy ? 4 : 0.03));
        v.share = km_max(v.share, error < INFINITY ? error / size : INFINITY);
        v.miss = km_max(v.miss, error < INFINITY ? error / allowed : INFINITY);
    }
    return v;
}

/* A step errs by truncation if it is too long, and by rounding if it is too short. So it shrinks until the
   error rises, and then grows from the longest so far while the error falls. */
typedef struct {
    int orders, tried;
    double step, share; /* of the attempt before */
    double longest_tried, least_miss;
    int is_growing;
    int has_kink; /* the error once stayed level as the step shrank; a long step would only blur that */
} search;

/* Returns 0 if no other step is worth trying. */
static double next_step(const km_expiry *x, search *s, km_stencil stencil, verdict v)
{
    double step = stencil.step, change = v.share / s->share;
    double size = stencil.output < KM_PARAMETER ? scale_of(x, stencil.output, 1)
                                                : fabs(x->scenario.parameter[stencil.output - KM_PARAMETER]);
    double longest = LONGEST_STEP * scale_of(x, stencil.output, x->widest_deviation);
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

/* Stores the best attempt, and says whether its step was good enough. */
static int search_steps(km_expiry *x, int output, int orders)
{
    km_stencil stencil = first_stencil(x, output, orders);
    search s = {orders, .least_miss = INFINITY};
    double least = INFINITY;
    for (int k = 0; k < orders; k++)
        for (int row = x->first; row < x->first + x->problem.strikes; row++)
            x->block->value[output + k][row] = NAN, x->block->error[output + k][row] = INFINITY;
    while (stencil.step > 0 && s.tried < MOST_ATTEMPTS && !km_should_stop(&x->problem, 0)) {
        verdict v = attempt(x, stencil, orders);
        s.tried++;
        for (int k = 0; (v.share < least || v.miss <= 1) && k < orders; k++)
            store(x, output + k, k ? &x->work->curvature : &x->work->slope);
        least = km_min(least, v.share);
        if (v.miss <= 1) return 1;
        stencil = (km_stencil){output, next_step(x, &s, stencil, v), .points = 2 + orders};
    }
    return 0;
}

/* ---- The Greeks ---- */

/* How the spot's motion changes across today's spot, if a formula has a step there. */
static int jumps_at_spot(const km_expiry *x, km_spot_motion *jump)
{
    *jump = (km_spot_motion){0, 0, 0};
    if (x->model->diffusion->is_smooth || !km_reads_spot(x->model->diffusion)) return 0;
    km_spot_motion below = KM_ISA(km_motion_today)(x, 1 - BESIDE),
                   above = KM_ISA(km_motion_today)(x, 1 + BESIDE);
    double variance = km_min(below.variance, above.variance);
    *jump = (km_spot_motion){2 * fabs(above.drift - below.drift) / variance,
                             fabs(above.variance - below.variance) / variance,
                             2 * fabs(above.rate - below.rate) / variance};
    return jump->drift + jump->variance + jump->rate > LEAST_JUMP;
}

/* An output of the option that the solver priced. */
static double solved(const km_expiry *x, int output, int row)
{
    const km_block *block = x->block;
    return block->value[output][row] +
           km_solved_side(x, row) * km_parity(block->request.kind, output, block->strike_ratio[row]);
}

/* Theta is continuous in the spot, so by the pricing equation gamma differs between the step's two sides. */
static void add_gamma_jump(km_expiry *x, km_spot_motion jump)
{
    for (int row = x->first; row < x->first + x->problem.strikes; row++)
        x->block->error[KM_GAMMA][row] += jump.variance * fabs(solved(x, KM_GAMMA, row)) +
                                          jump.drift * fabs(solved(x, KM_DELTA, row)) +
                                          jump.rate * fabs(solved(x, KM_VALUE, row));
}

/* With one state and no jumps, the pricing equation gives either of theta and gamma from the other. */
static void solve_equation(km_expiry *x, int unknown)
{
    km_block *block = x->block;
    km_spot_motion motion = KM_ISA(km_motion_today)(x, 1);
    const double weight[] = {[KM_VALUE] = -motion.rate,
                             [KM_DELTA] = motion.drift - x->carry,
                             [KM_GAMMA] = 0.5 * motion.variance,
                             [KM_TIME] = -1};
    if (weight[unknown] == 0) return;
    for (int row = x->first; row < x->first + x->problem.strikes; row++) {
        double value = 0, error = 0;
        for (int output = KM_VALUE; output <= KM_TIME; output++) {
            if (output == unknown || weight[output] == 0) continue;
            value += weight[output] * solved(x, output, row);
            error += fabs(weight[output]) * block->error[output][row];
        }
        block->value[unknown][row] = -value / weight[unknown];
        block->error[unknown][row] = error / fabs(weight[unknown]);
    }
    x->size[unknown] = size_of(x, unknown, block->value[unknown] + x->first);
}

static double share_of(const km_expiry *x, int output, int row)
{
    double error = x->block->error[output][row];
    double share = error / (GREEK_ALLOWANCE * x->size[output] * km_output_unit(x->block, row));
    /* A Greek that has a value, however poor, is no reason to send its row to a last resort. */
    return error == 0 ? 0 : isfinite(x->block->value[output][row]) ? km_min(share, KM_WORST_SHARE) : INFINITY;
}

static int is_unmet(const km_expiry *x, int output)
{
    int any = 0;
    for (int row = x->first; km_wants(&x->block->request, output) && row < x->first + x->problem.strikes;
         row++)
        any |= share_of(x, output, row) > x->block->request.greek_tolerance;
    return any;
}

/* Where a narrow feature lies on the spot, gamma changes too fast for any step, but theta is smooth. */
static void set_gamma_from_theta(km_expiry *x)
{
    int wants_gamma = is_unmet(x, KM_GAMMA);
    if (wants_gamma || is_unmet(x, KM_DELTA)) search_steps(x, KM_DELTA, 1);
    if (wants_gamma || is_unmet(x, KM_TIME)) search_steps(x, KM_TIME, 1);
    if (wants_gamma) solve_equation(x, KM_GAMMA);
}

static void set_spot_greeks(km_expiry *x)
{
    const km_diffusion *diffusion = x->model->diffusion;
    km_spot_motion jump;
    int has_jump = jumps_at_spot(x, &jump), wants_time = is_unmet(x, KM_TIME);
    int has_equation =
        x->solver->obeys_equation && diffusion->states == 1 && !diffusion->jump_law && !has_jump;
    int orders = (has_equation && wants_time) || is_unmet(x, KM_GAMMA) ? 2 : 1;
    int has_no_step = (orders == 2 || is_unmet(x, KM_DELTA)) && !search_steps(x, KM_DELTA, orders);
    if (orders == 2 && has_jump) add_gamma_jump(x, jump);
    if (wants_time && has_equation) solve_equation(x, KM_TIME);
    x->is_rough_at_spot = has_equation && has_no_step && is_unmet(x, KM_GAMMA);
    /* The equation's terms may nearly cancel, as under mean reversion, and leave theta open though gamma is
     * not. */
    if (is_unmet(x, KM_TIME) && !(has_equation && is_unmet(x, KM_GAMMA))) search_steps(x, KM_TIME, 1);
}

double KM_ISA(km_difference_solves)(km_expiry *x)
{
    km_block *block = x->block;
    int end = x->first + x->problem.strikes;
    double worst = 0;
    measure_deviation(x);
    if (!x->is_rough_at_spot) set_spot_greeks(x);
    if (x->is_rough_at_spot) set_gamma_from_theta(x);
    for (int output = KM_CARRY; output < KM_BASE_VARIANCE && block->request.wanted >> output; output++) {
        if (!is_unmet(x, output)) continue;
        if (output == KM_CARRY && (!x->model->is_local || x->model->diffusion->is_on_forward))
            for (int row = x->first; row < end; row++)
                block->value[output][row] = block->error[output][row] = 0;
        else
            search_steps(x, output, 1);
        /* No solver has an edge there to follow, so the differences miss the kink. */
        if (output >= KM_PARAMETER &&
            KM_ISA(km_moves_step_past_end)(x->model->diffusion, &x->scenario, output - KM_PARAMETER))
            for (int row = x->first; row < end; row++) block->error[output][row] = INFINITY;
    }
    for (int row = x->first; row < end; row++) {
        double share = 0;
        for (int output = KM_DELTA; output < KM_BASE_VARIANCE && block->request.wanted >> output; output++)
            if (km_wants(&block->request, output)) share = km_max(share, share_of(x, output, row));
        worst = km_max(worst, block->greek_error[row] = share);
    }
    return worst;
}
