#include "engines/solvers/collocation/reach.h"

#include "math/complex.h"

#define RATES 8
#define HORIZON 1.5 /* in maturities: the propagator looks a little past the maturity */

/* Chernoff's bound on reaching each probe, for paths that die at `killing` times the variance.

   If psi solves D psi'' + a psi' = (lambda + V) psi from a flat start, the weight of the paths that reach y
   by the time T is at most e^(lambda T) / psi(y). This marches psi with constant coefficients between probes,
   for several lambda. */
void KM_ISA(km_bound_reach)(const km_survey *survey, int side, double killing, double *reach)
{
    static const double rate[RATES] = {0.05, 0.3, 1, 3, 8, 20, 60, 250};
    const km_scan *scan = &survey->scan[side];
    double slope[RATES] = {0}, action[RATES] = {0},
           per_year = 1 / (HORIZON * survey->factor.scenario.maturity);
    reach[0] = 0;
    for (int j = 1; j < scan->probes; j++) {
        const km_probe *near = &scan->probe[j - 1], *far = &scan->probe[j];
        reach[j] = reach[j - 1];
        double step = fabs(far->point - near->point);
        if (reach[j] <= KM_LEAST_REACH || step == 0) continue;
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
        reach[j] = km_max(KM_LEAST_REACH, reach[j]);
    }
}

/* With correlation the transform turns with the factor, by u rho sigma/b a unit once it has had time to
   settle. An element that cannot follow this absorbs the paths that enter it, at every degree alike, so no
   comparison of degrees would show the loss. Towards a higher variance a path must also come back, at the
   cost of the gap between the equation's two local exponents. */
void KM_ISA(km_count_turning)(const km_survey *survey, int side, const double *reach, double low, double high,
                              double neglect, double *turning)
{
    const km_scan *scan = &survey->scan[side];
    double rho = fabs(survey->factor.correlation), least = km_log(neglect);
    double node[4] = {high, 0.7 * high, 0.5 * high, km_max(low, 0.25 * high)}, weight[4] = {0};
    for (int j = 1; j < scan->probes; j++) {
        const km_probe *near = &scan->probe[j - 1], *far = &scan->probe[j];
        double step = fabs(far->point - near->point),
               diffusivity = 0.5 * (near->diffusivity + far->diffusivity);
        double variance = 0.5 * (near->most_variance + far->most_variance);
        turning[j] = 0;
        if (km_min(reach[j - 1], weight[3]) < least || !(step * diffusivity * variance > 0)) continue;
        double settling = 1 / survey->factor.scenario.maturity + 0.5 * fabs(far->push - near->push) / step;
        double change = far->most_variance - near->most_variance, drift = 0.5 * (near->tilted + far->tilted);
        double noise = 2 * diffusivity * variance, per_node = variance / sqrt(noise) * step;
        for (int i = 0; i < 4; i++) {
            double u = node[i], settled = 0.5 * u * change / (settling * per_node);
            double share = settled * settled / (1 + settled * settled);
            if (weight[i] >= least) turning[j] = km_max(turning[j], rho * u * per_node * share);
            km_complex square = km_cx(drift * drift + noise * (0.25 + (1 - rho * rho) * u * u),
                                      2 * u * rho * drift * sqrt(noise));
            double gap = sqrt(0.5 * (sqrt(km_cnorm(square)) + square.re)) - fabs(drift);
            if (change > 0) weight[i] -= share * km_max(0, gap) * step / diffusivity;
        }
    }
}

double KM_ISA(km_guess_variance)(const km_survey *survey)
{
    double reach[KM_MAX_PROBES], maturity = survey->factor.scenario.maturity, guess = 0;
    for (int side = 0; side < 2; side++) {
        const km_probe *probe = survey->scan[side].probe;
        KM_ISA(km_bound_reach)(survey, side, 0.125, reach);
        for (int j = 0; j < survey->scan[side].probes && reach[j] > -3; j++) {
            double carry = (probe[j].short_rate - probe[0].short_rate) * maturity;
            guess = km_max(guess, (probe[j].most_variance * maturity + carry * carry) * km_exp(3 * reach[j]));
        }
    }
    return guess;
}

double KM_ISA(km_explosion_bound)(const km_survey *survey)
{
    double reach[KM_MAX_PROBES], bound = 0;
    for (int side = 0; side < 2; side++) {
        const km_scan *scan = &survey->scan[side];
        int last = scan->probes - 1;
        KM_ISA(km_bound_reach)(survey, side, 0, reach);
        if (scan->probe[last].most_variance > 2 * scan->probe[last - last / 8].most_variance)
            bound += km_exp(reach[last]);
    }
    return bound;
}
