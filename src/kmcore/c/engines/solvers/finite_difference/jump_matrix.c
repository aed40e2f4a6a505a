/* A jump lands between nodes, and is shared among the eight around it by Lagrange's weights in the index.
   Those are averaged over the jump's law by Gauss's rule, cell by cell. A jump multiplies the spot, so
   on an axis that crosses zero it stays on its own side. */
#include <stdlib.h>
#include <string.h>

#include "engines/solvers/finite_difference/jumps.h"
#include "jumps/law.h"
#include "math/lagrange.h"
#include "math/quadrature.h"

#define POINTS KM_GAUSS_NODES
#define WIDEST_BY_ZERO 0.5 /* in ln |S|, where the cells next to zero have no end */

/* Part of a cell: ln |S| at Gauss's points, and what each gives to the nodes from three below the cell on. */
typedef struct {
    double place[POINTS], share[POINTS][POINTS];
} piece;

typedef struct {
    const km_fd_axis *axis;
    const km_jump_law *law;
    const double *parameter;
    int level, last;
    double growth; /* E e^J - 1 */
    const double *node;
    double *place; /* ln |S| at each node */
    piece *cell;
    double *row; /* with POINTS entries to spare on either side */
    km_jump_kernel kernel; /* for that row */
} builder;

/* The index of the spot with this place, on the side of zero where `sign` is. */
static double index_of(const builder *b, double place, double sign)
{
    return b->level * KM_ISA(km_fd_index)(b->axis, copysign(km_exp(place), sign));
}

static double sign_of_cell(const builder *b, int cell) { return b->node[cell] + b->node[cell + 1]; }

/* How many nodes the section has on either side of an index, up to half a stencil. */
static int room_at(const builder *b, double index)
{
    const km_fd_edge *edge = km_fd_section_at(b->axis, index / b->level);
    double room = km_min(index - edge->index * b->level, edge[1].index * b->level - index);
    return (int)km_min(POINTS / 2, room + 0.75);
}

/* Next to an edge the stencil is shorter, so that it stays centred and stable. */
static void interpolate(const builder *b, int cell, double offset, double *weight)
{
    static const double entries[POINTS] = {-3, -2, -1, 0, 1, 2, 3, 4};
    int unused = POINTS / 2 - room_at(b, cell + 0.5);
    memset(weight, 0, POINTS * sizeof(double));
    km_lagrange(entries + unused, POINTS - 2 * unused, offset, weight + unused);
}

static void make_piece(const builder *b, int cell, double low, double high, piece *p)
{
    for (int q = 0; q < POINTS; q++) {
        double place = p->place[q] = low + (high - low) * km_gauss_node(q);
        interpolate(b, cell, index_of(b, place, sign_of_cell(b, cell)) - cell, p->share[q]);
        for (int n = 0; n < POINTS; n++) p->share[q][n] *= (high - low) * km_gauss_weight(q);
    }
}

static km_interval places_in(const builder *b, int cell)
{
    return (km_interval){km_min(b->place[cell], b->place[cell + 1]),
                         km_max(b->place[cell], b->place[cell + 1])};
}

/* Whether a jump into the cell is a positive one. */
static int rises(const builder *b, int from, int cell) { return (cell >= from) == (b->node[from] > 0); }

static void add_piece(const builder *b, int from, int cell, const piece *p)
{
    double jump[POINTS], density[POINTS], origin = b->place[from], *row = b->row + cell - (POINTS / 2 - 1);
    KM_SIMD for (int q = 0; q < POINTS; q++) jump[q] = p->place[q] - origin;
    b->law->density(&b->kernel, rises(b, from, cell), POINTS, jump, density);
    for (int q = 0; q < POINTS; q++)
        KM_SIMD for (int n = 0; n < POINTS; n++) row[n] += density[q] * p->share[q][n];
}

static void add_cell(const builder *b, int from, int cell, const double *range)
{
    double longest = b->kernel.panel[rises(b, from, cell)];
    double low = places_in(b, cell).low, high = places_in(b, cell).high;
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

static int cell_at(const builder *b, double place, double sign)
{
    return (int)km_clamp(index_of(b, km_clamp(place, -600, 600), sign), 0, b->last - 1);
}

static void add_jump(builder *b, int from)
{
    int below = from - (from > 0), above = from + (from < b->last);
    double origin = b->place[from], sign = b->node[from];
    double spacing = fabs(b->place[above] - b->place[below]) / (above - below);
    b->kernel = b->law->kernel(b->parameter, b->node[0] > 0 ? spacing : km_min(WIDEST_BY_ZERO, spacing));
    double range[] = {b->kernel.range[0] + origin, b->kernel.range[1] + origin};
    for (int cell = cell_at(b, range[sign < 0], sign), end = cell_at(b, range[sign > 0], sign); cell <= end;
         cell++)
        if (sign_of_cell(b, cell) * sign > 0) add_cell(b, from, cell, range);
    for (int end = 0; end <= b->last; end += b->last) {
        int rise = (end > 0) == (sign > 0);
        double beyond = rise ? range[1] - b->place[end] : b->place[end] - range[0];
        if (b->node[end] * sign > 0 && beyond > 0)
            b->row[end] += b->law->tail(b->kernel.parameter, b->place[end] - origin, rise ? 1 : -1).chance;
    }
}

/* Subtracts growth times the derivative by ln S, and returns a bound on that term's eigenvalues. */
static double centre(const builder *b, int from, double growth)
{
    static const double weights[][4] = {{0},
                                        {1.0 / 2},
                                        {2.0 / 3, -1.0 / 12},
                                        {3.0 / 4, -3.0 / 20, 1.0 / 60},
                                        {4.0 / 5, -1.0 / 5, 4.0 / 105, -1.0 / 280}};
    int half = from > 0 && from < b->last && b->node[from] != 0 ? (int)km_max(1, room_at(b, from)) : 0;
    const double *x = (b->node[0] > 0 ? b->place : b->node) + from;
    double spacing = 0;
    for (int n = 0; n < half; n++) spacing += weights[half][n] * (x[n + 1] - x[-n - 1]);
    if (!(b->node[0] > 0)) spacing /= *x;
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
    if (b->node[from] != 0 && (!is_end || plan->rule[from > 0] != KM_FD_STAYS)) add_jump(b, from);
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
    builder b = {g->plan->axis, g->diffusion->jump_law, jumps->parameter, g->levels.spot,
                 .last = g->spots - 1, .node = g->spot};
    b.growth = b.law->mean_return(b.parameter);
    b.place = calloc(2 * (nodes + POINTS), sizeof(double));
    b.cell = malloc(nodes * sizeof(piece));
    matrix->first = malloc(nodes * sizeof(int));
    matrix->start = calloc(nodes + 1, sizeof(size_t));
    int ok = b.place && b.cell && matrix->first && matrix->start;
    if (ok) {
        b.row = b.place + nodes + POINTS;
        for (int n = 0; n <= b.last; n++) b.place[n] = km_log(km_max(1e-300, fabs(g->spot[n])));
        for (int n = 0; n < b.last; n++)
            make_piece(&b, n, places_in(&b, n).low, places_in(&b, n).high, &b.cell[n]);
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
