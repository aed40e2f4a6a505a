#include <string.h>

#include "engines/solvers/finite_difference/jumps.h"

#define MOST_MOVES 200 /* expected in one sum, which then cannot underflow */
#define MOST_GROWTH 6  /* the logarithm of what a sum may lose by cancellation */
#define LEAP 64        /* rows are taken this far apart, since neighbours add to the same entries */
#define LEAST_MASS 1e-100

static void move(const km_fd_jump_matrix *matrix, const km_fd_generator *g, const double *from, double *to)
{
    int stride = g->stride;
    memset(to, 0, (size_t)g->spots * stride * sizeof(double));
    int leap = stride > 1 ? 1 : LEAP;
    for (int taken = 0, i = 0; taken < g->spots; taken++, i = i + leap < g->spots ? i + leap : i % leap + 1) {
        const double *weight = matrix->weight + matrix->start[i], *source = from + i * stride;
        double *target = to + matrix->first[i] * stride, mass = *source;
        int count = (int)(matrix->start[i + 1] - matrix->start[i]);
        if (stride > 1) {
            for (int n = 0; n < count; n++, target += stride) {
                double share = weight[n];
                KM_SIMD for (int j = 0; j < stride; j++) target[j] = km_fma(share, source[j], target[j]);
            }
        } else if (fabs(mass) > LEAST_MASS) {
            KM_SIMD for (int n = 0; n < count; n++) target[n] = km_fma(mass, weight[n], target[n]);
        }
    }
}

/* The weights are scaled to add up to 1, so no mass is lost. */
static void sum_moves(const km_fd_jump_matrix *matrix, const km_fd_generator *g, double expected,
                      double negligible, const km_fd_fields *fields)
{
    double *mass = fields->mass, *term = fields->scratch[0], *next = fields->scratch[1];
    int count = g->spots * g->stride, terms = 0;
    double largest = expected * (1 + matrix->excess), bound = km_exp(-expected) * largest, weight = 1,
           total = 1;
    do {
        terms++;
        total += weight *= expected / terms;
        bound *= largest / (terms + 1);
    } while (terms < largest || bound > negligible);
    weight = 1 / total;
    KM_SIMD for (int p = 0; p < count; p++) term[p] = mass[p], mass[p] *= weight;
    for (int n = 1; n <= terms; n++) {
        double *moved = next;
        move(matrix, g, term, moved);
        next = term, term = moved;
        weight *= expected / n;
        KM_SIMD for (int p = 0; p < count; p++) mass[p] = km_fma(weight, moved[p], mass[p]);
    }
}

void KM_ISA(km_fd_jump)(const km_fd_jump_matrix *matrix, const km_fd_generator *g, double time,
                        const km_fd_fields *fields)
{
    double expected = matrix->intensity * time;
    if (!(expected > 0)) return;
    /* Over all steps, what is left out stays below the chance with which paths may leave the grid. */
    int parts = (int)km_max(expected / MOST_MOVES, expected * matrix->excess / MOST_GROWTH) + 1;
    double negligible = g->plan->jumps.neglect / (parts * g->plan->clock.steps * g->levels.time);
    for (int part = 0; part < parts; part++)
        sum_moves(matrix, g, expected / parts, negligible, fields);
}
