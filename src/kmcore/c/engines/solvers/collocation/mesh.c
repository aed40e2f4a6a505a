#include "engines/solvers/collocation/mesh.h"

#include "math/elementary.h"

#define MARGIN_PROBES 12
#define MARGIN_REACH 5

#define GRADING 0.125
#define DETAIL_WIDTHS 1.5 /* the most that an element may span */
/* Beside a singular bound, distances are counted in their logarithm from the start's, as depths. */
#define FIRST_DEPTH 1.5
#define SHALLOW 3
#define GROWTH_SPAN 2
#define DEEPEST_SPAN 30
/* Shares of a bound that is not zero. Its rounding may show past the first, and hides all past the second. */
#define USUAL_GAP 0x1p-30
#define LEAST_GAP 0x1p-40
#define LEAST_NEARNESS 1e-45

static double depth_of(const km_factor *factor, int side, double point)
{
    return -km_log(km_nearness(factor, side, point));
}

/* The most depth that one element may span. Where paths can get to the bound, the solution that is not wanted
   grows on the way back from it, and with it what an element gets wrong at its inner end. */
static double deepest_span(const km_survey *survey, int side)
{
    const km_probe *last = &survey->scan[side].probe[survey->scan[side].probes - 1];
    double balance = -last->push * fabs(last->point - survey->factor.bound[side]) / last->diffusivity;
    return balance < 1 ? km_min(DEEPEST_SPAN, GROWTH_SPAN / (1 - km_max(0, balance))) : DEEPEST_SPAN;
}

/* The point at twice the depth, or only a little deeper where rounding may show. The factor may be a moved
 * one. */
static double deepen(const km_survey *survey, const km_factor *factor, int side, double point)
{
    double bound = factor->bound[side], gap = point - bound;
    double least = km_max(km_exp(-deepest_span(survey, side)), USUAL_GAP * fabs(bound / gap));
    return bound + gap * km_min(GRADING, km_max(km_nearness(factor, side, point), least));
}

/* Whether the drift takes over from the noise only much nearer to the bound than this probe. Down to there
   the transform's slope grows like a logarithm, which a coarse element misses at every degree alike. */
static int hides_layer(const km_survey *survey, int side, const km_probe *probe)
{
    const km_scan *scan = &survey->scan[side];
    const km_probe *last = &scan->probe[scan->probes - 1];
    double bound = survey->factor.bound[side];
    if (!scan->is_closed || survey->factor.is_singular[side] || !(last->push < 0)) return 0;
    double here = fabs(probe->push * (probe->point - bound)) / probe->diffusivity;
    return here < 0.3 && fabs(last->push * (last->point - bound)) > 1e4 * here * last->diffusivity;
}

/* The last probe of an element that begins at `first`. Across it the rate at which the transform decays may
   change threefold, or by as much as drift and diffusion smooth out. Near a bound, where the density is
   singular, the elements are graded too. None passes a knot, or is much wider than a feature. */
static int element_end(const km_survey *survey, int side, int first, int last, double killing, double reach)
{
    const km_probe *probe = survey->scan[side].probe, *near = &probe[first];
    double least = INFINITY, most = 0, detail = INFINITY;
    double widest = 8 * (fabs(near->point - survey->factor.start) + survey->scale);
    double farthest = 4.5 * (1 - 0.1 * reach) * km_clearance(&survey->factor, near->point) +
                      (survey->scan[!side].probes == 1 ? 0.1 * survey->scale : 0);
    double nearest = reach > -12 && hides_layer(survey, side, near)
                         ? fabs(near->point - survey->factor.bound[side]) / 8
                         : 0;
    int is_singular = survey->factor.is_singular[side];
    double depth = is_singular ? depth_of(&survey->factor, side, near->point) : 0;
    double deepest = is_singular ? depth + km_min(depth + FIRST_DEPTH, deepest_span(survey, side)) : 0;
    for (int j = first; j <= last; j++) {
        double decay = killing * probe[j].variance + fabs(probe[j].short_rate);
        double width = fabs(probe[j].point - near->point);
        least = probe[j].volatility * near->volatility < 0 ? 0 : km_min(least, decay);
        most = km_max(most, decay);
        if (j > first) detail = km_min(detail, probe[j].detail);
        if (j < first + 2) continue;
        if (probe[j - 1].is_knot || width > DETAIL_WIDTHS * detail) return j - 1;
        if (is_singular && depth_of(&survey->factor, side, probe[j].point) > deepest)
            return j - 1;
        if (depth > SHALLOW) continue;
        double smoothing = 1 / survey->factor.scenario.maturity +
                           0.5 * (near->diffusivity + probe[j].diffusivity) / (width * width) +
                           0.5 * (fabs(near->push) + fabs(probe[j].push)) / width;
        if (most > 3 * least + smoothing || width > widest ||
            km_clearance(&survey->factor, probe[j].point) > farthest ||
            fabs(probe[j].point - survey->factor.bound[side]) < nearest)
            return j - 1;
    }
    return last;
}

static int add_edge(km_mesh *mesh, double point, double reach)
{
    int at = 0;
    while (at <= mesh->elements && mesh->edge[at] < point) at++;
    if (mesh->elements == KM_MAX_ELEMENTS || (at <= mesh->elements && mesh->edge[at] == point)) return 0;
    for (int e = ++mesh->elements; e > at; e--) {
        mesh->edge[e] = mesh->edge[e - 1];
        mesh->reach[e] = mesh->reach[e - 1];
    }
    mesh->edge[at] = point;
    mesh->reach[at] = reach;
    return 1;
}

/* Halves an element: in the logarithm of the distance to a bound, if one is near. */
static double split_point(const km_factor *factor, double low, double high)
{
    double width = high - low, below = low - factor->bound[0], above = factor->bound[1] - high;
    double near = km_min(below, above), far = near + width;
    if (near > width) return low + 0.5 * width;
    double inset = sqrt(km_max(near, factor->is_singular[below >= above] ? 0 : far / 36) * far) - near;
    return below < above ? low + inset : high - inset;
}

/* Rounding would misplace the points of a much narrower element. */
static int split(km_mesh *mesh, const km_factor *factor, int e)
{
    double low = mesh->edge[e], high = mesh->edge[e + 1];
    return high - low > 1e-10 * fabs(low) &&
           add_edge(mesh, split_point(factor, low, high), 0.5 * (mesh->reach[e] + mesh->reach[e + 1]));
}

/* Cuts the element between two probes into pieces across which the transform turns equally. */
static void follow_turning(km_mesh *mesh, const km_probe *probe, const double *reach, const double *turning,
                           int first, int last, double radians)
{
    double total = 0, passed = 0;
    for (int j = first + 1; j <= last; j++) total += turning[j];
    int pieces = 1 + (int)km_min(KM_MAX_ELEMENTS, total == total ? total / radians : 0);
    for (int j = first + 1, piece = 1; j <= last; passed += turning[j++])
        for (; piece < pieces && total * piece / pieces <= passed + turning[j]; piece++) {
            double share = (total * piece / pieces - passed) / turning[j];
            add_edge(mesh, probe[j - 1].point + share * (probe[j].point - probe[j - 1].point), reach[j - 1]);
        }
}

/* The probe at which a singular bound's condition may be set, or the last that rounding allows. The
   condition's error is of the order of the distance, as a share of the last feature's. */
static int singular_end(const km_survey *survey, int side, const double *reach, double least_reach)
{
    const km_factor *factor = &survey->factor;
    const km_probe *probe = survey->scan[side].probe;
    int last = survey->scan[side].probes - 1, end = 0;
    while (last > 1 && fabs(probe[last].point - factor->bound[side]) < USUAL_GAP * fabs(factor->bound[side]))
        last--;
    for (int j = 1; j <= last && reach[j - 1] > least_reach; j++)
        if (probe[j].is_knot || probe[j].detail < INFINITY) end = j;
    for (double from = depth_of(factor, side, probe[end].point); end < last; end++) {
        double depth = depth_of(factor, side, probe[end].point) - from;
        if (depth > SHALLOW && reach[end] - depth < least_reach) break;
    }
    return end;
}

static void build_side(km_mesh *mesh, const km_survey *survey, int side, const km_mesh_request *request)
{
    /* Given the factor's path, only the part of the spot's noise that is its own damps the transform. */
    double own_share = km_max(0, 1 - survey->factor.correlation * survey->factor.correlation);
    double low = request->low, high = request->high, killing = low < 0 ? 0 : 0.5 * (0.25 + high * high);
    double reach[KM_MAX_PROBES], turning[KM_MAX_PROBES], least_reach = km_log(request->neglect);
    double lowest = km_max(KM_LEAST_REACH, least_reach - 2 * MARGIN_REACH);
    KM_ISA(km_bound_reach)(survey, side, low < 0 ? 0 : 0.5 * (0.25 + own_share * low * low), lowest, reach);
    KM_ISA(km_count_turning)(survey, side, reach, low, high, 10 * request->neglect / request->size, turning);
    const km_scan *scan = &survey->scan[side];
    const km_probe *probe = scan->probe;
    for (int j = 1; scan->is_fleeting && j < scan->probes; j++) reach[j] += km_mirror_loss(scan, j, killing);
    double start = survey->factor.start;
    int is_singular = survey->factor.is_singular[side], cut = 0;
    int last =
        is_singular && scan->is_closed ? singular_end(survey, side, reach, least_reach) : scan->probes - 1;
    while (cut < last && (reach[cut] > least_reach || fabs(probe[cut].point - start) < 0.05 * fabs(start) ||
                          cut < MARGIN_PROBES))
        cut++;
    mesh->is_closed[side] = cut == last && scan->is_closed;
    if (!mesh->is_closed[side]) mesh->truncation += km_exp(reach[cut]);
    for (int j = 0; j < cut;) {
        int first = j;
        j = element_end(survey, side, first, cut, killing, reach[first]);
        follow_turning(mesh, probe, reach, turning, first, j, request->radians);
        add_edge(mesh, probe[j].point, reach[j]);
    }
    for (int i = 0; i < request->gradings && mesh->is_closed[side] && !is_singular && cut > 0; i++)
        split(mesh, &survey->factor, side ? mesh->elements - 1 : 0);
    mesh->core[side] = probe[cut].point;
    int end = cut;
    while (end < last && end < cut + MARGIN_PROBES &&
           (end < cut + 2 || reach[end] > km_max(lowest, reach[cut] - MARGIN_REACH)))
        end++;
    add_edge(mesh, probe[end].point, reach[end]);
}

int KM_ISA(km_build_mesh)(km_mesh *mesh, const km_survey *survey, const km_mesh_request *request)
{
    double start = survey->factor.start;
    *mesh = (km_mesh){.edge = {start}, .centre = start, .truncation = survey->doubt};
    build_side(mesh, survey, 0, request);
    build_side(mesh, survey, 1, request);
    return mesh->elements > 0 && mesh->elements < KM_MAX_ELEMENTS;
}

/* Moves the condition at a singular bound nearer to it. */
static int extend(km_mesh *mesh, const km_survey *survey, int side)
{
    const km_factor *factor = &survey->factor;
    int end = side ? mesh->elements : 0;
    double bound = factor->bound[side], point = deepen(survey, factor, side, mesh->edge[end]);
    if (fabs(point - bound) < LEAST_GAP * fabs(bound) || km_nearness(factor, side, point) < LEAST_NEARNESS ||
        !add_edge(mesh, point, mesh->reach[end]))
        return 0;
    mesh->core[side] = point;
    return 1;
}

int KM_ISA(km_refine_mesh)(km_mesh *mesh, const km_survey *survey, const double *roughness)
{
    const km_factor *factor = &survey->factor;
    double need[KM_MAX_ELEMENTS], most = 0;
    int splits = 0, last = mesh->elements - 1;
    for (int e = 0; e < mesh->elements; e++) {
        need[e] = roughness[e] * km_exp(km_max(mesh->reach[e], mesh->reach[e + 1]));
        most = km_max(most, need[e]);
    }
    /* Paths may linger at a bound, so its element can matter far more than it seems to. */
    for (int e = last; e >= 0; e--)
        if (need[e] > 0.1 * most || (e == 0 && mesh->is_closed[0] && !factor->is_singular[0]) ||
            (e == last && mesh->is_closed[1] && !factor->is_singular[1]))
            splits += split(mesh, factor, e);
    for (int side = 0; side < 2; side++)
        if (mesh->is_closed[side] && factor->is_singular[side]) splits += extend(mesh, survey, side);
    return splits;
}

/* The transform may be singular at a bound, where a higher degree gains almost nothing. So the best version
   has one more element there, and its distance from the rough one measures that error too. */
int KM_ISA(km_grade_ends)(const km_mesh *mesh, const km_survey *survey, const km_factor *factor,
                          double edge[KM_MAX_ELEMENTS + 3])
{
    int count = 0, last = mesh->elements;
    const double *old = mesh->edge;
    for (int e = 0; e <= last; e++) {
        int side = e > 0, is_graded = (e == 0 || e == last) && mesh->is_closed[side];
        edge[count++] = old[e];
        if (!is_graded) continue;
        double added = factor->is_singular[side] ? deepen(survey, factor, side, old[e])
                                                 : old[e] + GRADING * (old[side ? e - 1 : 1] - old[e]);
        edge[count - 1] = km_min(old[e], added);
        edge[count++] = km_max(old[e], added);
    }
    return count - 1;
}
