/* Carries a mesh to a nearby scenario. The start, the bounds and the edges of the factor's partition are
   anchors, and the mesh is stretched evenly between them. */
#include "engines/solvers/collocation/mesh.h"

typedef struct {
    double from, to;
} anchor;

/* Edges that only grade the way to a bound go with that bound. */
static int is_anchor(const km_factor *factor, int edge)
{
    const km_piece *piece = &factor->features.piece[edge];
    return piece->edge != KM_SMOOTH_EDGE || !km_is_graded(factor, piece) || !km_is_graded(factor, piece - 1);
}

/* The nearest bound or edge at or below a point, and the nearest above it. Either may be infinite. */
static void find_anchors(const km_factor *base, const km_factor *moved, double point, anchor around[2])
{
    int n = km_piece_at(&base->features, point);
    for (int side = 0; side < 2; side++) {
        int edge = n + side, count = base->features.count;
        while (edge > 0 && edge < count && !is_anchor(base, edge)) edge += side ? 1 : -1;
        int is_inner = edge > 0 && edge < count;
        around[side] = is_inner ? (anchor){base->features.piece[edge].low, moved->features.piece[edge].low}
                                : (anchor){base->bound[side], moved->bound[side]};
        if (isinf(around[side].to)) around[side].from = around[side].to;
    }
}

static double stretch(const anchor around[2], double point)
{
    int is_open[2] = {isinf(around[0].from), isinf(around[1].from)};
    if (is_open[0] && is_open[1]) return point;
    const anchor *near = &around[around[1].from - point < point - around[0].from];
    double ratio =
        is_open[0] || is_open[1] ? 1 : (around[1].to - around[0].to) / (around[1].from - around[0].from);
    return near->to == near->from && ratio == 1 ? point : near->to + (point - near->from) * ratio;
}

/* The start is no anchor if it lies on a bound, or may pass an edge. Its element's edge then goes with those,
   and the solution is interpolated instead. */
static int is_start_free(const km_survey *survey, const km_factor *moved, const anchor around[2])
{
    double start = survey->factor.start;
    for (int side = 0; side < 2; side++) {
        double gap = start - around[side].from, new_gap = moved->start - around[side].to;
        if (survey->scan[side].probes == 1) return 0;
        if (around[side].from != survey->factor.bound[side] && !(fabs(new_gap - gap) < 0.5 * fabs(gap)) &&
            isfinite(gap))
            return 0;
    }
    return 1;
}

static double moved_point(const km_survey *survey, const km_factor *moved, int start_is_free, double point)
{
    double start = survey->factor.start;
    anchor around[2];
    find_anchors(&survey->factor, moved, point, around);
    if (start_is_free && start >= around[0].from && start <= around[1].from)
        around[point < start] = (anchor){start, moved->start};
    return stretch(around, point);
}

int KM_ISA(km_move_mesh)(km_mesh *mesh, const km_survey *survey, const km_factor *moved)
{
    anchor around[2];
    find_anchors(&survey->factor, moved, survey->factor.start, around);
    int is_free = is_start_free(survey, moved, around);
    mesh->centre = moved_point(survey, moved, is_free, mesh->centre);
    for (int side = 0; side < 2; side++)
        mesh->core[side] = moved_point(survey, moved, is_free, mesh->core[side]);
    for (int e = 0; e <= mesh->elements; e++) {
        mesh->edge[e] = moved_point(survey, moved, is_free, mesh->edge[e]);
        if (e > 0 && !(mesh->edge[e] > mesh->edge[e - 1])) return 0;
    }
    return moved->start >= mesh->core[0] && moved->start <= mesh->core[1];
}
