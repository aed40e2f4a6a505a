/* The trapezoid rule along each row's hyperbola. Its error falls as e^(-pi^2/(4 step)), so the step
   follows from the accuracy asked; the sum over every second node checks it. The error is an estimate. */
#include "engines/fourier/saddle.h"

#include "core/greek_size.h"

#define GROUP 8
#define SINE_PSI 0.3826834323650898 /* psi = pi/8: a Gaussian still decays up to pi/4 */
#define COSINE_PSI 0.9238795325112867
#define LAST_Y 80.0
#define LOG_UNDERFLOW -680.0
#define FINEST 1e-15
#define COARSEST 1e-2
#define ATTEMPTS 5
#define SECOND_HUMP 1.5

typedef struct {
    const km_model *model;
    const km_transform *transform;
    km_block *block;
    km_points *points;
    const km_contours *contours;
    km_output_list outputs;
} context;

static double step_for(double accuracy) { return KM_PI * KM_PI / 4 / (5 - km_log(accuracy)); }

static void begin(const context *c, km_saddle_row *p, double accuracy, double step)
{
    p->accuracy = accuracy;
    p->step = step;
    p->nodes = 0;
    p->lowest = INFINITY;
    for (int n = 0; n < c->outputs.count; n++) p->of[n] = (km_saddle_sums){0};
}

/* Binaries and densities are integrated per unit of strike, so this factor turns them into outputs. */
static double unit_of(const context *c, int row)
{
    return c->block->request.kind == KM_VANILLA ? 1 : c->block->strike_ratio[row];
}

/* A guess at the sum of the terms' sizes, as a vanilla price. */
static double vanilla_size(const context *c, int i)
{
    return c->contours->scale[i] * km_exp(c->contours->log_peak[i]);
}

static double first_accuracy(const context *c, int i)
{
    const km_request *request = &c->block->request;
    int row = c->contours->first + i;
    double size = vanilla_size(c, i),
           order = 1 + fabs(c->contours->alpha[i]) + 1 / sqrt(c->block->variance[row]);
    if (request->kind != KM_VANILLA) size *= request->kind == KM_BINARY ? order : order * order;
    double accuracy = c->block->tolerance[row] / (2 * size);
    if (request->relative_tolerance > 0) accuracy = km_min(accuracy, 1e-3 * request->relative_tolerance);
    if (km_wants_greeks(request)) accuracy = km_min(accuracy, 5e-3 * request->greek_tolerance);
    return accuracy > FINEST ? km_min(COARSEST, accuracy) : FINEST;
}

typedef struct {
    km_point_column y, scale, bend;
    km_complex_column tangent; /* da/dy */
    km_point_column exponent;  /* the size of what is rounded before the integrand's exponential */
} nodes;

KM_INLINE void move_onto_contour(km_points *points, nodes *at, int i)
{
    double grown = km_exp(at->y[i]), shrunk = 1 / grown, sinh = 0.5 * (grown - shrunk),
           cosh = 0.5 * (grown + shrunk);
    double across = copysign(SINE_PSI, at->bend[i]) * at->scale[i], up = COSINE_PSI * at->scale[i];
    km_put(&points->a, i, km_cx(km_fma(across, cosh - 1, points->a.re[i]), up * sinh));
    km_put(&at->tangent, i, km_cscale(at->y[i] > 0 ? 1 : 0.5, km_cx(across * sinh, up * cosh)));
}

static void evaluate_nodes(const context *c, const int *open, int count, const km_saddle_row *state,
                           nodes *at)
{
    km_points *points = c->points;
    for (int slot = 0; slot < count; slot++) {
        int i = open[slot], row = c->contours->first + i, point = GROUP * slot;
        double first = state[i].nodes, step = state[i].step, k = c->block->moneyness[row];
        double alpha = c->contours->alpha[i], scale = c->contours->scale[i], bend = c->contours->bend[i];
        km_place_points(points, point, GROUP, c->model, c->block, row);
        KM_SIMD for (int j = 0; j < GROUP; j++) {
            points->moneyness[point + j] = k;
            points->a.re[point + j] = alpha;
            at->y[point + j] = (first + j) * step;
            at->scale[point + j] = scale;
            at->bend[point + j] = bend;
        }
    }
    int total = points->count = GROUP * count;
    KM_SIMD for (int i = 0; i < total; i++) move_onto_contour(points, at, i);
    KM_ISA(km_set_integrands)(c->transform, points, &c->block->request);
    KM_SIMD for (int i = 0; i < total; i++)
        at->exponent[i] = 4 + km_csize(km_get(&points->log_moment, i)) +
                          fabs(points->moneyness[i]) * km_csize(km_get(&points->a, i));
    /* The transform's own error counts as that many more roundings. */
    for (int i = 0; c->transform->has_error && i < total; i++)
        at->exponent[i] += points->error[i] / KM_EPSILON;
    for (int n = 0; n < c->outputs.count; n++) {
        km_complex_column *term = &points->output[c->outputs.output[n]];
        KM_SIMD for (int i = 0; i < total; i++)
            km_put(term, i, km_cmul(km_get(term, i), km_get(&at->tangent, i)));
    }
}

/* Jumps can raise a second hump along the contour, which oscillates too fast for the step and may fool the
   check on it. Nodes are taken in pairs, so that a zero of the transform does not pass for a valley. */
static int has_second_hump(const km_points *points, km_saddle_row *p, int point)
{
    for (int j = point; j < point + GROUP; j += 2) {
        double k = points->moneyness[j];
        double level = km_max(km_fma(-k, points->a.re[j], points->log_moment.re[j]),
                              km_fma(-k, points->a.re[j + 1], points->log_moment.re[j + 1]));
        p->lowest = level > p->lowest + SECOND_HUMP ? -INFINITY : km_min(p->lowest, level);
    }
    return p->lowest == -INFINITY;
}

/* Adds a group of terms, and says whether more are needed. */
static int add_nodes(const context *c, km_saddle_row *p, const nodes *at, int point, int row)
{
    double height = c->points->a.im[point];
    int is_bulk = height * height * c->block->variance[row] < KM_BULK * KM_BULK;
    int needs_more = 0, is_unresolved = c->transform->jumps && has_second_hump(c->points, p, point);
    for (int n = 0; n < c->outputs.count; n++) {
        const km_complex_column *term = &c->points->output[c->outputs.output[n]];
        km_saddle_sums s = p->of[n];
        for (int j = point; j < point + GROUP; j += 2) {
            double even = km_csize(km_get(term, j)), odd = km_csize(km_get(term, j + 1));
            s.even += term->im[j];
            s.odd += term->im[j + 1];
            s.last = even + odd;
            s.sizes += s.last;
            s.noise += km_fma(even, at->exponent[j], odd * at->exponent[j + 1]);
        }
        if (is_unresolved) s.noise += (s.sizes - p->of[n].sizes) / KM_EPSILON; /* all of it counts as error */
        s.bulk = is_bulk ? s.sizes : s.bulk;
        needs_more |= s.last > 0.1 * p->accuracy * p->step * s.sizes;
        p->of[n] = s;
    }
    p->nodes += GROUP;
    return needs_more && p->nodes * p->step < LAST_Y;
}

/* Sets an output from its integral, and returns the error per unit of size. */
static double set_output(const context *c, int i, int output, double integral, double error, double size)
{
    km_block *block = c->block;
    int row = c->contours->first + i;
    km_kind kind = block->request.kind;
    double residue = block->moneyness[row] > 0 ? km_forward_residue(kind, output)
                                               : -km_strike_residue(kind, output) * block->strike_ratio[row];
    residue *= c->contours->is_middle[i];
    block->value[output][row] = integral + residue;
    block->error[output][row] = km_fma(KM_EPSILON, fabs(residue), error);
    return error == 0 ? 0 : error / size < INFINITY ? error / size : INFINITY;
}

/* With jumps and no diffusion the law has an edge. An integrand then hardly decays, and its bulk is far above
   the size of any strike's Greek. That is about the size under Black's model, or the row's own. */
static double share_beside_edge(const context *c, int output, int row)
{
    const km_block *block = c->block;
    const km_jump_traits *jumps = c->transform->jumps;
    if (!jumps || jumps->narrowest(block, row) > 0 || block->error[output][row] == 0) return 0;
    double least = km_least_size(block, output, row, km_min(1, sqrt(block->variance[row]))) * unit_of(c, row);
    double share = block->error[output][row] / km_max(least, fabs(block->value[output][row]));
    return share < INFINITY ? share : INFINITY;
}

/* Writes the row's outputs. If they can and should be better, begins again and says so. */
static int conclude(const context *c, km_saddle_row *p, int i)
{
    km_block *block = c->block;
    int row = c->contours->first + i, is_too_coarse = 0;
    double weight = unit_of(c, row) * p->step / KM_PI, worst = 0;
    for (int n = 0; n < c->outputs.count; n++) {
        km_saddle_sums s = p->of[n];
        double change = fabs(s.even - s.odd), error = p->accuracy * s.sizes;
        if (change > 0.3 * s.sizes * sqrt(p->accuracy)) {
            is_too_coarse = 1;
            error = change;
        }
        error += KM_EPSILON * s.noise + (p->nodes * p->step < LAST_Y ? 0 : s.last * p->nodes);
        double share = set_output(c, i, c->outputs.output[n], weight * (s.even + s.odd), weight * error,
                                  weight * km_max(s.bulk, fabs(s.even + s.odd)));
        if (n) worst = km_max(worst, share);
    }
    /* Far from the money a Greek is small beside its largest size, and so is its error. */
    block->greek_error[row] =
        worst * km_min(1, 100 * vanilla_size(c, i) / km_min(1, sqrt(block->variance[row])));
    for (int n = 1; n < c->outputs.count; n++)
        block->greek_error[row] =
            km_max(block->greek_error[row], share_beside_edge(c, c->outputs.output[n], row));

    double allowed = block->tolerance[row], relative = block->request.relative_tolerance;
    if (relative > 0) allowed = km_min(allowed, relative * fabs(block->value[KM_VALUE][row]));
    double accuracy = p->accuracy, greek_share = block->greek_error[row] / block->request.greek_tolerance;
    if (block->error[KM_VALUE][row] > 0.9 * allowed)
        accuracy = km_min(accuracy, allowed / (4 * weight * p->of[0].sizes));
    if (greek_share > 0.05) accuracy = km_min(accuracy, 0.01 * p->accuracy / greek_share);
    accuracy = km_max(FINEST, accuracy);
    if (++p->attempts == ATTEMPTS) return 0;
    if (is_too_coarse)
        begin(c, p, p->accuracy, p->step / 2);
    else if (accuracy < 0.5 * p->accuracy)
        begin(c, p, accuracy, km_min(p->step, step_for(accuracy)));
    return p->nodes == 0;
}

static void integrate(const context *c, km_saddle_row *state)
{
    nodes at;
    int open[KM_POINTS + 1], count = 0;
    for (int i = 0; i < c->contours->count; i++) {
        if (c->contours->log_peak[i] + km_log(c->contours->scale[i]) < LOG_UNDERFLOW &&
            c->block->strike_ratio[c->contours->first + i] > 1e-200) {
            for (int n = 0; n < c->outputs.count; n++) set_output(c, i, c->outputs.output[n], 0, 1e-290, 1);
            c->block->greek_error[c->contours->first + i] = 0;
            continue;
        }
        double accuracy = first_accuracy(c, i);
        begin(c, &state[i], accuracy, step_for(accuracy));
        state[i].attempts = 0;
        open[count++] = i;
    }
    while (count) {
        int kept = 0;
        for (int from = 0; from < count; from += KM_POINTS / GROUP) {
            int slots = count - from < KM_POINTS / GROUP ? count - from : KM_POINTS / GROUP;
            evaluate_nodes(c, &open[from], slots, state, &at);
            for (int slot = 0; slot < slots; slot++) {
                int i = open[kept] = open[from + slot];
                kept += add_nodes(c, &state[i], &at, GROUP * slot, c->contours->first + i) ||
                        conclude(c, &state[i], i);
            }
        }
        count = kept;
    }
}

static void run(const km_model *model, const km_route *route, km_block *block, km_saddle_scratch *work,
                int outer_only)
{
    km_contours *contours = &work->contours;
    const km_transform *transform = km_transform_of(model, route);
    context c = {model, transform, block, &work->points, contours, KM_ISA(km_list_outputs)(block)};
    if (!km_open_points(c.points, transform)) {
        km_decline_rows(block, 0, block->rows);
        return;
    }
    for (contours->first = 0; contours->first < block->rows; contours->first += KM_POINTS) {
        contours->count =
            block->rows - contours->first < KM_POINTS ? block->rows - contours->first : KM_POINTS;
        KM_ISA(km_find_contours)(model, c.transform, block, outer_only, c.points, contours);
        integrate(&c, work->row);
    }
    km_close_points(c.points);
}

void KM_ISA(km_saddle_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                              km_block *block, void *scratch)
{
    (void)settings;
    run(model, route, block, scratch, 0);
}

void KM_ISA(km_outer_saddle_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                                    km_block *block, void *scratch)
{
    (void)settings;
    run(model, route, block, scratch, 1);
}
