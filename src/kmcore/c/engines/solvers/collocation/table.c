/* Evaluates the coefficients at the survey's instants and probes. */
#include <stdlib.h>

#include "engines/solvers/collocation/survey.h"
#include "math/elementary.h"

#define BATCH 64
#define LEAST_INSTANTS 16 /* in all, where anything moves with the time */
#define INSTANTS_A_PIECE 4
#define HUGE_COEFFICIENT 1e50
#define BURST_PACE 2 /* times the mean */
/* A parameter that hides a feature, as a height of zero does, still has a Greek that the steps must follow.
 */
#define HIDDEN_VARIATION 0.05

typedef struct {
    double point[BATCH], value[KM_SAMPLED][BATCH];
} batch;

/* Returns the number of points before the first where a coefficient is not finite. */
static int sample(const km_survey *survey, const km_instant *instant, int count, batch *b)
{
    KM_ISA(km_sample_factor)(&survey->factor, instant->time, count, b->point,
                             (double *const[]){b->value[0], b->value[1], b->value[2], b->value[3]});
    for (int i = 0; i < count; i++)
        if (!(fabs(b->value[0][i]) + fabs(b->value[1][i]) + fabs(b->value[2][i]) + fabs(b->value[3][i]) <
              HUGE_COEFFICIENT))
            return i;
    return count;
}

static double diffusivity(const batch *b, int i)
{
    return 0.5 * b->value[KM_DIFFUSION][i] * b->value[KM_DIFFUSION][i];
}

/* On the transform's line the drift gains this covariance term; for the bond it does not. */
static double tilt(const km_survey *survey, const batch *b, int i)
{
    return 0.5 * survey->factor.correlation * b->value[KM_VOLATILITY][i] * b->value[KM_DIFFUSION][i];
}

static double speed(const km_survey *survey, const batch *b, int i)
{
    return km_max(fabs(b->value[KM_DRIFT][i]), fabs(b->value[KM_DRIFT][i] + tilt(survey, b, i)));
}

int KM_ISA(km_choose_instants)(km_survey *survey)
{
    const km_partition *timeline = &survey->factor.timeline;
    int each = LEAST_INSTANTS / timeline->count;
    each = each > INSTANTS_A_PIECE ? each : INSTANTS_A_PIECE;
    free(survey->instant);
    survey->instant = malloc((size_t)timeline->count * (size_t)each * sizeof(km_instant));
    survey->instants = 0;
    for (int n = 0; survey->instant && n < timeline->count; n++) {
        const km_piece *piece = &timeline->piece[n];
        int count = piece->is_flat ? 1 : each;
        double length = (piece->high - piece->low) / count;
        for (int j = 0; j < count; j++)
            survey->instant[survey->instants++] = (km_instant){
                piece->low + (j + 0.5) * length, length / survey->factor.scenario.maturity, n, KM_CALM, 1};
    }
    return survey->instant != 0;
}

/* The extremes of a burst that lasts a minute, taken for the whole time, would put the factor's range out by
   as many minutes as there are. So the bursts get a clock of their own. */
static void find_bursts(km_survey *survey)
{
    const km_factor *factor = &survey->factor;
    double scale = survey->scale, mean = 0.5 / factor->scenario.maturity, in_bursts = 0;
    batch b = {.point = {factor->start,
                         factor->start - km_min(scale, 0.5 * (factor->start - factor->bound[0])),
                         factor->start + km_min(scale, 0.5 * (factor->bound[1] - factor->start))}};
    for (km_instant *at = survey->instant; at < survey->instant + survey->instants; at++) {
        at->pace = 0;
        for (int i = sample(survey, at, 3, &b) - 1; i >= 0; i--)
            at->pace = km_max(at->pace, (diffusivity(&b, i) / scale + speed(survey, &b, i)) / scale);
        mean += at->share * at->pace;
    }
    for (km_instant *at = survey->instant; at < survey->instant + survey->instants; at++) {
        at->regime = at->pace > BURST_PACE * mean ? KM_BURST : KM_CALM;
        in_bursts += at->regime == KM_BURST ? at->share * at->pace : 0;
    }
    for (km_instant *at = survey->instant; at < survey->instant + survey->instants; at++)
        at->pace = at->regime == KM_BURST ? at->pace / in_bursts : 1;
    survey->regimes = in_bursts > 0 ? KM_REGIMES : 1;
}

int KM_ISA(km_measure_motion)(km_survey *survey)
{
    double start = survey->factor.start, maturity = survey->factor.scenario.maturity, spread = 0, drift = 0;
    batch b;
    b.point[0] = start;
    for (const km_instant *at = survey->instant; at < survey->instant + survey->instants; at++) {
        if (!sample(survey, at, 1, &b)) return 0;
        spread += at->share * diffusivity(&b, 0);
        drift += at->share * speed(survey, &b, 0);
    }
    /* A factor that stands still needs room too: a Greek's scenario may set it moving. */
    survey->scale = km_max(sqrt(2 * spread * maturity) + drift * maturity, 0.05 * fabs(start));
    survey->scale = survey->scale > 0 ? survey->scale : 0.01;
    survey->regimes = 1;
    if (survey->instants > 1) find_bursts(survey);
    return 1;
}

/* Returns the number of probes before the first that is not finite. */
static int fill_batch(const km_survey *survey, double outwards, km_probe *probe, int count)
{
    const km_extremes none = {0, -INFINITY, INFINITY};
    batch b;
    for (int i = 0; i < count; i++) {
        b.point[i] = probe[i].point;
        probe[i] = (km_probe){.point = b.point[i], .is_knot = probe[i].is_knot, .extreme = {none, none}};
    }
    for (const km_instant *at = survey->instant; at < survey->instant + survey->instants && count; at++) {
        double slowing = 1 / at->pace;
        count = sample(survey, at, count, &b);
        for (int i = 0; i < count; i++) {
            double drift = b.value[KM_DRIFT][i], volatility = b.value[KM_VOLATILITY][i];
            double push = outwards * drift + km_max(0, outwards * tilt(survey, &b, i));
            km_extremes *extreme = &probe[i].extreme[at->regime];
            extreme->diffusivity = km_max(extreme->diffusivity, slowing * diffusivity(&b, i));
            extreme->push = km_max(extreme->push, slowing * push);
            extreme->variance = km_min(extreme->variance, slowing * volatility * volatility);
            probe[i].diffusivity += at->share * diffusivity(&b, i);
            probe[i].push += at->share * push;
            probe[i].tilted += at->share * (drift + tilt(survey, &b, i));
            probe[i].variance += at->share * volatility * volatility;
            probe[i].volatility += at->share * volatility;
            probe[i].short_rate += at->share * b.value[KM_SHORT_RATE][i];
        }
    }
    return count;
}

void KM_ISA(km_fill_scan)(km_survey *survey, int side)
{
    km_scan *scan = &survey->scan[side];
    for (int first = 0; first < scan->probes; first += BATCH) {
        int asked = scan->probes - first < BATCH ? scan->probes - first : BATCH;
        int finite = fill_batch(survey, side ? 1 : -1, scan->probe + first, asked);
        if (finite < asked) scan->probes = first + finite;
    }
}

/* The most that a coefficient varies over one piece's instants, at any of some probes. Each counts as a share
   of its mean, and for less where the factor seldom goes. */
static double batch_variation(const km_survey *survey, const km_instant *first, const km_instant *end,
                              const km_probe *probe, const double *reach, int count)
{
    double low[KM_SAMPLED][BATCH], high[KM_SAMPLED][BATCH], maturity = survey->factor.scenario.maturity,
                                                            most = 0;
    batch b;
    for (int i = 0; i < count; i++) b.point[i] = probe[i].point;
    for (const km_instant *at = first; at < end; at++) {
        sample(survey, at, count, &b);
        for (int c = 0; c < KM_SAMPLED; c++)
            KM_SIMD for (int i = 0; i < count; i++) {
                double value = b.value[c][i];
                value *= c == KM_DIFFUSION || c == KM_VOLATILITY ? fabs(value) : 1;
                low[c][i] = at == first ? value : km_min(low[c][i], value);
                high[c][i] = at == first ? value : km_max(high[c][i], value);
            }
    }
    for (int i = 0; i < count; i++) {
        double size[KM_SAMPLED] = {
            [KM_DRIFT] = fabs(probe[i].tilted) + survey->scale / maturity,
            [KM_DIFFUSION] = 2 * probe[i].diffusivity,
            [KM_VOLATILITY] = probe[i].variance,
            [KM_SHORT_RATE] = fabs(probe[i].short_rate) + sqrt(probe[i].variance / maturity),
        };
        double weight = km_exp(km_min(0, reach[i] + 3));
        for (int c = 0; c < KM_SAMPLED; c++)
            most = km_max(most, weight * (high[c][i] - low[c][i]) / (size[c] + 1e-100));
    }
    return most;
}

int KM_ISA(km_measure_variation)(km_survey *survey)
{
    const km_instant *end = survey->instant + survey->instants;
    if (!(survey->variation = calloc((size_t)survey->factor.timeline.count, sizeof(double)))) return 0;
    for (const km_instant *first = survey->instant, *next = first; first < end; first = next) {
        while (next < end && next->piece == first->piece) next++;
        if (survey->factor.timeline.piece[first->piece].is_flat) continue;
        double most = 0;
        for (const km_scan *scan = survey->scan; scan < survey->scan + 2; scan++)
            for (int j = 0; j < scan->probes && scan->reach[j] > KM_LEAST_REACH; j += BATCH)
                most = km_max(most, batch_variation(survey, first, next, scan->probe + j, scan->reach + j,
                                                    scan->probes - j < BATCH ? scan->probes - j : BATCH));
        /* The instants stop half a step short of each end. */
        most *= (double)(next - first) / (double)(next - first - 1);
        survey->variation[first->piece] = km_max(most, survey->wants_greeks ? HIDDEN_VARIATION : 0);
    }
    return 1;
}
