/* Carries a unit mass from today's state to the maturity. */
#include <stdlib.h>
#include <string.h>

#include "core/alignment.h"
#include "engines/solvers/finite_difference/dissection.h"
#include "engines/solvers/finite_difference/jumps.h"
#include "engines/solvers/finite_difference/law.h"

#define WATCHES 16 /* of the ends, during a solve */
#define DAMPED_STEPS 5
#define WORK_BETWEEN_REPORTS 1e6

/* Removes the node-to-node oscillation of a point mass, which central differences would carry upstream where
   the drift outweighs the diffusion. Smooth prices change only at sixth order. Next to an end the order would
   be lower, so a mass there is left alone. */
static void filter(double *mass, int count, double *difference)
{
    for (int j = 0; j < 3 && j < count; j++)
        if (mass[j] != 0 || mass[count - 1 - j] != 0) return;
    for (int j = 0; j + 3 < count; j++)
        difference[j] = (mass[j + 3] - mass[j] - 3 * (mass[j + 2] - mass[j + 1])) / 64;
    for (int j = 0; j + 3 < count; j++) {
        mass[j] += difference[j];
        mass[j + 1] -= 3 * difference[j];
        mass[j + 2] += 3 * difference[j];
        mass[j + 3] -= difference[j];
    }
}

static void place_start(const km_fd_generator *g, const km_fd_fields *f, double factor, double *by_spot)
{
    const km_fd_plan *plan = g->plan;
    double *by_factor = f->row;
    const km_fd_axis *axis = plan->axis;
    double spot = g->scenario->spot / plan->spot;
    km_fd_place place = KM_ISA(km_fd_locate)(axis, g->levels.spot, spot, axis->start);
    memset(by_spot, 0, g->spots * sizeof(double));
    KM_ISA(km_fd_point_mass)(axis, g->spot + place.low, place.high - place.low + 1, spot,
                             by_spot + place.low);
    if (g->factors == 1) {
        by_factor[0] = 1;
    } else {
        axis++;
        place = KM_ISA(km_fd_locate)(axis, g->levels.factor, factor, axis->start);
        KM_ISA(km_fd_point_mass)(axis, g->factor + place.low, place.high - place.low, factor,
                                 by_factor + place.low);
        filter(by_factor + place.low, place.high - place.low, f->scratch[0]);
    }
    for (int i = 0; i < g->spots; i++)
        for (int j = 0; j < g->factors; j++) f->mass[i * g->stride + j] = by_spot[i] * by_factor[j];
}

/* The mass in the outer quarter of an end's cell, under a weight that fades smoothly, and the negative mass
   in all of that cell. */
typedef struct {
    double stray, ripples;
} end_mass;

static void add_end(const km_fd_generator *g, const double *mass, int state, int side, end_mass *end)
{
    if (g->plan->axis[state].is_natural[side]) return;
    int count = state ? g->factors : g->spots, others = state ? g->spots : g->factors;
    int along = state ? 1 : g->stride, across = state ? g->stride : 1;
    int level = state ? g->levels.factor : g->levels.spot;
    double total = 0, depth = km_max(2, level / 4);
    for (int d = 0; d < level; d++) {
        const double *line = mass + (side ? count - 1 - d : d) * along;
        double sum = 0, x = km_min(1, d / depth);
        for (int o = 0; o < others; o++) sum += line[o * across];
        total += sum * (1 - x * x * (3 - 2 * x));
        end->ripples += km_max(0, -sum);
    }
    end->stray += fabs(total);
}

static void watch_ends(const km_fd_generator *g, const double *mass, end_mass *most)
{
    end_mass now[KM_FD_STRAYS] = {{0}};
    for (int side = 0; side < 2; side++) {
        add_end(g, mass, 0, side, now + (side ? KM_FD_HIGH_SPOT : KM_FD_LOW_SPOT));
        if (g->factors > 1) add_end(g, mass, 1, side, now + KM_FD_FACTOR);
    }
    for (int end = 0; end < KM_FD_STRAYS; end++)
        most[end] =
            (end_mass){km_max(most[end].stray, now[end].stray), km_max(most[end].ripples, now[end].ripples)};
}

static int sum_over_factor(km_fd_law *law, const km_fd_generator *g, const double *mass)
{
    double size = 0;
    for (int i = 0; i < g->spots; i++) {
        double sum = 0;
        for (int j = 0; j < g->factors; j++) sum += mass[i * g->stride + j];
        law->node[i] = g->spot[i];
        law->mass[i] = sum;
        law->cumulative[i] = i ? law->cumulative[i - 1] + sum : sum;
        law->put[i] = i ? law->put[i - 1] + law->cumulative[i - 1] * (g->spot[i] - g->spot[i - 1]) : 0;
        law->mean += sum * g->spot[i];
        size += fabs(sum);
    }
    return size < INFINITY;
}

/* Returns 0 if the solve should stop. */
static int report(const km_problem *problem, km_fd_progress *progress, double work)
{
    progress->done += work;
    if (progress->done - progress->reported < WORK_BETWEEN_REPORTS) return 1;
    progress->reported = progress->done;
    return !km_should_stop(problem, progress->done / progress->total);
}

static int run(km_fd_law *law, km_fd_generator *g, const km_fd_fields *fields, const km_fd_jump_matrix *jumps,
               km_fd_dissection *dissection, const km_problem *problem, km_fd_progress *progress)
{
    const km_fd_clock *clock = &g->plan->clock;
    int steps = clock->steps * g->levels.time, left = steps;
    double work = KM_ISA(km_fd_work)(g->plan, g->diffusion, g->levels) / steps, before = 0;
    end_mass most[KM_FD_STRAYS] = {{0}};
    /* Narrow cells ring whenever the coefficients change, and one state is stable with either weight. */
    int always_damps = g->factors == 1 && g->plan->axis->sections > 1;
    for (const km_fd_span *span = clock->span; span < clock->span + clock->spans; span++) {
        int count = span->steps * g->levels.time;
        int changes = km_fd_changes(g->diffusion, g->plan->growth, clock, span);
        for (int n = 0; n < count; n++, left--) {
            km_fd_step_in_time step = KM_ISA(km_fd_nth_step)(clock, span, n, count);
            if (step.length == 0) continue;
            int is_new = n == 0 || changes;
            if (is_new) KM_ISA(km_fd_set_generator)(g, &step);
            /* The last step's second half of the jumps, with this one's first. */
            KM_ISA(km_fd_jump)(jumps, g, (before + step.length) / 2, fields);
            int damping = g->plan->adjustment.is_damped ? left - (steps - DAMPED_STEPS) : -1;
            is_new |= step.length != before || damping == 0;
            double theta = damping > 0 || always_damps ? KM_FD_DAMPING_THETA : KM_FD_THETA;
            if (!km_fd_is_singular(g->plan))
                KM_ISA(km_fd_step)(g, fields, step.length, theta, is_new);
            else if (!KM_ISA(km_fd_unsplit_step)(dissection, g, fields, step.length, is_new))
                return 0;
            before = step.length;
            if (left % (steps / WATCHES + 1) == 0) watch_ends(g, fields->mass, most);
            if (!report(problem, progress, work)) return 0;
        }
    }
    KM_ISA(km_fd_jump)(jumps, g, before / 2, fields);
    watch_ends(g, fields->mass, most);
    for (int end = 0; end < KM_FD_STRAYS; end++) {
        int is_rippled = 4 * most[end].ripples > most[end].stray;
        law->stray[end] = km_min(is_rippled ? g->plan->most_stray[end] : INFINITY, most[end].stray);
    }
    return sum_over_factor(law, g, fields->mass);
}

int KM_ISA(km_fd_march)(km_fd_law *law, const km_fd_plan *plan, const km_problem *problem,
                        const km_scenario *scenario, km_fd_levels levels, km_fd_progress *progress)
{
    km_start start;
    problem->diffusion->start(problem->diffusion, scenario, &start);
    km_fd_generator g;
    km_fd_jump_matrix jumps;
    km_fd_remainder remainder;
    km_problem rest = *problem;
    rest.diffusion =
        KM_ISA(km_fd_without_jumps)(&remainder, problem->diffusion, scenario, plan->jumps.is_centred);
    *law = (km_fd_law){.level = levels.spot};
    if (!KM_ISA(km_fd_open_generator)(&g, plan, &rest, scenario, start.correlation[0][1], levels)) return 0;
    size_t field = (size_t)(g.spots + 2 * KM_FD_MARGIN) * g.stride;
    double *memory = calloc(5 * field + g.stride + 8, sizeof(double));
    law->count = g.spots;
    law->node = malloc(4 * sizeof(double) * g.spots);
    int ok = KM_ISA(km_fd_open_jumps)(&jumps, &g, &start.jumps) && memory && law->node;
    if (ok) {
        law->mass = law->node + g.spots;
        law->cumulative = law->mass + g.spots;
        law->put = law->cumulative + g.spots;
        double *aligned = km_cache_aligned(memory), *x = aligned + KM_FD_MARGIN * g.stride;
        km_fd_fields fields = {
            x, {x + field, x + 2 * field}, x + 3 * field, x + 4 * field, aligned + 5 * field};
        place_start(&g, &fields, start.state[1], law->mass);
        km_fd_dissection dissection = {0};
        ok = run(law, &g, &fields, &jumps, &dissection, problem, progress);
        KM_ISA(km_fd_free_dissection)(&dissection);
    }
    KM_ISA(km_fd_close_jumps)(&jumps);
    free(memory);
    free(g.memory);
    return ok;
}
