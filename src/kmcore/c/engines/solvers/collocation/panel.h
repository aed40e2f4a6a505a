/* The Fourier integral on the line z = 1/2 + iu (Lewis, 2001), one panel of u at a time.

   The integrand is the transform less a Black-Scholes one, over the payoff's polynomial in z, whose poles the
   difference cancels. Each panel takes out the integrand's own oscillation, expands the rest in Legendre
   polynomials and integrates those against e^(-iuk) exactly, so its width owes nothing to the strikes. */
#pragma once

#include "engines/solvers/collocation/propagation.h"

typedef struct {
    km_kind kind;
    double variance, log_bond; /* of the Black-Scholes model that is subtracted */
    double gamma_weight;       /* errors are weighted by 1 + this u^2, to stand for gamma's too */
} km_integrand;

/* The sources of error: a jump from the panel before, the transform's two rough versions, the Legendre
   expansion's last terms and the integral's tail. */
enum { KM_SEAM, KM_SPACE = KM_ROUGH_SPACE, KM_TIME_STEP = KM_ROUGH_TIME, KM_EXPANSION, KM_TAIL, KM_SOURCES };

typedef struct {
    double low, high;
    double phase; /* the integrand turns like e^(i phase u) */
    int previous; /* the panel that ends at `low`, or -1 */
    km_resolution resolution;
    km_nodal transform[KM_VERSIONS];
    km_diagnosis diagnosis;
    double weight;                /* what an error of 1 in the transform adds to the integral */
    double error[KM_SOURCES];     /* bounds for any strike; the tail's is for an integral that ends here */
    int is_exhausted[KM_SOURCES]; /* that source cannot be refined */
    km_complex end[2];            /* the transform at low and at high */
    double end_error[2];
} km_panel;

/* For each strike, the complex integral and then what each source of error may have changed in it. */
typedef struct {
    km_column re[KM_SOURCES], im[KM_SOURCES];
} km_integrals;

#define KM_LAST_ORDERS 2 /* the Legendre coefficients that stand for all those left out */

/* Of the integrand, and then of what each source of error may have changed in it. */
typedef struct {
    km_nodal coefficient[KM_TAIL];
    km_complex tail;
} km_panel_expansion;

KM_INLINE km_complex km_payoff_kernel(km_kind kind, double u)
{
    double inverse = 1 / (0.25 + u * u);
    return km_cselect(kind == KM_BINARY, km_cx(0.5 * inverse, -u * inverse),
                      km_cx(kind == KM_VANILLA ? inverse : 1, 0));
}

KM_INLINE km_complex km_control_transform(const km_integrand *integrand, double u)
{
    return km_cexp(
        km_cx(0.5 * (integrand->log_bond - integrand->variance * (0.25 + u * u)), -u * integrand->log_bond));
}

km_argument KM_ISA(km_panel_argument)(const km_panel *panel, const km_gauss_rule *gauss);
double KM_ISA(km_panel_weight)(const km_panel *panel, const km_gauss_rule *gauss,
                               const km_integrand *integrand);
/* Chooses the phase, starting from the one that the panel has, and sets the weight and the errors. */
void KM_ISA(km_assess_panel)(km_panel *panel, const km_gauss_rule *gauss, const km_integrand *integrand);
/* The share of the last panel's bound on the tail that remains at a log-strike, where the tail oscillates. */
KM_INLINE double km_tail_share(const km_panel *last, double moneyness)
{
    return km_min(1, 16 / (last->high * fabs(moneyness - last->phase)));
}

/* Legendre's coefficients of values that turn by `turn` over half a panel, once that is taken out. */
km_nodal KM_ISA(km_expand_nodes)(const km_nodal *value, const km_gauss_rule *gauss, double turn);
km_panel_expansion KM_ISA(km_expand_panel)(const km_panel *panel, const km_nodal transform[KM_VERSIONS],
                                           int is_last, const km_gauss_rule *gauss,
                                           const km_integrand *integrand);
/* Reads only the panel's ends and phase. */
void KM_ISA(km_integrate_expansion)(const km_panel *panel, const km_panel_expansion *expansion, int strikes,
                                    const double *moneyness, km_integrals *integrals);
