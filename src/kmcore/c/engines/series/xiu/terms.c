#include "engines/series/xiu/terms.h"

#include "math/normal.h"

/* What multiplies the coefficients in every term of a row. */
typedef struct {
    km_column forward, step, layer, density; /* density is phi(w)/sqrt(T) */
    km_column distance[KM_JET_PARTS], power;
} weights;

static void set_weights(const km_xiu_task *task, const km_xiu_coefficients *from, int parts, weights *to)
{
    const km_block *block = task->block;
    const int *contract = task->contracts->of_row;
    int rows = block->rows;
    for (int p = 0; p < parts; p++)
        for (int row = 0; row < rows; row++)
            to->distance[p][row] =
                block->maturity[row] <= from->longest[contract[row]] ? from->distance[p][contract[row]] : NAN;
    KM_SIMD for (int row = 0; row < rows; row++) {
        double root = sqrt(block->maturity[row]), w = to->distance[0][row] / root;
        double is_above = block->spot[row] > block->strike[row] ? 1 : 0;
        double density = km_normal_density(km_clamp(w, -40, 40));
        to->forward[row] = is_above - (block->moneyness[row] > 0 ? 0 : 1);
        to->step[row] = (1 - 2 * is_above) * density * km_mills(fabs(w));
        to->layer[row] = density * root;
        to->density[row] = density / root;
        to->power[row] = 1;
    }
}

/* Zero where the weight is, even if the coefficient has overflowed. */
KM_INLINE double weighted(double weight, double coefficient)
{
    return weight == 0 ? 0 : weight * coefficient;
}

/* What the change in N(w) and phi(w) adds, over phi(w)/sqrt(T). */
KM_INLINE double through_weights(const weights *w, const km_column *b, const km_column *c, int part, int row,
                                 int n, double maturity)
{
    double y = w->distance[0][row], gap = b[0][n] - y * c[0][n];
    if (part == KM_XIU_BY_MATURITY) return 0.5 * (c[0][n] - y * gap / maturity);
    double slope = w->distance[1][row];
    if (part == 1) return slope * gap;
    return (w->distance[2][row] - y * slope * slope / maturity) * gap +
           slope * (2 * (b[1][n] - y * c[1][n]) - slope * c[0][n]);
}

KM_INLINE void set_term(const km_xiu_task *task, const km_xiu_coefficients *from, weights *w, int part, int k,
                        km_xiu_terms *to)
{
    const km_column *b = from->of[KM_XIU_STEP][k], *c = from->of[KM_XIU_LAYER][k];
    const double *maturity = task->block->maturity;
    const int *contract = task->contracts->of_row;
    int p = part == KM_XIU_BY_MATURITY ? 0 : part, rows = task->block->rows;
    const double *forward = from->of[KM_XIU_FORWARD][k][p], *rest = from->of[KM_XIU_REST][k][p];
    const double *side = task->block->side;
    double is_summed = k <= task->order;
    KM_SIMD for (int row = 0; row < rows; row++) {
        int n = contract[row];
        double outer = weighted(w->forward[row], forward[n]), step = weighted(w->step[row], b[p][n]);
        double sum = (outer + rest[n]) + (step + weighted(w->layer[row], c[p][n]));
        double size = fabs(outer) + fabs(rest[n]) + fabs(step), parity = weighted(side[row], forward[n]);
        if (part == KM_XIU_BY_MATURITY) {
            double speed = k / maturity[row];
            sum *= speed, size *= speed, parity *= speed;
        }
        if (part) sum += weighted(w->density[row], through_weights(w, b, c, part, row, n, maturity[row]));
        double power = w->power[row];
        to->of[k][row] = power * (sum + parity);
        to->sum[row] += weighted(is_summed, power * sum);
        to->parity[row] += weighted(is_summed, power * parity);
        to->size[row] += weighted(is_summed, power * (size + fabs(sum)));
        w->power[row] *= maturity[row];
    }
}

void KM_ISA(km_xiu_set_terms)(const km_xiu_task *task, const km_xiu_coefficients *from, int part,
                              km_xiu_terms *to)
{
    weights w;
    set_weights(task, from, part == KM_XIU_BY_MATURITY ? 1 : part + 1, &w);
    KM_SIMD for (int row = 0; row < task->block->rows; row++)
        to->sum[row] = to->parity[row] = to->size[row] = 0;
    for (int k = 0; k <= task->last_term; k++) {
        if (part == 0) set_term(task, from, &w, 0, k, to);
        if (part == 1) set_term(task, from, &w, 1, k, to);
        if (part == 2) set_term(task, from, &w, 2, k, to);
        if (part == KM_XIU_BY_MATURITY) set_term(task, from, &w, KM_XIU_BY_MATURITY, k, to);
    }
}
