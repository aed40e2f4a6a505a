/* Self-exciting jumps, by thinning: candidates arrive at a rate that the intensity cannot pass before the
   next jump, and each is kept with the ratio of the two. No time is discretised. */
#include "engines/solvers/monte_carlo/jumps.h"
#include "math/normal.h"

/* Paths that have ended give up their lanes after this many rounds at most. */
#define ROUNDS_TOGETHER 8
#define MOST_ROUNDS (100 * KM_MOST_EXCITED_JUMPS)

enum { LEFT, OWN, DRAWN, COUNT, EXPECTED, RATIO, LOG_WEIGHT, WAIT, COLUMNS };

/* The paths that are still under way. */
typedef struct {
    int count;
    uint64_t path[KM_BUNDLE];
    km_per_path value[COLUMNS];
} active_paths;

typedef struct {
    double intensity, integral;
} relaxation;

KM_INLINE relaxation relax(const km_jumps *law, double intensity, double time)
{
    double excess = (intensity - law->base_intensity) * time * km_exprel(-law->decay * time);
    return (relaxation){km_max(0, intensity - law->decay * excess), law->base_intensity * time + excess};
}

KM_INLINE void take_round(active_paths *l, km_jumps own, km_jumps drawn, int is_weighted, uint64_t key,
                          int64_t round)
{
    int count = (l->count + 7) / 8 * 8;
    km_per_path *v = l->value;
    KM_SIMD for (int n = 0; n < count; n++) {
        uint64_t counter = 2 * ((uint64_t)round * KM_BUNDLE + l->path[n]);
        double now = v[DRAWN][n], left = v[LEFT][n];
        double rise = km_max(0, drawn.base_intensity - now) * km_min(1, drawn.decay * left);
        double bound = km_max(1e-280, now + rise), wait = v[WAIT][n] / bound, time = km_min(left, wait);
        relaxation proposed = relax(&drawn, now, time);
        relaxation real = is_weighted ? relax(&own, v[OWN][n], time) : proposed;
        /* Given that a candidate is kept, this is uniform too, and gives the intensity's rise. */
        double share = km_uniform(key, counter) * bound / km_max(1e-290, proposed.intensity);
        double is_kept = (wait < left ? share : 1) < 1 ? 1 : 0;
        double mark = -is_kept * km_log_of_normal(km_min(1, share));
        v[LEFT][n] = left - time;
        v[DRAWN][n] = proposed.intensity + drawn.excitation * mark;
        v[OWN][n] = real.intensity + own.excitation * mark;
        v[COUNT][n] += is_kept;
        v[EXPECTED][n] += real.integral;
        v[WAIT][n] = -km_log_of_normal(km_uniform(key, counter + 1));
        if (is_weighted) {
            v[RATIO][n] *= is_kept > 0 ? real.intensity / km_max(1e-290, proposed.intensity) : 1;
            v[LOG_WEIGHT][n] += proposed.integral - real.integral;
        }
    }
}

static void retire_paths(active_paths *l, km_jump_sampler *sampler)
{
    km_per_path *v = l->value;
    KM_SIMD for (int n = 0; n < (l->count + 7) / 8 * 8; n++) {
        v[LOG_WEIGHT][n] += km_log_of_normal(km_clamp(v[RATIO][n], 1e-300, 1e300));
        v[RATIO][n] = 1;
    }
    for (int n = l->count - 1; n >= 0; n--) {
        if (v[LEFT][n] > 0) continue;
        uint64_t p = l->path[n];
        sampler->intensity[p] = v[OWN][n], sampler->drawn_intensity[p] = v[DRAWN][n];
        sampler->count[p] = v[COUNT][n], sampler->expected[p] = v[EXPECTED][n];
        sampler->log_weight[p] += v[LOG_WEIGHT][n];
        l->path[n] = l->path[--l->count];
        for (int column = 0; column < COLUMNS; column++) v[column][n] = v[column][l->count];
    }
}

int KM_ISA(km_draw_excited)(km_jump_sampler *sampler, double share, uint64_t key)
{
    km_jumps own = km_per_maturity(sampler->dynamics->jumps, sampler->dynamics->scenario->maturity);
    int is_weighted = sampler->proposal.excited.intensity > 0;
    active_paths l = {.count = KM_BUNDLE};
    KM_EACH_PATH(p) {
        l.path[p] = (uint64_t)p;
        l.value[LEFT][p] = share, l.value[RATIO][p] = 1;
        l.value[OWN][p] = sampler->intensity[p], l.value[DRAWN][p] = sampler->drawn_intensity[p];
        l.value[WAIT][p] = -km_log_of_normal(km_normal_cdf(sampler->normal[0][p]));
    }
    for (int64_t round = 0; l.count && round < MOST_ROUNDS; round++) {
        if (is_weighted)
            take_round(&l, own, sampler->proposal.excited, 1, key, round);
        else
            take_round(&l, own, own, 0, key, round);
        if (round < ROUNDS_TOGETHER || round % ROUNDS_TOGETHER == 0) retire_paths(&l, sampler);
    }
    return !l.count;
}
