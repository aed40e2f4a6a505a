/* Hawkes's transform given a jump. In the terms of ode.h and split.h, h is L[G]. */
#include "models/hawkes/transform.h"

#include "engines/fourier/jumps.h"
#include "jumps/normal.h"
#include "models/hawkes/ode.h"

km_no_jump KM_ISA(km_hawkes_no_jump)(double maturity, const double *parameter)
{
    double start = parameter[KM_INTENSITY], decay = parameter[KM_DECAY], base = parameter[KM_BASE_INTENSITY];
    double annuity = km_annuity(decay, maturity), reverted = decay * km_annuity_integral(decay, maturity);
    double std = parameter[KM_STD], factor = km_exp(km_normal_log_mean(parameter[KM_MEAN], std));
    double hazard = km_fma(start, annuity, base * reverted);
    km_no_jump no_jump = {.hazard = {hazard, factor * hazard}};
    no_jump.slope[0][KM_TIME] = km_fma(start, km_exp(-decay * maturity), base * decay * annuity);
    no_jump.slope[0][KM_PARAMETER + KM_INTENSITY] = annuity;
    no_jump.slope[0][KM_PARAMETER + KM_DECAY] = (start - base) * km_annuity_slope(decay, maturity);
    no_jump.slope[0][KM_PARAMETER + KM_BASE_INTENSITY] = reverted;
    for (int output = 0; output < KM_SPLIT_OUTPUTS; output++)
        no_jump.slope[1][output] = factor * no_jump.slope[0][output];
    no_jump.slope[1][KM_PARAMETER + KM_MEAN] = no_jump.hazard[1];
    no_jump.slope[1][KM_PARAMETER + KM_STD] = std * no_jump.hazard[1];
    return no_jump;
}

/* What a run of points with one maturity and one set of parameters shares. */
typedef struct {
    double maturity, parameter[KM_HAWKES_PARAMETERS];
    km_no_jump no_jump;
} expiry;

static void move_to(expiry *e, const km_points *points, int i)
{
    int is_same = e->maturity == points->maturity[i];
    for (int p = 0; p < KM_HAWKES_PARAMETERS; p++) {
        is_same &= e->parameter[p] == points->parameter[p][i];
        e->parameter[p] = points->parameter[p][i];
    }
    if (is_same) return;
    e->maturity = points->maturity[i];
    e->no_jump = KM_ISA(km_hawkes_no_jump)(e->maturity, e->parameter);
}

/* Given the jumps' times, their sizes are independent, so |M| is at most its value with |phi| for phi and Re
   c for c. That is the envelope. */
static km_hawkes_problem pose(const km_points *points, int i, int is_envelope, km_complex *log_phi)
{
    km_complex a = km_get(&points->a, i);
    km_normal_jump jump = km_normal_jump_at(a, points->parameter[KM_MEAN][i], points->parameter[KM_STD][i]);
    if (is_envelope) {
        jump.log_moment.im = a.im = 0;
        jump.excess = km_cx(km_fma(-jump.growth, a.re, km_expm1(jump.log_moment.re)), 0);
    }
    *log_phi = jump.log_moment;
    return (km_hawkes_problem){
        points->maturity[i],      points->parameter[KM_DECAY][i], points->parameter[KM_EXCITATION][i],
        km_cexp(jump.log_moment), km_caffine(jump.growth, a, 1),  jump.excess};
}

/* The linear map L of ode.h. */
KM_INLINE km_complex apply_l(const expiry *e, km_hawkes_path path)
{
    double inflow = e->parameter[KM_DECAY] * e->parameter[KM_BASE_INTENSITY];
    return km_caxpy(e->parameter[KM_INTENSITY], path.end, km_cscale(inflow, path.integral));
}

static km_jumped given_a_jump(const expiry *e, km_complex a, const km_hawkes_problem *problem,
                              km_complex log_phi, const km_hawkes_solution *solution)
{
    km_complex h = apply_l(e, solution->g);
    km_jumped jumped = km_given_a_jump(a, apply_l(e, solution->b), km_cmul(problem->phi, h), h,
                                       e->no_jump.hazard[0], e->no_jump.hazard[1]);
    jumped.log_moment = km_cadd(jumped.log_moment, log_phi);
    return jumped;
}

static void differentiate(km_points *points, int i, const expiry *e, const km_hawkes_problem *problem,
                          const km_hawkes_solution *solution, km_complex response)
{
    double decay = problem->decay, std = e->parameter[KM_STD];
    double factor = e->no_jump.hazard[1] / e->no_jump.hazard[0];
    km_complex a = km_get(&points->a, i), by[KM_SPLIT_OUTPUTS] = {{0, 0}}; /* of z, per unit of phi */
    km_complex w = km_cinverse(km_caffine(-problem->excitation, solution->b.end, 1));
    km_complex by_log_phi = apply_l(e, solution->tangent[KM_BY_LOG_PHI]);
    km_complex by_drift = km_cscale(factor, apply_l(e, solution->tangent[KM_BY_C]));
    by[KM_TIME] = apply_l(e, (km_hawkes_path){km_caxpy(-decay, solution->g.end, w), solution->g.end});
    by[KM_PARAMETER + KM_INTENSITY] = solution->g.end;
    by[KM_PARAMETER + KM_MEAN] = km_cmul(a, km_cadd(by_log_phi, by_drift));
    by[KM_PARAMETER + KM_STD] = km_cscale(std, km_cmul(a, km_cfma(a, by_log_phi, by_drift)));
    by[KM_PARAMETER + KM_DECAY] = km_caxpy(e->parameter[KM_BASE_INTENSITY], solution->g.integral,
                                           apply_l(e, solution->tangent[KM_BY_DECAY]));
    by[KM_PARAMETER + KM_BASE_INTENSITY] = km_cscale(decay, solution->g.integral);
    by[KM_PARAMETER + KM_EXCITATION] = apply_l(e, solution->tangent[KM_BY_EXCITATION]);
    KM_ISA(km_differentiate_given_a_jump)(points, i, KM_HAWKES_PARAMETERS, &e->no_jump, response, by);
}

/* A vector's worth of points: `first`, and every `stride`-th after it. */
typedef struct {
    int count;
    km_hawkes_problem problem[KM_ODE_LANES];
    km_complex log_phi[KM_ODE_LANES];
    km_hawkes_solution solution[KM_ODE_LANES];
} batch;

static void solve(batch *b, const km_points *points, int first, int stride, int is_envelope,
                  km_hawkes_aim aim)
{
    b->count = 0;
    for (int i = first; i < points->count && b->count < KM_ODE_LANES; i += stride, b->count++)
        b->problem[b->count] = pose(points, i, is_envelope, &b->log_phi[b->count]);
    KM_ISA(km_solve_hawkes)(b->problem, b->count, aim, b->solution);
}

static void log_moment(km_points *points, km_output_set wanted)
{
    const km_output_set needing_tangents =
        KM_BIT(KM_MEAN) | KM_BIT(KM_STD) | KM_BIT(KM_DECAY) | KM_BIT(KM_EXCITATION);
    expiry e = {.maturity = NAN};
    km_hawkes_aim aim = wanted >> KM_PARAMETER & needing_tangents ? KM_WITH_TANGENTS
                        : wanted                                  ? KM_PRECISE
                                                                  : KM_ROUGH;
    batch b = {0};
    KM_ISA(km_set_lognormal)(points, wanted);
    for (int first = 0; first < points->count; first += KM_ODE_LANES) {
        solve(&b, points, first, 1, 0, aim);
        for (int j = 0, i = first; j < b.count; j++, i++) {
            move_to(&e, points, i);
            km_jumped r =
                given_a_jump(&e, km_get(&points->a, i), &b.problem[j], b.log_phi[j], &b.solution[j]);
            km_put(&points->log_moment, i, km_cadd(km_get(&points->log_moment, i), r.log_moment));
            if (wanted >> KM_TIME) differentiate(points, i, &e, &b.problem[j], &b.solution[j], r.response);
        }
    }
}

/* A second envelope, for jumps of nearly one size: the random compensator then does the smoothing. With w as
   in ode.c, |Im B| >= drift E(t), so |w| <= min(most, (1/t + decay)/(excitation drift)); that bounds |z|. */
static double far_envelope(const expiry *e, km_complex a, double phi, double b)
{
    const double *p = e->parameter, *hazard = e->no_jump.hazard;
    double most = 1 / km_min(1, 1 - p[KM_EXCITATION] * b),
           growth = km_expm1(km_normal_log_mean(p[KM_MEAN], p[KM_STD]));
    double speed = p[KM_EXCITATION] * (fabs(a.im * growth) - phi * most), span = speed * most * e->maturity;
    if (!(span > 1)) return INFINITY;
    double z = phi * km_max(p[KM_INTENSITY], p[KM_BASE_INTENSITY]) *
               km_fma(p[KM_DECAY], e->maturity, 1 + km_log(span)) / speed;
    double at_zero = hazard[0] + km_log_share(hazard[0]), at_one = hazard[1] + km_log_share(hazard[1]);
    return z + km_log_share(km_max(1e-300, z)) - km_fma(a.re, at_one - at_zero, at_zero);
}

static void envelope(const km_points *points, int stride, double *rise)
{
    expiry e = {.maturity = NAN};
    batch b;
    for (int first = stride - 1; first < points->count; first += stride * KM_ODE_LANES) {
        solve(&b, points, first, stride, 1, KM_PRECISE);
        for (int j = 0, i = first; j < b.count; j++, i += stride) {
            move_to(&e, points, i);
            km_complex a = km_get(&points->a, i);
            double sigma = e.parameter[KM_SIGMA],
                   diffusion = 0.5 * sigma * sigma * e.maturity * km_convexity(a).re;
            double bound = given_a_jump(&e, a, &b.problem[j], b.log_phi[j], &b.solution[j]).log_moment.re;
            bound = km_min(far_envelope(&e, a, b.problem[j].phi.re, b.solution[j].b.end.re), bound);
            *rise++ = diffusion + bound - points->log_moment.re[i];
        }
    }
}

static double narrowest(const km_block *block, int row)
{
    double std = block->parameter[KM_STD][row];
    return km_fma(std, std, km_lognormal_variance(block, row));
}

static const km_jump_traits traits = {envelope, narrowest, .fallback_cost = 200};
const km_transform KM_ISA(km_hawkes_transform) = {.log_moment = log_moment, .jumps = &traits};
