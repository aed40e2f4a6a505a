#include "engines/solvers/finite_difference/axis.h"

#include "math/elementary.h"
#include "math/lagrange.h"

#define START_POINTS 7

static double hyperbolic_sine(double x) { return 0.5 * (km_expm1(x) - km_expm1(-x)); }

static double area_sine(double x)
{
    double size = fabs(x);
    return copysign(km_log1p(size + size * (size / (1 + sqrt(1 + size * size)))), x);
}

double KM_ISA(km_fd_coordinate)(const km_fd_axis *axis, double state)
{
    if (axis->shape == KM_FD_LINEAR) return state;
    if (axis->shape == KM_FD_LOG) return km_log(state);
    double share = km_max(0, (state - axis->origin) / axis->scale);
    if (axis->shape == KM_FD_ONE_WALL) return copysign(area_sine(sqrt(share)), axis->scale);
    return km_atan2(sqrt(share), sqrt(km_max(0, 1 - share)));
}

double KM_ISA(km_fd_state)(const km_fd_axis *axis, double index)
{
    double z = axis->centre + axis->width * hyperbolic_sine(axis->first + axis->spacing * index);
    if (axis->shape == KM_FD_LINEAR) return z;
    if (axis->shape == KM_FD_LOG) return km_exp(z);
    double root = axis->shape == KM_FD_ONE_WALL ? hyperbolic_sine(z) : km_sincos(z).sin;
    return axis->origin + axis->scale * root * root;
}

static double stretch(const km_fd_axis *axis, double z)
{
    return area_sine((z - axis->centre) / axis->width);
}

double KM_ISA(km_fd_index)(const km_fd_axis *axis, double state)
{
    return (stretch(axis, KM_ISA(km_fd_coordinate)(axis, state)) - axis->first) / axis->spacing;
}

static int cells_in(double length, double spacing, int fewest)
{
    double cells = floor(length / spacing) + 1;
    return cells > fewest ? (int)km_min(2000, cells) : fewest;
}

void KM_ISA(km_fd_span)(km_fd_axis *axis, double low, double high, double spacing, int aligns)
{
    double first = stretch(axis, low), last = stretch(axis, high);
    if (aligns) {
        double start = stretch(axis, KM_ISA(km_fd_coordinate)(axis, axis->start));
        int below = cells_in(start - first, spacing, 3), above = cells_in(last - start, spacing, 3);
        first = start - below * spacing;
        last = start + above * spacing;
        axis->cells = below + above;
    } else {
        axis->cells = cells_in(last - first, spacing, 6);
    }
    axis->first = first;
    axis->spacing = (last - first) / axis->cells;
}

/* The node next to a wall is moved onto it. Its mirror image then coincides with it, and so the one-sided
   difference there has the same leading error as the central ones, which extrapolation needs. */
void KM_ISA(km_fd_factor_nodes)(const km_fd_axis *axis, int level, double *node)
{
    int last = axis->cells * level - 1;
    for (int j = 0; j <= last; j++) node[j] = KM_ISA(km_fd_state)(axis, (j + 0.5) / level);
    if (!axis->is_wall[0] && !axis->is_wall[1]) return;
    double top = axis->shape == KM_FD_TWO_WALLS ? axis->origin + axis->scale : axis->origin;
    double low = node[0], high = node[last];
    double new_low = axis->is_wall[0] ? axis->origin : low, new_high = axis->is_wall[1] ? top : high;
    for (int j = 0; j < last; j++)
        node[j] = new_low + (node[j] - low) * ((new_high - new_low) / (high - low));
    node[last] = new_high;
}

/* Prices are smooth in this, even at a wall. */
static double interpolation_variable(const km_fd_axis *axis, double state)
{
    if (axis->shape == KM_FD_LOG) return km_log(state);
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
    int first = (int)km_clamp(middle - START_POINTS / 2, 0, count - START_POINTS);
    double variable[START_POINTS];
    for (int i = 0; i < START_POINTS; i++) variable[i] = interpolation_variable(axis, node[first + i]);
    for (int i = 0; i < count; i++) mass[i] = 0;
    km_lagrange(variable, START_POINTS, interpolation_variable(axis, state), mass + first);
}
