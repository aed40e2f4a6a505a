#include "engines/solvers/finite_difference/axis.h"

#include "math/elementary.h"
#include "math/lagrange.h"

#define START_POINTS 7
/* Of a cell at level 1: how far a section's polynomials serve beyond it. All levels then switch together. */
#define MARGIN 0.03

static double hyperbolic_sine(double x) { return 0.5 * (km_expm1(x) - km_expm1(-x)); }

static double area_sine(double x)
{
    double size = fabs(x);
    return copysign(km_log1p(size + size * (size / (1 + sqrt(1 + size * size)))), x);
}

double KM_ISA(km_fd_coordinate)(const km_fd_axis *axis, double state)
{
    if (axis->shape == KM_FD_LINEAR) return state;
    if (axis->shape == KM_FD_LOG) return axis->scale * km_log(axis->scale * (state - axis->origin));
    double share = km_max(0, (state - axis->origin) / axis->scale);
    if (axis->shape == KM_FD_ONE_WALL) return copysign(area_sine(sqrt(share)), axis->scale);
    return km_atan2(sqrt(share), sqrt(km_max(0, 1 - share)));
}

static double spacing_in(const km_fd_edge *edge)
{
    return (edge[1].stretch - edge->stretch) / (edge[1].index - edge->index);
}

static double state_at(const km_fd_axis *axis, double stretch)
{
    double z = axis->centre + axis->width * hyperbolic_sine(stretch);
    if (axis->shape == KM_FD_LINEAR) return z;
    if (axis->shape == KM_FD_LOG) return axis->origin + axis->scale * km_exp(axis->scale * z);
    double root = axis->shape == KM_FD_ONE_WALL ? hyperbolic_sine(z) : km_sincos(z).sin;
    return axis->origin + axis->scale * root * root;
}

double KM_ISA(km_fd_state)(const km_fd_axis *axis, double index)
{
    const km_fd_edge *edge = km_fd_section_at(axis, index);
    if (index == edge->index) return edge->state;
    return state_at(axis, edge->stretch + spacing_in(edge) * (index - edge->index));
}

static double stretch(const km_fd_axis *axis, double z)
{
    return area_sine((z - axis->centre) / axis->width);
}

double KM_ISA(km_fd_stretch)(const km_fd_axis *axis, double state)
{
    return stretch(axis, KM_ISA(km_fd_coordinate)(axis, state));
}

static const km_fd_edge *section_of(const km_fd_axis *axis, double state, int is_prepared)
{
    const km_fd_edge *edge = axis->edge;
    for (int span = axis->sections; span > 1; span -= span / 2)
        edge += (is_prepared ? edge[span / 2].prepared : edge[span / 2].state) <= state ? span / 2 : 0;
    return edge;
}

static km_fd_place place_in(const km_fd_edge *edge, int level, double stretch)
{
    double index = edge->index + (stretch - edge->stretch) / spacing_in(edge);
    return (km_fd_place){index * level, edge->index * level, edge[1].index * level};
}

double KM_ISA(km_fd_index)(const km_fd_axis *axis, double state)
{
    return place_in(section_of(axis, state, 0), 1, KM_ISA(km_fd_stretch)(axis, state)).index;
}

km_fd_place KM_ISA(km_fd_locate)(const km_fd_axis *axis, int level, double state, double prepared)
{
    double x = KM_ISA(km_fd_stretch)(axis, state);
    km_fd_place place = place_in(section_of(axis, prepared, 1), level, x);
    if (place.index >= place.low - MARGIN * level && place.index <= place.high + MARGIN * level) return place;
    return place_in(section_of(axis, state, 0), level, x);
}

static int cells_in(double length, double spacing, int fewest)
{
    double cells = floor(length / spacing) + 1;
    return cells > fewest ? (int)km_min(2000, cells) : fewest;
}

void KM_ISA(km_fd_span_axis)(km_fd_axis *axis, double low, double high, double spacing, int aligns)
{
    double first = stretch(axis, low), last = stretch(axis, high);
    if (aligns) {
        double start = KM_ISA(km_fd_stretch)(axis, axis->start);
        int below = cells_in(start - first, spacing, 3), above = cells_in(last - start, spacing, 3);
        first = start - below * spacing;
        last = start + above * spacing;
        axis->cells = below + above;
    } else {
        axis->cells = cells_in(last - first, spacing, 6);
    }
    axis->spacing = (last - first) / axis->cells;
    axis->sections = 1;
    axis->edge[0] = (km_fd_edge){.state = state_at(axis, first), .stretch = first};
    axis->edge[1] = (km_fd_edge){.index = axis->cells, .state = state_at(axis, last), .stretch = last};
    KM_ISA(km_fd_cut_axis)(axis);
}

/* Stretches the nodes from `first` to `last`, so that the states `from` go to `to`. */
static void stretch_nodes(double *node, int first, int last, km_interval from, km_interval to)
{
    double ratio = (to.high - to.low) / (from.high - from.low);
    for (int j = first; j <= last; j++) node[j] = to.low + (node[j] - from.low) * ratio;
}

/* The node next to a wall is moved onto it. Its mirror image then coincides with it, and so the one-sided
   difference there has the same leading error as the central ones, which extrapolation needs. */
void KM_ISA(km_fd_factor_nodes)(const km_fd_axis *axis, int level, double *node)
{
    int last = axis->cells * level - 1;
    for (int j = 0; j <= last; j++) node[j] = KM_ISA(km_fd_state)(axis, (j + 0.5) / level);
    if (axis->shape == KM_FD_LOG || (!axis->is_wall[0] && !axis->is_wall[1])) return;
    double top = axis->shape == KM_FD_TWO_WALLS ? axis->origin + axis->scale : axis->origin;
    km_interval from = {node[0], node[last]};
    km_interval to = {axis->is_wall[0] ? axis->origin : from.low, axis->is_wall[1] ? top : from.high};
    const km_fd_edge *lower = axis->edge + 1, *upper = axis->edge + axis->sections - 1;
    if (axis->sections == 1) {
        stretch_nodes(node, 0, last, from, to);
    } else {
        stretch_nodes(node, 0, lower->index * level - 1, (km_interval){from.low, lower->state},
                      (km_interval){to.low, lower->state});
        stretch_nodes(node, upper->index * level, last, (km_interval){upper->state, from.high},
                      (km_interval){upper->state, to.high});
    }
    node[last] = to.high;
}

/* Prices are smooth in this, even at a wall. */
static double interpolation_variable(const km_fd_axis *axis, double state)
{
    if (axis->shape == KM_FD_LOG) return KM_ISA(km_fd_coordinate)(axis, state);
    return axis->shape == KM_FD_ONE_WALL ? km_log1p((state - axis->origin) / axis->scale) : state;
}

static int nearest_node(const double *node, int count, double state)
{
    int i = 0;
    while (i + 1 < count && node[i] + node[i + 1] < 2 * state) i++;
    return i;
}

void KM_ISA(km_fd_point_mass)(const km_fd_axis *axis, const double *node, int count, double state,
                              double *mass)
{
    /* Nearby scenarios keep the prepared one's nodes, so that their prices lie on one polynomial. */
    int middle = nearest_node(node, count, axis->start), nearest = nearest_node(node, count, state);
    if (nearest > middle + 1 || nearest < middle - 1) middle = nearest;
    int points = count < START_POINTS ? count : START_POINTS;
    int first = (int)km_clamp(middle - points / 2, 0, count - points);
    double variable[START_POINTS];
    for (int i = 0; i < points; i++) variable[i] = interpolation_variable(axis, node[first + i]);
    for (int i = 0; i < count; i++) mass[i] = 0;
    km_lagrange(variable, points, interpolation_variable(axis, state), mass + first);
}
