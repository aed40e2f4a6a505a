/* The error of Xiu's series. The terms after the last one summed show most of it. But where the strike is far
   off by today's volatility, every term can be tiny while the price is not, and the series of small jumps
   even converges to the wrong value. Each such fault is bounded by the chance of the paths that cause it,
   times the share of their effect that lies beyond the last term computed. */
#include "engines/series/unseen.h"
#include "engines/series/xiu/terms.h"
#include "jumps/law.h"
#include "math/normal.h"
#include "program/means.h"

#define TABLE_ROUNDING 1e-13
#define NEXT_TERM 2.0
#define LATER_TERMS 4.0

void KM_ISA(km_xiu_truncation)(const km_xiu_task *task, const km_xiu_terms *terms, double *error)
{
    int rows = task->block->rows, last = task->last_term;
    KM_SIMD for (int row = 0; row < rows; row++) error[row] = TABLE_ROUNDING * terms->size[row];
    for (int k = task->order + 1; k <= last; k++) {
        double weight = k < last ? NEXT_TERM : LATER_TERMS;
        KM_SIMD for (int row = 0; row < rows; row++) error[row] += weight * fabs(terms->of[k][row]);
    }
    /* Two terms in a row can be near a change of sign, so the trend of the earlier ones counts too. */
    KM_SIMD for (int row = 0; row < rows; row++) {
        double earlier = fabs(terms->of[last - 3][row]), latest = fabs(terms->of[last - 2][row]);
        double next = fabs(terms->of[last - 1][row]) + fabs(terms->of[last][row]);
        double trend = latest * km_min(1, sqrt(next / (earlier + latest + 1e-300)));
        error[row] += 0.5 * trend;
    }
}

/* A block's rows, with the model at today's state. */
typedef struct {
    int rows, last_term;
    km_column z, deviation, shift;  /* the last two are of ln S until maturity, without jumps */
    km_column added_variance, added_shift; /* by a second state */
} moments;

KM_INLINE double gaussian(double x) { return km_exp(-0.5 * km_min(1600, x * x)); }

/* For m below 16, with no loop in the way of vector code. */
KM_INLINE double power_of(double x, int m)
{
    double x2 = x * x, x4 = x2 * x2;
    return (m & 1 ? x : 1) * (m & 2 ? x2 : 1) * (m & 4 ? x4 : 1) * (m & 8 ? x4 * x4 : 1);
}

/* About the share of e^x that lies in its terms from x^m/m! on. */
KM_INLINE double share_beyond(double x, int m) { return power_of(km_min(1, x * (2.0 / m)), m); }

/* About the chance that a standard normal plus an exponential of this rate is over w. */
KM_INLINE double exponential_tail(double w, double rate)
{
    return km_exp(-km_min(750, w > rate ? rate * (w - 0.5 * rate) : 0.5 * w * w));
}

/* The least distance from the strike on a way that starts at z and moves by `shift`. */
KM_INLINE double clearance(double z, double shift)
{
    return z * (z + shift) > 0 ? km_min(fabs(z), fabs(z + shift)) : 0;
}

/* After i jumps the series expands sqrt(i std^2 + a^2 T) in T, and moves the mean likewise. */
static void add_normal_jumps(const moments *o, const double *count, const double *mean, const double *std,
                             double *chance)
{
    km_column poisson;
    KM_SIMD for (int row = 0; row < o->rows; row++) poisson[row] = 1;
    for (int i = 1; i <= o->last_term; i++) {
        int m = o->last_term + 1 - i;
        double root = sqrt(i);
        KM_SIMD for (int row = 0; row < o->rows; row++) {
            double scale = 1 / (root * std[row]), z = o->z[row] + i * mean[row];
            double ratio = o->deviation[row] * scale, e = fabs(z) * scale, q = ratio * ratio;
            double x = 0.5 * q * (e * e + m) + fabs(o->shift[row]) * scale * (e + 1);
            poisson[row] = km_min(1, poisson[row] * count[row] / i);
            chance[row] += 0.5 * poisson[row] * share_beyond(x, m) *
                           gaussian(clearance(z, o->shift[row]) * scale / sqrt(1 + q));
        }
    }
}

/* A jump raises the intensity by an exponential amount, and so moves the drift that makes up for the jumps.
   `move` is the mean of that move by maturity. */
static void add_excitation(const moments *o, const double *count, const double *mean, const double *std,
                           const double *move, double *chance)
{
    km_column poisson;
    KM_SIMD for (int row = 0; row < o->rows; row++) poisson[row] = 1;
    for (int i = 1; i <= o->last_term; i++) {
        int m = o->last_term + 1 - i;
        double root = sqrt(i), reach = sqrt(m);
        KM_SIMD for (int row = 0; row < o->rows; row++) {
            double z = o->z[row] + i * mean[row], length = i * fabs(move[row]) + 1e-300,
                   scale = 1 / (root * std[row]);
            double x = length * scale * (fabs(z) * scale + reach), gap = clearance(z, o->shift[row]);
            double deviation = sqrt(i * std[row] * std[row] + o->deviation[row] * o->deviation[row]);
            double steep = deviation / length, w = gap / deviation;
            poisson[row] = km_min(1, poisson[row] * count[row] / i);
            chance[row] += poisson[row] * power_of(km_min(1, x), m) *
                           (z * move[row] < 0 ? exponential_tail(w, steep) : 0);
        }
    }
}

/* After a jump of rate e the series expands exp((e a)^2 T/2 + e b T). */
static void add_exponential_jumps(const moments *o, const double *count, const double *rate, double *chance)
{
    KM_SIMD for (int row = 0; row < o->rows; row++) {
        double steep = rate[row] * o->deviation[row],
               w = clearance(o->z[row], o->shift[row]) / o->deviation[row];
        double x = 0.5 * steep * steep + rate[row] * fabs(o->shift[row]);
        /* Terms that still grow can overshoot the whole effect. */
        double share = power_of(km_min(2, 2 * x / o->last_term), o->last_term);
        chance[row] += 2.5 * km_min(1, count[row]) * share * exponential_tail(w, steep);
    }
}

KM_INLINE const km_jumps *jumps_of(const km_xiu_task *task, const km_xiu_coefficients *from, int row)
{
    return &from->today[task->contracts->of_row[row]].jumps;
}

static void add_gaussian_form(const km_xiu_task *task, const km_xiu_coefficients *from, const moments *o,
                              const double *count, double *chance)
{
    const km_jump_law *law = task->model->diffusion->jump_law;
    km_column mean, std, move;
    for (int row = 0; row < o->rows; row++) {
        const km_jumps *j = jumps_of(task, from, row);
        double maturity = task->block->maturity[row];
        mean[row] = j->parameter[law->gaussian->mean], std[row] = j->parameter[law->gaussian->std];
        move[row] = j->excitation > 0 ? -law->mean_return(j->parameter) * j->excitation * maturity : 0;
    }
    add_normal_jumps(o, count, mean, std, chance);
    if (task->model->diffusion->is_self_exciting) add_excitation(o, count, mean, std, move, chance);
}

static void add_exponential_form(const km_xiu_task *task, const km_xiu_coefficients *from, const moments *o,
                                 const double *count, double *chance)
{
    km_exponential_form form = *task->model->diffusion->jump_law->exponential;
    km_column rises, falls, eta_up, eta_down;
    for (int row = 0; row < o->rows; row++) {
        const double *parameter = jumps_of(task, from, row)->parameter;
        rises[row] = parameter[form.p_up] * count[row], falls[row] = count[row] - rises[row];
        eta_up[row] = parameter[form.eta_up], eta_down[row] = parameter[form.eta_down];
    }
    add_exponential_jumps(o, rises, eta_up, chance);
    add_exponential_jumps(o, falls, eta_down, chance);
}

static void add_jumps(const km_xiu_task *task, const km_xiu_coefficients *from, double least_intensity,
                      const moments *o, km_xiu_unseen *to)
{
    const km_jump_law *law = task->model->diffusion->jump_law;
    km_column count;
    for (int row = 0; row < o->rows; row++) {
        const km_jumps *j = jumps_of(task, from, row);
        double maturity = task->block->maturity[row];
        count[row] = km_max(least_intensity * maturity, km_expected_jumps(j, maturity));
        /* No term has more jumps than its order. */
        double many = count[row], rise = j->excitation * maturity;
        for (int i = 1; i <= o->last_term; i++) many *= (count[row] + i * rise) * (1.0 / (i + 1));
        to->chance[row] += km_min(1, many);
        if (count[row] > 0)
            to->width[row] = sqrt(o->deviation[row] * o->deviation[row] +
                                  km_max(1, count[row]) * law->mean_square(j->parameter));
    }
    if (law->gaussian) add_gaussian_form(task, from, o, count, to->chance);
    if (law->exponential) add_exponential_form(task, from, o, count, to->chance);
}

/* The series misses what the second state adds from order m on. */
static void add_second_state(const moments *o, int m, km_xiu_unseen *to)
{
    KM_SIMD for (int row = 0; row < o->rows; row++) {
        double deviation = o->deviation[row], w = fabs(o->z[row]) / deviation, shift = o->added_shift[row];
        double whole = sqrt(deviation * deviation + o->added_variance[row]);
        double x = 0.5 * o->added_variance[row] / (deviation * deviation) * (w * w + 1) +
                   fabs(shift) / deviation * (w + 1);
        double gap = km_min(clearance(o->z[row], o->shift[row]), clearance(o->z[row], o->shift[row] + shift));
        to->chance[row] += 0.5 * share_beyond(x, m) * gaussian(gap / whole);
        to->width[row] = sqrt(whole * whole + shift * shift);
    }
}

static void add_factor(const km_xiu_task *task, const km_xiu_coefficients *from, moments *o,
                       km_xiu_unseen *to)
{
    for (int row = 0; row < o->rows; row++) {
        const km_xiu_today *today = &from->today[task->contracts->of_row[row]];
        double maturity = task->block->maturity[row], noise = today->drift_noise * maturity;
        o->added_variance[row] = maturity * noise * noise / 3;
        o->added_shift[row] = 0.5 * today->drift_trend * maturity * maturity;
    }
    add_second_state(o, o->last_term / 2 + 1, to);
    KM_SIMD for (int row = 0; row < o->rows; row++) o->shift[row] += o->added_shift[row];
}

/* Today's derivatives may say little of later times, so they are compared with the means. */
static void add_time(const km_xiu_task *task, moments *o, km_xiu_unseen *to)
{
    const km_block *block = task->block;
    const km_diffusion *diffusion = task->model->diffusion;
    for (int e = 0; e < block->expiries; e++) {
        km_scenario scenario = KM_ISA(km_scenario_of)(task->model, block, block->first[e]);
        km_means mean = KM_ISA(km_mean_rates)(diffusion, &scenario, 0);
        km_means today = KM_ISA(km_rates_today)(diffusion, &scenario);
        double variance = (mean.of[KM_MEAN_VARIANCE] - today.of[KM_MEAN_VARIANCE]) * scenario.maturity;
        double shift = (mean.of[KM_MEAN_DRIFT] - today.of[KM_MEAN_DRIFT]) * scenario.maturity;
        for (int row = block->first[e]; row < block->first[e + 1]; row++)
            o->added_variance[row] = km_max(0, variance), o->added_shift[row] = shift;
    }
    add_second_state(o, o->last_term + 1, to);
}

/* The series knows nothing of paths that touch an end of the spot's range: those of the strike's image. With
   its own drift, a spot that escapes or is absorbed changes the forward too, whatever the strike. */
static void add_edge(const km_xiu_task *task, const km_xiu_coefficients *from, double *chance)
{
    const km_block *block = task->block;
    const int *contract = task->contracts->of_row;
    double is_vanilla = !task->is_binary;
    double moves_forward = is_vanilla * (task->model->diffusion->has_own_drift && task->model->is_numerical);
    KM_SIMD for (int row = 0; row < block->rows; row++) {
        double edge = from->today[contract[row]].edge, y = from->distance[0][contract[row]];
        double scale = 1 / sqrt(block->maturity[row]), image = scale * km_max(fabs(y), fabs(2 * edge + y));
        /* These errors of a vanilla are in units of the spot, even if the strike is far less. */
        double leverage = km_max(1, block->spot[row] / block->strike[row]);
        chance[row] += (0.5 + is_vanilla * leverage / (1 + image * image)) * gaussian(image) +
                       moves_forward * leverage * gaussian(scale * edge);
    }
}

static void add_unseen(const km_xiu_task *task, double *chance)
{
    const km_block *block = task->block;
    const km_diffusion *diffusion = task->model->diffusion;
    for (int e = 0; e < block->expiries; e++) {
        km_scenario scenario = KM_ISA(km_scenario_of)(task->model, block, block->first[e]);
        double share = KM_ISA(km_unseen_share)(diffusion, &scenario, task->last_term);
        for (int row = block->first[e]; row < block->first[e + 1]; row++)
            chance[row] += share / KM_ROOT_TWO_PI;
    }
}

void KM_ISA(km_xiu_find_unseen)(const km_xiu_task *task, const km_xiu_coefficients *from,
                                double least_intensity, km_xiu_unseen *to)
{
    const km_block *block = task->block;
    const km_diffusion *diffusion = task->model->diffusion;
    km_xiu_state state = km_xiu_second_state(diffusion);
    moments o;
    o.rows = block->rows, o.last_term = task->last_term;
    KM_SIMD for (int row = 0; row < o.rows; row++) {
        int contract = task->contracts->of_row[row];
        double maturity = block->maturity[row];
        o.z[row] = -km_fma(block->carry[row], maturity, block->moneyness[row]);
        o.deviation[row] = to->width[row] = from->today[contract].volatility * sqrt(maturity);
        o.shift[row] = from->today[contract].drift * maturity;
        to->chance[row] = 0;
    }
    if (diffusion->diffusion_uses[0] & KM_ON_SPOT) add_edge(task, from, to->chance);
    if (state == KM_XIU_FACTOR || state == KM_XIU_INTENSITY) add_factor(task, from, &o, to);
    if (diffusion->jump_law) add_jumps(task, from, least_intensity, &o, to);
    if (state == KM_XIU_TIME) add_time(task, &o, to);
    if (!diffusion->is_low_order) add_unseen(task, to->chance);
}
