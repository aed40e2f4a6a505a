/* What the steps miss of a feature in a state that is narrower than one of them.

   A true path lingers where its noise is low, so it feels the harmonic mean of its squared diffusion. Long
   steps take the arithmetic mean, and so do steps twice as long: comparing the two shows nothing. The gap
   between the means is integrated here, over the pieces that the analysis finds along each state. */
#include "engines/solvers/monte_carlo/timeline.h"
#include "math/normal.h"
#include "math/quadrature.h"

#define NEGLECT 1e-5
#define PIECES_AT_ONCE (KM_BUNDLE / KM_GAUSS_NODES)

/* One state's line through a period's mean state. Places are in the units of its occupation. */
typedef struct {
    const km_dynamics *dynamics;
    const km_period *period;
    int axis;
    double time;
    km_interval range, end; /* where the paths may go, and the ends that none passes */
} line;

typedef struct {
    km_per_path drift, square, spot_square; /* the state's own, in those units; the squared volatility */
} profile;

static int is_logarithm(const line *l, int i) { return i == 0 && !l->dynamics->scheme.crosses; }

static double state_at(const line *l, int i, double place)
{
    return is_logarithm(l, i) ? l->dynamics->start[0] * km_exp(place) : place;
}

static double place_of(const line *l, double state)
{
    return is_logarithm(l, l->axis) ? km_log(state / l->dynamics->start[0]) : state;
}

static void set_profile(const line *l, int count, const double *place, profile *out)
{
    const km_diffusion *diffusion = l->dynamics->diffusion;
    km_per_path state[KM_MAX_STATES];
    km_coefficients points = {.count = count, .time = l->time};
    for (int i = 0; i < diffusion->states; i++) {
        KM_SIMD for (int n = 0; n < count; n++)
            state[i][n] = state_at(l, i, i == l->axis ? place[n] : l->period->occupation[i].mean);
        points.state[i] = state[i];
    }
    points.diffusion[0] = out->spot_square;
    points.drift[l->axis] = out->drift, points.diffusion[l->axis] = out->square;
    diffusion->evaluate(diffusion, l->dynamics->scenario, &points);
    for (int n = 0; n < count; n++) {
        double unit = l->axis || is_logarithm(l, 0) ? 1 : state[0][n], noise = unit * out->square[n];
        out->drift[n] *= unit, out->square[n] = noise * noise;
        out->spot_square[n] = l->axis ? out->spot_square[n] * out->spot_square[n] : 0;
    }
}

/* A smooth square, be it a line or a power, lies between the harmonic and arithmetic means of its neighbours.
 */
static double smoothed(double here, double below, double above)
{
    return km_clamp(here, 2 * below * above / (below + above + 1e-300), 0.5 * (below + above));
}

static double gap_at(const line *l, const profile *at, int n, double h)
{
    double square = at[0].square[n], smooth = smoothed(square, at[1].square[n], at[2].square[n]);
    double own = (square - smooth) * (square - smooth) / (smooth * (square + 1e-3 * smooth) + 1e-300);
    double drift = at[0].drift[n], below = at[1].drift[n], above = at[2].drift[n];
    double push = drift - km_clamp(drift, km_min(below, above), km_max(below, above));
    /* A feature of the volatility in a factor is met as often as it should be, only too unevenly. */
    double spot = at[0].spot_square[n], usual = l->period->occupation[0].noise;
    double uneven =
        (spot - smoothed(spot, at[1].spot_square[n], at[2].spot_square[n])) / (usual * usual + 1e-300);
    double gap = own + km_min(1, push * push * h / (smooth + 1e-300)) +
                 uneven * uneven * h / l->dynamics->scenario->maturity;
    return gap < INFINITY ? gap : 0;
}

static void add_pieces(const line *l, const km_piece *piece, int pieces, km_blur *blur)
{
    const km_occupation *occupation = &l->period->occupation[l->axis];
    int count = pieces * KM_GAUSS_NODES;
    double length = l->period->time * l->dynamics->scenario->maturity, spread = 1.5 * occupation->deviation;
    km_per_path place, nearness, weight, beside[2];
    profile at[3];
    for (int n = 0; n < count; n++) {
        double low = place_of(l, piece[n / KM_GAUSS_NODES].low),
               width = place_of(l, piece[n / KM_GAUSS_NODES].high) - low;
        place[n] = low + width * km_gauss_node(n % KM_GAUSS_NODES);
        nearness[n] = KM_ROOT_TWO_PI * km_normal_density((place[n] - occupation->mean) / spread);
        weight[n] = nearness[n] / spread * width * km_gauss_weight(n % KM_GAUSS_NODES) *
                    km_max(l->period->time, l->period->variance);
    }
    set_profile(l, count, place, &at[0]);
    for (int k = 0; k < KM_REFINEMENTS; k++) {
        double h = length / l->period->steps / (1 << k);
        for (int n = 0; n < count; n++) {
            double move = sqrt(h * km_max(at[0].square[n], occupation->noise * occupation->noise));
            move = km_min(move, 0.25 * km_min(place[n] - l->end.low, l->end.high - place[n]));
            beside[0][n] = place[n] - move, beside[1][n] = place[n] + move;
        }
        set_profile(l, count, beside[0], &at[1]), set_profile(l, count, beside[1], &at[2]);
        for (int n = 0; n < count; n++) {
            double gap = gap_at(l, at, n, h);
            blur[k].share += weight[n] * gap;
            blur[k].peak = km_max(blur[k].peak, nearness[n] * sqrt(gap));
        }
    }
}

/* A bundle reaches about three deviations, and a million paths five. */
static void set_range(line *l)
{
    const km_dynamics *dynamics = l->dynamics;
    const km_occupation *own = &l->period->occupation[l->axis];
    double margin = 0.4 * (own->high - own->low),
           place[2] = {dynamics->low[l->axis], dynamics->high[l->axis]};
    for (int side = 0; side < 2 && l->axis == 0; side++)
        place[side] =
            place_of(l, KM_ISA(km_find_end)(dynamics->diffusion, dynamics->scenario, 0, side, l->time).place);
    l->end = (km_interval){place[0] <= own->low ? place[0] : -INFINITY,
                           place[1] >= own->high ? place[1] : INFINITY};
    l->range = (km_interval){km_max(own->low - margin, l->end.low + 1e-3 * margin),
                             km_min(own->high + margin, l->end.high - 1e-3 * margin)};
}

static void add_line(line *l, km_blur *blur)
{
    const km_dynamics *dynamics = l->dynamics;
    km_inquiry inquiry = {
        .diffusion = dynamics->diffusion, .scenario = dynamics->scenario, .neglect = NEGLECT};
    km_partition pieces;
    set_range(l);
    if (!(l->range.low < l->range.high && l->period->occupation[l->axis].deviation > 0)) return;
    for (int i = 0; i < dynamics->diffusion->states; i++) {
        double mean = state_at(l, i, l->period->occupation[i].mean);
        inquiry.box.side[i] = (km_interval){mean, mean};
    }
    inquiry.box.side[KM_TIME_AXIS] = (km_interval){l->time, l->time};
    inquiry.box.side[l->axis] =
        (km_interval){state_at(l, l->axis, l->range.low), state_at(l, l->axis, l->range.high)};
    if (!KM_ISA(km_partition_axis)(&inquiry, l->axis, &pieces)) {
        for (int k = 0; k < KM_REFINEMENTS; k++) blur[k] = (km_blur){1, 1};
        return;
    }
    for (int n = 0; n < pieces.count && pieces.count > 1; n += PIECES_AT_ONCE)
        add_pieces(l, pieces.piece + n, (int)km_min(PIECES_AT_ONCE, pieces.count - n), blur);
    for (int n = 0; n < pieces.count; n++) blur->has_step |= pieces.piece[n].edge == KM_STEP;
    KM_ISA(km_free_partition)(&pieces);
}

void KM_ISA(km_find_blur)(const km_timeline *timeline, km_blur blur[KM_REFINEMENTS])
{
    const km_diffusion *diffusion = timeline->dynamics.diffusion;
    for (int k = 0; k < KM_REFINEMENTS; k++) blur[k] = (km_blur){timeline->pieces.unresolved, 0};
    for (int n = 0; n < timeline->pieces.count; n++)
        for (int i = 0; i < diffusion->states && timeline->period[n].time > 0; i++) {
            line l = {&timeline->dynamics, &timeline->period[n], i,
                      km_time_within(&timeline->pieces.piece[n])};
            if (km_uses(diffusion) >> i & 1) add_line(&l, blur);
        }
    for (int k = 0; k < KM_REFINEMENTS; k++)
        blur[k] = (km_blur){km_min(1, blur[k].share), km_min(2, blur[k].peak), blur->has_step};
}
