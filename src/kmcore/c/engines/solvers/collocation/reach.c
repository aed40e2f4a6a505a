#include "engines/solvers/collocation/reach.h"

#include "math/complex.h"

#define RATES 8
#define FLEETING 1e-8 /* of the time and of the variance, beyond the last probe */
#define HORIZON 1.5 /* in maturities: the propagator looks a little past the maturity */

/* Carries psi over one step with constant coefficients. Sets the growth of ln psi, and its slope at the end.
 */
KM_INLINE void march(const km_probe *near, int regime, double killing, double per_year, const double *rate,
                     const double *slope, double *growth, double *next_slope)
{
    const km_probe *far = near + 1;
    const km_extremes *a = &near->extreme[regime], *b = &far->extreme[regime];
    double step = fabs(far->point - near->point);
    double variance = near->volatility * far->volatility > 0 ? km_min(a->variance, b->variance) : 0;
    double spread = 0.5 * (a->diffusivity + b->diffusivity) / (step * step) + 1e-12 * per_year;
    double push = 0.5 * (a->push + b->push) / step;
    KM_SIMD for (int i = 0; i < RATES; i++) {
        /* In units of the step, psi is a sum of e^(up x) and e^(-down x). */
        double decay = rate[i] * per_year + killing * variance, before = slope[i] * step;
        double sum = fabs(push) + sqrt(push * push + 4 * spread * decay);
        double slow = 2 * decay / sum, fast = sum / (2 * spread);
        double up = push > 0 ? slow : fast, down = push > 0 ? fast : slow;
        double faded = km_exp(-up - down), mixed = (before + down) * km_exprel(-up - down);
        growth[i] = up + km_log(mixed + faded);
        next_slope[i] = (up * mixed + before * faded) / ((mixed + faded) * step);
    }
}

/* Chernoff's bound on reaching each probe, for paths that die at `killing` times the variance.

   If D psi'' + a psi' <= (lambda + V) psi at all times, from a flat start, the weight of the paths that reach
   y by the time T is at most e^(lambda T) / psi(y). This marches psi for several lambda, as steeply as both
   regimes allow. Each regime lasts for T at most on its own clock. */
void KM_ISA(km_bound_reach)(const km_survey *survey, int side, double killing, double least, double *reach)
{
    static const double rate[RATES] = {0.05, 0.3, 1, 3, 8, 20, 60, 250};
    const km_scan *scan = &survey->scan[side];
    double slope[RATES] = {0}, action[RATES] = {0},
           per_year = 1 / (HORIZON * survey->factor.scenario.maturity);
    int may_level = killing > 0 && scan->is_closed && !survey->factor.is_singular[side], is_level = 0;
    reach[0] = 0;
    for (int j = 1; j < scan->probes; j++) {
        const km_probe *near = &scan->probe[j - 1];
        reach[j] = reach[j - 1];
        if (is_level || reach[j] <= least || near[1].point == near->point) continue;
        double growth[KM_REGIMES][RATES], next_slope[KM_REGIMES][RATES];
        int last = survey->regimes - 1;
        for (int r = 0; r <= last; r++)
            march(near, r, killing, per_year, rate, slope, growth[r], next_slope[r]);
        KM_SIMD for (int i = 0; i < RATES; i++) {
            action[i] += km_min(growth[0][i], growth[last][i]);
            slope[i] = km_min(next_slope[0][i], next_slope[last][i]);
        }
        for (int i = 0; i < RATES; i++) reach[j] = km_min(reach[j], survey->regimes * rate[i] - action[i]);
        reach[j] = km_max(least, reach[j]);
        /* Nothing is gained by marching on to a bound that the mesh must hold anyway. */
        is_level = may_level && km_nearness(&survey->factor, side, near->point) < 1e-3 &&
                   4 * (reach[j - 1] - reach[j]) * (scan->probes - j) < reach[j] - least;
    }
}

/* What is passed beyond a point is the speed measure's integral from there on, times the scale function's
   rise up to there. Both are marched in units of their densities at the point. */
void KM_ISA(km_measure_stays)(km_survey *survey, int side)
{
    km_scan *scan = &survey->scan[side];
    const km_probe *probe = scan->probe;
    int last = scan->probes - 1;
    double maturity = survey->factor.scenario.maturity, span = probe[last].point - probe[0].point;
    scan->is_fleeting =
        isinf(survey->factor.bound[side]) && last > 8 && scan->reach[last] > KM_LEAST_REACH &&
        scan->reach[last] < scan->reach[last - 8] - 0.01 &&
        span * span * (1 / maturity + probe[last].variance) < FLEETING * probe[last].diffusivity;
    if (!scan->is_fleeting) return;
    double stay = 0, exposure = 0, rise[KM_MAX_PROBES] = {0};
    for (int pass = 0; pass < 2; pass++)
        for (int n = 0; n < last; n++) {
            int j = pass ? last - 1 - n : n;
            const km_probe *near = &probe[j], *far = near + 1;
            double step = fabs(far->point - near->point), noise = km_min(near->diffusivity, far->diffusivity);
            double peclet =
                km_min(50, step * (near->push + far->push) / (near->diffusivity + far->diffusivity));
            double growth = km_exp(peclet), width = step * km_exprel(peclet);
            if (!pass) {
                rise[j + 1] = rise[j] * growth + width;
                continue;
            }
            stay = stay * growth +
                   width / noise * (1 / maturity + fabs(near->short_rate) + fabs(far->short_rate));
            exposure = exposure * growth + width / noise * km_max(near->variance, far->variance);
            scan->stay[j] = j ? stay * rise[j] : 1, scan->exposure[j] = exposure * rise[j];
        }
    scan->stay[last] = scan->stay[last - 1], scan->exposure[last] = scan->exposure[last - 1];
    scan->is_fleeting = scan->stay[last] + scan->exposure[last] < FLEETING && isfinite(stay + exposure);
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
        double variance = 0.5 * (near->variance + far->variance);
        turning[j] = 0;
        if (km_min(reach[j - 1], weight[3]) < least || !(step * diffusivity * variance > 0)) continue;
        double settling = 1 / survey->factor.scenario.maturity + 0.5 * fabs(far->push - near->push) / step;
        double change = far->variance - near->variance, drift = 0.5 * (near->tilted + far->tilted);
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
    const km_factor *factor = &survey->factor;
    double maturity = factor->scenario.maturity, guess = 0;
    for (int side = 0; side < 2; side++) {
        const km_scan *scan = &survey->scan[side];
        const km_probe *probe = scan->probe;
        for (int j = 0; j < scan->probes && scan->reach[j] > -3; j++) {
            /* Paths pass quickly through the great variances beside a bound. */
            if (j && isfinite(factor->bound[side]) && km_nearness(factor, side, probe[j].point) < 0.05) break;
            double carry = (probe[j].short_rate - probe[0].short_rate) * maturity;
            guess =
                km_max(guess, (probe[j].variance * maturity + carry * carry) * km_exp(3 * scan->reach[j]));
        }
    }
    return guess;
}

double KM_ISA(km_explosion_bound)(const km_survey *survey)
{
    double bound = 0;
    for (const km_scan *scan = survey->scan; scan < survey->scan + 2; scan++) {
        int last = scan->probes - 1;
        if (!scan->is_closed && scan->probe[last].variance > 2 * scan->probe[last - last / 8].variance)
            bound += km_exp(scan->reach[last]);
    }
    return bound;
}
