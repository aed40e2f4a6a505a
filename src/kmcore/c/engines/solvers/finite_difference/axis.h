/* One state's grid: a map from an index to the state, which every level of refinement shares.

   The state is a function of a coordinate z, and z = centre + width sinh(first + spacing index), so the
   nodes are even in the bulk and thin out geometrically in the tails. Where the coefficients have knots or
   narrow features, the axis is cut into sections, each with a whole number of cells and a spacing of its own.
 */
#pragma once

#include "program/analysis.h"

/* A wall is where a factor's formulas end. The nodes crowd quadratically towards it. */
typedef enum {
    KM_FD_LINEAR,   /* z */
    KM_FD_LOG,      /* origin + scale e^(scale z), where the scale is 1 or -1 */
    KM_FD_ONE_WALL, /* origin + scale sinh^2 z, where z has the sign of the scale */
    KM_FD_TWO_WALLS /* origin + scale sin^2 z */
} km_fd_shape;

/* Where a section starts. */
typedef struct {
    int index; /* at level 1 */
    int piece; /* that starts here, among the axis's features */
    int is_step;
    double state, stretch; /* the latter is the argument of the hyperbolic sine */
    double prepared;       /* the state in the prepared scenario */
} km_fd_edge;

typedef struct {
    km_fd_shape shape;
    double origin, scale;
    double centre, width, spacing;
    int cells;         /* at level 1; level n cuts each into n */
    int is_wall[2];    /* a factor's low end and high end */
    int is_natural[2]; /* the state itself cannot pass this end; any other cuts paths short */
    double start;      /* the state today, in the prepared scenario */

    km_partition features; /* in the state's own units, of which `unit` make 1 on the axis */
    double unit;
    double *found_at; /* for each feature, a time at which its edge is there */
    double pole[2]; /* pieces that only shrink towards these are no features; infinite for none */
    double fineness; /* by which the spacing was divided, so that narrow sections get more cells too */
    int sections;
    km_fd_edge *edge; /* the sections' starts and the end of the last; it has room for all the features */
} km_fd_axis;

double KM_ISA(km_fd_coordinate)(const km_fd_axis *axis, double state);
double KM_ISA(km_fd_state)(const km_fd_axis *axis, double index);
double KM_ISA(km_fd_index)(const km_fd_axis *axis, double state);
double KM_ISA(km_fd_stretch)(const km_fd_axis *axis, double state);

/* Spreads cells of about `spacing` between two coordinates. If `aligns`, the ends move outwards until the
   start is on a node of the uncut axis. */
void KM_ISA(km_fd_span_axis)(km_fd_axis *axis, double low, double high, double spacing, int aligns);

void KM_ISA(km_fd_free_axis)(km_fd_axis *axis);

/* Cuts an axis of one section at its features. */
void KM_ISA(km_fd_cut_axis)(km_fd_axis *axis);

/* Gives a copy of an axis edges of its own, on the features' places in a nearby scenario, and shifts its two
   ends. Returns 0 if memory ran out or two edges met. The caller frees the edges in any case. */
int KM_ISA(km_fd_follow_axis)(km_fd_axis *axis, const km_inquiry *inquiry, const km_scenario *moved,
                              const double shift[2]);

/* A state's place in a level's index, and the ends of its section there. No stencil may cross those. */
typedef struct {
    double index;
    int low, high;
} km_fd_place;

/* A nearby scenario keeps the section that `prepared` had, so that its prices lie on the same polynomial. */
km_fd_place KM_ISA(km_fd_locate)(const km_fd_axis *axis, int level, double state, double prepared);

/* The section that holds an index of level 1. */
KM_INLINE const km_fd_edge *km_fd_section_at(const km_fd_axis *axis, double index)
{
    const km_fd_edge *edge = axis->edge;
    for (int span = axis->sections; span > 1; span -= span / 2)
        edge += edge[span / 2].index <= index ? span / 2 : 0;
    return edge;
}

/* A factor has cells x level nodes, at the middles of the cells. The spot's are at their edges. */
void KM_ISA(km_fd_factor_nodes)(const km_fd_axis *axis, int level, double *node);

/* Masses on `count` nodes that stand for a unit mass at `state`, to sixth order if there are enough. */
void KM_ISA(km_fd_point_mass)(const km_fd_axis *axis, const double *node, int count, double state,
                              double *mass);
