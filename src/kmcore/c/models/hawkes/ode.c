/* Taylor's method, each lane with its own steps. The equation is stiff only once it has all but reached its
   equilibrium, so the solver stops there, and the cost does not grow with decay times maturity.

   The state X is B where phi is large, since the two parts of B then cancel, and G elsewhere. */
#include "models/hawkes/ode.h"

#define ORDER 18
#define ACCURACY 1e-15
#define ROUGH_ACCURACY 1e-7
#define TANGENT_ACCURACY 1e-13
#define LONGEST_STEP 4.0 /* in relaxation times: the truncated series still damps as it should */
#define EQUILIBRIUM 41.0 /* is reached after this many relaxation times */
#define LEAST_ROOM 0.05  /* of 1 - excitation B, whose zero is the explosion */
#define MOST_STEPS 2000

#define EACH_LANE KM_SIMD for (int i = 0; i < KM_ODE_LANES; i++)
typedef double reals[KM_ODE_LANES];
typedef struct {
    reals re, im;
} lanes;
typedef lanes series[ORDER + 1]; /* in the share of a trial step */

KM_INLINE km_complex get(const lanes *z, int i) { return km_cx(z->re[i], z->im[i]); }
KM_INLINE void put(lanes *z, int i, km_complex value) { z->re[i] = value.re, z->im[i] = value.im; }

typedef struct {
    reals decay, excitation, holds_g; /* holds_g: the state is G */
    lanes phi, c, excess;
    reals time, left, relaxed, step, rate;        /* rate: at which disturbances die out */
    reals annuity[ORDER + 1], decayed[ORDER + 1]; /* the series of E, and of its derivative in time */
    series b, w, w_square, forcing;               /* w = 1/(1 - excitation B) */
    series state[1 + KM_HAWKES_TANGENTS];         /* X, then the tangents */
    lanes integral[1 + KM_HAWKES_TANGENTS];
    double accuracy, least_room;
} solver;

/* The sum of x[j] y[n - j] over j from `first` to n. */
KM_INLINE void convolve(const lanes *x, const lanes *y, int first, int n, lanes *sum)
{
    reals rr = {0}, ii = {0}, ri = {0}, ir = {0};
    for (int j = first; j <= n; j++) {
        EACH_LANE {
            rr[i] = km_fma(x[j].re[i], y[n - j].re[i], rr[i]);
            ii[i] = km_fma(x[j].im[i], y[n - j].im[i], ii[i]);
            ri[i] = km_fma(x[j].re[i], y[n - j].im[i], ri[i]);
            ir[i] = km_fma(x[j].im[i], y[n - j].re[i], ir[i]);
        }
    }
    EACH_LANE put(sum, i, km_cx(rr[i] - ii[i], ri[i] + ir[i]));
}

KM_INLINE km_complex b_of(const solver *s, int i, km_complex x, double annuity)
{
    return km_cselect(s->holds_g[i] > 0, km_caxpy(-annuity, get(&s->c, i), km_cmul(get(&s->phi, i), x)), x);
}

KM_INLINE km_complex g_of(const solver *s, int i, km_complex x, double annuity)
{
    km_complex from_b = km_cmul(km_caxpy(annuity, get(&s->c, i), x), km_cinverse(get(&s->phi, i)));
    return km_cselect(s->holds_g[i] > 0, x, from_b);
}

/* Sets the first two terms, and a trial step that is within a few radii of convergence. */
KM_INLINE void begin_step(solver *s, int i)
{
    double decay = s->decay[i], excitation = s->excitation[i], age = decay * s->time[i];
    double annuity = km_annuity(decay, s->time[i]), decayed = age < EQUILIBRIUM ? km_exp(-age) : 0;
    km_complex x = get(&s->state[0][0], i), b = b_of(s, i, x, annuity), phi = get(&s->phi, i);
    km_complex room = km_caffine(-excitation, b, 1), w = km_cinverse(room);
    km_complex gain = km_cscale(excitation, km_cmul(phi, w)), feedback = km_cmul(gain, w);
    km_complex source = km_cselect(s->holds_g[i] > 0, w, km_cfma(gain, b, get(&s->excess, i)));
    km_complex slope = km_caxpy(-decay, x, source);
    double approach = excitation * km_csize(km_cmul(b_of(s, i, slope, decayed), w));
    double speed = km_max(km_csize(km_caffine(1, feedback, -decay)), age < EQUILIBRIUM ? decay : 0);
    speed = km_max(speed, LONGEST_STEP * km_max(approach, sqrt(approach * km_csize(feedback))));
    double nan_if_exploded = room.re > s->least_room ? 0 : NAN;
    s->left[i] += nan_if_exploded;
    double step = s->step[i] = km_min(LONGEST_STEP / speed, s->left[i]);
    s->rate[i] = decay - km_max(0, feedback.re);
    s->annuity[0][i] = annuity;
    s->decayed[0][i] = decayed;
    put(&s->b[0], i, b);
    put(&s->w[0], i, w);
    put(&s->state[0][1], i, km_cscale(step, slope));
}

KM_INLINE void extend_b(solver *s, int n, int i)
{
    s->annuity[n][i] = s->step[i] * (1.0 / n) * s->decayed[n - 1][i];
    s->decayed[n][i] = -s->decay[i] * s->annuity[n][i];
    put(&s->b[n], i, b_of(s, i, get(&s->state[0][n], i), s->annuity[n][i]));
}

/* The term after the n-th of a state that obeys x' = source - decay x. */
KM_INLINE void extend(const solver *s, lanes *x, int n, int i, km_complex source)
{
    put(&x[n + 1], i, km_cscale(s->step[i] * (1.0 / (n + 1)), km_caxpy(-s->decay[i], get(&x[n], i), source)));
}

KM_INLINE void extend_state(solver *s, int n, int i)
{
    km_complex w = km_cscale(s->excitation[i], km_cmul(get(&s->w[0], i), get(&s->w[n], i)));
    put(&s->w[n], i, w);
    extend(s, s->state[0], n, i, km_cselect(s->holds_g[i] > 0, w, km_cmul(get(&s->phi, i), w)));
}

static void expand_state(solver *s)
{
    EACH_LANE begin_step(s, i);
    for (int n = 1; n < ORDER; n++) {
        EACH_LANE extend_b(s, n, i);
        convolve(s->b, s->w, 1, n, &s->w[n]);
        EACH_LANE extend_state(s, n, i);
    }
}

/* A tangent Y obeys Y' = w^2 forcing + its own source - decay Y, with forcing = d(excitation B). */
KM_INLINE void set_forcing(solver *s, int by, int n, int i)
{
    km_complex change = km_cmul(get(&s->phi, i), get(&s->state[1 + by][n], i));
    if (by == KM_BY_C) change.re -= s->annuity[n][i];
    if (by == KM_BY_DECAY) {
        double slope = n == 0 ? km_annuity_slope(s->decay[i], s->time[i]) : -s->time[i] * s->annuity[n][i];
        if (n > 1) slope -= s->step[i] * ((n - 1.0) / n) * s->annuity[n - 1][i];
        change = km_caxpy(-slope, get(&s->c, i), change);
    }
    km_complex forcing = km_cscale(s->excitation[i], change);
    put(&s->forcing[n], i, by == KM_BY_EXCITATION ? km_cadd(forcing, get(&s->b[n], i)) : forcing);
}

KM_INLINE void extend_tangent(solver *s, int by, int n, int i, km_complex source)
{
    if (by == KM_BY_LOG_PHI) source = km_cadd(source, get(&s->w[n], i));
    if (by == KM_BY_DECAY) source = km_csub(source, g_of(s, i, get(&s->state[0][n], i), s->annuity[n][i]));
    extend(s, s->state[1 + by], n, i, source);
}

static void expand_tangents(solver *s)
{
    for (int n = 0; n < ORDER; n++) convolve(s->w, s->w, 0, n, &s->w_square[n]);
    KM_UNROLL
    for (int by = 0; by < KM_HAWKES_TANGENTS; by++) {
        for (int n = 0; n < ORDER; n++) {
            lanes source;
            EACH_LANE set_forcing(s, by, n, i);
            convolve(s->w_square, s->forcing, 0, n, &source);
            EACH_LANE extend_tangent(s, by, n, i, get(&source, i));
        }
    }
}

/* How far a series' last terms pass what is allowed. A tangent may start as the square of the time. */
KM_INLINE double overshoot(const lanes *x, int i, int is_tangent, double accuracy)
{
    double size =
        km_csize(get(&x[0], i)) + km_csize(get(&x[1], i)) + (is_tangent ? km_csize(get(&x[2], i)) : 0);
    double last = km_fma(0.1, km_csize(get(&x[ORDER - 1], i)), km_csize(get(&x[ORDER], i)));
    return last / km_fma(is_tangent ? TANGENT_ACCURACY : accuracy, size, 1e-300);
}

static void advance(solver *s, int states)
{
    reals share = {0}, rest;
    for (int m = 0; m < states; m++)
        EACH_LANE share[i] = km_max(share[i], overshoot(s->state[m], i, m > 0, s->accuracy));
    EACH_LANE {
        share[i] = km_exp(km_log(km_max(1, share[i])) * (-1.0 / (ORDER - 1)));
        s->step[i] *= share[i];
        s->time[i] += s->step[i];
        s->relaxed[i] += s->step[i] * s->rate[i];
        s->left[i] -= s->step[i];
        rest[i] = s->relaxed[i] > EQUILIBRIUM ? s->left[i] : 0;
        s->left[i] -= rest[i];
    }
    for (int m = 0; m < states; m++) {
        lanes *x = s->state[m], end = {{0}, {0}}, mean = end;
        for (int n = ORDER; n >= 0; n--) {
            EACH_LANE {
                put(&end, i, km_caxpy(share[i], get(&end, i), get(&x[n], i)));
                put(&mean, i, km_caxpy(share[i], get(&mean, i), km_cscale(1.0 / (n + 1), get(&x[n], i))));
            }
        }
        EACH_LANE put(
            &s->integral[m], i,
            km_caxpy(s->step[i], get(&mean, i), km_caxpy(rest[i], get(&end, i), get(&s->integral[m], i))));
        x[0] = end;
    }
}

static int is_running(const solver *s)
{
    int any = 0;
    for (int i = 0; i < KM_ODE_LANES; i++) any |= s->left[i] > 0;
    return any;
}

void KM_ISA(km_solve_hawkes)(const km_hawkes_problem *problem, int count, km_hawkes_aim aim,
                             km_hawkes_solution *solution)
{
    solver s;
    int states = aim == KM_WITH_TANGENTS ? 1 + KM_HAWKES_TANGENTS : 1;
    s.accuracy = aim == KM_ROUGH ? ROUGH_ACCURACY : ACCURACY;
    s.least_room = aim == KM_ROUGH ? 1.1 * LEAST_ROOM : LEAST_ROOM;
    for (int i = 0; i < KM_ODE_LANES; i++) {
        const km_hawkes_problem *p = &problem[i < count ? i : 0];
        s.decay[i] = p->decay;
        s.excitation[i] = p->excitation;
        s.holds_g[i] = km_csize(p->phi) < 0.25;
        put(&s.phi, i, p->phi);
        put(&s.c, i, p->c);
        put(&s.excess, i, p->excess);
        s.time[i] = s.relaxed[i] = 0;
        s.left[i] = km_csize(p->phi) < 1e80 ? p->maturity : NAN;
    }
    for (int m = 0; m < states; m++) s.state[m][0] = s.integral[m] = (lanes){{0}, {0}};
    for (int step = 0; step < MOST_STEPS && is_running(&s); step++) {
        expand_state(&s);
        if (states > 1) expand_tangents(&s);
        advance(&s, states);
    }
    for (int i = 0; i < count; i++) {
        double annuity = km_annuity(s.decay[i], problem[i].maturity),
               sum = km_annuity_integral(s.decay[i], problem[i].maturity);
        km_complex x = get(&s.state[0][0], i), integral = get(&s.integral[0], i);
        if (!(s.left[i] == 0 && 1 - s.excitation[i] * b_of(&s, i, x, annuity).re > s.least_room))
            x = km_cx(NAN, NAN);
        solution[i].b = (km_hawkes_path){b_of(&s, i, x, annuity), b_of(&s, i, integral, sum)};
        solution[i].g = (km_hawkes_path){g_of(&s, i, x, annuity), g_of(&s, i, integral, sum)};
        for (int m = 1; m < states; m++)
            solution[i].tangent[m - 1] = (km_hawkes_path){get(&s.state[m][0], i), get(&s.integral[m], i)};
    }
}
