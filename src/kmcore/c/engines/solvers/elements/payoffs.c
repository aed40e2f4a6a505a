#include "engines/solvers/elements/payoffs.h"

/* Interpolates in Newton's form, expands in powers of t, and integrates. */
static void integrate_element(const km_element_law *law, const double *edge, const double *density,
                              km_element_sums *sums)
{
    int degree = law->degree;
    const double *t = law->rule.point;
    double half = 0.5 * (edge[1] - edge[0]), (*c)[2] = sums->polynomial;
    KM_SIMD for (int i = 0; i <= degree; i++) {
        c[i][0] = half * density[i];
        c[i][1] = c[i][0] * km_exp(edge[0] + half * (1 + t[i]));
    }
    for (int k = 1; k <= degree; k++)
        for (int i = degree; i >= k; i--)
            for (int n = 0; n < 2; n++) c[i][n] = (c[i][n] - c[i - 1][n]) / (t[i] - t[i - k]);
    for (int k = degree - 1; k >= 0; k--)
        for (int i = k; i < degree; i++)
            for (int n = 0; n < 2; n++) c[i][n] -= t[k] * c[i + 1][n];
    for (int n = 0; n < 2; n++) {
        sums->below[n] = sums->above[n] = 0;
        for (int i = 0; i <= degree; i++) {
            c[i][n] /= i + 1;
            sums->below[n] += i % 2 ? -c[i][n] : c[i][n];
            sums->above[n] += c[i][n];
        }
    }
}

/* The mass in a tail from `distance` past its end, with that of the level. */
static void tail_sums(const km_element_table *table, int side, double distance, double *sums)
{
    const km_element_law *law = table->law;
    double length = law->tail[side].length, edge = table->mesh->edge[side ? law->last : law->first];
    double height = law->density[side * (law->last - law->first) * law->degree];
    double mass = length > 0 ? height * length * km_exp(-distance / length) : length;
    double level = side ? km_exp(edge) : km_exp(edge - distance) / (1 + length);
    sums[0] = mass + law->lost[side];
    sums[1] = level * (side ? sums[0] : mass);
}

void KM_ISA(km_tabulate_law)(km_element_table *table)
{
    const km_element_law *law = table->law;
    km_element_sums *sums = table->sums;
    double run[2];
    for (int e = law->first; e < law->last; e++)
        integrate_element(law, &table->mesh->edge[e], law->density + (e - law->first) * law->degree,
                          &sums[e]);
    /* Each side is summed from its own end, so that a tail keeps its digits. */
    double halves[KM_MOST_ELEMENTS][2];
    tail_sums(table, 0, 0, run);
    for (int e = law->first; e < law->last; e++)
        for (int n = 0; n < 2; n++) {
            halves[e][n] = sums[e].below[n];
            sums[e].below[n] += run[n];
            run[n] = sums[e].below[n] + sums[e].above[n];
        }
    tail_sums(table, 1, 0, table->total);
    double beyond[2] = {table->total[0], table->total[1]};
    for (int n = 0; n < 2; n++) {
        table->total[n] += run[n];
        for (int e = law->last - 1; e >= law->first; e--) {
            sums[e].above[n] += beyond[n];
            beyond[n] = sums[e].above[n] + halves[e][n];
        }
    }
}

static double pay(km_kind kind, km_element_strike strike, const double *sums)
{
    if (kind == KM_BINARY) return sums[0];
    return (strike.is_call ? 1 : -1) * km_fma(-strike.ratio, sums[0], sums[1]);
}

static double value_outside(const km_element_table *table, km_kind kind, km_element_strike strike)
{
    const km_element_law *law = table->law;
    int side = strike.y > 0;
    double sums[2], length = law->tail[side].length;
    tail_sums(table, side, fabs(strike.y - table->mesh->edge[side ? law->last : law->first]), sums);
    if (kind == KM_DENSITY) return length > 0 ? sums[0] / length : 0;
    if (side) sums[1] = strike.ratio * sums[0];
    /* Mass at a far end is at levels that are very small but not zero, so it does not count as absorbed. */
    if (strike.ratio == 0 && table->mesh->end[0].kind == KM_END_FAR) sums[0] = 0;
    if (strike.is_call == side) return pay(kind, strike, sums);
    return pay(kind, strike, (double[]){table->total[0] - sums[0], table->total[1] - sums[1]});
}

double KM_ISA(km_element_value)(const km_element_table *table, km_kind kind, km_element_strike strike)
{
    const km_element_law *law = table->law;
    if (strike.element < law->first || strike.element >= law->last) return value_outside(table, kind, strike);
    const km_element_sums *own = &table->sums[strike.element];
    const double *edge = &table->mesh->edge[strike.element];
    double scale = 2 / (edge[1] - edge[0]), t = km_fma(scale, strike.y - edge[0], -1), sums[2] = {0, 0};
    if (kind == KM_DENSITY) {
        for (int i = law->degree; i >= 0; i--) sums[0] = km_fma(sums[0], t, (i + 1) * own->polynomial[i][0]);
        return scale * sums[0];
    }
    for (int i = law->degree; i >= 0; i--)
        for (int n = 0; n < 2; n++) sums[n] = km_fma(sums[n], t, own->polynomial[i][n]);
    for (int n = 0; n < 2; n++)
        sums[n] = strike.is_call ? km_fma(-t, sums[n], own->above[n]) : km_fma(t, sums[n], own->below[n]);
    return pay(kind, strike, sums);
}
