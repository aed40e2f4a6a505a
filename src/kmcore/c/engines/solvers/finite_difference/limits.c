/* Asks the analysis for a state's ends, at times in all parts of the timeline. */
#include "engines/solvers/finite_difference/survey.h"

#include "math/elementary.h"

#define MOST_TIMES 12
#define NEXT_TO_ZERO 1e-30
#define ROUNDING 1e-13

/* A model that starts where a line does. */
typedef struct {
    km_diffusion diffusion; /* first, so that `start` can cast its argument to this struct */
    const km_fd_line *line;
} held_model;

static void start_on_line(const km_diffusion *diffusion, const km_scenario *scenario, km_start *start)
{
    const km_fd_line *line = ((const held_model *)diffusion)->line;
    line->diffusion->start(line->diffusion, scenario, start);
    start->state[0] = scenario->spot * line->start[0], start->state[1] = line->start[1];
}

static km_end end_at(const km_fd_line *line, int side, double time)
{
    held_model held = {*line->diffusion, line};
    held.diffusion.start = start_on_line;
    return KM_ISA(km_find_end)(&held.diffusion, line->scenario, line->state, side, time);
}

static km_box box_at(const km_fd_line *line, km_interval time)
{
    double spot = line->scenario->spot * line->start[0];
    return (km_box){{{spot, spot}, {line->start[1], line->start[1]}, [KM_TIME_AXIS] = time}};
}

static int count_times(const km_fd_line *line)
{
    const km_partition *timeline = &line->clock->timeline;
    return timeline->count == 1 && timeline->piece->is_flat ? 1
                                                            : (int)km_min(MOST_TIMES, timeline->count + 2);
}

/* The middles of pieces, and then the start and the maturity. */
static double nth_time(const km_fd_line *line, int n, int count)
{
    const km_partition *timeline = &line->clock->timeline;
    int middles = count > 1 ? count - 2 : 1;
    if (n >= middles) return line->scenario->maturity * (n == middles ? 1e-9 : 1 - 1e-9);
    const km_piece *piece = &timeline->piece[(2 * n + 1) * timeline->count / (2 * middles)];
    return (piece->low + piece->high) / 2;
}

static int formulas_end(const km_fd_line *line, const km_end *end, int side, double time)
{
    km_box box = box_at(line, (km_interval){time, time});
    double beyond = end->place + (side ? 1e-9 : -1e-9) * km_max(NEXT_TO_ZERO, fabs(end->place));
    box.side[line->state] = (km_interval){km_min(end->place, beyond), km_max(end->place, beyond)};
    return KM_ISA(km_enclose)(line->diffusion, line->scenario, &box).may_fail;
}

/* Whether a spot on its own stops at an end at all times, though the formulas go on. */
static int always_stops(const km_fd_line *line, const km_end *end, int side)
{
    if (line->diffusion->states > 1 || line->diffusion->jump_law || end->place == 0) return 0;
    double maturity = line->scenario->maturity;
    km_box box = box_at(line, (km_interval){0, maturity});
    box.side[0] = (km_interval){end->place, end->place};
    km_enclosure there = KM_ISA(km_enclose)(line->diffusion, line->scenario, &box);
    double noise = km_max(-there.diffusion[0].low, there.diffusion[0].high);
    double outwards = side ? there.drift[0].high : -there.drift[0].low;
    return km_max(noise * noise, outwards) * maturity < ROUNDING;
}

km_fd_limit KM_ISA(km_fd_find_limit)(const km_fd_line *line, int side)
{
    double outwards = side ? 1 : -1;
    km_fd_limit limit = {.place = side || !km_fd_is_positive(line) ? outwards * INFINITY : 0,
                         .is_natural = 1};
    for (int n = 0, count = count_times(line); n < count; n++) {
        double time = nth_time(line, n, count);
        km_end end = end_at(line, side, time);
        double place = line->state ? end.place : end.place / line->scenario->spot;
        if (line->state == 0 && place == 0 && line->zero == KM_CROSSED) continue;
        if (line->growth * outwards > 0 && line->state == 0)
            place *= km_exp(-line->growth * line->scenario->maturity);
        int is_nearer = (place - limit.place) * outwards < 0 &&
                        (formulas_end(line, &end, side, time) || always_stops(line, &end, side));
        /* An end that moves may overtake the state. */
        if (n) limit.is_natural &= end.place == limit.end.place;
        if (is_nearer || n == 0) limit.end = end, limit.time = time;
        if (is_nearer) limit.place = place;
        limit.is_natural &= place == limit.place && end.kind != KM_UNDEFINED && end.kind != KM_NO_END;
    }
    return limit;
}

static int rank_of(const km_end *end)
{
    return end->kind == KM_CROSSED ? 3 : end->kind == KM_UNDEFINED ? 2 : km_fd_is_pushed(end);
}

/* The middle of the piece in which the drift or the noise at zero can be the largest. */
static double liveliest_time(const km_fd_line *line, int by_noise)
{
    const km_partition *timeline = &line->clock->timeline;
    double time = line->scenario->maturity / 2, largest = 0;
    for (int n = 0; n < timeline->count; n++) {
        const km_piece *piece = &timeline->piece[n];
        double middle = (piece->low + piece->high) / 2, spot = NEXT_TO_ZERO * line->scenario->spot;
        km_box box = box_at(line, (km_interval){middle, middle});
        box.side[0] = (km_interval){spot, spot};
        km_enclosure there = KM_ISA(km_enclose)(line->diffusion, line->scenario, &box);
        double size = fabs(by_noise ? there.diffusion[0].high : there.drift[0].high);
        if (size > largest) largest = size, time = middle;
    }
    return time;
}

km_end KM_ISA(km_fd_find_zero)(const km_fd_line *line, const km_fd_survey *factor)
{
    km_fd_line beside = *line;
    km_end zero = {.kind = KM_NO_END};
    int count = count_times(line), has_own_drift = line->diffusion->has_own_drift;
    int times = !has_own_drift ? 1 : count + (count == MOST_TIMES ? 2 : 0);
    for (int place = 0; place < (factor && has_own_drift ? 3 : 1); place++) {
        if (place)
            beside.start[1] = factor->end[place - 1] + 1e-3 * (line->start[1] - factor->end[place - 1]);
        for (int n = 0; n < times; n++) {
            double time = n < count ? nth_time(line, n, count) : liveliest_time(&beside, n - count);
            km_end end = end_at(&beside, 0, time);
            if (end.place == 0 && (zero.kind == KM_NO_END || rank_of(&end) > rank_of(&zero))) zero = end;
        }
    }
    return zero;
}
