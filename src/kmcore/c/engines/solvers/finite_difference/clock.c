#include "engines/solvers/finite_difference/clock.h"

#include <stdlib.h>

#include "math/elementary.h"
#include "math/quadrature.h"

#define PROBES 8
#define CALENDAR 0.2    /* the weight of mere time, beside a state's variance */
#define SHORT (1. / 32) /* of the maturity: the longest piece that is gathered */
#define QUIET 0.01 /* of the spot's variance */
#define MOST_GATHERED_TIME 0.3
#define EVEN_FROM 0.3     /* later spans need no short first steps */
#define LEAST_WEIGHT 1e-4 /* of a piece, since it may act where no probe is */
#define LEAST_WEIGHT_FOR_GREEKS 0.1

enum { VARIANCE, TRAVEL = 2, RATE = 4, MOTIONS };

/* The share of the progress after a share of the steps. The first steps are short enough to resolve a point
   mass, and the later ones are nearly even. */
static double elapsed(double share) { return share * share * (2 - share); }

/* (elapsed(a) - elapsed(b)) / (a - b), which does not cancel on a short span. */
static double mean_slope(double a, double b) { return 2 * (a + b) - (a * a + a * b + b * b); }

static double share_of_steps(double progress)
{
    double share = km_min(1, sqrt(progress));
    for (int n = 0; n < 6 && share > 0; n++) share -= (elapsed(share) - progress) / mean_slope(share, share);
    return share;
}

static double length_of(const km_fd_clock *clock, int first, int last)
{
    return clock->timeline.piece[last].high - clock->timeline.piece[first].low;
}

/* Means over the probes, at one time. Returns the spot's drift. */
static double measure(const km_inquiry *inquiry, double (*state)[PROBES], double time, double *motion)
{
    const km_diffusion *diffusion = inquiry->diffusion;
    double value[MOTIONS][PROBES] = {{0}}, drift = 0;
    km_coefficients points = {.count = PROBES, .time = time, .rate = value[RATE]};
    for (int s = 0; s < diffusion->states; s++)
        points.state[s] = state[s], points.diffusion[s] = value[VARIANCE + s],
        points.drift[s] = value[TRAVEL + s];
    diffusion->evaluate(diffusion, inquiry->scenario, &points);
    for (int m = 0; m < MOTIONS; m++) {
        motion[m] = 0;
        for (int p = 0; p < PROBES; p++) {
            double x = fabs(value[m][p]) < 1e100 ? value[m][p] : 0;
            motion[m] += (m < TRAVEL ? x * x : fabs(x)) / PROBES;
            drift += m == TRAVEL ? x / PROBES : 0;
        }
    }
    return drift;
}

/* The pace only shares out the steps, so a few states are enough for it. */
int KM_ISA(km_fd_measure_pace)(km_fd_clock *clock, const km_inquiry *inquiry)
{
    int tiles = clock->timeline.count * KM_FD_TILES;
    double(*motion)[MOTIONS] = malloc(tiles * sizeof *motion), state[2][PROBES], total[MOTIONS] = {0};
    free(clock->progress), free(clock->span);
    double *progress = clock->progress = calloc(tiles + 1, sizeof(double));
    clock->span = malloc(clock->timeline.count * sizeof *clock->span);
    int ok = motion && progress && clock->span;
    for (int s = 0; s < 2; s++)
        for (int p = 0; p < PROBES; p++) {
            km_interval side = inquiry->box.side[s];
            state[s][p] = side.low + (side.high - side.low) * ((s ? 3 * p % PROBES : p) + 0.5) / PROBES;
        }
    clock->drift = 0, clock->wants_greeks = inquiry->wants_greeks;
    for (int n = 0; ok && n < tiles; n++) {
        const km_piece *piece = &clock->timeline.piece[n / KM_FD_TILES];
        double length = (piece->high - piece->low) / KM_FD_TILES;
        clock->drift +=
            length * measure(inquiry, state, piece->low + (n % KM_FD_TILES + 0.5) * length, motion[n]);
        for (int m = 0; m < MOTIONS; m++) total[m] += motion[n][m] *= length;
        progress[n + 1] = CALENDAR * length / inquiry->scenario->maturity;
    }
    for (int s = 0; s < 2; s++) {
        clock->variance[s] = total[VARIANCE + s], clock->travel[s] = total[TRAVEL + s];
        total[TRAVEL + s] = km_max(clock->travel[s], sqrt(clock->variance[s]));
    }
    total[RATE] = km_max(1, total[RATE]);
    double variance = 0;
    clock->quiet = 0;
    for (int n = 0; ok && n < tiles; n++) {
        variance += motion[n][VARIANCE];
        if ((n + 1) % KM_FD_TILES == 0 && variance < QUIET * total[VARIANCE])
            clock->quiet = (n + 1) / KM_FD_TILES;
        for (int m = 0; m < MOTIONS; m++) progress[n + 1] += total[m] > 0 ? motion[n][m] / total[m] : 0;
        progress[n + 1] += progress[n];
    }
    for (int n = 1; ok && n <= tiles; n++) progress[n] /= progress[tiles];
    free(motion);
    return ok;
}

/* Halves the pieces until each part may be one span. What the event does commutes with itself, so the error
   of a mean is the product of the part's shares of the calendar and of the progress. */
static void gather(km_fd_clock *clock, int first, int last, double steps, double allowance)
{
    double before = clock->progress[first * KM_FD_TILES], after = clock->progress[(last + 1) * KM_FD_TILES];
    /* The mass is still nearly a point after a quiet start, so the short steps begin again there. */
    double origin = last >= clock->quiet ? clock->progress[clock->quiet * KM_FD_TILES] : 0;
    km_fd_span span = {first, last, 0, share_of_steps(km_max(0, before - origin) / (1 - origin)),
                       share_of_steps((after - origin) / (1 - origin))};
    span.steps = (int)km_max(1, steps * (span.to - span.from) + 0.55);
    double calendar = length_of(clock, first, last) / length_of(clock, 0, clock->timeline.count - 1);
    if (first < last && !(calendar * (after - before) < allowance * span.steps * span.steps)) {
        gather(clock, first, (first + last) / 2, steps, allowance / 2);
        gather(clock, (first + last) / 2 + 1, last, steps, allowance / 2);
        return;
    }
    clock->span[clock->spans++] = span;
}

/* The last of the short pieces that follow one another from `first` on, or else `first`. */
static int end_of_event(const km_fd_clock *clock, int first)
{
    int count = clock->timeline.count, last = first;
    double longest = SHORT * length_of(clock, 0, count - 1);
    while (last < count && length_of(clock, last, last) <= longest) last++;
    return last > first ? last - 1 : first;
}

void KM_ISA(km_fd_set_spans)(km_fd_clock *clock, double steps, double allowance, int event_fineness)
{
    int count = clock->timeline.count, events = 0;
    double time = 0;
    for (int first = 0, last; first < count; first = last + 1) {
        last = end_of_event(clock, first);
        if (last > first) events++, time += length_of(clock, first, last);
    }
    /* Means over a season's cycles would converge to another model, so only rare events are gathered. */
    if (time > MOST_GATHERED_TIME * length_of(clock, 0, count - 1)) allowance = 0;
    clock->spans = clock->steps = 0;
    for (int first = 0, last; first < count; first = last + 1) {
        last = end_of_event(clock, first);
        gather(clock, first, last, steps,
               last - first < KM_FD_MOST_GATHERED ? allowance / km_max(1, events) : 0);
    }
    for (km_fd_span *span = clock->span; span < clock->span + clock->spans; span++)
        clock->steps += span->steps *= span->first < span->last ? event_fineness : 1;
}

void KM_ISA(km_fd_free_clock)(km_fd_clock *clock)
{
    KM_ISA(km_free_partition)(&clock->timeline);
    free(clock->span), free(clock->progress);
    *clock = (km_fd_clock){0};
}

static int is_even(const km_fd_clock *clock, const km_fd_span *span)
{
    return clock->is_even || span->from >= EVEN_FROM;
}

static double place_in(const km_fd_clock *clock, const km_fd_span *span, double share)
{
    if (share == 0 || share == 1) return share ? span->last + 1 : span->first;
    if (!is_even(clock, span) && span->to > 0)
        share *= mean_slope(span->from + share * (span->to - span->from), span->from) /
                 mean_slope(span->to, span->from);
    if (span->first == span->last) return span->first + share;
    int tile = span->first * KM_FD_TILES, end = (span->last + 1) * KM_FD_TILES;
    const double *progress = clock->progress;
    double wanted = progress[tile] + share * (progress[end] - progress[tile]);
    while (tile + 1 < end && progress[tile + 1] <= wanted) tile++;
    double size = progress[tile + 1] - progress[tile];
    return (tile + (size > 0 ? (wanted - progress[tile]) / size : 0)) / KM_FD_TILES;
}

/* The part of a step that lies in piece n, as shares of that piece. */
static km_interval part_in(const km_fd_step_in_time *step, int n)
{
    return (km_interval){km_max(0, step->from - n), km_min(1, step->to - n)};
}

km_fd_step_in_time KM_ISA(km_fd_nth_step)(const km_fd_clock *clock, const km_fd_span *span, int n, int count)
{
    km_fd_step_in_time step = {clock, span, place_in(clock, span, (double)n / count),
                               place_in(clock, span, (n + 1.0) / count), 0};
    /* Steps that are equal to the last bit can share their pivots. */
    if (span->first == span->last && is_even(clock, span))
        step.length = length_of(clock, span->first, span->last) / count;
    else
        for (int p = (int)step.from; p < step.to; p++)
            step.length += (part_in(&step, p).high - part_in(&step, p).low) * length_of(clock, p, p);
    return step;
}

/* On a whole piece each of Gauss's points gains a factor of nine, and on a part of it more. */
static int count_points(const km_fd_step_in_time *step, int piece, double part, double neglect)
{
    const km_fd_clock *clock = step->clock;
    if (clock->timeline.piece[piece].is_flat || clock->timeline.count == 1) return 1;
    const double *progress = clock->progress + piece * KM_FD_TILES;
    double least = INFINITY, most = 0;
    for (int n = 0; n < KM_FD_TILES; n++)
        least = km_min(least, progress[n + 1] - progress[n]),
        most = km_max(most, progress[n + 1] - progress[n]);
    /* Here extrapolation removes the error of one point, but slowly where the pace changes much. */
    if (step->span->first == step->span->last) return most > 1.2 * least || clock->wants_greeks ? 2 : 1;
    /* The errors of all the parts of a piece add up, so each is judged as if it were the whole. */
    double error =
        km_max(clock->wants_greeks ? LEAST_WEIGHT_FOR_GREEKS : LEAST_WEIGHT, KM_FD_TILES * (most - least));
    int points = 1;
    for (error *= part * part; points < KM_GAUSS_NODES && error > neglect; error *= part * part / 9) points++;
    return points == 5 || points == 7 ? points + 1 : points;
}

/* Node n of Gauss's rule on [0, 1], as a time, with its weight. */
static km_fd_instant gauss(int points, int n)
{
    static const km_fd_instant lower[][3] = {
        [1] = {{0.5, 1, 1}},
        [2] = {{0.21132486540518713, 0.5, 0}},
        [3] = {{0.1127016653792583, 5.0 / 18, 0}, {0.5, 8.0 / 18, 0}},
        [4] = {{0.06943184420297371, 0.17392742256872692, 0}, {0.33000947820757187, 0.3260725774312731, 0}},
        [6] = {{0.03376524289842399, 0.08566224618958517, 0},
               {0.16939530676686773, 0.1803807865240693, 0},
               {0.38069040695840156, 0.23395696728634552, 0}},
    };
    if (points == KM_GAUSS_NODES) return (km_fd_instant){km_gauss_node(n), km_gauss_weight(n), 0};
    km_fd_instant node = lower[points][2 * n < points ? n : points - 1 - n];
    node.time = 2 * n < points ? node.time : 1 - node.time;
    return node;
}

int KM_ISA(km_fd_instants)(const km_fd_step_in_time *step, double neglect, km_fd_instant *instant)
{
    int count = 0;
    for (int p = (int)step->from; p < step->to; p++) {
        const km_piece *piece = &step->clock->timeline.piece[p];
        km_interval part = part_in(step, p);
        double whole = piece->high - piece->low, length = whole * (part.high - part.low);
        int points = length > 0 ? count_points(step, p, part.high - part.low, neglect) : 0;
        for (int n = 0; n < points; n++) {
            km_fd_instant node = gauss(points, n);
            instant[count++] = (km_fd_instant){piece->low + whole * part.low + length * node.time,
                                               node.weight * length / step->length, node.spread * length};
        }
    }
    return count;
}
