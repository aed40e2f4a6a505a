/* FORWARD and REST for jumps in a model whose coefficients do not depend on the spot.

   Jumps then commute with d/dz, so term k is a polynomial in d/dz applied to the payoff averaged over i
   jumps, summed over i. The polynomials are held as tables: in d/dz for z, and in the intensity for h. */
#pragma once

#include "engines/series/xiu/tables/generator.h"

#define MOST_DERIVATIVES (2 * KM_XIU_TERMS + 1)

/* For each number of jumps, the derivatives in z of the averaged payoff of the option out of the money. */
typedef number averaged_payoffs[KM_XIU_TERMS][MOST_DERIVATIVES];

KM_INLINE int derivatives_needed(const tile *t, int jumps)
{
    return 2 * (t->task->last_term - jumps) + t->task->parts;
}

/* Of the density scale phi(e), where e moves at the speed `scale`; the first is the density itself. */
static void gaussian_derivatives(number e, number scale, int count, number *to)
{
    number earlier = constant(0), hermite = normal_density(e), power = scale;
    for (int l = 0; l < count; l++) {
        to[l] = times(power, hermite);
        number next = times_plus(e, hermite, scaled(earlier, l));
        earlier = hermite, hermite = scaled(next, -1), power = times(power, scale);
    }
}

static void average_over_normal_jumps(const tile *t, averaged_payoffs to)
{
    number side = if_below(constant(0), t->z, constant(-1), constant(1));
    for (int count = 1; count <= t->task->last_term; count++) {
        number std = scaled(t->jumps.std, sqrt(count)), scale = inverse(std), *f = to[count];
        number centre = plus(t->z, scaled(t->jumps.mean, count)), e = times(centre, scale);
        number binary[MOST_DERIVATIVES];
        int needed = derivatives_needed(t, count);
        binary[0] = times(side, normal_cdf(times(side, e)));
        gaussian_derivatives(e, scale, needed - 1, binary + 1);
        for (int l = 0; l < needed; l++) f[l] = binary[l];
        if (t->task->is_binary) continue;
        number forward = exponential(times_plus(scaled(std, 0.5), std, centre));
        f[0] = minus(times(times(side, forward), normal_cdf(times(side, plus(e, std)))), binary[0]);
        for (int l = 1; l < needed; l++) f[l] = plus(f[l - 1], binary[l - 1]);
    }
}

/* On each side of the strike, the sum of weight[m] e^-x x^m/m!, where x is |z| times the rate of the jumps
   that lead from that side to the strike. Side 0 is below it. */
typedef struct {
    number weight[2][KM_XIU_TERMS];
} gamma_tails;

/* One more jump. `forward` is the forward contract at z = 0, averaged over the earlier jumps and this one. */
static gamma_tails after_jump(const tile *t, const gamma_tails *before, int count, const number forward[2])
{
    const number rate[2] = {t->jumps.eta_up, t->jumps.eta_down};
    const number chance[2] = {t->jumps.p_up, shifted(scaled(t->jumps.p_up, -1), 1)};
    number total = inverse(plus(rate[0], rate[1])), away[2][KM_XIU_TERMS];
    gamma_tails after;
    for (int side = 0; side < 2; side++) {
        away[side][count - 1] = constant(0);
        for (int m = count - 2; m >= 0; m--)
            away[side][m] = times(total, times_plus(rate[!side], before->weight[side][m],
                                                    times(rate[side], away[side][m + 1])));
    }
    for (int side = 0; side < 2; side++) {
        number across = plus(away[!side][0], scaled(forward[side], side ? -1 : 1));
        for (int m = 0; m < count; m++)
            after.weight[side][m] = times_plus(chance[side], m ? before->weight[side][m - 1] : across,
                                               times(chance[!side], away[side][m]));
    }
    return after;
}

static void average_over_exponential_jumps(const tile *t, averaged_payoffs to)
{
    const jump_numbers *j = &t->jumps;
    number zero = constant(0), rate = if_below(zero, t->z, j->eta_down, scaled(j->eta_up, -1));
    number x = times(rate, t->z), poisson[KM_XIU_TERMS], growth = constant(1);
    const number mean[2] = {times(j->eta_up, inverse(shifted(j->eta_up, -1))),
                            times(j->eta_down, inverse(shifted(j->eta_down, 1)))};
    gamma_tails tails = {0};
    for (int count = 1; count <= t->task->last_term; count++) {
        number forward[2], weight[KM_XIU_TERMS];
        for (int way = 0; way < 2; way++)
            forward[way] = t->task->is_binary ? constant(1) : shifted(times(growth, mean[way]), -1);
        tails = after_jump(t, &tails, count, forward);
        growth = times_plus(growth, t->mean_return, growth);
        poisson[count - 1] =
            count > 1 ? scaled(times(poisson[count - 2], x), 1.0 / (count - 1)) : exponential(scaled(x, -1));
        for (int m = 0; m < count; m++)
            weight[m] = if_below(zero, t->z, tails.weight[1][m], tails.weight[0][m]);
        weight[count] = zero;
        for (int l = 0; l < derivatives_needed(t, count); l++) {
            to[count][l] = zero;
            for (int m = 0; m < count; m++) {
                to[count][l] = times_plus(weight[m], poisson[m], to[count][l]);
                weight[m] = times(rate, minus(weight[m + 1], weight[m]));
            }
        }
    }
}

/* to += intensity times the average of f over the rise in intensity that a jump brings. */
static void add_jumped(arena memory, const tile *t, table *to, const table *f)
{
    if (t->state != KM_XIU_INTENSITY) {
        add_table(to, t->jumps.intensity, f);
        return;
    }
    table average = scaled_table(&memory, constant(1), f),
          intensity = moving_state(&memory, t->jumps.intensity);
    for (int m = average.rows - 2; m >= 0; m--)
        add_multiple(row_of(&average, m), scaled(t->jumps.excitation, m + 1), row_of(&average, m + 1),
                     average.length);
    add_product(to, &intensity, &average);
}

/* G with d/dz as a variable, and without the drift of the intensity. */
static table symbol_of(arena *memory, const generator *g)
{
    const table *const coefficient[] = {&g->growth, &g->drift, &g->half_variance};
    table symbol = new_table(memory, 2, 3);
    for (int l = 0; l < 3; l++)
        for (int m = 0; m < coefficient[l]->rows; m++)
            add_entry(&symbol, m, l, entry_of(coefficient[l], m, 0));
    return symbol;
}

/* A forward contract's term, from what multiplies e^z and -1 in it. */
static jet forward_term(const tile *t, number of_spot, number of_cash)
{
    if (t->task->is_binary) return (jet){{of_cash, constant(0), constant(0)}};
    number value = times_plus(of_spot, t->intrinsic, minus(of_spot, of_cash));
    return (jet){{value, plus(value, of_cash), plus(value, of_cash)}};
}

static void apply_polynomials(const tile *t, const table *polynomial, int k, averaged_payoffs averaged,
                              series *to)
{
    jet rest = constant_jet(0);
    for (int count = 1; count <= k; count++)
        for (int p = 0; p < t->task->parts; p++)
            for (int l = 0; l < length_of(&polynomial[count], 0); l++)
                rest.part[p] = times_plus(polynomial[count].entry[l], averaged[count][l + p], rest.part[p]);
    to->of[KM_XIU_REST][k] = rest;
    if (!km_has_own_forward(t->task->model)) return;
    number of_spot = constant(0), of_cash = constant(0), growth = constant(1);
    for (int count = 0; count <= k; count++) {
        of_spot = times_plus(growth, row_at(&polynomial[count], 0, constant(1)), of_spot);
        of_cash = plus(of_cash, entry_of(&polynomial[count], 0, 0));
        growth = times_plus(growth, t->mean_return, growth);
    }
    to->of[KM_XIU_FORWARD][k] = forward_term(t, of_spot, of_cash);
}

static void expand_jumps(arena memory, const tile *t, const generator *g, series *to)
{
    int last = t->task->last_term, rows = t->state == KM_XIU_INTENSITY ? last + 1 : 1;
    averaged_payoffs averaged;
    table symbol = symbol_of(&memory, g), polynomial[2][KM_XIU_TERMS];
    if (t->jumps.is_gaussian) average_over_normal_jumps(t, averaged);
    if (t->jumps.is_exponential) average_over_exponential_jumps(t, averaged);
    for (int n = 0; n < 2; n++)
        for (int count = 0; count <= last; count++)
            polynomial[n][count] = new_table(&memory, rows, 2 * (last - count) + 1);
    add_entry(&polynomial[0][0], 0, 0, constant(1));
    for (int k = 0; k <= last; k++) {
        table *now = polynomial[k % 2], *before = polynomial[!(k % 2)];
        for (int count = 0; k && count <= k; count++) {
            arena spare = memory;
            table by_intensity = by_h(&spare, &before[count]);
            now[count].rows = 0;
            add_product(&now[count], &symbol, &before[count]);
            add_product(&now[count], &g->state_drift, &by_intensity);
            if (count) add_jumped(spare, t, &now[count], &before[count - 1]);
            scale_table(&now[count], constant(1.0 / k));
        }
        apply_polynomials(t, now, k, averaged, to);
    }
}
