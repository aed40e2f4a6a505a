/* Galerkin's method with Lobatto's rule, for p_t = -(drift p - (variance p)_y/2)_y. It conserves mass, and is
   the exact transpose of a scheme for the backward equation, so a point mass is a sound start.

   A time step is the (6, 8) Pade approximant of the exponential, which has order 14 and damps stiff modes. In
   partial fractions it is the real part of the sum of residue/(pole - z), solved side by side. */
#include "engines/solvers/elements/march.h"

#include <string.h>

#include "core/alignment.h"

#define POLES 4
#define LEAST_MASS 1e-150 /* keeps the far tails from subnormal numbers, which are slow */
#define POLL_WORK 20000   /* elements times steps */

typedef struct {
    double re[POLES], im[POLES];
} by_pole;

static const by_pole pole = {{9.161628867584668, 8.40225298514952, 6.741261817878965, 3.694856329386847},
                           {1.5583773940619035, 4.691162756054332, 7.885949689485411, 11.269699300097058}};
static const by_pole residue = {
    {-1003.4311175159183, 1565.3696169695008, -625.6359520667701, 63.697452613187515},
    {9469.994619600167, -4507.881092316186, 857.1892267502466, -29.90563732473608}};

/* An element's rows of pole mass - step generator, as L and U with the inverse of each pivot. */
typedef struct {
    by_pole entry[KM_ELEMENT_NODES][KM_ELEMENT_NODES], sum[KM_ELEMENT_NODES];
} element;

typedef struct {
    element *matrix;
    by_pole *solution;
    double *mass;
    double outflow[2]; /* in a step, per unit of density at the end */
} workspace;

#define EACH_POLE(j) KM_SIMD for (int j = 0; j < POLES; j++)

/* to -= a b */
KM_INLINE void subtract_product(by_pole *to, const by_pole *a, const by_pole *b)
{
    EACH_POLE(j) {
        double re = km_fma(a->im[j], b->im[j], km_fma(-a->re[j], b->re[j], to->re[j]));
        double im = km_fma(-a->im[j], b->re[j], km_fma(-a->re[j], b->im[j], to->im[j]));
        to->re[j] = re, to->im[j] = im;
    }
}

KM_INLINE void multiply(by_pole *to, const by_pole *by)
{
    EACH_POLE(j) {
        double re = km_fma(to->re[j], by->re[j], -to->im[j] * by->im[j]);
        double im = km_fma(to->re[j], by->im[j], to->im[j] * by->re[j]);
        to->re[j] = re, to->im[j] = im;
    }
}

KM_INLINE void invert(by_pole *z)
{
    EACH_POLE(j) {
        double scale = 1 / km_fma(z->re[j], z->re[j], z->im[j] * z->im[j]);
        z->re[j] *= scale, z->im[j] *= -scale;
    }
}

KM_INLINE void add_mass(by_pole *entry, double mass)
{
    EACH_POLE(j) entry->re[j] += mass * pole.re[j], entry->im[j] += mass * pole.im[j];
}

void KM_ISA(km_set_element_degree)(km_element_law *law, int degree)
{
    km_lobatto_rule *rule = &law->rule;
    law->degree = degree;
    KM_ISA(km_make_lobatto_rule)(rule, degree);
    memset(law->stiffness, 0, sizeof law->stiffness);
    for (int k = 0; k <= degree; k++)
        for (int i = 0; i <= degree; i++)
            for (int l = 0; l <= degree; l++)
                law->stiffness[i][l] += rule->weight[k] * rule->first[k][i] * rule->first[k][l];
}

size_t KM_ISA(km_march_bytes)(int elements)
{
    return 64 + elements * (sizeof(element) + KM_ELEMENT_NODES * (sizeof(by_pole) + 2 * sizeof(double)));
}

/* The mass matrix is diagonal, and each pivot comes from its column's sum, so the masses go only into those
   sums. */
static void assemble(const km_element_law *law, double half, double step, const double *drift,
                     const double *variance, element *matrix, double *mass)
{
    const km_lobatto_rule *rule = &law->rule;
    for (int l = 0; l <= law->degree; l++) {
        double carried = step * rule->weight[l] * drift[l], spread = 0.5 * step * variance[l] / half;
        for (int i = 0; i <= law->degree; i++) {
            double entry = spread * law->stiffness[i][l] - carried * rule->first[l][i];
            EACH_POLE(j) matrix->entry[i][l].re[j] = entry, matrix->entry[i][l].im[j] = 0;
        }
        matrix->sum[l] = (by_pole){{0}, {0}};
        add_mass(&matrix->sum[l], half * rule->weight[l]);
        mass[l] += half * rule->weight[l];
    }
}

/* Each pivot comes from its column's sum (Grassmann, Taksar and Heyman). Rounding then cannot make or lose
   mass, though near zero the rates may be 1e10 times the masses. The last sum goes on to the next element. */
static void eliminate(element *matrix, int degree)
{
    for (int k = 0; k < degree; k++) {
        by_pole pivot = matrix->sum[k], kept = pivot;
        for (int i = k + 1; i <= degree; i++)
            EACH_POLE(j) pivot.re[j] -= matrix->entry[i][k].re[j], pivot.im[j] -= matrix->entry[i][k].im[j];
        invert(&pivot);
        matrix->entry[k][k] = pivot;
        multiply(&kept, &pivot);
        for (int i = k + 1; i <= degree; i++) {
            subtract_product(&matrix->sum[i], &kept, &matrix->entry[k][i]);
            multiply(&matrix->entry[i][k], &pivot);
            by_pole factor = matrix->entry[i][k];
            for (int l = k + 1; l <= degree; l++)
                subtract_product(&matrix->entry[i][l], &factor, &matrix->entry[k][l]);
        }
    }
}

static void factorise(const km_problem *problem, const km_scenario *scenario, const km_element_mesh *mesh,
                      km_element_law *law, workspace *work)
{
    int degree = law->degree, elements = law->last - law->first, batch = KM_MOTION_POINTS / (degree + 1);
    double step = scenario->maturity / law->steps;
    double y[KM_MOTION_POINTS], drift[KM_MOTION_POINTS], variance[KM_MOTION_POINTS];
    memset(work->mass, 0, (elements * degree + 1) * sizeof(double));
    for (int e = 0; e < elements; e++) {
        const double *edge = &mesh->edge[law->first + e];
        int offset = e % batch * (degree + 1), count = 0;
        for (int next = 0; !offset && next < batch && e + next < elements; next++)
            for (int i = 0; i <= degree; i++)
                y[count++] = edge[next] + 0.5 * (edge[next + 1] - edge[next]) * (1 + law->rule.point[i]);
        if (count) KM_ISA(km_log_motion)(problem->diffusion, scenario, count, y, drift, variance);
        element *matrix = &work->matrix[e];
        assemble(law, 0.5 * (edge[1] - edge[0]), step, drift + offset, variance + offset, matrix,
                 work->mass + e * degree);
        for (int side = 0; side < 2; side++) {
            if (e != (side ? elements - 1 : 0)) continue;
            int i = side * degree,
                has_tail = mesh->end[side].kind == KM_END_INSTANT && !mesh->end[side].is_outflow;
            double outwards = side ? drift[offset + i] : -drift[offset];
            work->outflow[side] = mesh->end[side].is_outflow ? step * km_max(0, outwards) : 0;
            law->tail[side] =
                has_tail ? KM_ISA(km_tail_beyond)(problem->diffusion, scenario, edge[side]) : (km_tail){0, 0};
            EACH_POLE(j) matrix->sum[i].re[j] += work->outflow[side];
            add_mass(&matrix->sum[i], law->tail[side].length);
            work->mass[e * degree + i] += law->tail[side].length;
        }
        if (e)
            EACH_POLE(j) {
                matrix->sum[0].re[j] += matrix[-1].sum[degree].re[j];
                matrix->sum[0].im[j] += matrix[-1].sum[degree].im[j];
            }
        eliminate(matrix, degree);
    }
    invert(&work->matrix[elements - 1].sum[degree]);
}

KM_INLINE void substitute(const workspace *work, int elements, int degree)
{
    for (int e = 0; e < elements; e++) {
        by_pole *x = work->solution + e * degree;
        for (int i = 1; i <= degree; i++) {
            by_pole sum = x[i];
            for (int k = 0; k < i; k++) subtract_product(&sum, &work->matrix[e].entry[i][k], &x[k]);
            x[i] = sum;
        }
    }
    multiply(&work->solution[elements * degree], &work->matrix[elements - 1].sum[degree]);
    for (int e = elements - 1; e >= 0; e--) {
        by_pole *x = work->solution + e * degree;
        for (int i = degree - 1; i >= 0; i--) {
            by_pole sum = x[i];
            for (int k = degree; k > i; k--) subtract_product(&sum, &work->matrix[e].entry[i][k], &x[k]);
            multiply(&sum, &work->matrix[e].entry[i][i]);
            x[i] = sum;
        }
    }
}

KM_INLINE double real_sum(const by_pole *weight, const by_pole *x)
{
    double term[POLES];
    EACH_POLE(j) term[j] = km_fma(weight->re[j], x->re[j], -weight->im[j] * x->im[j]);
    return (term[0] + term[2]) + (term[1] + term[3]);
}

int KM_ISA(km_march_elements)(const km_problem *problem, const km_scenario *scenario,
                              const km_element_mesh *mesh, km_element_law *law, void *memory)
{
    int elements = law->last - law->first, last = elements * law->degree, unpolled = 0;
    workspace work = {.matrix = km_cache_aligned(memory)};
    work.solution = (by_pole *)(work.matrix + elements);
    work.mass = (double *)(work.solution + last + 1);
    double *density = law->density = work.mass + last + 1;
    factorise(problem, scenario, mesh, law, &work);

    by_pole leak = pole;
    invert(&leak);
    multiply(&leak, &residue);
    int start = (mesh->start - law->first) * law->degree;
    memset(density, 0, (last + 1) * sizeof(double));
    density[start] = 1 / work.mass[start];
    law->lost[0] = law->lost[1] = 0;
    for (int step = 0; step < law->steps; step++) {
        for (int i = 0; i <= last; i++) {
            double mass = km_fma(work.mass[i], density[i], LEAST_MASS);
            EACH_POLE(j) work.solution[i].re[j] = mass, work.solution[i].im[j] = 0;
        }
        substitute(&work, elements, law->degree);
        for (int i = 0; i <= last; i++) density[i] = real_sum(&residue, &work.solution[i]);
        for (int side = 0; side < 2; side++)
            law->lost[side] += work.outflow[side] * real_sum(&leak, &work.solution[side * last]);
        if ((unpolled += elements) < POLL_WORK) continue;
        if (km_should_stop(problem, (double)step / law->steps)) return 0;
        unpolled = 0;
    }
    return 1;
}
