/* Cuts an axis at the knots of the coefficients, and around features that its cells would pass over. */
#include <stdlib.h>
#include <string.h>

#include "engines/solvers/finite_difference/axis.h"

#define BULK 1.8 /* in the argument of the hyperbolic sine */
/* A piece is narrow below these shares of a cell. */
#define NARROW 0.5
#define NARROW_IN_TAILS 0.15
#define FROM_POLE 0.25 /* a piece that is this share of its distance from a pole is the pole's own */
#define SLIVER 1e-9    /* of a cell */
#define FEW_SECTIONS 24

static int is_narrow(const km_fd_axis *axis, int n)
{
    const km_partition *features = &axis->features;
    /* The first and the last are cut short by the range. */
    if (n == 0 || n == features->count - 1 || features->piece[n].is_flat) return 0;
    double low = features->piece[n].low / axis->unit, high = features->piece[n].high / axis->unit;
    for (int side = 0; side < 2; side++)
        if (high - low > FROM_POLE * km_min(fabs(low - axis->pole[side]), fabs(high - axis->pole[side])))
            return 0;
    low = KM_ISA(km_fd_stretch)(axis, low), high = KM_ISA(km_fd_stretch)(axis, high);
    return high - low < (fabs(low) < BULK ? NARROW : NARROW_IN_TAILS) * axis->spacing;
}

void KM_ISA(km_fd_cut_axis)(km_fd_axis *axis)
{
    km_fd_edge *edge = axis->edge, end = edge[1];
    double least = SLIVER * axis->spacing;
    for (int n = 1; n < axis->features.count; n++) {
        const km_piece *piece = &axis->features.piece[n];
        if (piece->edge == KM_SMOOTH_EDGE && !is_narrow(axis, n - 1) && !is_narrow(axis, n)) continue;
        double state = piece->low / axis->unit, stretch = KM_ISA(km_fd_stretch)(axis, state);
        km_fd_edge next = {0, n, piece->edge == KM_STEP, state, stretch, state};
        if (!(stretch < end.stretch - least)) break;
        if (stretch > edge->stretch + least)
            *++edge = next;
        else if (next.is_step && edge > axis->edge)
            *edge = next;
    }
    *++edge = end;
    axis->sections = (int)(edge - axis->edge);
    if (axis->sections == 1) return;
    /* Stencils stay in their section, and with two cells they have their full order from level 4 on. */
    double fewest = (axis->sections <= FEW_SECTIONS ? 2 : 1) * sqrt(km_max(1, axis->fineness)) + 0.5;
    for (edge = axis->edge + 1; edge <= axis->edge + axis->sections; edge++)
        edge->index =
            edge[-1].index + (int)km_max(fewest, (edge->stretch - edge[-1].stretch) / axis->spacing + 0.8);
    axis->cells = edge[-1].index;
}

/* A wall takes the whole map along. */
static void shift_ends(km_fd_axis *axis, const double shift[2])
{
    if (axis->shape != KM_FD_TWO_WALLS && axis->is_wall[axis->scale < 0])
        axis->origin += shift[axis->scale < 0];
    if (axis->shape == KM_FD_TWO_WALLS) axis->origin += shift[0], axis->scale += shift[1] - shift[0];
    for (int side = 0; side < 2; side++) {
        km_fd_edge *end = axis->edge + side * axis->sections;
        if (shift[side] == 0 || axis->is_wall[side]) continue;
        end->state += shift[side];
        end->stretch = KM_ISA(km_fd_stretch)(axis, end->state);
    }
}

/* Each edge is followed alone, at a time of its own. Returns 0 if memory ran out. */
static int follow_edge(const km_fd_axis *axis, km_inquiry inquiry, const km_scenario *moved, km_fd_edge *edge)
{
    const km_partition *features = &axis->features;
    km_piece sides[] = {features->piece[0], features->piece[edge->piece]};
    sides[0].high = sides[1].low, sides[1].high = features->piece[features->count - 1].high;
    km_partition pair = {features->axis, 2, sides, 0}, followed;
    inquiry.box.side[KM_TIME_AXIS] = (km_interval){axis->found_at[edge->piece], axis->found_at[edge->piece]};
    if (!KM_ISA(km_follow_partition)(&inquiry, &pair, moved, &followed)) return 0;
    edge->state = followed.piece[1].low / axis->unit;
    edge->stretch = KM_ISA(km_fd_stretch)(axis, edge->state);
    KM_ISA(km_free_partition)(&followed);
    return 1;
}

int KM_ISA(km_fd_follow_axis)(km_fd_axis *axis, const km_inquiry *inquiry, const km_scenario *moved,
                              const double shift[2])
{
    const km_fd_edge *prepared = axis->edge;
    km_fd_edge *edge = axis->edge = malloc((axis->sections + 1) * sizeof *edge);
    if (!edge) return 0;
    memcpy(edge, prepared, (axis->sections + 1) * sizeof *edge);
    shift_ends(axis, shift);
    int ok = 1;
    for (int n = 1; ok && n < axis->sections; n++) ok = follow_edge(axis, *inquiry, moved, &edge[n]);
    for (int n = 0; n < axis->sections; n++) ok &= edge[n].stretch < edge[n + 1].stretch;
    return ok;
}

void KM_ISA(km_fd_free_axis)(km_fd_axis *axis)
{
    KM_ISA(km_free_partition)(&axis->features);
    free(axis->found_at), free(axis->edge);
    axis->found_at = 0, axis->edge = 0;
}
