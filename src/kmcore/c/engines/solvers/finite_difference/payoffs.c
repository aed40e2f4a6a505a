/* A payoff whose kink is on a node, or whose jump is half-way between two, has an error that is a smooth
   function of the strike. Other strikes are interpolated at eighth order, so that they keep that error and
   can be extrapolated too. */
#include "engines/solvers/finite_difference/law.h"
#include "math/lagrange.h"

#define POINTS 8
#define STRAY_MARGIN 4 /* paths that came near an end at different times add up */

/* The weights at `place` of the entries from the one returned, among entries `low` to `high`. */
static int stencil(double place, int low, int high, double *weight)
{
    static const double entries[POINTS] = {0, 1, 2, 3, 4, 5, 6, 7};
    place = km_clamp(place, low, high);
    int first = (int)km_clamp(floor(place) - (POINTS / 2 - 1), low, high - POINTS + 1);
    km_lagrange(entries, POINTS, place - first, weight);
    return first;
}

static double total_mass(const km_fd_law *law) { return law->cumulative[law->count - 1]; }

static double put(const km_fd_law *law, double strike, double place)
{
    int last = law->count - 1;
    if (place <= 0) return 0;
    if (place >= last) return law->put[last] + (strike - law->node[last]) * total_mass(law);
    /* Above the forward the put grows like the strike, which is no polynomial in the index. */
    double weight[POINTS], slope = strike > 1 ? total_mass(law) : 0, sum = slope * strike;
    int first = stencil(place, 0, last, weight);
    for (int i = 0; i < POINTS; i++) sum += weight[i] * (law->put[first + i] - slope * law->node[first + i]);
    return sum;
}

static double binary_put(const km_fd_law *law, double place)
{
    if (place <= 0) return 0;
    if (place >= law->count - 1) return total_mass(law);
    double weight[POINTS], sum = 0;
    int first = stencil(place - 0.5, 0, law->count - 2, weight);
    for (int i = 0; i < POINTS; i++) sum += weight[i] * law->cumulative[first + i];
    return sum;
}

static double density(const km_fd_law *law, double place)
{
    if (place <= 0 || place >= law->count - 1) return 0;
    double weight[POINTS], sum = 0;
    int first = stencil(place, 1, law->count - 2, weight);
    for (int i = first; i < first + POINTS; i++)
        sum += weight[i - first] * 2 * law->mass[i] / (law->node[i + 1] - law->node[i - 1]);
    return sum;
}

double KM_ISA(km_fd_value)(const km_fd_law *law, const km_fd_plan *plan, const km_problem *problem,
                           const km_scenario *scenario, double strike, int is_call)
{
    double unit = km_fd_unit(plan, scenario->maturity), scaled = strike / unit;
    double discount = km_discount(problem, scenario);
    double place =
        strike > 0 ? KM_ISA(km_fd_index)(plan->axis, km_clamp(scaled, 1e-300, 1e300)) * law->level : 0;
    if (place != place) return NAN;
    if (problem->kind == KM_DENSITY) return density(law, place) / unit;
    if (problem->kind == KM_BINARY) {
        double below = strike == 0 && plan->reaches_zero ? law->mass[0] : binary_put(law, place);
        return discount * (is_call ? total_mass(law) - below : below);
    }
    /* The call comes from the put by parity. The put is bounded, so the high end hardly affects it, and
       parity also defines the call of a strict local martingale. */
    double value = discount * unit * put(law, scaled, place);
    if (!is_call) return value;
    double asset = problem->diffusion->has_own_drift
                       ? discount * unit * law->mean
                       : scenario->spot * km_exp(-scenario->dividend * scenario->maturity);
    return value + (asset - discount * strike * total_mass(law));
}

/* Some of the mass at the low end is at spots that are tiny but not zero. The mass just above the end bounds
   that part. */
static double error_at_zero(const km_fd_law *law, const km_fd_plan *plan)
{
    if (!plan->reaches_zero) return law->stray[KM_FD_LOW_SPOT];
    double near = 0, bound = law->node[0] / sqrt(sqrt(law->node[0]));
    for (int i = 1; i < law->count && law->node[i] < bound; i++) near += fabs(law->mass[i]);
    return near;
}

double KM_ISA(km_fd_truncation)(const km_fd_law *law, const km_fd_plan *plan, const km_problem *problem,
                                const km_scenario *scenario, double strike, int is_call)
{
    double unit = km_fd_unit(plan, scenario->maturity), scaled = strike / unit;
    double escape = km_min(1, km_exp(plan->escape_power * km_log(law->node[0] / km_max(1e-300, scaled))));
    double low = law->stray[KM_FD_LOW_SPOT] * escape;
    if (strike == 0)
        low = error_at_zero(law, plan) +
              law->stray[KM_FD_LOW_SPOT] * km_exp(plan->escape_power * km_log(law->node[0]));
    double bound = (low + law->stray[KM_FD_HIGH_SPOT] + law->stray[KM_FD_FACTOR]) *
                   km_fd_payoff_size(problem->kind, strike, plan->axis->width);
    if (problem->kind == KM_VANILLA && is_call && problem->diffusion->has_own_drift)
        bound += unit * (law->stray[KM_FD_HIGH_SPOT] * law->node[law->count - 1] +
                         (low + law->stray[KM_FD_FACTOR]) * fabs(law->mean));
    return STRAY_MARGIN * km_discount(problem, scenario) * bound;
}
