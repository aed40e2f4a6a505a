#include "engines/solvers/collocation/survey.h"

#include <stdlib.h>

#include "engines/solvers/collocation/reach.h"
#include "math/elementary.h"

#define PROBE_RATIO 1.189207115002721 /* four to an octave */
#define FARTHEST 0x1p40               /* in units of the scale; also how near a bound the last probe lies */
#define MOST_PLAIN_PROBES 336
#define DEEP_PROBES 100
#define MOST_TIME_PIECES 8192
#define ROUNDS 4
#define SLACK_PROBES 4
#define MOST_KILLING 1e4 /* of any node that counts, in inverse total variances */
/* Features in time are judged this share of the way from a bound, where a coefficient may be infinite. */
#define INSET 0x1p-16

static void lay_scan(km_survey *survey, int side)
{
    const km_factor *factor = &survey->factor;
    km_probe *probe = survey->scan[side].probe;
    double start = factor->start, bound = factor->bound[side], room = fabs(bound - start);
    double outwards = side ? 1 : -1, behind = fabs(factor->bound[!side] - start);
    /* From a start on or near a bound, the transform varies on ever smaller scales as its argument grows. */
    double distance = km_min(room, km_clamp(behind, 0x1p-14 * survey->scale, survey->scale)) / 64;
    int count = 1;
    probe[0].point = start, probe[0].is_knot = 0;
    for (; count < MOST_PLAIN_PROBES && room > 0; distance *= PROBE_RATIO) {
        double point = start + outwards * distance;
        if (room < INFINITY) {
            double left = room / (1 + distance / room);
            if (left < km_max(room, 16 * fabs(bound)) / FARTHEST) break;
            point = distance < room ? start + outwards * distance * (left / room) : bound - outwards * left;
        } else if (distance > FARTHEST * survey->scale)
            break;
        probe[count].point = point, probe[count++].is_knot = 0;
    }
    survey->scan[side].probes = count;
}

/* Paths may get this near to zero with a real chance, and a formula may guard its pole with a floor as small
   as 1e-30. */
static void deepen_scan(km_survey *survey, int side)
{
    km_scan *scan = &survey->scan[side];
    for (int n = 0; n < DEEP_PROBES && scan->probes < KM_MAX_PROBES; n++, scan->probes++)
        scan->probe[scan->probes] = (km_probe){.point = 0.5 * scan->probe[scan->probes - 1].point};
    survey->factor.is_singular[side] = 1;
    KM_ISA(km_fill_scan)(survey, side);
}

static int tabulate(km_survey *survey)
{
    if (!KM_ISA(km_choose_instants)(survey)) return 0;
    KM_ISA(km_find_bounds)(survey);
    if (!KM_ISA(km_measure_motion)(survey)) return 0;
    for (int side = 0; side < 2; side++) {
        km_scan *scan = &survey->scan[side];
        lay_scan(survey, side);
        if (!KM_ISA(km_probe_features)(survey, side)) return 0;
        double last = scan->probe[scan->probes - 1].point, gap = fabs(survey->factor.bound[side] - last);
        int laid = scan->probes;
        KM_ISA(km_fill_scan)(survey, side);
        if (!scan->probes) return 0;
        scan->is_closed &= scan->probes == laid &&
                           gap <= 1e-9 * (survey->scale + fabs(last - survey->factor.start) + fabs(last));
        scan->plain_probes = scan->probes;
        if (survey->factor.bound[side] == 0 && scan->is_closed && scan->probes > 1 &&
            (survey->factor.is_singular[side] || KM_ISA(km_ends_steeply)(survey, side)))
            deepen_scan(survey, side);
        KM_ISA(km_bound_reach)(survey, side, 0, KM_LEAST_REACH, scan->reach);
        KM_ISA(km_measure_stays)(survey, side);
    }
    return survey->scan[0].probes + survey->scan[1].probes > 2;
}

/* How far the factor goes with a chance that counts, or a Greek's scenario may move its start. */
static double farthest_point(const km_survey *survey, int side, int slack)
{
    const km_scan *scan = &survey->scan[side];
    double start = survey->factor.start, least = km_max(KM_LEAST_REACH, km_log(survey->neglect) - 3);
    double killing = MOST_KILLING / (scan->probe[0].variance * survey->factor.scenario.maturity + 1e-8);
    int j = 0, last = scan->plain_probes - 1;
    while (j < last && (scan->reach[j] + km_mirror_loss(scan, j, killing) > least ||
                        fabs(scan->probe[j].point - start) < 0.05 * fabs(start)))
        j++;
    return scan->probe[j + slack < last ? j + slack : last].point;
}

static int partition(km_survey *survey, km_interval range)
{
    km_factor *factor = &survey->factor;
    km_inquiry inquiry = {.diffusion = factor->diffusion,
                          .scenario = &factor->scenario,
                          .box = KM_ISA(km_box_at_start)(factor->diffusion, &factor->scenario),
                          .neglect = survey->neglect,
                          .wants_greeks = survey->wants_greeks};
    survey->along_time = survey->along_factor = inquiry;
    survey->along_time.box.side[1] = (km_interval){range.low + INSET * (factor->start - range.low),
                                                   range.high - INSET * (range.high - factor->start)};
    survey->along_factor.box.side[1] = range;
    /* The factor spends its time in a small part of its range, where a feature counts for that much more. */
    if (range.high - range.low > survey->scale)
        survey->along_factor.neglect *= survey->scale / (range.high - range.low);
    KM_ISA(km_release_factor)(factor);
    return KM_ISA(km_partition_axis)(&survey->along_time, KM_TIME_AXIS, &factor->timeline) &&
           factor->timeline.count <= MOST_TIME_PIECES &&
           KM_ISA(km_partition_factor)(survey);
}

/* The table says how far the factor goes, and the partitions of that range say what the table must hold. */
static int settle_range(km_survey *survey)
{
    const km_factor *factor = &survey->factor;
    km_interval range = {factor->start, factor->start};
    if (!isfinite(factor->start) || !partition(survey, range)) return 0;
    for (int round = 0; round < ROUNDS && tabulate(survey); round++) {
        if (farthest_point(survey, 0, 0) >= range.low && farthest_point(survey, 1, 0) <= range.high) return 1;
        range.low = km_min(range.low, farthest_point(survey, 0, SLACK_PROBES));
        range.high = km_max(range.high, farthest_point(survey, 1, SLACK_PROBES));
        if (!partition(survey, range)) return 0;
        if (!KM_ISA(km_has_fine_features)(survey) && !(km_uses(factor->diffusion) & KM_ON_TIME)) return 1;
    }
    return 0;
}

static int has_kinks(const km_factor *factor)
{
    int found = 0;
    for (int n = 0; n < factor->timeline.count; n++)
        found |= factor->timeline.piece[n].inside != KM_SMOOTH_EDGE;
    for (int n = 0; n < factor->features.count; n++) {
        const km_piece *piece = &factor->features.piece[n];
        found |= piece->edge != KM_SMOOTH_EDGE || piece->inside != KM_SMOOTH_EDGE;
    }
    return found;
}

int KM_ISA(km_survey_factor)(km_survey *survey, const km_factor *factor, double neglect, int wants_greeks)
{
    survey->factor = *factor;
    survey->neglect = neglect, survey->wants_greeks = wants_greeks;
    survey->instant = 0, survey->variation = 0, survey->scale = 0, survey->eras = 0;
    if (!settle_range(survey) || !KM_ISA(km_measure_variation)(survey)) return 0;
    survey->has_kinks = has_kinks(&survey->factor);
    survey->doubt = survey->factor.timeline.unresolved + survey->factor.features.unresolved;
    for (int side = 0; side < 2; side++) {
        const km_scan *scan = &survey->scan[side];
        KM_ISA(km_mark_details)(survey, side);
        if (scan->is_divergent) survey->doubt += km_exp(scan->reach[scan->probes - 1]);
    }
    return 1;
}

void KM_ISA(km_release_survey)(km_survey *survey)
{
    KM_ISA(km_release_factor)(&survey->factor);
    KM_ISA(km_release_eras)(survey);
    free(survey->instant);
    free(survey->variation);
    survey->instant = 0, survey->variation = 0;
}

int KM_ISA(km_follow_survey)(const km_survey *survey, km_factor *moved)
{
    const km_factor *base = &survey->factor;
    for (int side = 0; side < 2; side++) {
        moved->bound[side] = KM_ISA(km_moved_bound)(survey, moved, side);
        moved->is_singular[side] = base->is_singular[side] && isfinite(moved->bound[side]);
    }
    return KM_ISA(km_follow_partition)(&survey->along_time, &base->timeline, &moved->scenario,
                                       &moved->timeline) &&
           KM_ISA(km_follow_features)(survey, moved);
}
