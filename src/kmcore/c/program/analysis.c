/* From a sweep's cells to what they say of a model. */
#include "program/grid.h"
#include "program/intervals.h"

/* The least deviation that a state counts as having, as a share of its start, or of 1 for ln S. */
#define LEAST_DEVIATION 1e-3

km_box KM_ISA(km_box_at_start)(const km_diffusion *diffusion, const km_scenario *scenario)
{
    km_start start;
    km_box box = {.side[KM_TIME_AXIS] = {0, scenario->maturity}};
    diffusion->start(diffusion, scenario, &start);
    for (int s = 0; s < diffusion->states; s++) box.side[s] = (km_interval){start.state[s], start.state[s]};
    return box;
}

km_box KM_ISA(km_whole_box)(const km_diffusion *diffusion, const km_scenario *scenario)
{
    km_box box = KM_ISA(km_box_at_start)(diffusion, scenario);
    for (int s = 0; s < diffusion->states; s++)
        box.side[s] =
            (km_interval){diffusion->is_positive[s] && box.side[s].low >= 0 ? 0 : -INFINITY, INFINITY};
    return box;
}

static km_interval take(km_enclosure *enclosure, const km_bound *cell, unsigned *uses)
{
    enclosure->uses |= *uses = cell->uses;
    enclosure->may_fail |= cell->may_fail, enclosure->fails |= cell->fails;
    return cell->range;
}

km_enclosure KM_ISA(km_enclose)(const km_diffusion *diffusion, const km_scenario *scenario, const km_box *box)
{
    km_inquiry inquiry = {.diffusion = diffusion, .scenario = scenario};
    km_sweep sweep;
    km_enclosure e = {0};
    km_start_sweep(&sweep, &inquiry, box, KM_NO_AXIS);
    KM_ISA(km_run_sweep)(&sweep);
    for (int s = 0; s < diffusion->states; s++) {
        e.drift[s] = take(&e, &sweep.drift[s], &e.drift_uses[s]);
        e.diffusion[s] = take(&e, &sweep.diffusion[s], &e.diffusion_uses[s]);
    }
    e.rate = take(&e, sweep.rate, &e.rate_uses);
    e.rate = (km_interval){e.rate.low + scenario->rate, e.rate.high + scenario->rate};
    return e;
}

/* Today may fall in an event, so a state's motion is the least at a few times. These only set a unit: a
   poor one costs pieces, or moves the neglect by a small factor. */
km_scales KM_ISA(km_scales_of)(const km_diffusion *diffusion, const km_scenario *scenario)
{
    static const double share[] = {0, 0.37, 0.83};
    double drift[KM_MAX_STATES], spread[KM_MAX_STATES], tau = scenario->maturity;
    km_coefficients point = {.count = 1};
    km_scales scales;
    km_start start;
    diffusion->start(diffusion, scenario, &start);
    for (int s = 0; s < diffusion->states; s++) {
        point.state[s] = &start.state[s], point.drift[s] = &drift[s], point.diffusion[s] = &spread[s];
        scales.deviation[s] = INFINITY;
    }
    for (int n = 0; n < (km_uses(diffusion) & KM_ON_TIME ? 3 : 1); n++) {
        point.time = share[n] * tau;
        diffusion->evaluate(diffusion, scenario, &point);
        for (int s = 0; s < diffusion->states; s++)
            scales.deviation[s] =
                km_min(fabs(spread[s]) * sqrt(tau) + (s ? fabs(drift[s]) * tau : 0), scales.deviation[s]);
    }
    for (int s = 0; s < diffusion->states; s++) {
        double size = s == 0 ? 1 : start.state[s] != 0 ? fabs(start.state[s]) : 1e-2;
        double deviation = scales.deviation[s] < INFINITY ? scales.deviation[s] : 0;
        km_set_deviation(&scales, s, tau, km_clamp(deviation, LEAST_DEVIATION * size, s ? INFINITY : 1));
    }
    return scales;
}

static void note(km_finding *finding, double *largest, const km_bound *cell, double rough, double variation)
{
    if (rough > *largest) *largest = rough, finding->cause = cell->cause;
    finding->rough += rough;
    finding->variation += variation;
    finding->may_fail |= cell->may_fail;
    if (cell->knot >= 0 && (finding->knot < 0 || cell->knot < finding->knot)) finding->knot = cell->knot;
    if (cell->inside > finding->inside) finding->inside = cell->inside;
}

km_finding KM_ISA(km_read_sweep)(const km_sweep *sweep, const km_scales *scales)
{
    km_finding finding = {.cause = -1, .knot = -1};
    double largest = 0;
    for (int s = 0; s < sweep->inquiry->diffusion->states; s++) {
        const km_bound *drift = &sweep->drift[s], *spread = &sweep->diffusion[s];
        double variation = km_times(2 * km_greatest_size(spread->range), km_variation(spread));
        note(&finding, &largest, drift, drift->rough / scales->drift[s],
             km_variation(drift) / scales->drift[s]);
        note(&finding, &largest, spread, spread->rough_square / scales->variance[s],
             variation / scales->variance[s]);
    }
    const km_bound *rate = sweep->rate;
    note(&finding, &largest, rate, rate->rough / scales->drift[0], km_variation(rate) / scales->drift[0]);
    return finding;
}
