/* What the series cannot see, and points between the spot and the strike would not show either: a kink, a
   step or a narrow bump, in the spot or in time. Interval bounds find them where paths can go. */
#include "engines/series/local_vol/pagliarani_pascucci.h"
#include "program/intervals.h"
#include "program/means.h"

/* A path strays d deviations beyond the spot or the strike, and returns, with a chance of e^(-2 d^2). */
#define REACH 3.5
/* The deviations out there are at most this many of the centre's, or the remainder is large anyway. */
#define MOST_STRETCH 4
/* The remainder's points and the series' nodes see what is plain over this many deviations, and over this
   share of the maturity. */
#define SEEN_WIDTH 1.5
#define TIME_PARTS 4
#define WAY_PARTS 6
#define MOST_FEATURES 32
#define MOST_HALVINGS 200
#define NEGLIGIBLE 1e-12

typedef struct {
    km_interval place;    /* of ln S */
    double size, highest; /* as variance rates */
} feature;

/* Some lanes of a tile, taken together. */
typedef struct {
    const km_pp_tile *tile;
    km_scenario low, high;
    km_inquiry inquiry;
    km_sweep sweep;
    km_interval span;
    double deviation, level;
    int features, halvings;
    feature feature[MOST_FEATURES];
} group;

KM_INLINE km_interval extent(const double *column, int count)
{
    km_interval all = {column[0], column[0]};
    for (int i = 1; i < count; i++)
        all = (km_interval){km_min(all.low, column[i]), km_max(all.high, column[i])};
    return all;
}

/* In ln S, the spots and the strikes of some lanes. */
static km_interval span_of(const km_pp_tile *t, int first, int end)
{
    km_interval spot = extent(t->block->spot + t->first + first, end - first);
    km_interval distance = extent(t->distance + first, end - first);
    return (km_interval){km_log(spot.low) - km_max(0, distance.high),
                         km_log(spot.high) - km_min(0, distance.low)};
}

static void gather(group *g, const km_pp_tile *t, int first, int end)
{
    g->tile = t;
    g->low = g->high = KM_ISA(km_scenario_of)(t->model, t->block, t->first + first);
    int row = t->first + first, count = end - first;
    km_interval carry = extent(t->block->carry + row, count);
    g->high.maturity = extent(t->block->maturity + row, count).high;
    g->low.dividend = -carry.high, g->high.dividend = -carry.low;
    for (int p = 0; p < t->model->parameter_count; p++) {
        km_interval values = extent(t->block->parameter[p] + row, count);
        g->low.parameter[p] = values.low, g->high.parameter[p] = values.high;
    }
    g->inquiry = (km_inquiry){.diffusion = t->model->diffusion, .scenario = &g->low, .other = &g->high};
    g->inquiry.box.side[KM_TIME_AXIS].high = g->high.maturity;
    g->inquiry.box.side[0] = (km_interval){g->low.spot, g->low.spot};
}

/* A Greek also feels a feature that a parameter of zero hides from the price. */
static const km_bound *bound_volatility(group *g, int axis, km_interval side)
{
    km_start_sweep(&g->sweep, &g->inquiry, &g->inquiry.box, axis);
    g->sweep.box.side[axis] = axis ? side : (km_interval){km_exp(side.low), km_exp(side.high)};
    KM_ISA(km_run_sweep)(&g->sweep);
    if (g->sweep.could_lift && g->tile->block->request.wanted >> KM_PARAMETER && !g->sweep.diffusion->rough) {
        g->sweep.lifts = 1;
        KM_ISA(km_run_sweep)(&g->sweep);
    }
    return g->sweep.diffusion;
}

static double rough_in_time(group *g)
{
    double part = g->high.maturity / TIME_PARTS, rough = 0;
    if (!km_pp_depends_on_time(g->tile->model)) return 0;
    if (!bound_volatility(g, KM_TIME_AXIS, (km_interval){0, g->high.maturity})->rough_square) return 0;
    /* The parts overlap, so that a knot between two lies inside both. */
    for (int n = 0; n < TIME_PARTS; n++) {
        km_interval side = {km_max(0, n - 0.01) * part, km_min(TIME_PARTS, n + 1.01) * part};
        rough += bound_volatility(g, KM_TIME_AXIS, side)->rough_square / TIME_PARTS;
    }
    return rough;
}

/* A knot with a deviation of plain formula on each side hides nothing: the remainder's points measure it. */
static int is_lone_knot(const group *g, km_interval place)
{
    km_inquiry around = g->inquiry;
    km_partition pieces;
    around.box.side[0] = (km_interval){km_exp(place.low - g->deviation), km_exp(place.high + g->deviation)};
    around.neglect = NEGLIGIBLE;
    around.wants_greeks = (g->tile->block->request.wanted >> KM_PARAMETER) != 0;
    int is_lone = KM_ISA(km_partition_axis)(&around, 0, &pieces) && pieces.count == 2 &&
                  pieces.piece[1].edge == KM_KINK && !pieces.piece[0].inside && !pieces.piece[1].inside;
    KM_ISA(km_free_partition)(&pieces);
    return is_lone;
}

static void find_features(group *g, km_interval place)
{
    double margin = 0.01 * km_width(place);
    const km_bound *sigma = bound_volatility(g, 0, (km_interval){place.low - margin, place.high + margin});
    double size = km_greatest_size(sigma->range);
    feature found = {place, sigma->may_fail ? INFINITY : sigma->rough_square, size * size};
    if (sigma->inside != KM_SMOOTH_EDGE) found.size += km_times(2 * size, km_width(sigma->range));
    if (found.size <= NEGLIGIBLE * g->level) return;
    if (g->features == MOST_FEATURES) {
        feature *last = &g->feature[MOST_FEATURES - 1];
        *last = (feature){{last->place.low, place.high}, INFINITY, km_max(last->highest, found.highest)};
    } else if (!(km_width(place) > SEEN_WIDTH * g->deviation) || ++g->halvings > MOST_HALVINGS) {
        if (sigma->knot >= 0 && !sigma->may_fail && is_lone_knot(g, place)) found.size = 0;
        g->feature[g->features++] = found;
    } else {
        double middle = 0.5 * (place.low + place.high);
        find_features(g, (km_interval){place.low, middle});
        find_features(g, (km_interval){middle, place.high});
    }
}

static void search(group *g, int first, int end)
{
    const km_pp_tile *t = g->tile;
    km_interval span = g->span = span_of(t, first, end);
    g->level = INFINITY, g->features = g->halvings = 0;
    for (int i = first; i < end; i++)
        g->level = km_min(g->level, t->variance[i] / t->block->maturity[t->first + i]);
    g->deviation = sqrt(extent(t->variance + first, end - first).high);
    if (!km_reads_spot(t->model->diffusion)) return;
    double reach = REACH * g->deviation;
    const km_bound *sigma = bound_volatility(g, 0, (km_interval){span.low - reach, span.high + reach});
    reach *= km_clamp(km_greatest_size(sigma->range) / sqrt(g->level), 1, MOST_STRETCH);
    if (!t->model->diffusion->is_low_order)
        find_features(g, (km_interval){span.low - reach, span.high + reach});
    g->inquiry.box.side[0] = (km_interval){km_exp(span.low - reach), km_exp(span.high + reach)};
}

/* The share of the variance that the series' nodes miss, at the spot and a deviation to each side. */
static double missed_in_time(const group *g)
{
    const km_diffusion *diffusion = g->inquiry.diffusion;
    double time[KM_PP_NODES], spot[KM_PP_NODES], rate[KM_PP_NODES], missed = 0;
    km_coefficients points = {.count = KM_PP_NODES, .times = time, .state = {spot}, .diffusion = {rate}};
    for (int side = -1; side <= 1; side++) {
        km_scenario scenario = g->low;
        scenario.spot *= km_exp(side * g->deviation);
        km_lanes_scale(time, scenario.maturity, KM_ISA(km_pp_nodes)(KM_PP_NODES), KM_PP_NODES);
        km_lanes_fill(spot, scenario.spot, KM_PP_NODES);
        diffusion->evaluate(diffusion, &scenario, &points);
        KM_EACH_LANE(j, KM_PP_NODES) rate[j] *= rate[j];
        km_means means = KM_ISA(km_mean_rates)(diffusion, &scenario, 0);
        double exact = means.of[KM_MEAN_VARIANCE], seen = KM_ISA(km_pp_mean)(rate, KM_PP_NODES);
        missed = km_max(missed, 2 * fabs(exact - seen) / km_min(exact, seen) + means.error);
    }
    return missed;
}

/* The least number of local deviations in a stretch of ln S. */
static double deviations_in(group *g, double low, double high, int parts)
{
    double width = (high - low) / parts, sum = 0;
    for (int n = 0; width > 0 && n < parts; n++)
        sum +=
            width / km_greatest_size(
                        bound_volatility(g, 0, (km_interval){low + n * width, low + (n + 1) * width})->range);
    return sum / sqrt(g->high.maturity);
}

static void weigh_feature(group *g, const feature *f, int first, int end, km_pp_gaps *gaps)
{
    double outside = deviations_in(g, g->span.high, f->place.low, WAY_PARTS) +
                     deviations_in(g, f->place.high, g->span.low, WAY_PARTS);
    double per_unit =
        km_width(g->span) > 0 ? deviations_in(g, g->span.low, g->span.high, 1) / km_width(g->span) : 0;
    km_interval nearest = {km_min(f->place.low, g->span.high), km_max(f->place.high, g->span.low)};
    for (int i = first; i < end; i++) {
        km_interval span = span_of(g->tile, i, i + 1);
        double d = outside + per_unit * km_max(0, km_max(nearest.low - span.high, span.low - nearest.high));
        double gap = km_min(1, f->size / g->level) * km_exp(-2 * d * d);
        gaps->mean[i] += gap;
        gaps->largest[i] = km_max(gaps->largest[i], gap);
        if (d == 0) gaps->highest[i] = km_max(gaps->highest[i], f->highest);
    }
}

/* Lanes that have no feature between them are done at once. Others are split, down to single expiries. */
static int add_features(group *g, const km_pp_tile *t, int first, int end, km_pp_gaps *gaps)
{
    gather(g, t, first, end);
    search(g, first, end);
    double in_time = rough_in_time(g) / g->level;
    if (!g->features && in_time <= NEGLIGIBLE) return 0;
    int middle = (first + end) / 2;
    while (middle > first && km_pp_repeats_expiry(t, middle)) middle--;
    if (middle == first)
        for (middle++; middle < end && km_pp_repeats_expiry(t, middle);) middle++;
    /* A strike far from the rest may have quite another variance at its centre. */
    km_interval variance = extent(t->variance + first, end - first);
    if (middle == end && end > first + 1 && !(variance.high <= 4 * variance.low)) middle = (first + end) / 2;
    if (middle < end) {
        int has_any = add_features(g, t, first, middle, gaps);
        return add_features(g, t, middle, end, gaps) | has_any;
    }
    /* The named method has to give a value, and deserves its true error rather than a bound. */
    if (in_time > NEGLIGIBLE) in_time = t->is_named ? missed_in_time(g) : km_min(1, in_time);
    for (int i = first; i < end; i++) gaps->mean[i] += in_time, gaps->largest[i] += in_time;
    for (int n = 0; n < g->features; n++) weigh_feature(g, &g->feature[n], first, end, gaps);
    return 1;
}

int KM_ISA(km_pp_find_features)(const km_pp_tile *t, km_pp_gaps *gaps)
{
    group g;
    KM_EACH_LANE(i, t->lanes) gaps->mean[i] = gaps->largest[i] = gaps->highest[i] = 0;
    /* Low powers hide nothing from the derivatives in the spot, but time is known only at the nodes. */
    if (t->model->diffusion->is_low_order && !km_pp_depends_on_time(t->model)) return 0;
    return add_features(&g, t, 0, t->lanes, gaps);
}

int KM_ISA(km_pp_is_eventful)(const km_pp_tile *t)
{
    group g;
    int lane = 0;
    if (!km_pp_depends_on_time(t->model)) return 0;
    for (int i = 1; i < t->lanes; i++)
        lane = t->block->maturity[t->first + i] < t->block->maturity[t->first + lane] ? i : lane;
    gather(&g, t, lane, lane + 1);
    return rough_in_time(&g) > 1e3 * t->block->tolerance[t->first + lane] / sqrt(g.high.maturity);
}
