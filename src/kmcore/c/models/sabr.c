/* Black's formula at the volatility of Hagan, Kumar, Lesniewski and Woodward (2002), equation 2.17. */
#include "engines/solvers/engine.h"
#include "engines/solvers/smile.h"
#include "math/black.h"

enum { ALPHA, BETA, NU, RHO };
#define GREEK_MARGIN 1.5 /* a margin of safety; the tests hold the Greeks' estimates to their true errors */
#define STRIKE_STEP 2e-3 /* in standard deviations, for binaries and densities */

/* z/x(z), where x is the integral of 1/sqrt(1 - 2 rho z + z^2). This form holds at rho = +-1, and is zero
   where x has no finite value. */
KM_INLINE double smile_factor(double z, double rho)
{
    rho = z < 0 ? -rho : rho;
    z = fabs(z);
    double root = sqrt(km_fma(z - rho, z - rho, (1 - rho) * (1 + rho)));
    double growth = z > rho ? (root + z + 1 - 2 * rho) / ((1 - rho) * (root + 1)) : 2 / (root + 1 - z);
    double factor = z / km_log1p(z * growth);
    return z < 1e-300 ? 1 : factor;
}

typedef struct {
    double price, error; /* of the out-of-the-money option, per unit of forward */
} quote;

/* The chance of absorption at zero, which the formula does not see, from the distance to it. */
KM_INLINE double absorbed(double log_forward, double tau, double alpha, double skew, double nu, double rho)
{
    double room = 1 / (skew * alpha * km_exp(-skew * log_forward) * sqrt(tau));
    double distance = room * smile_factor(nu * room * sqrt(tau), rho > 0 ? 0 : rho);
    return distance < 40 ? km_normal_cdf(-distance) : 0;
}

/* The price is NaN if the volatility is negative.

   The error adds up what the formula leaves out: terms of second order in time, the change of the first-order
   term away from the money, and absorption. The weights lie a little above the 99% quantile of the true
   error, which audits/fitted_constants.py fits. */
KM_INLINE quote hagan(double log_forward, double k, double tau, double alpha, double beta, double nu,
                      double rho)
{
    double skew = 1 - beta, local = alpha * km_exp(-skew * km_fma(0.5, k, log_forward)),
           bend = skew * k * skew * k;
    double z = -nu * k / local, variance = local * local * tau;
    double beta_term = skew * skew * variance / 24, rho_term = rho * beta * nu * local * tau / 4,
           nu_term = nu * nu * tau / 12;
    double leading =
        sqrt(tau) * local * smile_factor(z, rho) / km_fma(bend, km_fma(bend, 1.0 / 1920, 1.0 / 24), 1);
    double s = leading * (1 + beta_term + rho_term + (1 - 1.5 * rho * rho) * nu_term);
    km_black black = km_black_price(fabs(k), km_max(1e-200, s), KM_BLACK_FAST, 0);

    double sizes = beta_term + fabs(rho_term) + nu_term, away = km_min(2, fabs(z));
    double share = nu_term * (away * (0.35 + 0.5 * fabs(rho)) + 0.8 * variance) + 1.5 * bend * beta_term +
                   0.005 * skew * fabs(k) * away;
    /* A large correction can take vega to nothing, so its square is weighed at the leading volatility. */
    double leading_vega = leading * km_normal_density(fabs(k) / km_max(1e-200, leading) - leading / 2);
    double error = fabs(s) * black.density * share + 2.5 * leading_vega * sizes * sizes +
                   3 * km_min(1, 4 * sizes) * absorbed(log_forward, tau, alpha, skew, nu, rho);
    double unit = km_exp(km_min(0, k));
    return (quote){s >= 0 ? unit * black.price : NAN, unit * (error + black.rounding)};
}

static int applies(const km_diffusion *diffusion) { return diffusion->is_on_forward; }

typedef struct {
    double deviation;
    km_kind kind;
} expiry;

static int prepare(void *state, const km_problem *problem, const km_scenario *scenario, int effort)
{
    const double *p = scenario->parameter;
    double local = p[ALPHA] * km_exp((p[BETA] - 1) * km_log(scenario->spot));
    *(expiry *)state = (expiry){km_min(1, local * sqrt(scenario->maturity)), problem->kind};
    return effort == 0;
}

static quote smile(const void *context, double k)
{
    const km_scenario *scenario = context;
    const double *p = scenario->parameter;
    return hagan(km_log(scenario->spot), k, scenario->maturity, p[ALPHA], p[BETA], p[NU], p[RHO]);
}

static double smile_price(const void *context, double k) { return smile(context, k).price; }

/* The first replicate is the value. Each of the others adds the price's error at a strike this many
   deviations away: a derivative's error need not be small where the price's is small or flat. */
static const double offsets[] = {0, -0.9, -0.3, 0.3, 0.9};
#define OFFSETS ((int)(sizeof offsets / sizeof *offsets))

static int solve(void *state, const km_problem *problem, const km_scenario *scenario, int is_base,
                 km_replicates *replicates)
{
    double forward = scenario->spot, deviation = ((const expiry *)state)->deviation;
    replicates->count = 1 + OFFSETS;
    for (int i = 0; i < problem->strikes; i++) {
        double value = km_smile_value(smile_price, scenario, problem, i, forward, STRIKE_STEP * deviation);
        double strike = km_max(1e-12 * forward, problem->strike[i]), k = km_log(strike / forward);
        double unit = forward;
        for (int order = 0; order < (int)problem->kind; order++)
            unit *= (order ? 1.8 : 1.25) / (strike * deviation);
        replicates->value[0][i] = value;
        for (int n = 0; n < OFFSETS; n++) {
            double error = n || is_base ? smile(scenario, k + offsets[n] * deviation).error : 0;
            replicates->value[1 + n][i] = value + unit * error;
        }
    }
    return 1;
}

static void combine(const void *state, int strike, const double *replicates, int count, int is_base,
                    double *value, double *error)
{
    (void)strike;
    *value = replicates[0];
    *error = fabs(replicates[1] - replicates[0]);
    if (is_base && ((const expiry *)state)->kind == KM_VANILLA) return;
    /* The estimate has a kink at the money, so the strike's own is left out. */
    *error = 0;
    for (int r = 2; r < count; r++) *error = km_max(*error, fabs(replicates[r] - replicates[0]));
    if (!is_base) *error *= GREEK_MARGIN;
}

static const km_solver by_differences = {.state_bytes = sizeof(expiry),
                                         .applies = applies,
                                         .prepare = prepare,
                                         .solve = solve,
                                         .combine = combine,
                                         .step = 3e-4};

KM_INLINE void price_row(km_block *block, int row)
{
    double tau = block->maturity[row], log_forward = km_fma(block->carry[row], tau, km_log(block->spot[row]));
    quote q = hagan(log_forward, block->moneyness[row], tau, block->parameter[ALPHA][row],
                    block->parameter[BETA][row], block->parameter[NU][row], block->parameter[RHO][row]);
    block->value[KM_VALUE][row] = q.price;
    block->error[KM_VALUE][row] = q.error;
}

static int needs_differences(const km_route_query *query)
{
    return query->request->kind != KM_VANILLA || km_wants_greeks(query->request);
}

static void hagan_engine(const km_model *model, const km_route *route, const km_settings *settings,
                         km_block *block, void *scratch)
{
    int rows = block->rows;
    if (needs_differences(&(km_route_query){model, route, settings, &block->request}))
        KM_ISA(km_solver_engine)(model, route, settings, block, scratch);
    else
        KM_SIMD for (int row = 0; row < rows; row++) price_row(block, row);
}

const km_route KM_ISA(km_sabr_routes)[] = {
    {.code = KM_ROUTE_HAGAN,
     .run = hagan_engine,
     .scratch_bytes = sizeof(km_solver_scratch),
     .mathematics = &by_differences,
     .shares_expiries = needs_differences},
    {0},
};
