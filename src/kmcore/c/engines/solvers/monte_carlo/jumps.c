#include "engines/solvers/monte_carlo/jumps.h"

#include "math/normal.h"

/* A proposal expects at least this many jumps of each stream. */
#define FEWEST_DRAWN 0.25
/* Past these, a nearby scenario changes so many paths' counts that weights would only add noise. */
#define MOST_WEIGHTED 30
#define MOST_WEIGHTED_EXCITED 500
#define MOST_TABULATED 400

/* Raises an intensity that may be low, but not so far that self-excitation then adds hundreds of jumps. */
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
    km_jump_shape shape = diffusion->jump_law->shape(jumps.parameter);
    if (diffusion->is_self_exciting) proposal.excited = propose_excited(jumps);
    for (int s = 0; s < diffusion->jump_law->stream_count; s++) {
        double count = km_expected_jumps(&jumps, 1) * shape.stream[s].share;
        double cluster = sqrt(km_max(1, count)) * (1 + jumps.excitation);
        proposal.tail_reach += km_min(1, shape.stream[s].length * cluster) * km_min(1, count / FEWEST_DRAWN);
        if (count <= MOST_WEIGHTED && !diffusion->is_self_exciting)
            proposal.count[s] = km_max(FEWEST_DRAWN, count);
    }
    /* Jumps drawn on the lattice have little noise left, so only the others get a control variate. */
    if (!km_jump_coordinates(dynamics) || diffusion->is_self_exciting)
        proposal.control_scale = km_min(1, 0.6 / sqrt(km_jump_variance(diffusion->jump_law, &jumps, 1)));
    return proposal;
}

double KM_ISA(km_tail_sensitivity)(const km_diffusion *diffusion, const km_scenario *base,
                                   const km_scenario *moved)
{
    double step = fabs(moved->maturity - base->maturity), count[2], square[2], share[2];
    for (int p = 0; p < KM_MAX_PARAMETERS; p++) step += fabs(moved->parameter[p] - base->parameter[p]);
    if (!diffusion->jump_law || step == 0) return 0;
    for (int n = 0; n < 2; n++) {
        km_start start;
        diffusion->start(diffusion, n ? moved : base, &start);
        count[n] = km_expected_jumps(&start.jumps, (n ? moved : base)->maturity);
        square[n] = diffusion->jump_law->mean_square(start.jumps.parameter);
        share[n] = diffusion->jump_law->shape(start.jumps.parameter).stream[0].share;
    }
    double of_sizes =
        fabs(square[1] - square[0]) / (square[0] + square[1] + 1e-300) + fabs(share[1] - share[0]);
    return (fabs(count[1] - count[0]) + 2 * count[0] * of_sizes) / km_max(FEWEST_DRAWN, count[0]) / step;
}

double KM_ISA(km_tail_growth)(const km_dynamics *dynamics)
{
    const km_jump_law *law = dynamics->diffusion->jump_law;
    const km_jumps *jumps = &dynamics->jumps;
    if (!law || !(law->tail(jumps->parameter, 0, 1).chance * jumps->intensity > 0)) return 1;
    return km_max(1, 1 / (law->shape(jumps->parameter).strip[1] - 1));
}

int KM_ISA(km_set_sampler)(km_jump_sampler *sampler, const km_dynamics *dynamics,
                           const km_jump_proposal *proposal)
{
    const km_jump_law *law = dynamics->diffusion->jump_law;
    const km_jumps *jumps = &dynamics->jumps;
    if (!law) return 1;
    sampler->dynamics = dynamics, sampler->span = -1;
    sampler->proposal = proposal ? *proposal : (km_jump_proposal){0};
    sampler->streams = law->stream_count;
    sampler->compensation =
        dynamics->diffusion->has_own_drift ? 0 : km_min(1e100, law->mean_return(jumps->parameter));
    km_jump_shape shape = law->shape(jumps->parameter);
    for (int s = 0; s < sampler->streams; s++) {
        sampler->stream[s].rate = jumps->intensity * shape.stream[s].share;
        sampler->stream[s].size = shape.stream[s].mean;
    }
    sampler->hides_sizes = law->gaussian && dynamics->scheme.hides_spot_noise;
    if (sampler->hides_sizes) {
        double std = jumps->parameter[law->gaussian->std];
        sampler->hidden_variance = std * std;
        sampler->stream[0].size += 0.5 * std * std;
    }
    /* A self-exciting intensity drives one stream. */
    if (dynamics->diffusion->is_self_exciting && sampler->streams > 1) return 0;
    /* A proposal's own scenario has passed this test, and its neighbours must not fail it. */
    return km_jumps_are_valid(law, jumps) && (proposal || km_single_jumps(dynamics) <= KM_MOST_EXCITED_JUMPS);
}

void KM_ISA(km_start_jumps)(km_jump_sampler *sampler, uint64_t seed, int64_t bundle)
{
    if (!sampler->dynamics) return;
    double own = sampler->dynamics->jumps.intensity * sampler->dynamics->scenario->maturity;
    double drawn = sampler->proposal.excited.intensity;
    sampler->seed = seed, sampler->bundle = bundle, sampler->draws = 0;
    KM_EACH_PATH(p) {
        sampler->intensity[p] = own, sampler->drawn_intensity[p] = drawn > 0 ? drawn : own;
        sampler->log_weight[p] = sampler->control[p] = 0;
    }
}

static void tabulate(km_arrivals *stream)
{
    double mean = stream->drawn, *tail = stream->tail, chance = km_exp(-mean), sum = 0;
    int size = 0;
    while (size <= mean || chance > 1e-18) tail[size] = chance *= mean / (size + 1), size++;
    for (int n = size - 1; n >= 0; n--) tail[n] = sum += tail[n];
    for (stream->table_size = 1; stream->table_size <= size;) stream->table_size *= 2;
    for (int n = size; n < stream->table_size; n++) tail[n] = 0;
}

static void set_span(km_jump_sampler *sampler, double span)
{
    sampler->span = span;
    for (int s = 0; s < sampler->streams; s++) {
        km_arrivals *stream = &sampler->stream[s];
        double proposed = sampler->proposal.count[s] * (span / sampler->dynamics->scenario->maturity);
        stream->expected = stream->rate * span;
        stream->drawn = proposed > 0 ? proposed : stream->expected;
        if (stream->drawn <= MOST_TABULATED) tabulate(stream);
    }
}

/* Poisson's quantile: from the table, or by its expansion around the normal one. */
static void draw_counts(const km_arrivals *stream, const double *z, double *count)
{
    double mean = stream->drawn, root = sqrt(mean);
    if (!(mean <= MOST_TABULATED)) {
        KM_EACH_PATH(p) {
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

static void add_stream(km_jump_sampler *sampler, int s, uint64_t key)
{
    const double *count = sampler->count, *z = sampler->normal[sampler->streams + s];
    double size = sampler->stream[s].size;
    km_per_path sum;
    if (sampler->hides_sizes) {
        KM_EACH_PATH(p) sum[p] = size * count[p], sampler->variance[p] = sampler->hidden_variance * count[p];
    } else {
        const km_jump_law *law = sampler->dynamics->diffusion->jump_law;
        law->sample(sampler->dynamics->jumps.parameter, s, KM_BUNDLE, count, z, key, sum);
    }
    KM_EACH_PATH(p) {
        sampler->shift[p] += sum[p] - sampler->compensation * sampler->expected[p];
        sampler->control[p] += sampler->proposal.control_scale * (sum[p] - size * sampler->expected[p]);
    }
}

int KM_ISA(km_draw_jumps)(km_jump_sampler *sampler, double span)
{
    const km_dynamics *dynamics = sampler->dynamics;
    uint64_t key = KM_ISA(km_jump_key)(sampler->seed, sampler->bundle, sampler->draws++);
    int coordinates = km_jump_coordinates(dynamics);
    if (coordinates)
        KM_ISA(km_lattice_normals)(sampler->seed, sampler->bundle, coordinates, sampler->normal);
    else
        KM_ISA(km_keyed_normals)(~key, 2 * sampler->streams, sampler->normal);
    KM_EACH_PATH(p) sampler->shift[p] = sampler->variance[p] = 0;
    if (dynamics->diffusion->is_self_exciting) {
        if (!KM_ISA(km_draw_excited)(sampler, span / dynamics->scenario->maturity, key)) return 0;
        add_stream(sampler, 0, key);
        return 1;
    }
    if (span != sampler->span) set_span(sampler, span);
    for (int s = 0; s < sampler->streams; s++) {
        const km_arrivals *stream = &sampler->stream[s];
        double expected = stream->expected, drawn = stream->drawn;
        double log_ratio = drawn > 0 ? km_log(km_max(1e-300, expected / drawn)) : 0;
        draw_counts(stream, sampler->normal[s], sampler->count);
        KM_EACH_PATH(p) {
            sampler->expected[p] = expected;
            sampler->log_weight[p] += sampler->count[p] * log_ratio + (drawn - expected);
        }
        add_stream(sampler, s, key);
    }
    return 1;
}

void KM_ISA(km_apply_jumps)(const km_dynamics *dynamics, const double *shift, km_bundle *bundle)
{
    double limit = dynamics->reads_spot ? KM_LOG_SPOT_LIMIT : 1e100, spot = dynamics->start[0];
    double absorbed_at = dynamics->scheme.absorbs ? -limit : -INFINITY;
    if (dynamics->scheme.crosses) {
        KM_EACH_PATH(p) {
            double growth = km_exp(km_min(KM_LOG_SPOT_LIMIT, shift[p]));
            bundle->state[0][p] =
                km_clamp(bundle->state[0][p] * growth, -KM_LARGEST_FACTOR, KM_LARGEST_FACTOR);
            bundle->hidden_variance[p] *= growth * growth;
        }
        return;
    }
    KM_EACH_PATH(p) {
        double before = bundle->log_spot[p];
        bundle->log_spot[p] = before <= absorbed_at ? before : km_clamp(before + shift[p], -limit, limit);
    }
    if (dynamics->reads_spot) KM_EACH_PATH(p) bundle->state[0][p] = spot * km_exp(bundle->log_spot[p]);
}
