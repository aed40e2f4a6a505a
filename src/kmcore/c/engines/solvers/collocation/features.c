/* Carries the factor's partition over to the scans, from which the meshes are built. */
#include <string.h>

#include "engines/solvers/collocation/survey.h"
#include "math/elementary.h"

#define PROBES_A_PIECE 4
#define DEEP_DETAIL 4 /* in distances from the bound */
#define NEAR 0.05
#define POWER_SLACK 0.3
#define POLE_POWER -0.05

/* The scans have four probes to an octave of the distance, both from the start and from a bound. */
static int needs_probes(const km_survey *survey, const km_piece *piece)
{
    const km_factor *factor = &survey->factor;
    double distance = km_max(piece->high - factor->start, factor->start - piece->low);
    return !km_is_graded(factor, piece) && piece->high - piece->low < 0.5 * (distance + survey->scale);
}

int KM_ISA(km_has_fine_features)(const km_survey *survey)
{
    const km_partition *features = &survey->factor.features;
    int found = 0;
    for (int n = 0; features->count > 1 && n < features->count; n++)
        found |= features->piece[n].edge != KM_SMOOTH_EDGE || needs_probes(survey, &features->piece[n]);
    return found;
}

/* Half the width of the element that holds a knot. It is too thin to count, and gives the elements on either
   side their own coefficients. */
static double knot_margin(const km_survey *survey, double place)
{
    km_interval range = survey->along_factor.box.side[1];
    return 0x1p-42 * (fabs(place) + 0x1p-10 * (range.high - range.low));
}

/* A probe that is all but on the point serves for it. Returns 0 if there is no room. */
static int insert(km_survey *survey, int side, double point, int is_knot)
{
    km_scan *scan = &survey->scan[side];
    km_probe *probe = scan->probe;
    double outwards = side ? 1 : -1, slack = 0.25 * knot_margin(survey, point);
    int at = scan->probes;
    while (at > 0 && outwards * (probe[at - 1].point - point) > slack) at--;
    if (at == 0 || at == scan->probes) return 1;
    if (fabs(probe[at - 1].point - point) > slack) {
        if (scan->probes == KM_MAX_PROBES) return 0;
        memmove(&probe[at + 1], &probe[at], (size_t)(scan->probes++ - at) * sizeof *probe);
        probe[at].point = point, probe[at++].is_knot = 0;
    }
    probe[at - 1].is_knot |= is_knot;
    return 1;
}

int KM_ISA(km_probe_features)(km_survey *survey, int side)
{
    const km_partition *features = &survey->factor.features;
    int fits = 1;
    for (int n = 0; features->count > 1 && n < features->count && fits; n++) {
        const km_piece *piece = &features->piece[n];
        double margin = knot_margin(survey, piece->low);
        int starts_on_knot = piece->edge != KM_SMOOTH_EDGE;
        int ends_on_knot = n + 1 < features->count && piece[1].edge != KM_SMOOTH_EDGE;
        if (starts_on_knot)
            fits =
                insert(survey, side, piece->low - margin, 1) && insert(survey, side, piece->low + margin, 1);
        if (!needs_probes(survey, piece)) continue;
        for (int i = starts_on_knot; i <= PROBES_A_PIECE - ends_on_knot && fits; i++)
            fits = insert(survey, side, piece->low + (piece->high - piece->low) * i / PROBES_A_PIECE, 0);
    }
    return fits;
}

enum { VARIANCE, DIFFUSIVITY, RATE, DRIFT, POWERS };

/* The powers of the distance from the bound that the coefficients follow, from the probe before to this one.
 */
static void measure_powers(const km_probe *inner, double bound, double power[POWERS])
{
    const km_probe *outer = inner - 1;
    double ratio[POWERS] = {inner->variance / outer->variance, inner->diffusivity / outer->diffusivity,
                            inner->short_rate / outer->short_rate, inner->tilted / outer->tilted};
    double span = km_log((inner->point - bound) / (outer->point - bound));
    KM_SIMD for (int c = 0; c < POWERS; c++) power[c] = ratio[c] > 0 ? km_log(ratio[c]) / span : 0;
}

/* Whether the coefficients already follow the powers that they have at the bound, which the mesh is graded
   for. A pole just beyond the bound, as in 1/(y + 1e-8), does not: it is a feature at every scale above that.
 */
static int has_settled(const km_factor *factor, int side, const km_probe *probe, const double last[POWERS])
{
    double power[POWERS];
    measure_powers(probe, factor->bound[side], power);
    /* Farther out, a drift that reverts to a level grows towards the bound as a pole does. */
    int settled = 1, minds_drift = km_nearness(factor, side, probe->point) < NEAR;
    for (int c = 0; c < DRIFT + minds_drift; c++)
        settled &= (c == DRIFT || fabs(power[c] - last[c]) < POWER_SLACK) &&
                   (factor->is_singular[side] || power[c] > POLE_POWER);
    return settled;
}

int KM_ISA(km_ends_steeply)(const km_survey *survey, int side)
{
    const km_scan *scan = &survey->scan[side];
    double power[POWERS];
    measure_powers(&scan->probe[scan->probes - 1], survey->factor.bound[side], power);
    return km_min(km_min(power[VARIANCE], power[RATE]), km_min(power[DRIFT], power[DIFFUSIVITY])) <
           POLE_POWER;
}

void KM_ISA(km_mark_details)(km_survey *survey, int side)
{
    const km_factor *factor = &survey->factor;
    const km_partition *features = &factor->features;
    km_scan *scan = &survey->scan[side];
    km_interval range = survey->along_factor.box.side[1];
    double bound = factor->bound[side], last[POWERS] = {0};
    for (int j = 0; j < scan->probes; j++) scan->probe[j].detail = INFINITY;
    if (features->count == 1 || scan->probes < 2) return;
    if (isfinite(bound)) measure_powers(&scan->probe[scan->probes - 1], bound, last);
    for (int j = scan->plain_probes; j < scan->probes; j++)
        if (!has_settled(factor, side, &scan->probe[j], last))
            scan->probe[j].detail = DEEP_DETAIL * fabs(scan->probe[j].point);
    for (int j = 1; j < scan->plain_probes; j++) {
        km_probe *probe = &scan->probe[j];
        double middle = 0.5 * (probe[-1].point + probe->point);
        if (middle < range.low || middle > range.high) break;
        const km_piece *piece = &features->piece[km_piece_at(features, middle)];
        int is_approaching = fabs(bound - middle) <= km_clearance(factor, middle);
        if (!km_is_graded(factor, piece) ||
            (is_approaching && !has_settled(factor, side, probe, last)))
            probe->detail = piece->high - piece->low;
    }
}
