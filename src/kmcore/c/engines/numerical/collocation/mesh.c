#include "mesh.h"

#include "math/elementary.h"

#define RATES 8
#define HORIZON 1.5     /* in maturities: the propagator looks a little past the maturity */
#define LEAST_REACH -45 /* nothing this unlikely is ever needed */
#define MARGIN_RUNGS 12
#define MARGIN_REACH 5

/* Chernoff's bound on reaching each rung, for paths that die at `killing` times the variance.

   If psi solves D psi'' + a psi' = (lambda + V) psi from a flat start, the weight of the paths that reach y
   by the time T is at most e^(lambda T) / psi(y). This marches psi with constant coefficients between rungs,
   for several lambda. */
static void bound_reach(const km_survey *survey, int side, double killing, double *reach)
{
    static const double rate[RATES] = {0.05, 0.3, 1, 3, 8, 20, 60, 250};
    const km_ladder *ladder = &survey->ladder[side];
    double slope[RATES] = {0}, action[RATES] = {0},
           per_year = 1 / (HORIZON * survey->factor.scenario.maturity);
    reach[0] = 0;
    for (int j = 1; j < ladder->rungs; j++) {
        const km_rung *near = &ladder->rung[j - 1], *far = &ladder->rung[j];
        reach[j] = reach[j - 1];
        double step = fabs(far->point - near->point);
        if (reach[j] <= LEAST_REACH || step == 0) continue;
        double variance =
            near->volatility * far->volatility > 0 ? km_min(near->least_variance, far->least_variance) : 0;
        double spread = 0.5 * (near->diffusivity + far->diffusivity) / (step * step) + 1e-12 * per_year;
        double push = 0.5 * (near->push + far->push) / step;
        KM_SIMD for (int i = 0; i < RATES; i++) {
            /* In units of the step, psi is a sum of e^(up x) and e^(-down x). */
            double decay = rate[i] * per_year + killing * variance, before = slope[i] * step;
            double sum = fabs(push) + sqrt(push * push + 4 * spread * decay);
            double slow = 2 * decay / sum, fast = sum / (2 * spread);
            double up = push > 0 ? slow : fast, down = push > 0 ? fast : slow;
            double faded = km_exp(-up - down), mixed = (before + down) * km_exprel(-up - down);
            action[i] += up + km_log(mixed + faded);
            slope[i] = (up * mixed + before * faded) / ((mixed + faded) * step);
        }
        for (int i = 0; i < RATES; i++) reach[j] = km_min(reach[j], rate[i] - action[i]);
        reach[j] = km_max(LEAST_REACH, reach[j]);
    }
}

static double clearance(const km_factor *factor, double point)
{
    return km_min(point - factor->bound[0], factor->bound[1] - point);
}

/* The last rung of an element that begins at `first`. Across it the rate at which the transform decays may
   change threefold, or by as much as drift and diffusion smooth out. Near a bound, where the density is
   singular, the elements are graded too. */
static int element_end(const km_survey *survey, int side, int first, int last, double killing, double reach)
{
    const km_rung *rung = survey->ladder[side].rung, *near = &rung[first];
    double least = INFINITY, most = 0;
    double widest = 8 * (fabs(near->point - survey->factor.start) + survey->scale);
    double farthest = 4.5 * (1 - 0.1 * reach) * clearance(&survey->factor, near->point) +
                      (survey->ladder[!side].rungs == 1 ? 0.1 * survey->scale : 0);
    for (int j = first; j <= last; j++) {
        double decay = killing * rung[j].most_variance + fabs(rung[j].short_rate);
        double width = fabs(rung[j].point - near->point);
        least = rung[j].volatility * near->volatility < 0 ? 0 : km_min(least, decay);
        most = km_max(most, decay);
        if (j < first + 2) continue;
        double smoothing = 1 / survey->factor.scenario.maturity +
                           0.5 * (near->diffusivity + rung[j].diffusivity) / (width * width) +
                           0.5 * (fabs(near->push) + fabs(rung[j].push)) / width;
        if (most > 3 * least + smoothing || width > widest ||
            clearance(&survey->factor, rung[j].point) > farthest)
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

static void build_side(km_mesh *mesh, const km_survey *survey, int side, const double *reach, double killing,
                       double neglect)
{
    const km_ladder *ladder = &survey->ladder[side];
    const km_rung *rung = ladder->rung;
    double start = survey->factor.start, least_reach = km_log(neglect);
    int last = ladder->rungs - 1, cut = 0;
    while (cut < last && (reach[cut] > least_reach || fabs(rung[cut].point - start) < 0.05 * fabs(start) ||
                          cut < MARGIN_RUNGS))
        cut++;
    if (ladder->is_closed &&
        fabs(rung[last].point - rung[cut].point) <= 0.25 * fabs(rung[last].point - start))
        cut = last;
    mesh->is_closed[side] = cut == last && ladder->is_closed;
    if (!mesh->is_closed[side]) mesh->truncation += km_exp(reach[cut]);
    for (int j = 0; j < cut;) {
        j = element_end(survey, side, j, cut, killing, reach[j]);
        add_edge(mesh, rung[j].point, reach[j]);
    }
    mesh->core[side] = rung[cut].point;
    int end = cut;
    while (end < last && end < cut + MARGIN_RUNGS &&
           (end < cut + 2 || reach[end] > km_max(LEAST_REACH, reach[cut] - MARGIN_REACH)))
        end++;
    add_edge(mesh, rung[end].point, reach[end]);
}

int KM_ISA(km_build_mesh)(km_mesh *mesh, const km_survey *survey, double low, double high, double neglect)
{
    /* Given the factor's path, only the part of the spot's noise that is its own damps the transform. */
    double own_share = km_max(0, 1 - survey->factor.correlation * survey->factor.correlation);
    double reach[KM_MAX_RUNGS];
    *mesh = (km_mesh){.edge = {survey->factor.start}};
    for (int side = 0; side < 2; side++) {
        bound_reach(survey, side, low < 0 ? 0 : 0.5 * (0.25 + own_share * low * low), reach);
        build_side(mesh, survey, side, reach, low < 0 ? 0 : 0.5 * (0.25 + high * high), neglect);
    }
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

/* Halves an element: in the logarithm of the distance to a bound, if one is near. */
static double split_point(const km_factor *factor, double low, double high)
{
    double width = high - low, below = low - factor->bound[0], above = factor->bound[1] - high;
    double near = km_min(below, above), far = near + width;
    if (near > width) return low + 0.5 * width;
    double inset = sqrt(km_max(near, far / 36) * far) - near;
    return below < above ? low + inset : high - inset;
}

int KM_ISA(km_refine_mesh)(km_mesh *mesh, const km_survey *survey, const double *roughness, double share)
{
    double need[KM_MAX_ELEMENTS], most = 0;
    int splits = 0, last = mesh->elements - 1;
    for (int e = 0; e < mesh->elements; e++) {
        need[e] = roughness[e] * km_exp(km_max(mesh->reach[e], mesh->reach[e + 1]));
        most = km_max(most, need[e]);
    }
    /* Paths may linger at a bound, so its element can matter far more than it seems to. */
    for (int e = last; e >= 0; e--)
        if (need[e] > share * most || (e == 0 && mesh->is_closed[0]) || (e == last && mesh->is_closed[1]))
            splits += add_edge(mesh, split_point(&survey->factor, mesh->edge[e], mesh->edge[e + 1]),
                               0.5 * (mesh->reach[e] + mesh->reach[e + 1]));
    return splits;
}

static double moved_point(const km_survey *survey, const km_factor *moved, double point)
{
    const km_factor *base = &survey->factor;
    double start = moved->start;
    /* A start on a bound stays with that bound, and the solution is interpolated instead. */
    for (int side = 0; side < 2; side++)
        if (survey->ladder[side].rungs == 1) start = base->start + (moved->bound[side] - base->bound[side]);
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

double KM_ISA(km_guess_variance)(const km_survey *survey)
{
    double reach[KM_MAX_RUNGS], maturity = survey->factor.scenario.maturity, guess = 0;
    for (int side = 0; side < 2; side++) {
        const km_rung *rung = survey->ladder[side].rung;
        bound_reach(survey, side, 0.125, reach);
        for (int j = 0; j < survey->ladder[side].rungs && reach[j] > -3; j++) {
            double carry = (rung[j].short_rate - rung[0].short_rate) * maturity;
            guess = km_max(guess, (rung[j].most_variance * maturity + carry * carry) * km_exp(3 * reach[j]));
        }
    }
    return guess;
}

double KM_ISA(km_explosion_bound)(const km_survey *survey)
{
    double reach[KM_MAX_RUNGS], bound = 0;
    for (int side = 0; side < 2; side++) {
        const km_ladder *ladder = &survey->ladder[side];
        int last = ladder->rungs - 1;
        bound_reach(survey, side, 0, reach);
        if (ladder->rung[last].most_variance > 2 * ladder->rung[last - last / 8].most_variance)
            bound += km_exp(reach[last]);
    }
    return bound;
}
