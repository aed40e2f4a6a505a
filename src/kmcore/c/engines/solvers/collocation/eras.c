/* The factor's partition. A feature that jumps to another place at some date has no edges that hold for the
   whole time, so each piece of the timeline is then an era with a partition of its own, and they are merged.
 */
#include <stdlib.h>

#include "engines/solvers/collocation/survey.h"

#define MANY_PIECES 48 /* more suggest one feature that is seen in several places at once */
#define INSET 1e-9     /* of an era, to keep clear of the knots at its ends */

static km_edge worst_inside(const km_partition *partition)
{
    km_edge worst = KM_SMOOTH_EDGE;
    for (int n = 0; n < partition->count; n++)
        worst = partition->piece[n].inside > worst ? partition->piece[n].inside : worst;
    return worst;
}

static km_inquiry era_inquiry(const km_survey *survey, int era)
{
    const km_piece *piece = &survey->factor.timeline.piece[era];
    double inset = INSET * (piece->high - piece->low);
    km_inquiry inquiry = survey->along_factor;
    inquiry.box.side[KM_TIME_AXIS] = (km_interval){piece->low + inset, piece->high - inset};
    return inquiry;
}

static int by_place(const void *a, const void *b)
{
    const km_piece *first = a, *second = b;
    if (first->low != second->low) return first->low > second->low ? 1 : -1;
    return first->edge != second->edge ? (int)second->edge - (int)first->edge : first->cause - second->cause;
}

/* In the merged partition an edge's `cause` says which era and piece it came from. */
static int merge(km_survey *survey)
{
    km_partition *merged = &survey->factor.features;
    int count = 0;
    for (int era = 0; era < survey->eras; era++) count += survey->era[era].count;
    km_piece *piece = malloc((size_t)count * sizeof *piece);
    *merged = (km_partition){.axis = 1, .piece = piece};
    if (!piece) return 0;
    for (int era = 0, at = 0; era < survey->eras; era++) {
        merged->unresolved += survey->era[era].unresolved;
        for (int n = 0; n < survey->era[era].count; n++, at++) {
            piece[at] = survey->era[era].piece[n];
            piece[at].cause = n * KM_MOST_ERAS + era;
        }
    }
    qsort(piece, (size_t)count, sizeof *piece, by_place);
    for (int n = 0; n < count; n++) {
        if (!n || piece[n].low > piece[merged->count - 1].low) piece[merged->count++] = piece[n];
        km_piece *last = &piece[merged->count - 1];
        last->inside = piece[n].inside > last->inside ? piece[n].inside : last->inside;
    }
    for (int n = 0; n < merged->count; n++)
        piece[n].high = n + 1 < merged->count ? piece[n + 1].low : survey->along_factor.box.side[1].high;
    return 1;
}

void KM_ISA(km_release_eras)(km_survey *survey)
{
    while (survey->eras > 0) KM_ISA(km_free_partition)(&survey->era[--survey->eras]);
}

int KM_ISA(km_partition_factor)(km_survey *survey)
{
    km_partition *features = &survey->factor.features;
    int eras = survey->factor.timeline.count;
    KM_ISA(km_release_eras)(survey);
    int is_cut = KM_ISA(km_partition_axis)(&survey->along_factor, 1, features);
    if (eras > 1 && eras <= KM_MOST_ERAS &&
        (!is_cut || features->count > MANY_PIECES || worst_inside(features) != KM_SMOOTH_EDGE)) {
        KM_ISA(km_free_partition)(features);
        for (; survey->eras < eras; survey->eras++) {
            km_inquiry inquiry = era_inquiry(survey, survey->eras);
            if (!KM_ISA(km_partition_axis)(&inquiry, 1, &survey->era[survey->eras])) return 0;
        }
        is_cut = merge(survey);
    }
    /* Two steps that move on through the factor could hold a window that no point ever meets. */
    return is_cut && worst_inside(features) != KM_STEP;
}

int KM_ISA(km_follow_features)(const km_survey *survey, km_factor *moved)
{
    const km_partition *base = &survey->factor.features;
    if (!survey->eras)
        return KM_ISA(km_follow_partition)(&survey->along_factor, base, &moved->scenario, &moved->features);
    km_piece *piece = malloc((size_t)base->count * sizeof *piece);
    moved->features = (km_partition){.axis = 1, .count = base->count, .piece = piece};
    for (int era = 0; piece && era < survey->eras; era++) {
        km_inquiry inquiry = era_inquiry(survey, era);
        km_partition followed;
        if (!KM_ISA(km_follow_partition)(&inquiry, &survey->era[era], &moved->scenario, &followed)) return 0;
        for (int n = 0; n < base->count; n++)
            if (base->piece[n].cause % KM_MOST_ERAS == era)
                piece[n] = followed.piece[base->piece[n].cause / KM_MOST_ERAS];
        KM_ISA(km_free_partition)(&followed);
    }
    return piece != 0;
}
