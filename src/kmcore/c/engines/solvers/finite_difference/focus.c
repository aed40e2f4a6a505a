/* A factor that drives the volatility gives the spot's law a peak that no survey of one state sees: it is
   narrower than the bulk, and correlation moves it off centre. Coarse solves find it. */
#include <stdlib.h>

#include "engines/solvers/finite_difference/law.h"

#define PASSES 2
#define LEVEL 4
#define PEAK_MASS 0.25

static double between(const km_fd_axis *axis, const double *node)
{
    return (KM_ISA(km_fd_coordinate)(axis, node[0]) + KM_ISA(km_fd_coordinate)(axis, node[1])) / 2;
}

/* The shortest range of coordinates that holds PEAK_MASS of the mass between the ends. Returns 0 if none
 * does. */
static int find_peak(const km_fd_axis *axis, const km_fd_law *law, double *middle, double *length)
{
    const double *cumulative = law->cumulative, *node = law->node;
    int last = law->count - 2;
    double wanted = PEAK_MASS * (cumulative[last] - cumulative[0]);
    *length = INFINITY;
    for (int i = 0, j = 1; i < last && wanted > 1e-3; i++) {
        while (j <= last && (j <= i || cumulative[j] - cumulative[i] < wanted)) j++;
        if (j > last) break;
        double low = between(axis, node + i), high = between(axis, node + j);
        double excess = km_clamp((cumulative[j] - cumulative[i] - wanted) / law->mass[j], 0, 1);
        high -= excess * (high - between(axis, node + j - 1));
        if (high > low && high - low < *length) *length = high - low, *middle = (low + high) / 2;
    }
    return *length < INFINITY;
}

int KM_ISA(km_fd_focus)(km_fd_plan *plan, const km_problem *problem, const km_scenario *scenario)
{
    const km_diffusion *diffusion = problem->diffusion;
    if (!(diffusion->diffusion_uses[0] & KM_ON_FIRST_FACTOR) || diffusion->drift_uses[0] & KM_ON_SPOT)
        return 1;
    double start = KM_ISA(km_fd_coordinate)(plan->axis, 1);
    for (int pass = 0; pass < PASSES; pass++) {
        km_fd_law law;
        km_fd_progress progress = {.total = INFINITY};
        double middle = 0, length;
        int ok = KM_ISA(km_fd_march)(&law, plan, problem, scenario, km_fd_level(LEVEL), &progress);
        if (ok && find_peak(plan->axis, &law, &middle, &length))
            KM_ISA(km_fd_centre_spot)(plan, middle, 1.2 * length + 0.1 * fabs(middle - start));
        free(law.node);
        if (!ok) return 0;
    }
    return 1;
}
