#include "engines/series/program.h"

static const km_jet *operand(const km_series *series, int place, const km_jet *cell, km_jet *spare, int depth,
                             int lanes)
{
    if (place >= 0) return &cell[place];
    for (int p = 0; p < depth; p++)
        km_lanes_fill(spare->part[p], p ? 0 : series->constants[-1 - place], lanes);
    return spare;
}

static void multiply_add(km_jet *to, const km_jet *const x[], int depth, int lanes)
{
    for (int p = 0; p < depth; p++) {
        KM_EACH_LANE(i, lanes) to->part[p][i] = km_fma(x[0]->part[0][i], x[1]->part[p][i], x[2]->part[p][i]);
        for (int a = 1; a <= p; a++)
            km_lanes_add_product(to->part[p], km_leibniz(p, a), x[0]->part[a], x[1]->part[p - a], lanes);
    }
}

static void choose(km_jet *to, const km_jet *const x[], int depth, int lanes)
{
    for (int p = 0; p < depth; p++) {
        KM_EACH_LANE(i, lanes) {
            double below = x[2]->part[p][i], otherwise = x[3]->part[p][i];
            to->part[p][i] = x[0]->part[0][i] < x[1]->part[0][i] ? below : otherwise;
        }
    }
}

static void apply_function(int operation, km_jet *to, const km_jet *x, int depth, int lanes)
{
    const double *at = x->part[0];
    double *value = to->part[0];
    km_lanes slope, curvature;
    if (operation == KM_EXP) {
        KM_EACH_LANE(i, lanes) value[i] = slope[i] = curvature[i] = km_exp(at[i]);
    } else if (operation == KM_LOG) {
        KM_EACH_LANE(i, lanes) {
            value[i] = km_log(at[i]);
            slope[i] = 1 / at[i];
            curvature[i] = -slope[i] * slope[i];
        }
    } else {
        KM_EACH_LANE(i, lanes) {
            value[i] = 1 / at[i];
            slope[i] = -value[i] * value[i];
            curvature[i] = -2 * slope[i] * value[i];
        }
    }
    for (int p = 1; p < depth; p++)
        KM_EACH_LANE(i, lanes) to->part[p][i] = slope[i] * x->part[p][i];
    if (depth > 2)
        KM_EACH_LANE(i, lanes) to->part[2][i] += curvature[i] * x->part[1][i] * x->part[1][i];
}

void KM_ISA(km_run_program)(const km_series *series, int steps, km_jet *cell, int depth, int lanes)
{
    km_jet spare[4];
    for (const km_step *step = series->steps; step < series->steps + steps; step++) {
        int count = step->operation == KM_FMA ? 3 : step->operation == KM_BELOW ? 4 : 1;
        const km_jet *x[4];
        for (int n = 0; n < count; n++)
            x[n] = operand(series, step->operand[n], cell, &spare[n], depth, lanes);
        if (step->operation == KM_FMA)
            multiply_add(&cell[step->target], x, depth, lanes);
        else if (step->operation == KM_BELOW)
            choose(&cell[step->target], x, depth, lanes);
        else
            apply_function(step->operation, &cell[step->target], x[0], depth, lanes);
    }
}
