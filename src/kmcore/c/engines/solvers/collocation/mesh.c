#include "engines/solvers/collocation/mesh.h"

#include "math/elementary.h"

#define MARGIN_PROBES 12
#define MARGIN_REACH 5

static double clearance(const km_factor *factor, double point)
{
    return km_min(point - factor->bound[0], factor->bound[1] - point);
}

/* Whether the drift takes over from the noise only much nearer to the bound than this probe. Down to there
   the transform's slope grows like a logarithm, which a coarse element misses at every degree alike. */
static int hides_layer(const km_survey *survey, int side, const km_probe *probe)
{
    const km_scan *scan = &survey->scan[side];
    const km_probe *last = &scan->probe[scan->probes - 1];
    double bound = survey->factor.bound[side];
    if (!scan->is_closed || !(last->push < 0)) return 0;
    double here = fabs(probe->push * (probe->point - bound)) / probe->diffusivity;
    return here < 0.3 && fabs(last->push * (last->point - bound)) > 1e4 * here * last->diffusivity;
}

/* The last probe of an element that begins at `first`. Across it the rate at which the transform decays may
   change threefold, or by as much as drift and diffusion smooth out. Near a bound, where the density is
   singular, the elements are graded too. */
static int element_end(const km_survey *survey, int side, int first, int last, double killing, double reach)
{
    const km_probe *probe = survey->scan[side].probe, *near = &probe[first];
    double least = INFINITY, most = 0;
    double widest = 8 * (fabs(near->point - survey->factor.start) + survey->scale);
    double farthest = 4.5 * (1 - 0.1 * reach) * clearance(&survey->factor, near->point) +
                      (survey->scan[!side].probes == 1 ? 0.1 * survey->scale : 0);
    double nearest = reach > -12 && hides_layer(survey, side, near)
                         ? fabs(near->point - survey->factor.bound[side]) / 8
                         : 0;
    for (int j = first; j <= last; j++) {
        double decay = killing * probe[j].most_variance + fabs(probe[j].short_rate);
        double width = fabs(probe[j].point - near->point);
        least = probe[j].volatility * near->volatility < 0 ? 0 : km_min(least, decay);
        most = km_max(most, decay);
        if (j < first + 2) continue;
        double smoothing = 1 / survey->factor.scenario.maturity +
                           0.5 * (near->diffusivity + probe[j].diffusivity) / (width * width) +
                           0.5 * (fabs(near->push) + fabs(probe[j].push)) / width;
        if (most > 3 * least + smoothing || width > widest ||
            clearance(&survey->factor, probe[j].point) > farthest ||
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
    double inset = sqrt(km_max(near, far / 36) * far) - near;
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

static void build_side(km_mesh *mesh, const km_survey *survey, int side, const km_mesh_request *request)
{
    /* Given the factor's path, only the part of the spot's noise that is its own damps the transform. */
    double own_share = km_max(0, 1 - survey->factor.correlation * survey->factor.correlation);
    double low = request->low, high = request->high, killing = low < 0 ? 0 : 0.5 * (0.25 + high * high);
    double reach[KM_MAX_PROBES], turning[KM_MAX_PROBES];
    KM_ISA(km_bound_reach)(survey, side, low < 0 ? 0 : 0.5 * (0.25 + own_share * low * low), reach);
    KM_ISA(km_count_turning)(survey, side, reach, low, high, 10 * request->neglect / request->size, turning);
    const km_scan *scan = &survey->scan[side];
    const km_probe *probe = scan->probe;
    double start = survey->factor.start, least_reach = km_log(request->neglect);
    int last = scan->probes - 1, cut = 0;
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
    for (int i = 0; i < request->gradings && mesh->is_closed[side] && cut > 0; i++)
        split(mesh, &survey->factor, side ? mesh->elements - 1 : 0);
    mesh->core[side] = probe[cut].point;
    int end = cut;
    while (end < last && end < cut + MARGIN_PROBES &&
           (end < cut + 2 || reach[end] > km_max(KM_LEAST_REACH, reach[cut] - MARGIN_REACH)))
        end++;
    add_edge(mesh, probe[end].point, reach[end]);
}

int KM_ISA(km_build_mesh)(km_mesh *mesh, const km_survey *survey, const km_mesh_request *request)
{
    *mesh = (km_mesh){.edge = {survey->factor.start}};
    build_side(mesh, survey, 0, request);
    build_side(mesh, survey, 1, request);
    for (int k = 0; k < survey->kinks; k++)
        for (int e = 0; e < mesh->elements; e++) {
            double kink = survey->kink[k], slack = 1e-6 * (mesh->edge[e + 1] - mesh->edge[e]);
            if (kink > mesh->edge[e] + slack && kink < mesh->edge[e + 1] - slack) {
                add_edge(mesh, kink, km_max(mesh->reach[e], mesh->reach[e + 1]));
                break;
            }
        }
    return mesh->elements > 0 && mesh->elements < KM_MAX_ELEMENTS;
}

int KM_ISA(km_refine_mesh)(km_mesh *mesh, const km_survey *survey, const double *roughness)
{
    double need[KM_MAX_ELEMENTS], most = 0;
    int splits = 0, last = mesh->elements - 1;
    for (int e = 0; e < mesh->elements; e++) {
        need[e] = roughness[e] * km_exp(km_max(mesh->reach[e], mesh->reach[e + 1]));
        most = km_max(most, need[e]);
    }
    /* Paths may linger at a bound, so its element can matter far more than it seems to. */
    for (int e = last; e >= 0; e--)
        if (need[e] > 0.1 * most || (e == 0 && mesh->is_closed[0]) || (e == last && mesh->is_closed[1]))
            splits += split(mesh, &survey->factor, e);
    return splits;
}

static double moved_point(const km_survey *survey, const km_factor *moved, double point)
{
    const km_factor *base = &survey->factor;
    double start = moved->start;
    /* A start on a bound stays with that bound, and the solution is interpolated instead. */
    for (int side = 0; side < 2; side++)
        if (survey->scan[side].probes == 1) start = base->start + (moved->bound[side] - base->bound[side]);
    int side = point > base->start;
    double bound = base->bound[side], new_bound = moved->bound[side];
    if (point == base->start) return start;
    if (survey->kinks && new_bound == bound) return point;
    if (isinf(bound) || isinf(new_bound)) return point + (start - base->start);
    double stretch = (start - new_bound) / (base->start - bound);
    return fabs(point - bound) < fabs(point - base->start) ? new_bound + (point - bound) * stretch
                                                           : start + (point - base->start) * stretch;
}

int KM_ISA(km_move_mesh)(km_mesh *mesh, const km_survey *survey, const km_factor *moved)
{
    for (int side = 0; side < 2; side++) mesh->core[side] = moved_point(survey, moved, mesh->core[side]);
    for (int e = 0; e <= mesh->elements; e++) {
        mesh->edge[e] = moved_point(survey, moved, mesh->edge[e]);
        if (e > 0 && !(mesh->edge[e] > mesh->edge[e - 1])) return 0;
    }
    return moved->start >= mesh->core[0] && moved->start <= mesh->core[1];
}
