#include "engines/solvers/grid/mesh.h"

#include <stdlib.h>

/* At level 1, a cell spans at most this much y, and this much of the spot's logarithm. */
#define SPACING 0.25
#define WIDEST_CELL 0.7
#define STEPS 6
#define DEVIATIONS 7.5 /* at the highest volatility of each moment; 1e-13 of the paths go further */
#define MOST_REACH 200
#define MOST_WIDTH 0.7
#define LEAST_WIDTH 1e-7
/* Cuts closer than this in y count as one. */
#define LEAST_GAP 1e-7

static double coordinate(const km_grid_mesh *mesh, double log_spot)
{
    double x = fabs(log_spot) / mesh->width;
    return copysign(km_log1p(x + x * x / (1 + sqrt(1 + x * x))), log_spot);
}

static double log_spot_at(const km_grid_mesh *mesh, double y)
{
    return mesh->width * (km_expm1(y) - km_expm1(-y)) / 2;
}

static double highest_in_row(const km_grid *grid, int row)
{
    double highest = 0;
    for (int j = 0; j < grid->spots; j++) highest = km_max(highest, grid->vol[(size_t)row * grid->spots + j]);
    return highest;
}

/* Steps are even in the root of time, to resolve the start. Returns a bound on any path's variance. */
static double cut_time(km_grid_mesh *mesh, double shift)
{
    const km_grid *grid = mesh->grid;
    double variance = 0, maturity = mesh->maturity;
    km_grid_cut *cut = mesh->time_cut;
    *cut = (km_grid_cut){0, 0};
    for (int i = 0; cut->at < maturity; i++) {
        double from = cut->at, to = i < grid->times && grid->times > 1 ? grid->time[i] : maturity;
        if (to == 0) continue;
        if (to > maturity * (1 - 1e-12)) to = maturity;
        km_grid_place rows = km_grid_rows(grid, (from + to) / 2);
        double highest = km_max(highest_in_row(grid, rows.low), highest_in_row(grid, rows.high)) + shift;
        variance += highest * highest * (to - from);
        /* A jump in the volatility starts a transient, which a short last piece must resolve too. */
        int steps = 1 + (int)(STEPS * (sqrt(to / maturity) - sqrt(from / maturity)));
        cut[1] = (km_grid_cut){to, cut->cells + steps + (to == maturity)};
        cut++;
    }
    mesh->time_cuts = (int)(cut - mesh->time_cut) + 1;
    return variance;
}

static int by_position(const void *a, const void *b)
{
    double first = ((const km_grid_cut *)a)->at, second = ((const km_grid_cut *)b)->at;
    return (first > second) - (first < second);
}

static void add_cuts(km_grid_mesh *mesh, const double *spots, int count, double reach)
{
    for (int i = 0; i < count; i++) {
        double x = km_log(spots[i] / mesh->spot), y = coordinate(mesh, x);
        if (fabs(x) < reach * (1 - 1e-3) && fabs(y) > LEAST_GAP) mesh->spot_cut[mesh->spot_cuts++].at = y;
    }
}

static void cut_spot(km_grid_mesh *mesh, const km_problem *problem, double reach)
{
    km_grid_cut *cut = mesh->spot_cut;
    mesh->spot_cuts = 0;
    /* Even cuts in y keep the cells of one piece alike in the logarithm too. */
    double end = coordinate(mesh, reach);
    int parts = 1 + (int)end;
    for (int n = -parts; n <= parts; n++) cut[mesh->spot_cuts++].at = end * n / parts;
    if (mesh->grid->spots > 1) add_cuts(mesh, mesh->grid->spot, mesh->grid->spots, reach);
    add_cuts(mesh, problem->strike, problem->strikes, reach);
    qsort(cut, mesh->spot_cuts, sizeof *cut, by_position);
    int kept = 0;
    cut[0].cells = 0;
    for (int i = 1; i < mesh->spot_cuts; i++) {
        double from = cut[kept].at, to = cut[i].at;
        if (to - from < LEAST_GAP) continue;
        double needed =
            km_max((to - from) / SPACING, (log_spot_at(mesh, to) - log_spot_at(mesh, from)) / WIDEST_CELL);
        cut[kept + 1] = (km_grid_cut){to, cut[kept].cells + 1 + (int)needed};
        kept++;
        if (to == 0) mesh->start = kept;
    }
    mesh->spot_cuts = kept + 1;
}

int KM_ISA(km_grid_make_mesh)(km_grid_mesh *mesh, const km_problem *problem, const km_scenario *scenario)
{
    enum { MOST_EVEN_CUTS = 64 }; /* twice asinh(MOST_REACH / LEAST_WIDTH), and a few */
    const km_grid *grid = km_grid_of(problem->diffusion);
    size_t spot_cuts = (size_t)grid->spots + problem->strikes + MOST_EVEN_CUTS;
    *mesh = (km_grid_mesh){.grid = grid, .spot = scenario->spot, .maturity = scenario->maturity};
    mesh->spot_cut = malloc((spot_cuts + grid->times + 2) * sizeof(km_grid_cut));
    if (!mesh->spot_cut) return 0;
    mesh->time_cut = mesh->spot_cut + spot_cuts;
    double shift = scenario->parameter[0], drift = fabs(scenario->rate - scenario->dividend) * mesh->maturity;
    double most = cut_time(mesh, shift),
           usual = KM_ISA(km_grid_variance)(grid, mesh->spot, mesh->maturity, shift);
    mesh->width = km_clamp(sqrt(usual) + drift / 2, LEAST_WIDTH, MOST_WIDTH);
    double reach = km_max(DEVIATIONS * sqrt(most) + most / 2 + drift, 4 * mesh->width);
    if (!(reach < MOST_REACH)) return 0;
    cut_spot(mesh, problem, reach);
    return 1;
}

void KM_ISA(km_grid_place_nodes)(const km_grid_mesh *mesh, int level, double *node)
{
    for (const km_grid_cut *cut = mesh->spot_cut; cut + 1 < mesh->spot_cut + mesh->spot_cuts; cut++) {
        int cells = (cut[1].cells - cut->cells) * level;
        double spacing = (cut[1].at - cut->at) / cells;
        for (int j = 0; j <= cells; j++) node[cut->cells * level + j] = km_fma(j, spacing, cut->at);
    }
    int nodes = km_grid_nodes(mesh, level);
    KM_SIMD for (int j = 0; j < nodes; j++) node[j] = km_exp(log_spot_at(mesh, node[j]));
}
