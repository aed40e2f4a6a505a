#include "program/program.h"

static const km_jet *operand(const km_program *program, int place, const km_jet *cell, km_jet *spare,
                             int depth, int lanes)
{
    if (place >= 0) return &cell[place];
    for (int p = 0; p < depth; p++)
        km_lanes_fill(spare->part[p], p ? 0 : program->constants[-1 - place], lanes);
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

static void apply_function(int operation, double *value, const double *at, int lanes)
{
#define APPLY(code, function)                                                                                \
    case code:                                                                                               \
        KM_EACH_LANE(i, lanes) value[i] = function(at[i]);                                                   \
        return;
    switch (operation) {
        APPLY(KM_RECIPROCAL, km_step_reciprocal)
        APPLY(KM_SQRT, km_step_sqrt)
        APPLY(KM_EXP, km_step_exp)
        APPLY(KM_LOG, km_step_log)
        APPLY(KM_SIN, km_step_sin)
        APPLY(KM_COS, km_step_cos)
        APPLY(KM_TANH, km_step_tanh)
        APPLY(KM_ATAN, km_step_atan)
        APPLY(KM_ASINH, km_step_asinh)
        APPLY(KM_NCDF, km_step_ncdf)
    }
}

/* Where a function is flat its argument may have overflowed, as in 1/(1 + e^x) far from the step. */
KM_INLINE double chained(double outer, double inner) { return outer == 0 ? 0 : outer * inner; }

static void apply_chain_rule(int operation, km_jet *to, const km_jet *x, int depth, int lanes)
{
    const double *at = x->part[0], *value = to->part[0];
    km_lanes slope, curvature;
    if (operation == KM_EXP) {
        KM_EACH_LANE(i, lanes) slope[i] = curvature[i] = value[i];
    } else if (operation == KM_SIN || operation == KM_COS) {
        apply_function(operation == KM_SIN ? KM_COS : KM_SIN, slope, at, lanes);
        km_lanes_scale(slope, operation == KM_SIN ? 1 : -1, slope, lanes);
        km_lanes_scale(curvature, -1, value, lanes);
    } else if (operation == KM_TANH) {
        KM_EACH_LANE(i, lanes) {
            slope[i] = km_tanh_slope(at[i]);
            curvature[i] = -2 * value[i] * slope[i];
        }
    } else if (operation == KM_NCDF) {
        KM_EACH_LANE(i, lanes) {
            slope[i] = km_normal_density(at[i]);
            curvature[i] = -km_clamp(at[i], -40, 40) * slope[i];
        }
    } else if (operation == KM_ATAN || operation == KM_ASINH) {
        double power = operation == KM_ATAN ? -2 : -1;
        KM_EACH_LANE(i, lanes) {
            double x = km_clamp(at[i], -1e150, 1e150), inverse = 1 / km_fma(x, x, 1), root = sqrt(inverse);
            slope[i] = power == -2 ? inverse : root;
            curvature[i] = power * x * inverse * slope[i];
        }
    } else {
        /* Powers, and the logarithm as their limit at 0. */
        double power = operation == KM_SQRT ? 0.5 : operation == KM_LOG ? 0 : -1;
        KM_EACH_LANE(i, lanes) {
            double grown = power * value[i];
            slope[i] = (power == 0 ? 1 : grown) / at[i];
            curvature[i] = (power - 1) * slope[i] / at[i];
        }
    }
    for (int p = 1; p < depth; p++)
        KM_EACH_LANE(i, lanes) to->part[p][i] = chained(slope[i], x->part[p][i]);
    if (depth > 2)
        KM_EACH_LANE(i, lanes) to->part[2][i] += chained(chained(curvature[i], x->part[1][i]), x->part[1][i]);
}

void KM_ISA(km_run_program)(const km_program *program, int steps, km_jet *cell, int depth, int lanes)
{
    if (depth == 1 && program->unrolled && steps <= program->unrolled_steps) {
        program->unrolled(cell, lanes);
        return;
    }
    km_jet spare[4];
    for (const km_step *step = program->steps; step < program->steps + steps; step++) {
        int count = km_operand_count(step);
        const km_jet *x[4];
        km_jet *to = &cell[step->target];
        for (int n = 0; n < count; n++)
            x[n] = operand(program, step->operand[n], cell, &spare[n], depth, lanes);
        if (step->operation == KM_FMA) {
            multiply_add(to, x, depth, lanes);
        } else if (step->operation == KM_BELOW) {
            choose(to, x, depth, lanes);
        } else {
            apply_function(step->operation, to->part[0], x[0]->part[0], lanes);
            if (depth > 1) apply_chain_rule(step->operation, to, x[0], depth, lanes);
        }
    }
}
