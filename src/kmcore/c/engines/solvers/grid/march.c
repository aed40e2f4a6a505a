/* Carries a unit mass to the maturity, on a chain that moves to neighbouring nodes and stops at the ends.
   Nodes are in units of the mesh's spot. A step is the midpoint rule and then BDF2, which damps what it
   cannot resolve. */
#include <stdlib.h>

#include "engines/solvers/grid/mesh.h"
#include "math/lagrange.h"
#include "math/tridiagonal.h"

#define STAGE 0.5857864376269049 /* 2 - sqrt(2): where the first stage ends */
#define WORK_BETWEEN_REPORTS 2e5

/* Each array has a zero before its first node and after its last. */
typedef struct {
    int nodes;
    double *node;
    double *up_noise, *down_noise; /* rates of moving, per unit of variance */
    double *up_drift, *down_drift;
    double *early, *late; /* the volatility on two rows of the grid */
    double *up, *down;    /* the rates, times a part of the step */
    double *mass, *stage, *scratch;
} chain;

static double *open_chain(chain *c, const km_grid_mesh *mesh, int level, double carry, km_kind kind)
{
    double **arrays[] = {&c->node, &c->up_noise, &c->down_noise, &c->up_drift, &c->down_drift, &c->early,
                         &c->late, &c->up,       &c->down,       &c->mass,     &c->stage,      &c->scratch};
    size_t count = sizeof arrays / sizeof *arrays,
           length = (size_t)(c->nodes = km_grid_nodes(mesh, level)) + 2;
    double *memory = calloc(count * length, sizeof(double));
    if (!memory) return 0;
    for (size_t n = 0; n < count; n++) *arrays[n] = memory + n * length + 1;
    KM_ISA(km_grid_place_nodes)(mesh, level, c->node);
    for (int j = 1; j < c->nodes - 1; j++) {
        double here = c->node[j], below = (here - c->node[j - 1]) / here,
               above = (c->node[j + 1] - here) / here;
        c->up_noise[j] = 1 / (above * (below + above));
        c->down_noise[j] = 1 / (below * (below + above));
        /* Where the spacing changes, only one of gamma and the density can be of second order. */
        c->up_drift[j] = carry * (kind == KM_DENSITY ? above : below) * c->up_noise[j];
        c->down_drift[j] = -carry * (kind == KM_DENSITY ? below : above) * c->down_noise[j];
    }
    return memory;
}

static void load_rows(const chain *c, const km_grid_mesh *mesh, km_grid_place rows, double shift)
{
    const km_grid *grid = mesh->grid;
    for (int j = 0; j < c->nodes; j++) {
        km_grid_place columns = km_grid_find(grid->spot, grid->spots, mesh->spot * c->node[j]);
        c->early[j] = km_grid_in_row(grid, rows.low, columns) + shift;
        c->late[j] = km_grid_in_row(grid, rows.high, columns) + shift;
    }
}

static void set_rates(const chain *c, const km_grid *grid, km_grid_place rows, double time, double span)
{
    double from = grid->time[rows.low], to = grid->time[rows.high],
           share = to > from ? (time - from) / (to - from) : 0;
    int nodes = c->nodes;
    KM_SIMD for (int j = 0; j < nodes; j++) {
        double vol = km_fma(share, c->late[j] - c->early[j], c->early[j]);
        c->up[j] = span * km_fma(vol * vol, c->up_noise[j], c->up_drift[j]);
        c->down[j] = span * km_fma(vol * vol, c->down_noise[j], c->down_drift[j]);
    }
}

static void take_step(const chain *c, const km_grid *grid, km_grid_place rows, double time, double step)
{
    const double span = STAGE / 2 * step, weight = 1 / (STAGE * (2 - STAGE));
    int nodes = c->nodes;
    /* The first stage is the midpoint rule, as half an implicit step and an extrapolation. */
    set_rates(c, grid, rows, time + span, span);
    KM_SIMD for (int j = 0; j < nodes; j++) c->stage[j] = c->mass[j];
    km_sweep_chain(1, c->down, c->up, nodes, c->stage, c->scratch);
    KM_SIMD for (int j = 0; j < nodes; j++) c->mass[j] += 2 * weight * (c->stage[j] - c->mass[j]);
    set_rates(c, grid, rows, time + step, span);
    km_sweep_chain(1, c->down, c->up, nodes, c->mass, c->scratch);
}

static int run(const chain *c, const km_grid_mesh *mesh, const km_problem *problem,
               const km_scenario *scenario, int level)
{
    const km_grid *grid = mesh->grid;
    double unreported = 0, today = scenario->today;
    for (const km_grid_cut *cut = mesh->time_cut; cut + 1 < mesh->time_cut + mesh->time_cuts; cut++) {
        int steps = (cut[1].cells - cut->cells) * level;
        double end = cut[1].at == mesh->maturity ? scenario->maturity : cut[1].at - today;
        double root = sqrt(km_max(0, cut->at - today)), stride = (sqrt(km_max(0, end)) - root) / steps;
        km_grid_place rows = km_grid_rows(grid, (cut->at + cut[1].at) / 2);
        load_rows(c, mesh, rows, scenario->parameter[0]);
        for (int n = 0; n < steps; n++) {
            double now = km_fma(n, stride, root);
            take_step(c, grid, rows, km_fma(now, now, today), stride * (2 * now + stride));
            if ((unreported += c->nodes) < WORK_BETWEEN_REPORTS) continue;
            unreported = 0;
            if (km_should_stop(problem, 0)) return 0;
        }
    }
    return 1;
}

/* The puts (direction 1) or calls (-1) at every node. */
static void integrate(const chain *c, km_kind kind, int direction, double *value)
{
    int first = direction > 0 ? 0 : c->nodes - 1;
    double passed = c->mass[first], price = 0;
    for (int j = first + direction; j > 0 && j < c->nodes - 1; j += direction) {
        double behind = fabs(c->node[j] - c->node[j - direction]), both = c->node[j + 1] - c->node[j - 1];
        price += passed * behind;
        value[j] = kind == KM_VANILLA  ? price
                   : kind == KM_BINARY ? passed + c->mass[j] * behind / both
                                       : 2 * c->mass[j] / both;
        passed += c->mass[j];
    }
    value[first] = value[c->nodes - 1 - first] = 0;
}

/* A strike is on a node, or next to one, or so far out of the money that it is worthless. */
static void read_values(const chain *c, const km_grid_mesh *mesh, const km_problem *problem, double *values)
{
    km_kind kind = problem->kind;
    double unit = km_payoff_unit(kind, mesh->spot, mesh->spot);
    integrate(c, kind, 1, c->down);
    integrate(c, kind, -1, c->up);
    for (int i = 0; i < problem->strikes; i++) {
        km_grid_place place = km_grid_find(c->node, c->nodes, problem->strike[i] / mesh->spot);
        const double *value = problem->is_call[i] ? c->up : c->down;
        values[i] = unit * km_fma(place.share, value[place.high] - value[place.low], value[place.low]);
    }
}

int KM_ISA(km_grid_march)(const km_grid_mesh *mesh, const km_problem *problem, const km_scenario *scenario,
                          int level, double *values)
{
    chain c;
    double *memory = open_chain(&c, mesh, level, scenario->rate - scenario->dividend, problem->kind);
    if (!memory) return 0;
    /* A moved spot gets the weights of the parabola through three nodes, so values are smooth in it. */
    int first = mesh->spot_cut[mesh->start].cells * level - 1;
    km_lagrange(c.node + first, 3, scenario->spot / mesh->spot, c.mass + first);
    int is_done = run(&c, mesh, problem, scenario, level);
    if (is_done) read_values(&c, mesh, problem, values);
    free(memory);
    return is_done;
}
