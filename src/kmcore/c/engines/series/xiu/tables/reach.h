/* Whether the spot can get to the strike without a jump. If not, only the series away from the strike is
   left. That spares a long walk, and gives the limit where there is no walk at all: with no volatility, or a
   strike beyond an end of the spot's range. */
#pragma once

#include "engines/series/xiu/tables/layer.h"

#define ROUGH_ROOM 10
#define ROUGH_STEPS 64
#define ROUGH_TOLERANCE 1e-4
/* Limits on the action, which is minus the logarithm of the chance to get there. Past the first that chance
   underflows, and past the second it is too small to be worth a walk of many steps. */
#define UNDERFLOW 700
#define NEGLIGIBLE 50
#define MANY_STEPS 8
/* The integral of |mu| dy that one step may cover before exp(-integral of mu dy) loses digits. */
#define DRIFT_PER_STEP 3

typedef struct {
    double action[WIDTH];  /* minus the logarithm of the chance */
    double effort[WIDTH];  /* about the steps that a walk would take */
    double longest[WIDTH]; /* the maturity up to which the chance is negligible */
} reach_bound;

KM_INLINE int is_out_of_reach(const reach_bound *s, int i)
{
    return s->action[i] > (s->effort[i] > MANY_STEPS ? NEGLIGIBLE : UNDERFLOW);
}

/* Shortens the steps until the last two entries of a table are negligible. */
static void fit_step(const table *f, double *step)
{
    for (int j = ROUGH_ROOM - 3; j < lesser(ROUGH_ROOM - 1, length_of(f, 0)); j++) {
        KM_EACH_LANE(i, WIDTH) {
            double size = km_max(fabs(f->entry[0].value[i]), step[i] * fabs(f->entry[1].value[i]));
            double last = fabs(f->entry[j].value[i]) + 1e-300;
            step[i] = km_min(step[i], km_exp(km_log((ROUGH_TOLERANCE * size + 1e-290) / last) / j));
        }
    }
}

/* Integrates dy and mu dy from the spot towards the strike, with short tables. */
static reach_bound bound_reach(arena start, tile *t)
{
    reach_bound found = {{0}, {0}, {0}};
    double covered[WIDTH] = {0}, distance[WIDTH] = {0}, exponent[WIDTH] = {0}, is_going[WIDTH], way[WIDTH];
    double longest = km_reads_spot(t->diffusion) ? 2 : INFINITY;
    KM_EACH_LANE(i, WIDTH) is_going[i] = 1, way[i] = t->z.value[i] > 0 ? -1 : 1;
    for (int count = 0; count < ROUGH_STEPS && is_any(is_going); count++) {
        arena memory = start;
        local_tables s;
        double step[WIDTH];
        number centre = times(t->spot, exponential(times(from_lanes(way), from_lanes(covered))));
        s.g = generator_at(&memory, t, centre, 1, ROUGH_ROOM);
        set_distance(&memory, t, 0, &s, 1, ROUGH_ROOM);
        table density = product(&memory, &s.y_drift, &s.inverse_volatility, 1, ROUGH_ROOM - 1);
        table girsanov = integral(&memory, &density, ROUGH_ROOM);
        KM_EACH_LANE(i, WIDTH) step[i] = km_min(longest, fabs(t->z.value[i]) - covered[i]);
        fit_step(&s.inverse_volatility, step);
        fit_step(&density, step);
        number move = times(from_lanes(way), from_lanes(step));
        number further = row_at(&s.distance, 0, move), rise = row_at(&girsanov, 0, move);
        for (int i = 0; i < WIDTH; i++) {
            if (!is_going[i]) continue;
            int is_last = !(step[i] < fabs(t->z.value[i]) - covered[i]);
            covered[i] += step[i], distance[i] += further.value[i], exponent[i] += rise.value[i];
            double half_square = 0.5 * distance[i] * distance[i];
            double tilt = km_max(0, exponent[i]) + jump_growth(t, i) * covered[i],
                   action = half_square / t->maturity[i] - tilt;
            found.action[i] = km_max(action, found.action[i]);
            found.longest[i] = km_max(half_square / (NEGLIGIBLE + tilt), found.longest[i]);
            found.effort[i] +=
                1 + (fabs(rise.value[i]) + 0.5 * jump_growth(t, i) * step[i]) / DRIFT_PER_STEP;
            is_going[i] = !is_last && !is_out_of_reach(&found, i) && !isnan(action);
        }
    }
    return found;
}
