/* What the stepping needs to know of a diffusion, found by probing its formulas. */
#include <string.h>

#include "engines/solvers/monte_carlo/paths.h"
#include "math/elementary.h"

/* Probes are made this share of the way to maturity, since a formula may be singular at time 0. */
#define EARLY 1e-6

/* Cholesky's factor with the spot last, so that the last noise is the spot's own. A noise that a singular
   matrix does not need gets no loading. */
static int set_loadings(km_dynamics *dynamics, const km_start *start)
{
    int states = dynamics->diffusion->states;
    for (int row = 0; row < states; row++) {
        int i = (row + 1) % states;
        double *loading = dynamics->loading[i], unexplained = 1;
        for (int n = 0; n < row; n++) {
            const double *earlier = dynamics->loading[n + 1];
            double covariance = start->correlation[i][n + 1], room = sqrt(unexplained);
            for (int m = 0; m < n; m++) covariance -= loading[m] * earlier[m];
            loading[n] = earlier[n] > 1e-7 ? km_clamp(covariance / earlier[n], -room, room) : 0;
            if (!(fabs(covariance - loading[n] * earlier[n]) < 1e-5)) return 0;
            unexplained = km_max(0, unexplained - loading[n] * loading[n]);
        }
        loading[row] = sqrt(unexplained);
    }
    double own = dynamics->loading[0][states - 1];
    dynamics->hidden_share = dynamics->scheme.hides_spot_noise ? own * own : 0;
    dynamics->noises = states - dynamics->scheme.hides_spot_noise;
    return 1;
}

static void place_at_start(const km_dynamics *dynamics, km_per_path *point)
{
    for (int i = 0; i < KM_MAX_STATES; i++) KM_EACH_PATH(p) point[i][p] = dynamics->start[i];
}

static void evaluate_all(const km_dynamics *dynamics, double share_of_maturity, km_step_scratch *scratch)
{
    km_coefficients points = km_points_at(share_of_maturity * dynamics->scenario->maturity, scratch->point);
    for (int i = 0; i < dynamics->diffusion->states; i++)
        points.drift[i] = scratch->drift[i], points.diffusion[i] = scratch->diffusion[i];
    points.rate = scratch->rate;
    km_evaluate_points(dynamics, &points);
}

static int is_defined(const km_dynamics *dynamics, const km_step_scratch *scratch, int p)
{
    double sum = scratch->rate[p];
    for (int i = 0; i < dynamics->diffusion->states; i++)
        sum += scratch->drift[i][p] + scratch->diffusion[i][p];
    return km_is_finite(sum);
}

/* Whether a value of a factor stays out of bounds when the time and the other states move. */
static int is_always_outside(const km_dynamics *dynamics, int factor, double value, km_step_scratch *scratch)
{
    for (int i = 0; i < dynamics->diffusion->states; i++) {
        double start = dynamics->start[i], move = start == 0 ? 1e-3 : 0.01 * start;
        KM_EACH_PATH(p) scratch->point[i][p] = i == factor ? value : start + move * (p >> i & 1 ? 1 : -1);
    }
    for (int is_late = 0; is_late < 2; is_late++) {
        evaluate_all(dynamics, is_late ? 0.6 : EARLY, scratch);
        for (int p = 0; p < KM_BUNDLE; p++)
            if (is_defined(dynamics, scratch, p)) return 0;
    }
    return 1;
}

/* The last value of a factor, going from its start in a direction, at which the coefficients are finite.
   An end that moves counts as none, and is left to the step. */
static double range_end(const km_dynamics *dynamics, int factor, double direction, km_step_scratch *scratch)
{
    double *x = scratch->point[factor], inside = dynamics->start[factor], outside = inside;
    double distance = 1e-6 * km_max(1e-2, fabs(inside));
    place_at_start(dynamics, scratch->point);
    for (int p = 0; p < KM_BUNDLE; p++, distance *= 1.25) x[p] = inside + direction * distance;
    for (int pass = 0; pass < 8; pass++) {
        int finite = 0;
        evaluate_all(dynamics, EARLY, scratch);
        while (finite < KM_BUNDLE && is_defined(dynamics, scratch, finite)) finite++;
        if (finite == KM_BUNDLE && pass == 0) return direction * INFINITY;
        if (finite > 0) inside = x[finite - 1];
        if (finite < KM_BUNDLE) outside = x[finite];
        KM_EACH_PATH(p) x[p] = inside + (outside - inside) * (p + 1) / (KM_BUNDLE + 1);
    }
    double beyond = inside + direction * 1e-9 * km_max(1e-2, fabs(inside));
    return is_always_outside(dynamics, factor, beyond, scratch) ? inside : direction * INFINITY;
}

/* A start at which no volatility vanishes merely because a positive factor does. */
static void place_inside(const km_dynamics *dynamics, km_per_path *point)
{
    place_at_start(dynamics, point);
    for (int i = 1; i < dynamics->diffusion->states; i++)
        if (dynamics->start[i] == 0) KM_EACH_PATH(p) point[i][p] = 1e-4;
}

/* Where the formulas hold below zero too, a factor whose noise vanishes there can still drift across. */
static int stops_at_zero(const km_dynamics *dynamics, int factor, km_step_scratch *scratch)
{
    if (fabs(dynamics->low[factor]) <= 1e-12 * dynamics->start[factor]) return 1;
    if (dynamics->low[factor] > 0 || dynamics->diffusion->drift_uses[factor] & ~(1u << factor)) return 0;
    place_at_start(dynamics, scratch->point);
    scratch->point[factor][0] = 0;
    evaluate_all(dynamics, EARLY, scratch);
    return !(scratch->drift[factor][0] < 0);
}

static void choose_scheme(km_dynamics *dynamics, km_step_scratch *scratch)
{
    for (int i = 1; i < dynamics->diffusion->states; i++) {
        if (!dynamics->diffusion->is_positive[i]) continue;
        place_inside(dynamics, scratch->point);
        scratch->point[i][0] = 1e-6, scratch->point[i][1] = 16e-6;
        evaluate_all(dynamics, EARLY, scratch);
        /* The diffusion vanishes at least like x^(3/4). */
        dynamics->scheme.is_lognormal[i] =
            fabs(scratch->diffusion[i][1]) > 7.99 * fabs(scratch->diffusion[i][0]);
    }
    /* Zero can be reached only if ln S falls ever faster on the way there. */
    place_inside(dynamics, scratch->point);
    scratch->point[0][1] *= km_exp(-KM_LOG_SPOT_LIMIT / 2);
    scratch->point[0][2] *= km_exp(-KM_LOG_SPOT_LIMIT);
    evaluate_all(dynamics, EARLY, scratch);
    double fall[3];
    for (int p = 1; p < 3; p++)
        fall[p] = 0.5 * scratch->diffusion[0][p] * scratch->diffusion[0][p] - scratch->drift[0][p];
    dynamics->scheme.absorbs = fall[2] == INFINITY || fall[2] > fall[1] + 1e-6 * fabs(fall[1]);
    /* From e^-100 to e^-200 of the spot, a power -1 grows by 3e43. */
    if (!dynamics->diffusion->leaves_zero || !(scratch->drift[0][2] > 1e43 * fabs(scratch->drift[0][1])))
        return;
    double noise_growth = scratch->diffusion[0][2] / scratch->diffusion[0][1];
    dynamics->scheme.moves_in_level = noise_growth * noise_growth > 1e43;
    dynamics->scheme.absorbs = 0;
}

int KM_ISA(km_set_dynamics)(km_dynamics *dynamics, const km_diffusion *diffusion, const km_scenario *scenario,
                            const km_scheme *scheme, int may_hide, km_step_scratch *scratch)
{
    km_start start;
    diffusion->start(diffusion, scenario, &start);
    *dynamics = (km_dynamics){.diffusion = diffusion,
                              .scenario = scenario,
                              .reads_spot = km_reads_spot(diffusion),
                              .jumps = start.jumps};
    for (int i = 0; i < diffusion->states; i++) {
        dynamics->start[i] = i ? start.state[i] : scenario->spot;
        if (!km_is_finite(dynamics->start[i]) || (diffusion->is_positive[i] && dynamics->start[i] < 0))
            return 0;
        /* A factor needs room below the cap on its paths. */
        if (i && fabs(dynamics->start[i]) > 1e-10 * KM_LARGEST_FACTOR) return 0;
    }
    if (scheme) {
        dynamics->scheme = *scheme;
    } else {
        dynamics->scheme.hides_spot_noise = may_hide && !dynamics->reads_spot;
        choose_scheme(dynamics, scratch);
    }
    for (int i = 1; i < diffusion->states; i++) {
        dynamics->low[i] = range_end(dynamics, i, -1, scratch);
        dynamics->high[i] = range_end(dynamics, i, 1, scratch);
        if (diffusion->is_positive[i] && stops_at_zero(dynamics, i, scratch)) dynamics->low[i] = 0;
    }
    return set_loadings(dynamics, &start);
}

void KM_ISA(km_correlate)(const km_dynamics *dynamics, km_per_path *independent, km_per_path *shock)
{
    for (int i = 0; i < dynamics->diffusion->states; i++) {
        memset(shock[i], 0, sizeof(km_per_path));
        for (int n = 0; n < dynamics->noises; n++) {
            double loading = dynamics->loading[i][n];
            if (loading != 0) KM_EACH_PATH(p) shock[i][p] += loading * independent[n][p];
        }
    }
}

void KM_ISA(km_start_bundle)(const km_dynamics *dynamics, km_bundle *bundle)
{
    memset(bundle, 0, sizeof *bundle);
    place_at_start(dynamics, bundle->state);
    KM_EACH_PATH(p) bundle->control[p] = 1;
}
