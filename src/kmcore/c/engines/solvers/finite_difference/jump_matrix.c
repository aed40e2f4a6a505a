/* A jump lands between nodes, and is shared among the eight around it by Lagrange's weights in the index.
   Those are averaged over the jump's law by Gauss's rule, cell by cell. */
#include <stdlib.h>
#include <string.h>

#include "engines/solvers/finite_difference/jumps.h"
#include "jumps/law.h"
#include "math/lagrange.h"
#include "math/quadrature.h"

#define POINTS KM_GAUSS_NODES

/* Part of a cell: ln S at Gauss's points, and what each gives to the nodes from three below the cell on. */
typedef struct {
    double place[POINTS], share[POINTS][POINTS];
} piece;

typedef struct {
    const km_fd_axis *axis;
    const km_jump_law *law;
    const double *parameter;
    int level, last;
    double growth; /* E e^J - 1 */
    double *place; /* ln S at each node */
    piece *cell;
    double *row; /* with POINTS entries to spare on either side */
    km_jump_kernel kernel; /* for that row */
} builder;

static double index_of(const builder *b, double place)
{
    return b->level * KM_ISA(km_fd_index)(b->axis, km_exp(place));
}

/* Next to an end the stencil is shorter, so that it stays centred and stable. */
static void interpolate(const builder *b, int cell, double offset, double *weight)
{
    static const double entries[POINTS] = {-3, -2, -1, 0, 1, 2, 3, 4};
    int unused = POINTS / 2 - (int)km_min(POINTS / 2, km_min(cell + 1, b->last - cell));
    memset(weight, 0, POINTS * sizeof(double));
    km_lagrange(entries + unused, POINTS - 2 * unused, offset, weight + unused);
}

static void make_piece(const builder *b, int cell, double low, double high, piece *p)
{
    for (int q = 0; q < POINTS; q++) {
        double place = p->place[q] = low + (high - low) * km_gauss_node(q);
        interpolate(b, cell, index_of(b, place) - cell, p->share[q]);
        for (int n = 0; n < POINTS; n++) p->share[q][n] *= (high - low) * km_gauss_weight(q);
    }
}

static void add_piece(const builder *b, int from, int cell, const piece *p)
{
    double jump[POINTS], density[POINTS], origin = b->place[from], *row = b->row + cell - (POINTS / 2 - 1);
    KM_SIMD for (int q = 0; q < POINTS; q++) jump[q] = p->place[q] - origin;
    b->law->density(&b->kernel, cell >= from, POINTS, jump, density);
    for (int q = 0; q < POINTS; q++)
        KM_SIMD for (int n = 0; n < POINTS; n++) row[n] += density[q] * p->share[q][n];
}

static void add_cell(const builder *b, int from, int cell, const double *range)
{
    double longest = b->kernel.panel[cell >= from];
    double low = b->place[cell], high = b->place[cell + 1];
    if (high - low <= longest) {
        add_piece(b, from, cell, &b->cell[cell]);
        return;
    }
    low = km_max(low, range[0]), high = km_min(high, range[1]);
    int parts = high > low ? (int)km_min(1e4, (high - low) / longest) + 1 : 0;
    for (int n = 0; n < parts; n++) {
        piece p;
        make_piece(b, cell, low + (high - low) * n / parts, low + (high - low) * (n + 1) / parts, &p);
        add_piece(b, from, cell, &p);
    }
}

static int cell_at(const builder *b, double place)
{
    return (int)km_clamp(index_of(b, km_clamp(place, b->place[0], b->place[b->last])), 0, b->last - 1);
}

static void add_jump(builder *b, int from)
{
    int below = from - (from > 0), above = from + (from < b->last);
    double origin = b->place[from], lowest = b->place[0], highest = b->place[b->last];
    b->kernel = b->law->kernel(b->parameter, (b->place[above] - b->place[below]) / (above - below));
    double range[] = {b->kernel.range[0] + origin, b->kernel.range[1] + origin};
    for (int cell = cell_at(b, range[0]), end = cell_at(b, range[1]); cell <= end; cell++)
        add_cell(b, from, cell, range);
    if (range[0] < lowest) b->row[0] += b->law->tail(b->kernel.parameter, lowest - origin, -1).chance;
    if (range[1] > highest) b->row[b->last] += b->law->tail(b->kernel.parameter, highest - origin, 1).chance;
}

/* Subtracts growth times the derivative by ln S, and returns a bound on that term's eigenvalues. */
static double centre(const builder *b, int from, double growth)
{
    static const double weights[][4] = {{0},
                                        {1.0 / 2},
                                        {2.0 / 3, -1.0 / 12},
                                        {3.0 / 4, -3.0 / 20, 1.0 / 60},
                                        {4.0 / 5, -1.0 / 5, 4.0 / 105, -1.0 / 280}};
    int half = (int)km_min(4, km_min(from, b->last - from));
    double spacing = 0;
    for (int n = 0; n < half; n++)
        spacing += weights[half][n] * (b->place[from + n + 1] - b->place[from - n - 1]);
    for (int n = 0; n < half; n++) {
        b->row[from + n + 1] -= growth / spacing * weights[half][n];
        b->row[from - n - 1] += growth / spacing * weights[half][n];
    }
    return half ? 2 * fabs(growth / spacing) : 0;
}

static void set_row(km_fd_jump_matrix *matrix, builder *b, const km_fd_plan *plan, int from)
{
    int is_end = from == 0 || from == b->last, first = 0, last = b->last;
    memset(b->row, 0, (b->last + 1) * sizeof(double));
    if (!is_end || plan->rule[from > 0] != KM_FD_STAYS) add_jump(b, from);
    if (plan->jumps.is_centred) matrix->excess = km_max(matrix->excess, centre(b, from, b->growth));
    double rest = 1;
    for (int n = 0; n <= last; n++) rest -= b->row[n];
    b->row[from] += rest;
    while (first < from && b->row[first] == 0) first++;
    while (last > from && b->row[last] == 0) last--;
    matrix->first[from] = first;
    matrix->start[from + 1] = matrix->start[from] + (last - first + 1);
}

static int fill(km_fd_jump_matrix *matrix, builder *b, const km_fd_plan *plan)
{
    size_t room = 0;
    for (int from = 0; from <= b->last; from++) {
        set_row(matrix, b, plan, from);
        size_t start = matrix->start[from], end = matrix->start[from + 1];
        double *weight =
            end > room ? realloc(matrix->weight, (room = 2 * end) * sizeof(double)) : matrix->weight;
        if (!weight) return 0;
        matrix->weight = weight;
        memcpy(weight + start, b->row + matrix->first[from], (end - start) * sizeof(double));
    }
    return 1;
}

int KM_ISA(km_fd_open_jumps)(km_fd_jump_matrix *matrix, const km_fd_generator *g, const km_jumps *jumps)
{
    size_t nodes = (size_t)g->spots;
    *matrix = (km_fd_jump_matrix){.intensity = jumps->intensity};
    if (!(jumps->intensity > 0)) return 1;
    builder b = {g->plan->axis, g->diffusion->jump_law, jumps->parameter, g->level, .last = g->spots - 1};
    b.growth = b.law->mean_return(b.parameter);
    b.place = calloc(2 * (nodes + POINTS), sizeof(double));
    b.cell = malloc(nodes * sizeof(piece));
    matrix->first = malloc(nodes * sizeof(int));
    matrix->start = calloc(nodes + 1, sizeof(size_t));
    int ok = b.place && b.cell && matrix->first && matrix->start;
    if (ok) {
        b.row = b.place + nodes + POINTS;
        for (int n = 0; n <= b.last; n++) b.place[n] = km_log(g->spot[n]);
        for (int n = 0; n < b.last; n++) make_piece(&b, n, b.place[n], b.place[n + 1], &b.cell[n]);
        ok = fill(matrix, &b, g->plan);
    }
    free(b.place);
    free(b.cell);
    return ok;
}

void KM_ISA(km_fd_close_jumps)(km_fd_jump_matrix *matrix)
{
    free(matrix->first);
    free(matrix->start);
    free(matrix->weight);
}
