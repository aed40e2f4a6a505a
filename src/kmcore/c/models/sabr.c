/* The lognormal volatility of Hagan, Kumar, Lesniewski and Woodward (2002), equation 2.17, in Black's
 * formula. */
#include "engines/numerical/engine.h"
#include "math/black.h"

enum { ALPHA, BETA, NU, RHO };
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
    double price,
        error; /* of the out-of-the-money option, per unit of forward; NaN if the volatility is negative */
} quote;

/* The error is a guess at the terms left out: the square of the correction in time, with its parts' sizes
   added, what that correction misses away from the money, and absorption at zero. */
KM_INLINE quote hagan(double log_forward, double k, double tau, double alpha, double beta, double nu,
                      double rho)
{
    double skew = 1 - beta, local = alpha * km_exp(-skew * km_fma(0.5, k, log_forward)),
           bend = skew * k * skew * k;
    double z = -nu * k / local, curved = skew * local * skew * local / 24,
           crossed = rho * beta * nu * local / 4;
    double correction = tau * (curved + crossed + (2 - 3 * rho * rho) * nu * nu / 24);
    double s = sqrt(tau) * local * smile_factor(z, rho) * (1 + correction) /
               km_fma(bend, km_fma(bend, 1.0 / 1920, 1.0 / 24), 1);
    km_black black = km_black_price(fabs(k), km_max(1e-200, s), KM_BLACK_FAST, 0);
    double unit = km_exp(km_min(0, k)), sizes = tau * (curved + fabs(crossed) + nu * nu / 12);
    double away = km_min(2, fabs(z)),
           share = km_fma(sizes, km_fma(4, sizes, away), 0.25 * skew * fabs(k) * away);
    double room = 1 / (skew * alpha * km_exp(-skew * log_forward) * sqrt(tau));
    double reach = nu * room * sqrt(tau), distance = room * smile_factor(reach, rho > 0 ? 0 : rho);
    double absorbed = distance < 40 ? km_normal_cdf(-distance) * km_min(1, 4 * sizes) : 0;
    return (quote){s >= 0 ? unit * black.price : NAN,
                   unit * km_fma(fabs(s) * black.density, share, absorbed + black.rounding)};
}

static int applies(const km_diffusion *diffusion) { return diffusion->is_on_forward; }

static int prepare(void *state, const km_problem *problem, const km_scenario *scenario, int effort)
{
    (void)problem;
    const double *p = scenario->parameter;
    *(double *)state =
        km_min(1, p[ALPHA] * km_exp((p[BETA] - 1) * km_log(scenario->spot)) * sqrt(scenario->maturity));
    return effort == 0;
}

/* The first replicate is the value, and the second is that plus its error. */
static int solve(void *state, const km_problem *problem, const km_scenario *scenario, int is_base,
                 km_replicates *replicates)
{
    (void)is_base;
    static const double weights[][5] = {{0, 0, 12, 0, 0}, {1, -8, 0, 8, -1}, {-1, 16, -30, 16, -1}};
    const double *p = scenario->parameter;
    double forward = scenario->spot, log_forward = km_log(forward), step = STRIKE_STEP * *(double *)state;
    replicates->count = 2;
    for (int i = 0; i < problem->strikes; i++) {
        double strike = km_max(1e-12 * forward, problem->strike[i]), side = problem->is_call[i] ? 1 : -1,
               value = 0, error = 0;
        for (int j = 0; j < 5; j++) {
            if (!weights[problem->kind][j]) continue;
            double near = strike * (1 + (j - 2) * step);
            km_wide k = km_log_ratio(near, forward);
            quote q =
                hagan(log_forward, k.high + k.low, scenario->maturity, p[ALPHA], p[BETA], p[NU], p[RHO]);
            value +=
                weights[problem->kind][j] / 12 * km_fma(forward, q.price, km_max(0, side * (forward - near)));
            error = km_max(error, forward * q.error);
        }
        for (int order = 0; order < (int)problem->kind; order++) {
            value /= strike * step;
            error *= 2 * STRIKE_STEP / (strike * step);
        }
        replicates->value[0][i] = problem->kind == KM_BINARY ? -side * value : value;
        replicates->value[1][i] = replicates->value[0][i] + error;
    }
    return 1;
}

static void combine(const void *state, int strike, const double *replicates, int count, int is_base,
                    double *value, double *error)
{
    (void)state, (void)strike, (void)count, (void)is_base;
    *value = replicates[0];
    *error = fabs(replicates[1] - replicates[0]);
}

static const km_solver by_differences = {.state_bytes = sizeof(double),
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

static int needs_differences(const km_model *model, const km_route *route, const km_settings *settings,
                             const km_request *request)
{
    (void)model, (void)route, (void)settings;
    return request->kind != KM_VANILLA || km_wants_greeks(request);
}

static void hagan_engine(const km_model *model, const km_route *route, const km_settings *settings,
                         km_block *block, void *scratch)
{
    int rows = block->rows;
    if (needs_differences(model, route, settings, &block->request))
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
