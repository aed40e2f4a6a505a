/* A payoff whose kink is on a node, or whose jump is half-way between two, has an error that is a smooth
   function of the strike. Other strikes are interpolated at eighth order, so that they keep that error and
   can be extrapolated too. */
#include "engines/solvers/finite_difference/law.h"
#include "math/lagrange.h"

#define POINTS 8
#define STRAY_MARGIN 4 /* paths that came near an end at different times add up */

typedef struct {
    int first, count;
    double weight[POINTS];
} stencil;

/* The weights at `index` of the nearest entries from `low` to `high`. */
static stencil stencil_at(double index, int low, int high)
{
    static const double entries[POINTS] = {0, 1, 2, 3, 4, 5, 6, 7};
    stencil s = {.first = low, .count = high - low + 1};
    if (s.count < POINTS) {
        km_lagrange(entries, s.count, index - low, s.weight);
        return s;
    }
    s.first = (int)km_clamp(floor(index) - (POINTS / 2 - 1), low, high - POINTS + 1), s.count = POINTS;
    km_lagrange(entries, POINTS, index - s.first, s.weight);
    return s;
}

static double total_mass(const km_fd_law *law) { return law->cumulative[law->count - 1]; }

static double put(const km_fd_law *law, double strike, km_fd_place place)
{
    int last = law->count - 1;
    if (place.index <= 0) return 0;
    if (place.index >= last) return law->put[last] + (strike - law->node[last]) * total_mass(law);
    /* Above the forward the put grows like the strike, which is no polynomial in the index. */
    double slope = strike > 1 ? total_mass(law) : 0, sum = slope * strike;
    stencil s = stencil_at(place.index, place.low, place.high);
    for (int n = 0, i = s.first; n < s.count; n++, i++)
        sum += s.weight[n] * (law->put[i] - slope * law->node[i]);
    return sum;
}

static double binary_put(const km_fd_law *law, km_fd_place place)
{
    if (place.index <= 0) return 0;
    if (place.index >= law->count - 1) return total_mass(law);
    double sum = 0;
    stencil s = stencil_at(km_clamp(place.index - 0.5, 0, law->count - 2), place.low, place.high - 1);
    for (int n = 0; n < s.count; n++) sum += s.weight[n] * law->cumulative[s.first + n];
    return sum;
}

static double density(const km_fd_law *law, km_fd_place place)
{
    if (place.index <= 0 || place.index >= law->count - 1) return 0;
    double sum = 0;
    stencil s = stencil_at(km_clamp(place.index, 1, law->count - 2), place.low + 1, place.high - 1);
    for (int n = 0, i = s.first; n < s.count; n++, i++)
        sum += s.weight[n] * 2 * law->mass[i] / (law->node[i + 1] - law->node[i - 1]);
    return sum;
}

double KM_ISA(km_fd_value)(const km_fd_law *law, const km_fd_plan *plan, const km_problem *problem,
                           const km_scenario *scenario, double strike, int is_call)
{
    double unit = km_fd_unit(plan, scenario->maturity), scaled = strike / unit;
    double discount = km_discount(problem, scenario);
    double state = km_clamp(scaled, km_fd_crosses_zero(plan) ? -1e300 : 1e-300, 1e300);
    km_fd_place place = KM_ISA(km_fd_locate)(plan->axis, law->level, state, state);
    if (place.index != place.index) return NAN;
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
    double low = law->stray[KM_FD_LOW_SPOT], top = law->node[law->count - 1];
    if (km_fd_crosses_zero(plan)) {
        double strays = low + law->stray[KM_FD_HIGH_SPOT] + law->stray[KM_FD_FACTOR];
        double far =
            problem->kind == KM_VANILLA ? fabs(low * law->node[0]) + law->stray[KM_FD_HIGH_SPOT] * top : 0;
        return STRAY_MARGIN * km_discount(problem, scenario) *
               (strays * km_fd_payoff_size(plan, problem->kind, strike) + unit * far);
    }
    low *= km_min(1, km_exp(plan->escape_power * km_log(law->node[0] / km_max(1e-300, scaled))));
    if (strike == 0)
        low = error_at_zero(law, plan) +
              law->stray[KM_FD_LOW_SPOT] * km_exp(plan->escape_power * km_log(law->node[0]));
    double bound = (low + law->stray[KM_FD_HIGH_SPOT] + law->stray[KM_FD_FACTOR]) *
                   km_fd_payoff_size(plan, problem->kind, strike);
    if (problem->kind == KM_VANILLA && is_call && problem->diffusion->has_own_drift)
        bound +=
            unit * (law->stray[KM_FD_HIGH_SPOT] * top + (low + law->stray[KM_FD_FACTOR]) * fabs(law->mean));
    return STRAY_MARGIN * km_discount(problem, scenario) * bound;
}
