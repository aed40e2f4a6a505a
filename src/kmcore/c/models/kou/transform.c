#include "models/kou/transform.h"

#include "jumps/exponents.h"

static void log_moment(km_points *points, km_output_set wanted)
{
    KM_ISA(km_set_lognormal)(points, wanted);
    KM_ISA(km_add_exponential_jumps)(points, JUMPS, wanted);
}

/* A side with no jumps has no pole, but the derivatives that would give it some do. */
static void margin(const km_points *points, double *margin)
{
    int count = points->count;
    double always = (points->wanted & (KM_BIT(KM_PARAMETER + JUMPS) | KM_BIT(KM_PARAMETER + P_UP))) != 0;
    KM_SIMD for (int i = 0; i < count; i++)
    {
        double a = points->a.re[i], p = points->parameter[P_UP][i];
        double room = a > 0 ? points->parameter[ETA_UP][i] - a : points->parameter[ETA_DOWN][i] + a;
        margin[i] = km_fma(points->parameter[JUMPS][i], a > 0 ? p : 1 - p, always) > 0 ? room : 1;
    }
}

KM_INLINE km_jumps jumps_at(const km_points *points, int i)
{
    return (km_jumps){.p_up = points->parameter[P_UP][i],
                      .eta_up = points->parameter[ETA_UP][i],
                      .eta_down = points->parameter[ETA_DOWN][i]};
}

/* E e^J, as a sum that does not cancel where it is small. */
KM_INLINE double mean_factor(km_jumps j)
{
    return j.p_up * (j.eta_up / (j.eta_up - 1)) + (1 - j.p_up) * (j.eta_down / (j.eta_down + 1));
}

km_calm KM_ISA(km_kou_calm)(double maturity, const double *parameter)
{
    km_jumps j = {.p_up = parameter[P_UP], .eta_up = parameter[ETA_UP], .eta_down = parameter[ETA_DOWN]};
    double count = parameter[JUMPS] * maturity, factor = mean_factor(j), gain = 1 / (j.eta_up - 1),
           loss = 1 / (j.eta_down + 1);
    km_calm calm = {.hazard = {count, factor * count}};
    calm.slope[1][KM_TIME] = factor * (calm.slope[0][KM_TIME] = parameter[JUMPS]);
    calm.slope[1][KM_PARAMETER + JUMPS] = factor * (calm.slope[0][KM_PARAMETER + JUMPS] = maturity);
    calm.slope[1][KM_PARAMETER + P_UP] = count * (gain + loss);
    calm.slope[1][KM_PARAMETER + ETA_UP] = -count * j.p_up * gain * gain;
    calm.slope[1][KM_PARAMETER + ETA_DOWN] = count * (1 - j.p_up) * loss * loss;
    return calm;
}

/* E e^(aJ), and the same given a jump up and given one down. */
typedef struct {
    km_complex either, up, down;
} moments;

KM_INLINE moments moments_at(km_complex a, km_jumps j)
{
    /* Shorter jumps are no more felt, and the inverse would overflow. */
    double eta_up = km_min(1e150, j.eta_up), eta_down = km_min(1e150, j.eta_down);
    km_complex up = km_cscale(eta_up, km_cinverse(km_caffine(-1, a, eta_up)));
    km_complex down = km_cscale(eta_down, km_cinverse(km_caffine(1, a, eta_down)));
    return (moments){km_caxpy(j.p_up, up, km_cscale(1 - j.p_up, down)), up, down};
}

/* Turns the jumps' exponent, in `part`, into that given a jump. */
KM_INLINE void condition(const km_points *points, int i, km_complex_column *part, km_complex_column *response)
{
    km_complex a = km_get(&points->a, i);
    double count = points->parameter[JUMPS][i] * points->maturity[i];
    km_complex z = km_cscale(count, moments_at(a, jumps_at(points, i)).either);
    km_jumped jumped =
        km_given_a_jump(a, km_get(part, i), z, z, count, count * mean_factor(jumps_at(points, i)));
    km_put(part, i, jumped.log_moment);
    km_put(response, i, jumped.response);
}

static void differentiate(km_points *points, int i, km_complex response)
{
    double parameter[PARAMETERS], maturity = points->maturity[i];
    for (int p = 0; p < PARAMETERS; p++) parameter[p] = points->parameter[p][i];
    km_jumps j = jumps_at(points, i);
    km_calm calm = KM_ISA(km_kou_calm)(maturity, parameter);
    km_complex a = km_get(&points->a, i), count = km_cscale(calm.hazard[0], a), by[KM_SPLIT_OUTPUTS];
    moments m = moments_at(a, j);
    km_complex up_pole = km_cscale(1 / j.eta_up, m.up), down_pole = km_cscale(1 / j.eta_down, m.down);
    by[KM_TIME] = km_cscale(parameter[JUMPS], m.either);
    by[KM_PARAMETER + JUMPS] = km_cscale(maturity, m.either);
    by[KM_PARAMETER + P_UP] = km_cscale(calm.hazard[0], km_csub(m.up, m.down));
    by[KM_PARAMETER + ETA_UP] = km_cscale(-j.p_up, km_cmul(count, km_cmul(up_pole, up_pole)));
    by[KM_PARAMETER + ETA_DOWN] = km_cscale(1 - j.p_up, km_cmul(count, km_cmul(down_pole, down_pole)));
    KM_ISA(km_differentiate_given_a_jump)(points, i, PARAMETERS, &calm, response, by);
}

static void jumped_log_moment(km_points *points, km_output_set wanted)
{
    int count = points->count;
    km_complex_column part, response;
    for (int i = 0; i < count; i++) km_put(&points->log_moment, i, km_cx(0, 0));
    KM_ISA(km_add_exponential_jumps)(points, JUMPS, 0);
    for (int i = 0; i < count; i++) km_put(&part, i, km_get(&points->log_moment, i));
    KM_SIMD for (int i = 0; i < count; i++) condition(points, i, &part, &response);
    KM_ISA(km_set_lognormal)(points, wanted);
    for (int i = 0; i < count; i++)
        km_put(&points->log_moment, i, km_cadd(km_get(&points->log_moment, i), km_get(&part, i)));
    for (int i = 0; wanted >> KM_TIME && i < count; i++) differentiate(points, i, km_get(&response, i));
}

/* Far out only the drift between the jumps counts: the sign is that of the strike's distance from it. */
static void bend(const km_points *points, double *bend)
{
    for (int i = 0; i < points->count; i++) {
        double tau = points->maturity[i], sigma = points->parameter[SIGMA][i],
               hazard = points->parameter[JUMPS][i] * tau;
        double forward_hazard = hazard * mean_factor(jumps_at(points, i));
        double drift = (forward_hazard - hazard) + (km_log_share(forward_hazard) - km_log_share(hazard));
        bend[i] = points->moneyness[i] + km_fma(0.5 * sigma * sigma, tau, drift);
    }
}

/* Very many small jumps act as a drift too, and then the integrand dies out before it is that far. */
static void other_bend(const km_points *points, double *side)
{
    bend(points, side);
    for (int i = 0; i < points->count; i++) side[i] = -side[i];
}

static const km_jump_traits traits = {.narrowest = KM_ISA(km_lognormal_variance), .fallback_cost = 2};
const km_transform KM_ISA(km_kou_transform) = {log_moment, margin, 0, &traits};
const km_transform KM_ISA(km_kou_given_a_jump) = {jumped_log_moment, margin, bend, &traits};
const km_transform KM_ISA(km_kou_bent_back) = {jumped_log_moment, margin, other_bend, &traits};
