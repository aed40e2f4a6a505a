#include "engines/solvers/monte_carlo/jumps.h"

#include "math/normal.h"

/* A proposal expects at least this many jumps of each stream. */
#define FEWEST_DRAWN 0.25
/* Past these, a nearby scenario changes so many paths' counts that weights would only add noise. */
#define MOST_WEIGHTED 30
#define MOST_WEIGHTED_EXCITED 500
#define MOST_TABULATED 400

static int set_streams(km_jump_law law, const km_jumps *jumps, double rate[2], double size[2])
{
    rate[0] = jumps->intensity, size[0] = jumps->mean;
    if (law == KM_NORMAL_JUMPS) return 1;
    rate[0] = jumps->intensity * jumps->p_up, size[0] = 1 / jumps->eta_up;
    rate[1] = jumps->intensity * (1 - jumps->p_up), size[1] = -1 / jumps->eta_down;
    return 2;
}

/* A steady inflow is added where the intensity may be low, but not so much that it breeds hundreds. */
static km_jumps propose_excited(km_jumps own)
{
    km_jumps unit = own;
    unit.intensity = unit.base_intensity = 1;
    if (km_expected_jumps(&own, 1) > MOST_WEIGHTED_EXCITED) return (km_jumps){0};
    double inflow = km_max(0, FEWEST_DRAWN - km_min(own.intensity, own.base_intensity)) *
                    km_min(1, 200 / km_expected_jumps(&unit, 1));
    own.intensity += inflow, own.base_intensity += inflow;
    return own;
}

km_jump_proposal KM_ISA(km_propose_jumps)(const km_dynamics *dynamics)
{
    const km_diffusion *diffusion = dynamics->diffusion;
    km_jump_proposal proposal = {0};
    if (!diffusion->jump_law) return proposal;
    km_jumps jumps = km_per_maturity(dynamics->jumps, dynamics->scenario->maturity);
    double count[2], size[2];
    int streams = set_streams(diffusion->jump_law, &jumps, count, size);
    if (diffusion->is_self_exciting) {
        proposal.excited = propose_excited(jumps);
        count[0] = km_expected_jumps(&jumps, 1);
    }
    for (int s = 0; s < streams; s++) {
        double typical = streams == 1 ? fabs(jumps.mean) + jumps.std : 2 * fabs(size[s]);
        double cluster = sqrt(km_max(1, count[s])) * (1 + jumps.excitation);
        proposal.tail_reach += km_min(1, typical * cluster) * km_min(1, count[s] / FEWEST_DRAWN);
        if (count[s] <= MOST_WEIGHTED && !diffusion->is_self_exciting)
            proposal.count[s] = km_max(FEWEST_DRAWN, count[s]);
    }
    /* What the lattice draws needs no control. */
    if (!km_jump_coordinates(dynamics) || diffusion->is_self_exciting)
        proposal.control_scale = km_min(1, 0.6 / sqrt(km_jump_variance(diffusion->jump_law, &jumps, 1)));
    return proposal;
}

double KM_ISA(km_tail_sensitivity)(const km_diffusion *diffusion, const km_scenario *base,
                                   const km_scenario *moved)
{
    double step = fabs(moved->maturity - base->maturity), count[2], square[2], up[2];
    for (int p = 0; p < KM_MAX_PARAMETERS; p++) step += fabs(moved->parameter[p] - base->parameter[p]);
    if (!diffusion->jump_law || step == 0) return 0;
    for (int n = 0; n < 2; n++) {
        km_start start;
        diffusion->start(diffusion, n ? moved : base, &start);
        count[n] = km_expected_jumps(&start.jumps, (n ? moved : base)->maturity);
        square[n] = km_mean_square_jump(diffusion->jump_law, &start.jumps), up[n] = start.jumps.p_up;
    }
    double of_sizes = fabs(square[1] - square[0]) / (square[0] + square[1] + 1e-300) + fabs(up[1] - up[0]);
    return (fabs(count[1] - count[0]) + 2 * count[0] * of_sizes) / km_max(FEWEST_DRAWN, count[0]) / step;
}

int KM_ISA(km_set_jumper)(km_jumper *jumper, const km_dynamics *dynamics, const km_jump_proposal *proposal)
{
    km_jump_law law = dynamics->diffusion->jump_law;
    const km_jumps *jumps = &dynamics->jumps;
    double rate[2], size[2];
    if (!law) return 1;
    jumper->dynamics = dynamics, jumper->jumps = *jumps, jumper->span = -1;
    jumper->proposal = proposal ? *proposal : (km_jump_proposal){0};
    jumper->streams = set_streams(law, jumps, rate, size);
    jumper->hides_sizes = law == KM_NORMAL_JUMPS && dynamics->scheme.hides_spot_noise;
    jumper->compensation =
        dynamics->diffusion->has_own_drift ? 0 : km_min(1e100, km_mean_jump_return(law, jumps));
    if (jumper->hides_sizes) size[0] += 0.5 * jumps->std * jumps->std;
    for (int s = 0; s < jumper->streams; s++)
        jumper->stream[s].rate = rate[s], jumper->stream[s].size = size[s];
    /* A proposal's own scenario has passed this test, and its neighbours must not fail it. */
    return km_jumps_are_valid(law, jumps) && (proposal || km_single_jumps(dynamics) <= KM_MOST_EXCITED_JUMPS);
}

void KM_ISA(km_start_jumps)(km_jumper *jumper, uint64_t seed, int64_t bundle)
{
    if (!jumper->dynamics) return;
    double own = jumper->jumps.intensity * jumper->dynamics->scenario->maturity;
    double drawn = jumper->proposal.excited.intensity;
    jumper->seed = seed, jumper->bundle = bundle, jumper->draws = 0;
    KM_EACH_PATH(p)
    {
        jumper->intensity[p] = own, jumper->drawn_intensity[p] = drawn > 0 ? drawn : own;
        jumper->log_weight[p] = jumper->control[p] = 0;
    }
}

static void tabulate(km_jump_stream *stream)
{
    double mean = stream->drawn, *tail = stream->tail, chance = km_exp(-mean), sum = 0;
    int size = 0;
    while (size <= mean || chance > 1e-18) tail[size] = chance *= mean / (size + 1), size++;
    for (int n = size - 1; n >= 0; n--) tail[n] = sum += tail[n];
    for (stream->table_size = 1; stream->table_size <= size;) stream->table_size *= 2;
    for (int n = size; n < stream->table_size; n++) tail[n] = 0;
}

static void set_span(km_jumper *jumper, double span)
{
    jumper->span = span;
    for (int s = 0; s < jumper->streams; s++) {
        km_jump_stream *stream = &jumper->stream[s];
        double proposed = jumper->proposal.count[s] * (span / jumper->dynamics->scenario->maturity);
        stream->expected = stream->rate * span;
        stream->drawn = proposed > 0 ? proposed : stream->expected;
        if (stream->drawn <= MOST_TABULATED) tabulate(stream);
    }
}

/* Poisson's quantile: from the table, or by its expansion around the normal one. */
static void draw_counts(const km_jump_stream *stream, const double *z, double *count)
{
    double mean = stream->drawn, root = sqrt(mean);
    if (!(mean <= MOST_TABULATED)) {
        KM_EACH_PATH(p)
        {
            double square = z[p] * z[p], second = -z[p] * (2 + square) / 72;
            double third = (3 * square * square + 7 * square - 16) / 810;
            count[p] = floor(mean + root * z[p] + (2 + square) / 6 + (second + third / root) / root);
        }
        return;
    }
    KM_EACH_PATH(p) count[p] = km_weighted_cdf(-z[p], 1, km_normal_density(z[p]));
    for (int p = 0; p < KM_BUNDLE; p++) {
        int n = 0;
        for (int half = stream->tail[0] > count[p] ? stream->table_size / 2 : 0; half; half /= 2)
            n += stream->tail[n + half - 1] > count[p] ? half : 0;
        count[p] = n;
    }
}

/* A sum of `count` standard exponentials (Marsaglia and Tsang, 2000). The first try takes the normal z. */
static double draw_gamma(double count, double z, uint64_t key)
{
    double centre = count - 1.0 / 3, scale = 1 / sqrt(9 * centre);
    for (uint64_t n = 0;; n += 3) {
        double root = 1 + scale * z, cube = root * root * root, u = km_uniform(key, n);
        if (root > 0 && (u < 1 - 0.0331 * (z * z) * (z * z) ||
                         !(km_log(u) > 0.5 * z * z + centre * (1 - cube + km_log(cube)))))
            return centre * cube;
        z = sqrt(-2 * km_log(km_uniform(key, n + 1))) * km_sincos(2 * KM_PI * km_uniform(key, n + 2)).cos;
    }
}

static void add_stream(km_jumper *jumper, int s, uint64_t key)
{
    const double *count = jumper->count, *z = jumper->normal[jumper->streams + s];
    double size = jumper->stream[s].size, std = jumper->jumps.std;
    km_per_path sum;
    if (jumper->streams == 2) {
        for (int p = 0; p < KM_BUNDLE; p++)
            sum[p] = count[p] > 0 ? size * draw_gamma(count[p], z[p], km_random_bits(key, 2 * p + s)) : 0;
    } else if (jumper->hides_sizes) {
        KM_EACH_PATH(p) sum[p] = size * count[p], jumper->variance[p] = std * std * count[p];
    } else {
        KM_EACH_PATH(p) sum[p] = size * count[p] + std * sqrt(count[p]) * z[p];
    }
    KM_EACH_PATH(p)
    {
        jumper->shift[p] += sum[p] - jumper->compensation * jumper->expected[p];
        jumper->control[p] += jumper->proposal.control_scale * (sum[p] - size * jumper->expected[p]);
    }
}

int KM_ISA(km_draw_jumps)(km_jumper *jumper, double span)
{
    const km_dynamics *dynamics = jumper->dynamics;
    uint64_t key = KM_ISA(km_jump_key)(jumper->seed, jumper->bundle, jumper->draws++);
    if (km_jump_coordinates(dynamics)) KM_ISA(km_lattice_normals)
    (jumper->seed, jumper->bundle, km_jump_coordinates(dynamics), jumper->normal);
    else KM_ISA(km_keyed_normals)(~key, 2 * jumper->streams, jumper->normal);
    KM_EACH_PATH(p) jumper->shift[p] = jumper->variance[p] = 0;
    if (dynamics->diffusion->is_self_exciting) {
        if (!KM_ISA(km_draw_excited)(jumper, span / dynamics->scenario->maturity, key)) return 0;
        add_stream(jumper, 0, key);
        return 1;
    }
    if (span != jumper->span) set_span(jumper, span);
    for (int s = 0; s < jumper->streams; s++) {
        const km_jump_stream *stream = &jumper->stream[s];
        double expected = stream->expected, drawn = stream->drawn;
        double log_ratio = drawn > 0 ? km_log(km_max(1e-300, expected / drawn)) : 0;
        draw_counts(stream, jumper->normal[s], jumper->count);
        KM_EACH_PATH(p)
        {
            jumper->expected[p] = expected;
            jumper->log_weight[p] += jumper->count[p] * log_ratio + (drawn - expected);
        }
        add_stream(jumper, s, key);
    }
    return 1;
}

void KM_ISA(km_apply_jumps)(const km_dynamics *dynamics, const double *shift, km_bundle *bundle)
{
    double limit = dynamics->reads_spot ? KM_LOG_SPOT_LIMIT : 1e100, spot = dynamics->start[0];
    double absorbed_at = dynamics->scheme.absorbs ? -limit : -INFINITY;
    KM_EACH_PATH(p)
    {
        double before = bundle->log_spot[p];
        bundle->log_spot[p] = before <= absorbed_at ? before : km_clamp(before + shift[p], -limit, limit);
    }
    if (dynamics->reads_spot) KM_EACH_PATH(p) bundle->state[0][p] = spot * km_exp(bundle->log_spot[p]);
}
