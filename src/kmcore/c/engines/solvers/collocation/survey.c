/* Finds the factor's range, and tabulates its coefficients over it. */
#include "engines/solvers/collocation/factor.h"

#define BATCH 32
#define SURVEY_TIMES 16
#define PROBE_RATIO 1.189207115002721 /* four to an octave */
#define FARTHEST 0x1p40               /* in units of the scale; also how near a bound the last probe lies */
#define HUGE_COEFFICIENT 1e50

static int survey_times(const km_factor *factor) { return factor->depends_on_time ? SURVEY_TIMES : 1; }

/* Fills up to BATCH probes whose points are set. Returns the number before the first that is not finite. */
static int fill_batch(const km_factor *factor, int side, km_probe *probe, int count)
{
    double point[BATCH], value[KM_SAMPLED][BATCH], outwards = side ? 1 : -1;
    for (int i = 0; i < count; i++) {
        point[i] = probe[i].point;
        probe[i] = (km_probe){.point = point[i], .push = -INFINITY, .least_variance = INFINITY};
    }
    for (int j = 0; j < survey_times(factor) && count; j++) {
        double time = factor->scenario.maturity * (j + 0.5) / SURVEY_TIMES;
        KM_ISA(km_sample_factor)(factor, time, count, point,
                                 (double *const[]){value[0], value[1], value[2], value[3]});
        for (int i = 0; i < count; i++) {
            double drift = value[KM_DRIFT][i], diffusion = value[KM_DIFFUSION][i];
            double volatility = value[KM_VOLATILITY][i], rate = value[KM_SHORT_RATE][i];
            if (!(fabs(drift) + fabs(diffusion) + fabs(volatility) + fabs(rate) < HUGE_COEFFICIENT)) {
                count = i;
                break;
            }
            /* On the transform's line the drift gains a covariance term; for the bond it does not. */
            double tilt = 0.5 * factor->correlation * volatility * diffusion;
            km_probe *at = &probe[i];
            at->diffusivity = km_max(at->diffusivity, 0.5 * diffusion * diffusion);
            at->push = km_max(at->push, outwards * drift + km_max(0, outwards * tilt));
            at->least_variance = km_min(at->least_variance, volatility * volatility);
            at->most_variance = km_max(at->most_variance, volatility * volatility);
            at->tilted = drift + tilt;
            at->volatility = volatility;
            at->short_rate = fabs(rate) > fabs(at->short_rate) ? rate : at->short_rate;
        }
    }
    return count;
}

/* As fill_batch, for any count. A diffusion cut off at zero, with no drift onwards, also ends the range. */
static int fill_probes(const km_survey *survey, int side, km_probe *probe, int count)
{
    int is_diffusive = survey->scan[side].probe[0].diffusivity > 0;
    for (int first = 0; first < count; first += BATCH) {
        int asked = count - first < BATCH ? count - first : BATCH;
        int finite = fill_batch(&survey->factor, side, probe + first, asked);
        for (int i = first; i < first + finite; i++)
            if (is_diffusive && probe[i].diffusivity == 0 && probe[i].push <= 0) return i;
        if (finite < asked) return first + finite;
    }
    return count;
}

/* Lays a scan, and returns the first point past the range, or NaN if it met none. */
static double lay_scan(km_survey *survey, int side)
{
    const km_factor *factor = &survey->factor;
    km_scan *scan = &survey->scan[side];
    double start = factor->start, bound = factor->bound[side], room = fabs(bound - start);
    double outwards = side ? 1 : -1, behind = fabs(factor->bound[!side] - start);
    /* From a start on or near a bound, the transform varies on ever smaller scales as its argument grows. */
    double distance = km_min(room, km_clamp(behind, 0x1p-14 * survey->scale, survey->scale)) / 64;
    int count = 1;
    for (; count < KM_MAX_PROBES && room > 0; distance *= PROBE_RATIO) {
        double point = start + outwards * distance;
        if (room < INFINITY) {
            double left = room / (1 + distance / room);
            if (left < km_max(room, 16 * fabs(bound)) / FARTHEST) break;
            point = distance < room ? start + outwards * distance * (left / room) : bound - outwards * left;
        } else if (distance > FARTHEST * survey->scale)
            break;
        scan->probe[count++].point = point;
    }
    scan->probes = 1 + fill_probes(survey, side, scan->probe + 1, count - 1);
    return scan->probes < count ? scan->probe[scan->probes].point : NAN;
}

static double locate_bound(const km_survey *survey, int side, double inside, double outside)
{
    for (int round = 0; round < 16; round++) {
        km_probe probe[15];
        for (int i = 0; i < 15; i++) probe[i].point = inside + (outside - inside) * (i + 1) / 16;
        int finite = fill_probes(survey, side, probe, 15);
        inside = finite > 0 ? probe[finite - 1].point : inside;
        outside = finite < 15 ? probe[finite].point : outside;
    }
    return inside;
}

/* The equation needs no condition at a bound where the diffusion vanishes and the drift does not point out,
   or where the drift inwards grows like a Bessel process's. At any other bound the model does not say what
   happens. */
static int is_closed(const km_survey *survey, int side)
{
    const km_scan *scan = &survey->scan[side];
    const km_probe *last = &scan->probe[scan->probes - 1];
    double gap = fabs(survey->factor.bound[side] - last->point), maturity = survey->factor.scenario.maturity;
    double size = km_max(survey->scale, fabs(last->point - survey->factor.start));
    double diffusivity = km_max(scan->probe[0].diffusivity, size * size / maturity);
    if (!(gap <= 1e-9 * (size + fabs(last->point)))) return 0;
    if (last->diffusivity <= 1e-5 * diffusivity)
        return (last->push - sqrt(last->diffusivity * last->most_variance)) * maturity <= 1e-7 * size;
    return -last->push * gap > 1e-3 * last->diffusivity;
}

int KM_ISA(km_find_bounds)(km_survey *survey, const km_factor *factor)
{
    survey->factor = *factor;
    survey->kinks = 0;
    for (int side = 0; side < 2; side++) {
        survey->scan[side].probe[0].point = factor->start;
        if (!isfinite(factor->start) || !fill_batch(factor, side, survey->scan[side].probe, 1)) return 0;
    }
    const km_probe *below = survey->scan[0].probe, *above = survey->scan[1].probe;
    double maturity = factor->scenario.maturity;
    double motion = sqrt(2 * above->diffusivity * maturity) + km_max(below->push, above->push) * maturity;
    /* A factor that stands still needs room too: a Greek's scenario may set it moving. */
    survey->scale = km_max(motion, 0.05 * fabs(factor->start));
    survey->scale = survey->scale > 0 ? survey->scale : 0.01;
    for (int side = 0; side < 2; side++) {
        const km_scan *scan = &survey->scan[side];
        double outside = lay_scan(survey, side);
        if (!isnan(outside))
            survey->factor.bound[side] =
                locate_bound(survey, side, scan->probe[scan->probes - 1].point, outside);
    }
    return 1;
}

int KM_ISA(km_survey_factor)(km_survey *survey, const km_factor *factor)
{
    if (!KM_ISA(km_find_bounds)(survey, factor)) return 0;
    int has_new_bound =
        survey->factor.bound[0] != factor->bound[0] || survey->factor.bound[1] != factor->bound[1];
    for (int side = 0; side < 2; side++) {
        if (has_new_bound) lay_scan(survey, side);
        survey->scan[side].is_closed = is_closed(survey, side);
    }
    if (!factor->diffusion->is_smooth) KM_ISA(km_find_kinks)(survey);
    return survey->scan[0].probes + survey->scan[1].probes > 2;
}
