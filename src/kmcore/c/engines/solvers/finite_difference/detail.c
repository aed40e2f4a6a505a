/* Narrow features of the coefficients, such as a day of high volatility. If every grid stepped over one,
   all would agree on a wrong price, so the formulas are scanned finely and the grids made to see it. */
#include <stdlib.h>

#include "engines/solvers/finite_difference/plan.h"

#define SAMPLES 2048
#define FEWEST_PARTS 16
#define BULK 2.5 /* in the argument of the axis's hyperbolic sine */

/* Second differences of a function that is smooth, or has mere kinks, grow on average with the square of
   their stride. They stop growing when the stride passes the width of a feature. */
static int parts_needed(const double *f, double negligible)
{
    double size = 0, finest = 0;
    for (int i = 0; i < SAMPLES; i++) size += fabs(f[i]);
    for (int stride = 1; stride <= SAMPLES / FEWEST_PARTS; stride *= 2) {
        double bend = 0;
        for (int i = stride; i < SAMPLES - stride; i++)
            bend += fabs(f[i - stride] - 2 * f[i] + f[i + stride]);
        if (stride == 1) finest = bend;
        if (bend > negligible * size && 4 * bend < finest * stride * stride) return 2 * SAMPLES / stride;
    }
    return FEWEST_PARTS;
}

static double negligible(const km_fd_line *line) { return km_max(1e-11, line->neglect); }

int KM_ISA(km_fd_steps_needed)(const km_fd_line *line)
{
    const km_diffusion *diffusion = line->diffusion;
    int steps = FEWEST_PARTS;
    if (!(km_uses(diffusion) & KM_ON_TIME)) return steps;
    double(*f)[SAMPLES] = calloc(4, sizeof *f);
    if (!f) return 0;
    /* A factor that starts at zero would hide whatever multiplies it. */
    double point[2] = {line->scenario->spot, line->start[1] == 0 ? 0.01 : line->start[1]};
    km_coefficients points = {.count = 1, .state = {point, point + 1}};
    for (int i = 0; i < SAMPLES; i++) {
        points.time = line->scenario->maturity * km_fd_elapsed((i + 0.5) / SAMPLES);
        for (int s = 0; s < diffusion->states; s++)
            points.drift[s] = f[s] + i, points.diffusion[s] = f[2 + s] + i;
        diffusion->evaluate(diffusion, line->scenario, &points);
    }
    for (int c = 0; c < 4; c++) steps = (int)km_max(steps, parts_needed(f[c], negligible(line)));
    free(f);
    return steps;
}

double KM_ISA(km_fd_parts_needed)(const km_fd_line *line, const km_fd_axis *axis)
{
    if (!(line->diffusion->diffusion_uses[0] & KM_ON_SPOT)) return 1;
    double(*f)[SAMPLES] = malloc(3 * sizeof *f);
    if (!f) return 0;
    double first = km_max(0.5, (-BULK - axis->first) / axis->spacing);
    double cells = km_min(axis->cells - 0.5, (BULK - axis->first) / axis->spacing) - first;
    for (int i = 0; i < SAMPLES; i++) {
        f[0][i] = line->scenario->spot * KM_ISA(km_fd_state)(axis, first + cells * (i + 0.5) / SAMPLES);
        f[1][i] = line->start[1];
    }
    double time = line->scenario->maturity / 2;
    km_coefficients points = {.count = SAMPLES, .time = time, .state = {f[0], f[1]}, .diffusion = {f[2]}};
    line->diffusion->evaluate(line->diffusion, line->scenario, &points);
    /* Bounded, so that a volatility that explodes in a tail does not drown the rest. */
    double usual = fabs(f[2][SAMPLES / 2]) + 1e-100;
    for (int i = 0; i < SAMPLES; i++) f[2][i] = usual / (usual + fabs(f[2][i]));
    double parts = km_max(1, parts_needed(f[2], negligible(line)) / cells);
    free(f);
    return parts;
}
