#include "engines/solvers/collocation/jumps.h"

#define MOST_PIECES 50000
#define TURN 4.0   /* the most radians that the integrand may turn through in a piece, besides its phase */
#define NEGLIGIBLE -36.0 /* the logarithm of what no longer counts */

km_mixing KM_ISA(km_start_mixing)(const km_diffusion *diffusion, const km_scenario *scenario)
{
    km_start start;
    diffusion->start(diffusion, scenario, &start);
    double expected = start.jumps.intensity * scenario->maturity;
    double growth = expected > 0 ? diffusion->jump_law->mean_return(start.jumps.parameter) : 0;
    return (km_mixing){diffusion->jump_law, start.jumps, expected, .growth = growth};
}

/* The jumps' transform at up to KM_NODES points, with the drift that makes up for them. */
KM_INLINE void set_factors(const km_mixing *m, int count, const double *u, km_complex *factor)
{
    km_complex a[KM_NODES];
    for (int i = 0; i < count; i++) a[i] = km_cx(0.5, u[i]);
    m->law->moment(m->jumps.parameter, count, a, factor);
    for (int i = 0; i < count; i++) {
        km_complex excess = km_caxpy(-m->growth, a[i], factor[i]);
        factor[i] = km_cexp(km_cscale(m->expected, km_cx(excess.re - 1, excess.im)));
    }
}

/* A bound on how fast the factor changes from u on, with the drift's turn taken out; 0 after it decays. */
static double bandwidth(const km_mixing *m, double u, int *has_decayed)
{
    double ceiling, speed = m->law->bandwidth(m->jumps.parameter, m->expected, u, &ceiling);
    double count = m->expected * ceiling;
    *has_decayed = count - m->expected * (1 + 0.5 * m->growth) < NEGLIGIBLE;
    return *has_decayed || !(km_log(count) > NEGLIGIBLE) ? 0 : speed;
}

/* The widths grow geometrically at most, which keeps clear of the poles beside the line. */
static km_panel next_piece(const km_mixing *m, const km_panel *panel, const km_integrand *integrand,
                           double low)
{
    int has_decayed;
    double speed = bandwidth(m, low, &has_decayed), drift = has_decayed ? 0 : m->expected * m->growth;
    if (-0.5 * integrand->variance * low * low > NEGLIGIBLE)
        speed += 2 * sqrt(integrand->variance) + fabs(panel->phase + integrand->log_bond) + fabs(drift);
    double width = km_min(0.5 * (1 + low), TURN / speed);
    return (km_panel){.low = low, .high = km_min(panel->high, low + width), .phase = panel->phase - drift};
}

/* The values at the piece's nodes of what the panel's expansion stands for, times the factor. */
static void carry_over(const km_mixing *m, const km_panel *panel, const km_panel_expansion *expansion,
                       const km_gauss_rule *gauss, const km_integrand *integrand, const km_panel *piece,
                       km_nodal value[KM_TAIL])
{
    double half = 0.5 * (panel->high - panel->low), middle = panel->low + half;
    double t[KM_NODES], before[KM_NODES] = {0}, legendre[KM_NODES];
    km_argument z = KM_ISA(km_panel_argument)(piece, gauss);
    for (int part = 0; part < KM_TAIL; part++) value[part] = (km_nodal){{0}, {0}};
    for (int i = 0; i < KM_NODES; i++) t[i] = (z.imaginary[i] - middle) / half, legendre[i] = 1;
    for (int n = 0; n < KM_NODES; n++) {
        for (int part = 0; part < KM_TAIL; part++) {
            km_complex coefficient = km_node(&expansion->coefficient[part], n);
            KM_SIMD for (int i = 0; i < KM_NODES; i++)
                km_set_node(&value[part], i, km_caxpy(legendre[i], coefficient, km_node(&value[part], i)));
        }
        KM_SIMD for (int i = 0; i < KM_NODES; i++) {
            double next = ((2 * n + 1) * t[i] * legendre[i] - n * before[i]) / (n + 1);
            before[i] = legendre[i], legendre[i] = next;
        }
    }
    km_complex factors[KM_NODES];
    set_factors(m, KM_NODES, z.imaginary, factors);
    for (int i = 0; i < KM_NODES; i++) {
        double u = z.imaginary[i];
        km_complex factor = factors[i], turned = km_cmul(factor, km_cturn(panel->phase * (u - middle)));
        for (int part = 0; part < KM_TAIL; part++)
            km_set_node(&value[part], i, km_cmul(turned, km_node(&value[part], i)));
        /* The expansion is of the transform less the control, whose own jumps are put back here. */
        km_complex control =
            km_cmul(km_payoff_kernel(integrand->kind, u), km_control_transform(integrand, u));
        km_set_node(&value[KM_BEST], i,
                    km_cfma(control, km_cx(factor.re - 1, factor.im), km_node(&value[KM_BEST], i)));
    }
}

int KM_ISA(km_integrate_mixed)(km_mixing *mixing, const km_panel *panel, const km_panel_expansion *expansion,
                               const km_gauss_rule *gauss, const km_integrand *integrand, int strikes,
                               const double *moneyness, km_integrals *integrals)
{
    for (double low = panel->low; low < panel->high;) {
        km_panel piece = next_piece(mixing, panel, integrand, low);
        if (!(piece.high > low) || ++mixing->pieces > MOST_PIECES) return 0;
        km_nodal value[KM_TAIL];
        km_panel_expansion mixed = {0};
        carry_over(mixing, panel, expansion, gauss, integrand, &piece, value);
        double width = piece.high - low;
        for (int part = 0; part < KM_TAIL; part++)
            mixed.coefficient[part] = KM_ISA(km_expand_nodes)(&value[part], gauss, 0.5 * width * piece.phase);
        for (int n = KM_NODES - KM_LAST_ORDERS; n < KM_NODES; n++) {
            km_nodal *left_out = &mixed.coefficient[KM_EXPANSION];
            km_set_node(left_out, n, km_cadd(km_node(left_out, n), km_node(&mixed.coefficient[KM_BEST], n)));
            mixing->error += width * km_node_size(&mixed.coefficient[KM_BEST], n);
        }
        if ((low = piece.high) == panel->high) {
            km_complex factor;
            set_factors(mixing, 1, &low, &factor);
            mixed.tail = km_cmul(expansion->tail, factor);
        }
        KM_ISA(km_integrate_expansion)(&piece, &mixed, strikes, moneyness, integrals);
    }
    return 1;
}
