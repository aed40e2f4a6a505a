/* Moves a partition's edges with a scenario. An edge keeps the value that the argument of its cause has
   there, so a feature that is only shifted takes its edges along, however far. */
#include <stdlib.h>

#include "program/grid.h"
#include "program/intervals.h"

#define NEWTON_STEPS 8
#define RUNAWAY 10
/* A parameter moves by this share of its size, to see what enters this share of the maturity at an end. */
#define NUDGE 1e-10
#define SLIVER 1e-6

typedef struct {
    const km_formulas *formulas;
    int states, axis;
    double point[KM_MAX_STATES + 1];
    km_jet cell[KM_FORMULA_CELLS];
} follower;

/* A step's argument, or the margin of its comparison, and the derivatives of that. */
typedef struct {
    double value, by_axis, by_scenario;
} argument;

/* The first lane is differentiated along the axis, and the second towards the other scenario. */
static void load(km_jet *cell, double value, double by_axis, double by_scenario)
{
    km_lanes_fill(cell->part[0], value, 2);
    km_lanes_fill(cell->part[1], by_scenario, 2);
    cell->part[1][0] = by_axis;
}

static argument argument_at(follower *f, const km_scenario *from, const km_scenario *to, int cause, double x)
{
    const km_program *program = &f->formulas->coefficients;
    km_jet *cell = f->cell, *factor = cell + KM_PARAMETER_CELL + f->formulas->parameter_count - 1;
    double carry = from->rate - from->dividend;
    f->point[f->axis] = x;
    for (int s = 0; s < f->states; s++)
        load(s ? &factor[s] : &cell[KM_SPOT_CELL], f->point[s], f->axis == s, 0);
    load(&cell[KM_MATURITY_CELL], from->today + f->point[KM_TIME_AXIS], f->axis == KM_TIME_AXIS,
         to->today - from->today);
    load(&cell[KM_CARRY_CELL], carry, 0, to->rate - to->dividend - carry);
    for (int p = 0; p < f->formulas->parameter_count; p++)
        load(&cell[KM_PARAMETER_CELL + p], from->parameter[p], 0, to->parameter[p] - from->parameter[p]);
    KM_ISA(km_run_program)(program, cause, cell, 2, 2);
    const km_step *step = &program->steps[cause];
    argument a = {0};
    for (int n = 0; n <= (step->operation == KM_BELOW); n++) {
        double sign = n ? -1 : 1;
        int place = step->operand[n];
        a.value += sign * (place < 0 ? program->constants[-1 - place] : cell[place].part[0][0]);
        if (place >= 0)
            a.by_axis += sign * cell[place].part[1][0], a.by_scenario += sign * cell[place].part[1][1];
    }
    return a;
}

/* Where an argument has levelled off, a change in its height would carry an edge far away, though no feature
   moves. Such a move is out of proportion to the parameters' own, and differs from one point to the next. */
static int is_runaway(follower *f, const km_piece *piece, const km_scenario *base, const km_scenario *moved,
                      double move)
{
    double change = 0, gap = 0.01 * (piece->high - piece->low);
    for (int p = 0; p < f->formulas->parameter_count; p++)
        change += fabs(moved->parameter[p] - base->parameter[p]) /
                  (base->parameter[p] ? fabs(base->parameter[p]) : 0.01);
    if (!(change > 0 && fabs(move) > RUNAWAY * change * (fabs(piece->low) + fabs(piece->high)))) return 0;
    argument beside = argument_at(f, base, moved, piece->cause, piece->low + gap);
    return !(fabs(move + beside.by_scenario / beside.by_axis) <= RUNAWAY * change * gap);
}

static double moved_edge(follower *f, const km_piece *piece, const km_scenario *base,
                         const km_scenario *moved)
{
    double x = piece->low, with_calendar = f->axis == KM_TIME_AXIS ? x - (moved->today - base->today) : x;
    if (piece->cause < 0) return with_calendar;
    argument a = argument_at(f, base, moved, piece->cause, x);
    x -= a.by_scenario / a.by_axis;
    if (!isfinite(x) || (piece->edge == KM_SMOOTH_EDGE && is_runaway(f, piece, base, moved, x - piece->low)))
        return with_calendar;
    for (int n = 0; piece->edge != KM_SMOOTH_EDGE && a.by_scenario != 0 && n < NEWTON_STEPS; n++) {
        argument there = argument_at(f, moved, moved, piece->cause, x);
        double step = there.value / there.by_axis;
        /* A knot may vanish, as when a floor is no longer touched. */
        if (!(fabs(step) <= fabs(x - piece->low)) || fabs(step) <= KM_EPSILON * fabs(x)) break;
        x -= step;
    }
    return x;
}

static int by_low_end(const void *a, const void *b)
{
    const km_piece *first = a, *second = b;
    /* While they are sorted, `high` holds the old order. */
    return first->low != second->low ? (first->low > second->low) * 2 - 1
                                     : (first->high > second->high) * 2 - 1;
}

int KM_ISA(km_follow_partition)(const km_inquiry *inquiry, const km_partition *partition,
                                const km_scenario *moved, km_partition *followed)
{
    const km_diffusion *diffusion = inquiry->diffusion;
    int count = partition->count, has_crossed = 0;
    km_interval side = {partition->piece[0].low, partition->piece[count - 1].high};
    if (partition->axis == KM_TIME_AXIS) side.high = moved->maturity;
    follower *f = count > 1 ? malloc(sizeof *f) : 0;
    *followed = *partition;
    km_piece *piece = followed->piece = count == 1 || f ? malloc(count * sizeof *piece) : 0;
    if (piece && f) {
        km_box today = KM_ISA(km_box_at_start)(diffusion, inquiry->scenario);
        today.side[KM_TIME_AXIS].low = 0.5 * inquiry->scenario->maturity;
        f->formulas = diffusion->formulas, f->states = diffusion->states, f->axis = partition->axis;
        for (int a = 0; a <= KM_TIME_AXIS; a++)
            f->point[a] = km_clamp(today.side[a].low, inquiry->box.side[a].low, inquiry->box.side[a].high);
    }
    for (int n = 0; piece && n < count; n++) {
        piece[n] = partition->piece[n];
        if (n)
            piece[n].low = km_clamp(moved_edge(f, &piece[n], inquiry->scenario, moved), side.low, side.high);
        piece[n].high = n;
        has_crossed |= n && piece[n].low < piece[n - 1].low;
    }
    if (has_crossed) qsort(piece, count, sizeof *piece, by_low_end);
    for (int n = 0; piece && n < count; n++) {
        piece[n].high = n + 1 < count ? piece[n + 1].low : side.high;
        piece[n].is_flat &= !has_crossed;
    }
    free(f);
    return piece != 0;
}

static int count_steps(const km_diffusion *diffusion, const km_scenario *scenario, km_interval times)
{
    km_inquiry inquiry = {diffusion, scenario, KM_ISA(km_whole_box)(diffusion, scenario), .neglect = 1};
    inquiry.box.side[KM_TIME_AXIS] = times;
    km_partition partition;
    int steps = 0;
    if (!(KM_ISA(km_enclose)(diffusion, scenario, &inquiry.box).uses & KM_ON_TIME) ||
        !KM_ISA(km_partition_axis)(&inquiry, KM_TIME_AXIS, &partition))
        return 0;
    for (int n = 0; n < partition.count; n++) steps += partition.piece[n].edge == KM_STEP;
    KM_ISA(km_free_partition)(&partition);
    return steps;
}

int KM_ISA(km_moves_step_past_end)(const km_diffusion *diffusion, const km_scenario *scenario, int parameter)
{
    if (diffusion->is_smooth || !km_reads_time(diffusion)) return 0;
    double tau = scenario->maturity, nudge = NUDGE * km_max(fabs(scenario->parameter[parameter]), 0.01 * tau);
    const km_interval today = {0, SLIVER * tau}, expiry = {(1 - SLIVER) * tau, tau};
    km_scenario up = *scenario, down = *scenario;
    up.parameter[parameter] += nudge;
    down.parameter[parameter] -= nudge;
    return count_steps(diffusion, &up, today) != count_steps(diffusion, &down, today) ||
           count_steps(diffusion, &up, expiry) != count_steps(diffusion, &down, expiry);
}
