#include "engines/solvers/finite_difference/dissection.h"

#include <stdlib.h>
#include <string.h>

#define GAMMA KM_FD_DAMPING_THETA /* makes the L-stable scheme of Alexander (1977) */
#define LEAF_NODES 9
#define PANEL 4 /* pivots that are applied to a row together */

/* Rows and columns of the grid, from the first up to but without the second. */
typedef struct {
    int from[2], to[2];
} region;

/* The line that cuts a region, and the ring of nodes around that region. */
struct km_fd_front {
    int own, size;
    int *node;             /* entries of a field: first the line's, and then the ring's */
    double *upper, *lower; /* `own` whole rows of the factors, and the first `own` columns of the others */
    double *rest;          /* the whole matrix, until the next front has taken the ring's part */
};

/* The rate at which mass moves from a node to a neighbour, or to the node itself. */
static double rate_of(const km_fd_generator *g, int i, int j, int di, int dj)
{
    int p = i * g->stride + j, q = i * g->factor_stride + j;
    if (di && dj) return di * dj * g->mixed[p];
    if (di) return di > 0 ? g->spot_up[p] : g->spot_down[p];
    if (dj) return dj > 0 ? g->factor_up[q] : g->factor_down[q];
    return -(g->spot_up[p] + g->spot_down[p] + g->factor_up[q] + g->factor_down[q] +
             g->killing[i * g->killing_stride + j]);
}

static int is_on_grid(const km_fd_generator *g, int i, int j)
{
    return i >= 0 && i < g->spots && j >= 0 && j < g->factors;
}

static void list_nodes(km_fd_front *f, const km_fd_generator *g, region whole, region line)
{
    for (int i = line.from[0]; i < line.to[0]; i++)
        for (int j = line.from[1]; j < line.to[1]; j++) f->node[f->own++] = i * g->stride + j;
    f->size = f->own;
    for (int i = whole.from[0] - 1; i <= whole.to[0]; i++) {
        int leap = i < whole.from[0] || i == whole.to[0] ? 1 : whole.to[1] - whole.from[1] + 1;
        for (int j = whole.from[1] - 1; j <= whole.to[1]; j += leap)
            if (is_on_grid(g, i, j)) f->node[f->size++] = i * g->stride + j;
    }
}

/* The entries of I - k A, transposed, that join the line to itself or to the ring. */
static void add_entries(const km_fd_front *f, const int *slot, const km_fd_generator *g, double k)
{
    for (int a = 0; a < f->own; a++) {
        int i = f->node[a] / g->stride, j = f->node[a] % g->stride;
        f->rest[a * f->size + a] += 1;
        for (int di = -1; di <= 1; di++)
            for (int dj = -1; dj <= 1; dj++) {
                int b = is_on_grid(g, i + di, j + dj) ? slot[f->node[a] + di * g->stride + dj] : -1;
                if (b >= 0) f->rest[b * f->size + a] -= k * rate_of(g, i, j, di, dj);
                if (b >= f->own) f->rest[a * f->size + b] -= k * rate_of(g, i + di, j + dj, -di, -dj);
            }
    }
}

static void add_part(const km_fd_front *f, const int *slot, km_fd_front *part)
{
    for (int a = part->own; a < part->size; a++) {
        double *row = f->rest + slot[part->node[a]] * f->size;
        for (int b = part->own; b < part->size; b++)
            row[slot[part->node[b]]] += part->rest[a * part->size + b];
    }
    free(part->rest);
    part->rest = 0;
}

/* Gauss's elimination of the line. The diagonal dominates, so no rows are swapped. */
static void eliminate(const km_fd_front *f)
{
    int size = f->size;
    for (int first = 0; first < f->own; first += PANEL) {
        int end = first + PANEL < f->own ? first + PANEL : f->own;
        for (int a = first + 1; a < size; a++) {
            double *row = f->rest + a * size, share[PANEL] = {0};
            const double *pivot[PANEL];
            for (int n = 0; n < PANEL; n++)
                pivot[n] = f->rest + (first + n < end && first + n < a ? first + n : first) * size;
            for (int p = first; p < end && p < a; p++) {
                double x = share[p - first] = row[p] /= pivot[p - first][p];
                for (int b = p + 1; b < end; b++) row[b] -= x * pivot[p - first][b];
            }
            KM_SIMD for (int b = end; b < size; b++)
                row[b] -= km_fma(share[0], pivot[0][b], share[1] * pivot[1][b]) +
                          km_fma(share[2], pivot[2][b], share[3] * pivot[3][b]);
        }
    }
    memcpy(f->upper, f->rest, (size_t)f->own * size * sizeof(double));
    for (int p = 0; p < f->own; p++)
        for (int a = p + 1; a < size; a++) f->lower[p * size + a] = f->rest[a * size + p];
}

/* Returns the region's front, or null if memory ran out. */
static km_fd_front *factorise(km_fd_dissection *d, const km_fd_generator *g, double k, region whole)
{
    int length[] = {whole.to[0] - whole.from[0], whole.to[1] - whole.from[1]}, axis = length[1] > length[0];
    km_fd_front *part[2] = {0, 0};
    region line = whole, halves[] = {whole, whole};
    if (length[0] * length[1] > LEAF_NODES) {
        halves[0].to[axis] = line.from[axis] = whole.from[axis] + length[axis] / 2;
        halves[1].from[axis] = line.to[axis] = line.from[axis] + 1;
        for (int n = 0; n < 2; n++)
            if (!(part[n] = factorise(d, g, k, halves[n]))) return 0;
    }
    km_fd_front *f = &d->front[d->fronts++];
    *f = (km_fd_front){.node = malloc((3 * (length[0] + length[1]) + LEAF_NODES + 4) * sizeof(int))};
    if (!f->node) return 0;
    list_nodes(f, g, whole, line);
    f->rest = calloc((size_t)f->size * f->size, sizeof(double));
    f->upper = malloc(2 * (size_t)f->own * f->size * sizeof(double));
    if (!f->rest || !f->upper) return 0;
    f->lower = f->upper + (size_t)f->own * f->size;
    for (int a = 0; a < f->size; a++) d->slot[f->node[a]] = a;
    add_entries(f, d->slot, g, k);
    for (int n = 0; n < 2 && part[n]; n++) add_part(f, d->slot, part[n]);
    for (int a = 0; a < f->size; a++) d->slot[f->node[a]] = -1;
    eliminate(f);
    return f;
}

/* With eight sums side by side, since the compiler may not reorder one. */
KM_INLINE double dot(const double *a, const double *b, int count)
{
    double sum[8] = {0}, total = 0;
    int n = 0;
    for (; n + 8 <= count; n += 8)
        KM_SIMD for (int i = 0; i < 8; i++) sum[i] = km_fma(a[n + i], b[n + i], sum[i]);
    for (; n < count; n++) total = km_fma(a[n], b[n], total);
    return total + ((sum[0] + sum[4]) + (sum[2] + sum[6])) + ((sum[1] + sum[5]) + (sum[3] + sum[7]));
}

static void solve(const km_fd_dissection *d, double *field)
{
    double *x = d->work;
    for (const km_fd_front *f = d->front; f < d->front + d->fronts; f++) {
        int size = f->size;
        for (int a = 0; a < size; a++) x[a] = field[f->node[a]];
        for (int p = 0; p < f->own; p++) {
            const double *column = f->lower + p * size, known = x[p];
            KM_SIMD for (int a = p + 1; a < size; a++) x[a] -= column[a] * known;
        }
        for (int a = 0; a < size; a++) field[f->node[a]] = x[a];
    }
    for (int n = d->fronts - 1; n >= 0; n--) {
        const km_fd_front *f = &d->front[n];
        for (int a = 0; a < f->size; a++) x[a] = field[f->node[a]];
        for (int p = f->own - 1; p >= 0; p--) {
            const double *row = f->upper + p * f->size;
            field[f->node[p]] = x[p] = (x[p] - dot(row + p + 1, x + p + 1, f->size - p - 1)) / row[p];
        }
    }
}

void KM_ISA(km_fd_free_dissection)(km_fd_dissection *d)
{
    for (int n = 0; n < d->fronts; n++)
        free(d->front[n].node), free(d->front[n].upper), free(d->front[n].rest);
    free(d->front), free(d->slot), free(d->work);
    *d = (km_fd_dissection){0};
}

/* The generator is never applied, only inverted: its rates would magnify the rounding beyond all bounds. */
int KM_ISA(km_fd_unsplit_step)(km_fd_dissection *d, const km_fd_generator *g, const km_fd_fields *fields,
                               double step, int is_new)
{
    int count = g->spots * g->stride;
    if (is_new) {
        KM_ISA(km_fd_free_dissection)(d);
        d->front = malloc(count * sizeof *d->front);
        d->slot = malloc(count * sizeof(int));
        d->work = malloc((3 * (size_t)(g->spots + g->factors) + LEAF_NODES + 4) * sizeof(double));
        if (!d->front || !d->slot || !d->work) return 0;
        memset(d->slot, -1, count * sizeof(int));
        if (!factorise(d, g, GAMMA * step, (region){{0, 0}, {g->spots, g->factors}})) return 0;
    }
    double *mass = fields->mass, *stage = fields->scratch[0];
    memcpy(stage, mass, count * sizeof(double));
    solve(d, stage);
    KM_SIMD for (int p = 0; p < count; p++) mass[p] += (1 - GAMMA) / GAMMA * (stage[p] - mass[p]);
    solve(d, mass);
    return 1;
}
