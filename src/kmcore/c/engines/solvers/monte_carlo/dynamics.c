/* What the stepping needs to know of one scenario. */
#include "engines/solvers/monte_carlo/paths.h"
#include "program/shapes.h"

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

/* Gram and Schmidt's projection, which skips a factor whose shock the others already give. */
static void set_leverage(km_dynamics *dynamics, const km_start *start)
{
    int states = dynamics->diffusion->states;
    double basis[KM_MAX_STATES][KM_MAX_STATES] = {{0}}; /* orthonormal shocks, as sums of the factors' */
    for (int i = 1; i < states; i++) {
        if (!(dynamics->scheme.uses[KM_VARIANCE] >> i & 1)) continue;
        double own[KM_MAX_STATES] = {0}, left = 1, with_spot = 0;
        own[i] = 1;
        for (int n = 1; n < i; n++) {
            double along = 0;
            for (int j = 1; j < i; j++) along += basis[n][j] * start->correlation[i][j];
            for (int j = 1; j < i; j++) own[j] -= along * basis[n][j];
            left -= along * along;
        }
        dynamics->correlation[i] = start->correlation[0][i];
        if (left < 1e-8) continue;
        for (int j = 1; j <= i; j++)
            with_spot += (basis[i][j] = own[j] / sqrt(left)) * start->correlation[0][j];
        for (int j = 1; j <= i; j++) dynamics->leverage[j] += with_spot * basis[i][j];
        dynamics->explained = km_min(1, dynamics->explained + with_spot * with_spot);
    }
}

/* The formulas at today's state, and with one state moved to `place`. Zeros are lifted, as they hide powers.
 */
static void evaluate_pair(const km_dynamics *dynamics, int moved, double place[2],
                          double value[KM_FORMULAS][2])
{
    double state[KM_MAX_STATES][2];
    km_coefficients points = {.count = 2, .time = dynamics->scheme.usual_time, .rate = value[KM_SHORT_RATE]};
    for (int i = 0; i < dynamics->diffusion->states; i++) {
        state[i][0] = state[i][1] = dynamics->start[i] != 0 ? dynamics->start[i] : 1e-4;
        points.state[i] = state[i], points.drift[i] = value[i], points.diffusion[i] = value[KM_VARIANCE + i];
    }
    double x = place[0] = state[moved][0], up = moved ? dynamics->high[moved] - x : INFINITY;
    double move = 0.5 * km_max(0.01, fabs(x)), down = x - dynamics->low[moved];
    place[1] = state[moved][1] = up >= down ? x + km_min(move, 0.5 * up) : x - km_min(move, 0.5 * down);
    dynamics->diffusion->evaluate(dynamics->diffusion, dynamics->scenario, &points);
    for (int f = KM_VARIANCE; f < KM_FORMULAS; f++) value[f][0] *= value[f][0], value[f][1] *= value[f][1];
}

static void set_shapes(km_dynamics *dynamics, int i)
{
    const km_scheme *scheme = &dynamics->scheme;
    km_shapes shapes = KM_ISA(km_shapes_in)(dynamics->diffusion, i);
    int is_positive =
        i ? dynamics->low[i] == 0 && scheme->power[i] >= KM_LOGNORMAL_POWER : !scheme->moves_in_level;
    double place[2], value[KM_FORMULAS][2] = {{0}};
    evaluate_pair(dynamics, i, place, value);
    for (int f = 0; f < KM_FORMULAS; f++) {
        if (!(scheme->uses[f] >> i & 1)) continue;
        int is_square = f >= KM_VARIANCE;
        unsigned shape = is_square            ? shapes.diffusion[f - KM_VARIANCE]
                         : f == KM_SHORT_RATE ? shapes.rate
                                              : shapes.drift[f];
        double slope = (value[f][1] - value[f][0]) / (place[1] - place[0]);
        double power = km_log(value[f][1] / value[f][0]) / km_log(place[1] / place[0]);
        dynamics->readers[i] |= 1u << f;
        if (i && shape & (is_square ? KM_ROOT : KM_AFFINE) && fabs(slope) < 1e100) {
            dynamics->affine[i] |= 1u << f, dynamics->constant[f][i] = slope;
            continue;
        }
        if (i) dynamics->curved |= 1u << f;
        /* A square too small for all its digits would give a wrong power. */
        if (is_positive && shape & KM_POWER && fabs(power) < 1e3 &&
            km_min(fabs(value[f][0]), fabs(value[f][1])) > 1e-200)
            dynamics->powers[i] |= 1u << f, dynamics->constant[f][i] = power;
    }
    if (i == 0 && scheme->skips_elasticity) dynamics->powers[0] |= dynamics->readers[0] & 1u << KM_VARIANCE;
}

int KM_ISA(km_can_start)(const km_diffusion *diffusion, const km_scenario *scenario)
{
    km_start start;
    diffusion->start(diffusion, scenario, &start);
    int can = km_is_finite(scenario->spot) && scenario->spot >= 0;
    /* A factor needs room below the cap on its paths. */
    for (int i = 1; i < diffusion->states; i++)
        can &= fabs(start.state[i]) <= 1e-10 * KM_LARGEST_FACTOR &&
               (!diffusion->is_positive[i] || start.state[i] >= 0);
    return can;
}

static double range_end(const km_dynamics *dynamics, int factor, int side)
{
    const km_scheme *scheme = &dynamics->scheme;
    if (!scheme->has_end[factor][side]) return side ? INFINITY : -INFINITY;
    double time = scheme->end_time[factor][side];
    return KM_ISA(km_find_end)(dynamics->diffusion, dynamics->scenario, factor, side, time).place;
}

int KM_ISA(km_set_dynamics)(km_dynamics *dynamics, const km_diffusion *diffusion, const km_scenario *scenario,
                            const km_scheme *scheme)
{
    km_start start;
    if (!KM_ISA(km_can_start)(diffusion, scenario)) return 0;
    diffusion->start(diffusion, scenario, &start);
    *dynamics = (km_dynamics){.diffusion = diffusion,
                              .scenario = scenario,
                              .scheme = *scheme,
                              .reads_spot = km_reads_spot(diffusion),
                              .start = {scenario->spot},
                              .jumps = start.jumps};
    for (int i = 1; i < diffusion->states; i++) {
        dynamics->start[i] = start.state[i];
        dynamics->low[i] = range_end(dynamics, i, 0), dynamics->high[i] = range_end(dynamics, i, 1);
    }
    for (int i = 0; i < diffusion->states; i++) set_shapes(dynamics, i);
    set_leverage(dynamics, &start);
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
    for (int i = 0; i < dynamics->diffusion->states; i++)
        KM_EACH_PATH(p) bundle->state[i][p] = dynamics->start[i];
    KM_EACH_PATH(p) bundle->control[p] = 1;
}
