/* ln M(u) = B spot + C theta + level_kappa level_theta (the integral of C), where from B = u and C = 0

       B' = -kappa B + a B^2        C' = kappa B - level_kappa C + e C^2

   with a = sigma^2/2 and e = level_sigma^2/2. B has a closed form. Over a step, C = v'/(1 - e v) makes the
   second equation linear, and in the variable s = (1 - e^(-kappa t))/kappa it is

       (1 - kappa s) v'' + (level_kappa - kappa) v' = kappa B0 (1 - e v)/(1 - a B0 s),

   whose Taylor coefficients obey a short recurrence. */
#include <string.h>

#include "models/reversion/square_root.h"

/* A step is this share of its series' radius of convergence. */
#define RATIO 0.3
#define LOG_RATIO -1.2039728043259361
/* After this many times 1/kappa nothing is left of B. */
#define MEMORY 42.0

typedef struct {
    km_level_column value, slope;
} column;

typedef struct {
    km_dual kappa, a, level_kappa, e;
    int terms, steps, most_steps;
    const km_level_column *start;
    column b, c, integral;
} march;

/* Without slopes nothing reads or writes them, and the compiler drops their arithmetic. */
KM_INLINE km_cdual get(const column *from, int i, int has_slopes)
{
    return (km_cdual){km_get(&from->value, i),
                      has_slopes ? km_get(&from->slope, i) : km_cx(0, 0)};
}

KM_INLINE void put(column *to, int i, km_cdual z, int has_slopes)
{
    km_put(&to->value, i, z.value);
    if (has_slopes) km_put(&to->slope, i, z.slope);
}

/* Once a real solution has blown up, the logarithm has an imaginary part, which is_infinite looks for. */
KM_INLINE void take_step(march *m, double time, int slopes)
{
    km_interval interval = km_make_interval(m->kappa, m->a, time);
    km_dual s = interval.span, minus_e = dual_negate(m->e), drive = dual_mul(m->kappa, dual_mul(s, s));
    km_dual a_s = dual_mul(m->a, s), kappa_s = dual_mul(m->kappa, s), level_s = dual_mul(m->level_kappa, s);
    column pole, coupling, source, term, sum, moment;
    KM_EACH_POINT(i) {
        km_cdual b = get(&m->b, i, slopes), first = cdual_scale(s, get(&m->c, i, slopes));
        put(&pole, i, cdual_scale(a_s, b), slopes);
        put(&source, i, cdual_scale(drive, b), slopes);
        put(&coupling, i, cdual_scale(minus_e, cdual_scale(drive, b)), slopes);
        put(&term, i, first, slopes), put(&sum, i, first, slopes), put(&moment, i, first, slopes);
    }
    for (int n = 1; n < m->terms; n++) {
        km_dual weight = dual_scale(dual_sub(dual_scale(kappa_s, n), level_s), n);
        double share = 1.0 / (n * (n + 1));
        KM_EACH_POINT(i) {
            km_cdual last = get(&term, i, slopes), forcing = get(&source, i, slopes);
            km_cdual next = cdual_times(share, cdual_axpy(weight, last, forcing));
            km_cdual fed_back = cdual_mul(get(&coupling, i, slopes), last);
            put(&source, i, cdual_fma(get(&pole, i, slopes), forcing, fed_back), slopes);
            put(&term, i, next, slopes);
            put(&sum, i, cdual_add(get(&sum, i, slopes), next), slopes);
            put(&moment, i, cdual_add(get(&moment, i, slopes), cdual_times(n + 1, next)), slopes);
        }
    }
    km_dual to_rate = dual_div(interval.decay, s);
    KM_EACH_POINT(i) {
        km_cdual v = get(&sum, i, slopes), loss = cdual_scale(minus_e, v);
        km_cdual kept = cdual_inverse1p(cdual_times(-1, get(&pole, i, slopes)));
        put(&m->c, i, cdual_mul(cdual_scale(to_rate, get(&moment, i, slopes)), cdual_inverse1p(loss)),
            slopes);
        put(&m->integral, i, cdual_fma(v, cdual_log1p_ratio(loss), get(&m->integral, i, slopes)), slopes);
        put(&m->b, i, cdual_mul(cdual_scale(interval.decay, get(&m->b, i, slopes)), kept), slopes);
    }
}

static double longest_step(const march *m)
{
    double norm = 0, kappa = m->kappa.value;
    for (int i = 0; i < KM_LEVEL_POINTS; i++) norm = km_max(km_cnorm(km_get(&m->b.value, i)), norm);
    double size = sqrt(norm), pace = km_max(kappa, m->a.value * size) / RATIO;
    pace = km_max(pace, km_max(m->level_kappa.value / 1.5, sqrt(m->e.value * kappa * size)));
    return pace > 0 ? -km_log1p(-kappa / pace) / kappa : INFINITY;
}

KM_INLINE int is_infinite(const march *m, int i)
{
    return m->start->im[i] == 0 && m->integral.value.im[i] != 0;
}

/* Real points come in falling order. */
static int has_blown_up(const march *m) { return is_infinite(m, KM_LEVEL_POINTS - 1); }

KM_INLINE void run(march *m, double maturity, int slopes)
{
    double driven = m->kappa.value > 0 ? km_min(maturity, MEMORY / m->kappa.value) : 0, time = 0;
    /* With no reversion B does not drive C, but its derivative by kappa does. */
    int needs_steps = m->kappa.value == 0 && m->kappa.slope != 0;
    if (needs_steps) m->kappa.value = 1e-100 / maturity, driven = maturity;
    for (m->steps = 0; time < driven && m->steps < m->most_steps && !has_blown_up(m); m->steps++) {
        double step = longest_step(m), rest = driven - time;
        take_step(m, km_min(rest, step), slopes);
        time = step < rest ? time + step : driven;
    }
    if (driven == maturity) return;
    km_interval fast = km_make_interval(m->kappa, m->a, maturity - driven);
    km_interval slow = km_make_interval(m->level_kappa, m->e, maturity - driven);
    KM_EACH_POINT(i) {
        km_riccati level = km_solve_interval(slow, get(&m->c, i, slopes));
        put(&m->b, i, km_solve_interval(fast, get(&m->b, i, slopes)).end, slopes);
        put(&m->c, i, level.end, slopes);
        put(&m->integral, i, cdual_add(get(&m->integral, i, slopes), level.integral), slopes);
    }
}

static void solve(march *m, km_level_points *points, double first_c, int by)
{
    memset(m, 0, sizeof *m);
    m->kappa = km_seed(points, KM_KAPPA, by);
    m->a = km_half_square(km_seed(points, KM_SIGMA, by));
    m->level_kappa = km_seed(points, KM_LEVEL_KAPPA, by);
    m->e = km_half_square(km_seed(points, KM_LEVEL_SIGMA, by));
    m->terms = (int)km_clamp(km_log(points->accuracy) / LOG_RATIO + (by < 0 ? 4 : 7), 14, 36);
    m->start = &points->u;
    m->most_steps = points->steps_left;
    m->b.value = points->u;
    KM_EACH_POINT(i) m->c.value.re[i] = first_c;
    if (by < 0)
        run(m, points->maturity, 0);
    else
        run(m, points->maturity, 1);
    points->steps_left -= m->steps;
}

/* b spot + c theta + weight integral */
static void combine(km_level_column *to, const km_level_points *points, const km_level_column *b,
                    const km_level_column *c, const km_level_column *integral)
{
    const double *p = points->parameter;
    double spot = points->spot, theta = p[KM_THETA], weight = p[KM_LEVEL_KAPPA] * p[KM_LEVEL_THETA];
    KM_EACH_POINT(i) {
        km_complex of_level =
            km_caxpy(theta, km_get(c, i), km_cscale(weight, km_get(integral, i)));
        km_put(to, i, km_caxpy(spot, km_get(b, i), of_level));
    }
}

static void set_closed_slopes(km_level_points *points, const march *m)
{
    km_level_column b_rate, c_rate, *by = &points->output[KM_PARAMETER];
    KM_EACH_POINT(i) {
        km_complex b = km_get(&m->b.value, i), c = km_get(&m->c.value, i);
        km_put(&b_rate, i, km_riccati_rate(m->kappa.value, m->a.value, b));
        km_put(&c_rate, i,
               km_caxpy(m->kappa.value, b, km_riccati_rate(m->level_kappa.value, m->e.value, c)));
        km_put(&points->output[KM_DELTA], i, km_cscale(points->spot, b));
        km_put(&by[KM_THETA], i, c);
        km_put(&by[KM_LEVEL_THETA], i,
               km_cscale(m->level_kappa.value, km_get(&m->integral.value, i)));
    }
    combine(&points->output[KM_TIME], points, &b_rate, &c_rate, &m->c.value);
}

static void evaluate(km_level_points *points, double first_c)
{
    march m;
    km_level_column *log_moment = &points->output[KM_VALUE];
    solve(&m, points, first_c, -1);
    combine(log_moment, points, &m.b.value, &m.c.value, &m.integral.value);
    for (int i = 0; i < KM_LEVEL_POINTS; i++)
        if (is_infinite(&m, i)) km_put(log_moment, i, km_cx(NAN, NAN));
    points->noise = KM_EPSILON * (2 + sqrt(m.steps)) + m.steps * km_exp(LOG_RATIO * m.terms);
    if (points->wanted == KM_BIT(KM_VALUE)) return;
    set_closed_slopes(points, &m);
    for (int by = 0; by < KM_LEVEL_PARAMETERS; by++) {
        km_level_column *slope = &points->output[KM_PARAMETER + by];
        if (by == KM_THETA || by == KM_LEVEL_THETA || !(points->wanted >> (KM_PARAMETER + by) & 1)) continue;
        solve(&m, points, first_c, by);
        combine(slope, points, &m.b.slope, &m.c.slope, &m.integral.slope);
        double weight = by == KM_LEVEL_KAPPA ? points->parameter[KM_LEVEL_THETA] : 0;
        KM_EACH_POINT(i)
            km_put(slope, i, km_caxpy(weight, km_get(&m.integral.value, i), km_get(slope, i)));
    }
}

static void log_moment(km_level_points *points) { evaluate(points, 0); }

/* V stays at zero only once the level does. Far to the left C starts by falling without bound. */
static int log_atom(km_level_points *points)
{
    const double *p = points->parameter;
    double e = 0.5 * p[KM_LEVEL_SIGMA] * p[KM_LEVEL_SIGMA];
    int level_can_die = p[KM_LEVEL_KAPPA] * p[KM_LEVEL_THETA] == 0 && (p[KM_THETA] == 0 || e > 0);
    if (!(km_square_root_floor(points).scale > 0) || (p[KM_KAPPA] > 0 && !level_can_die)) return 0;
    km_place_far_left(points);
    evaluate(points, p[KM_KAPPA] > 0 && e > 0 ? -1e40 / (e * points->maturity) : 0);
    return 1;
}

const km_level_transform KM_ISA(km_double_mean_reversion_transform) = {log_moment, km_square_root_floor,
                                                                       log_atom};
