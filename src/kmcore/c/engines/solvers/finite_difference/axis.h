/* One state's grid: a smooth map from an index to the state, which every level of refinement shares.

   The state is a function of a coordinate z, and z = centre + width sinh(first + spacing index), so the
   nodes are even in the bulk and thin out geometrically in the tails. */
#pragma once

#include "math/simd.h"

/* A wall is where a factor's formulas end. The nodes crowd quadratically towards it. */
typedef enum {
    KM_FD_LINEAR,   /* z */
    KM_FD_LOG,      /* e^z */
    KM_FD_ONE_WALL, /* origin + scale sinh^2 z, where z has the sign of the scale */
    KM_FD_TWO_WALLS /* origin + scale sin^2 z */
} km_fd_shape;

typedef struct {
    km_fd_shape shape;
    double origin, scale;
    double centre, width, first, spacing;
    int cells;         /* at level 1; level n cuts each into n */
    int is_wall[2];    /* a factor's low end and high end */
    int is_natural[2]; /* the state itself cannot pass this end; any other cuts paths short */
    double start;      /* the state today, in the prepared scenario */
} km_fd_axis;

double KM_ISA(km_fd_coordinate)(const km_fd_axis *axis, double state);
double KM_ISA(km_fd_state)(const km_fd_axis *axis, double index);
double KM_ISA(km_fd_index)(const km_fd_axis *axis, double state);

/* Spreads cells of about `spacing` between two coordinates. If `aligns`, the ends move outwards until the
   start is on a node. */
void KM_ISA(km_fd_span)(km_fd_axis *axis, double low, double high, double spacing, int aligns);

/* A factor has cells x level nodes, at the middles of the cells. The spot's are at their edges. */
void KM_ISA(km_fd_factor_nodes)(const km_fd_axis *axis, int level, double *node);

/* Masses on the nodes that stand for a unit mass at `state`, to sixth order. `mass` has `count` entries. */
void KM_ISA(km_fd_point_mass)(const km_fd_axis *axis, const double *node, int count, double state,
                              double *mass);
