/* Stages are sized by the commutators that a step leaves out. Two versions of a step can agree only because
   both miss the same detail, so a step holds several pieces only if those commutators are small beforehand.
 */
#include "engines/solvers/collocation/stages.h"

#include "math/elementary.h"

/* A generous guess at how often the factor changes the coefficients by their own size, until the maturity. */
#define ACTIVITY 30
/* In units of the survey's neglect. The commutators' constants, which the sizes below leave out, are about a
   twelfth for a mean and under a hundredth for a Magnus step. */
#define MEAN_LIMIT 3
#define MERGING_LIMIT 1e6
#define LONGEST_MERGED 0.0625
#define FIRST_STEPS 2 /* for a coefficient that varies by its own size over the whole time */

/* Of a stretch of the timeline. Its length is a share of the whole. */
typedef struct {
    double length, variation;
} stretch;

static stretch with_piece(const km_survey *survey, stretch s, int n)
{
    const km_piece *piece = &survey->factor.timeline.piece[n];
    return (stretch){s.length + (piece->high - piece->low) / survey->factor.scenario.maturity,
                     s.variation + survey->variation[n]};
}

static double mean_error(stretch s) { return ACTIVITY * s.length * s.length * s.variation; }
static double magnus_error(stretch s) { return mean_error(s) * s.length * (ACTIVITY + s.variation); }

/* Halfway in time, and drawn towards the variation, so that neither half is the whole step over again. */
static double find_middle(const km_survey *survey, const km_stage *stage, stretch whole)
{
    double passed = 0;
    for (int n = stage->first;; n++) {
        stretch s = with_piece(survey, (stretch){0}, n);
        double share = 0.75 * s.length / whole.length + 0.25 * s.variation / whole.variation;
        if (passed + share >= 0.5 || n + 1 == stage->end) return n + km_min(1, (0.5 - passed) / share);
        passed += share;
    }
}

km_stage KM_ISA(km_stage_before)(const km_survey *survey, int end, int level)
{
    const km_piece *piece = survey->factor.timeline.piece;
    km_stage stage = {.first = end - 1, .end = end};
    stretch s = with_piece(survey, (stretch){0}, stage.first);
    double fineness = 1 << level, limit = MERGING_LIMIT * survey->neglect * km_exp(-5 * km_log(fineness));
    for (; stage.first > 0 && piece[stage.first].edge == KM_SMOOTH_EDGE; stage.first--) {
        stretch longer = with_piece(survey, s, stage.first - 1);
        int is_mean = mean_error(longer) <= MEAN_LIMIT * survey->neglect;
        /* A long stretch that is all but flat is cheaper as a mean of its own. */
        int is_long = longer.length > LONGEST_MERGED;
        if (!is_mean && (is_long || !(magnus_error(longer) <= limit))) break;
        s = longer;
    }
    if (mean_error(s) <= MEAN_LIMIT * survey->neglect) return stage;
    stage.steps = 1;
    if (stage.first + 1 < end) {
        stage.middle = find_middle(survey, &stage, s);
    } else {
        /* The least work for a sum of errors that each fall like steps^-4. */
        double demand = km_exp(0.2 * km_log(magnus_error(s) / magnus_error((stretch){1, 1})));
        stage.steps = (int)km_clamp(FIRST_STEPS * fineness * demand + 0.5, 1, 1 << 16);
    }
    return stage;
}

km_step_count KM_ISA(km_count_steps)(const km_survey *survey, int level)
{
    km_step_count count = {0};
    for (km_stage stage = {.first = survey->factor.timeline.count}; stage.first > 0;) {
        stage = KM_ISA(km_stage_before)(survey, stage.first, level);
        count.means += !stage.steps;
        count.steps += stage.steps;
    }
    return count;
}

double KM_ISA(km_step_time)(const km_partition *timeline, const km_stage *stage, int step, int steps)
{
    if (step == steps) return timeline->piece[stage->end - 1].high;
    double place =
        step && stage->first + 1 < stage->end ? stage->middle : stage->first + (double)step / steps;
    int n = (int)km_min(place, stage->end - 1);
    return km_fma(place - n, timeline->piece[n].high - timeline->piece[n].low, timeline->piece[n].low);
}
