#include "engines/fourier/carr_madan.h"

#include "math/lagrange.h"

/* grid[m] = the sum over j of grid[j] e^(-2 pi i j m/size), for a size that is a power of two. */
static void fft(km_complex *grid, const km_complex *twiddle, int size)
{
    for (int i = 1, reversed = 0; i < size; i++) {
        int bit = size / 2;
        for (; reversed & bit; bit /= 2) reversed ^= bit;
        reversed |= bit;
        if (i < reversed) {
            km_complex swapped = grid[i];
            grid[i] = grid[reversed];
            grid[reversed] = swapped;
        }
    }
    for (int half = 1; half < size; half *= 2) {
        int stride = size / (2 * half);
        for (km_complex *pair = grid; pair < grid + size; pair += 2 * half) {
            for (int j = 0; j < half; j++) {
                km_complex even = pair[j], odd = km_cmul(pair[half + j], twiddle[j * stride]);
                pair[j] = km_cadd(even, odd);
                pair[half + j] = km_csub(even, odd);
            }
        }
    }
}

static void sample_integrand(const km_transform *transform, const km_settings *settings, km_request request,
                             int output, km_carr_madan_scratch *work)
{
    km_points *points = &work->points;
    request.wanted = KM_BIT(KM_VALUE) | KM_BIT(output);
    points->count = settings->points < KM_POINTS ? settings->points : KM_POINTS;
    for (int first = 0; first < settings->points; first += KM_POINTS) {
        for (int i = 0; i < points->count; i++) {
            km_put(&points->a, i, km_cx(1 + settings->damping, (first + i) * settings->spacing));
            points->moneyness[i] = 0;
        }
        KM_ISA(km_set_integrands)(transform, points, &request);
        for (int i = 0; i < points->count; i++) {
            /* Simpson's weights, with the alternating sign that centres the grid on the forward. */
            double weight = first + i == 0 ? 1 : i % 2 ? -4 : 2;
            work->grid[first + i] =
                km_cscale(weight * settings->spacing / (3 * KM_PI), km_get(&points->output[output], i));
        }
    }
}

/* The call's side at any moneyness inside the grid, by a cubic through the four nearest points. */
static double interpolate(const km_settings *settings, const km_complex *grid, double k)
{
    double place = settings->points * (0.5 + k * settings->spacing / (2 * KM_PI));
    if (!(place >= 1 && place < settings->points - 2)) return NAN;
    const km_complex *near = &grid[(int)place];
    static const double node[] = {-1, 0, 1, 2};
    double weight[4], sum = 0;
    km_lagrange(node, 4, place - (int)place, weight);
    for (int n = 0; n < 4; n++) sum += weight[n] * near[n - 1].re;
    return sum * km_exp(-settings->damping * k);
}

void KM_ISA(km_carr_madan_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                                  km_block *block, void *scratch)
{
    km_carr_madan_scratch *work = scratch;
    km_output_list outputs = KM_ISA(km_list_outputs)(block);
    km_kind kind = block->request.kind;
    const km_transform *transform = km_transform_of(model, route);
    int size = settings->points;
    if (!km_open_points(&work->points, transform)) {
        km_decline_rows(block, 0, block->rows);
        return;
    }
    KM_SIMD for (int j = 0; j < size / 2; j++) work->twiddle[j] = km_cturn(-2 * KM_PI * j / size);
    for (int e = 0; e < block->expiries; e++) {
        km_place_points(&work->points, 0, KM_POINTS, model, block, block->first[e]);
        for (int n = 0; n < outputs.count; n++) {
            int output = outputs.output[n];
            sample_integrand(transform, settings, block->request, output, work);
            fft(work->grid, work->twiddle, size);
            for (int row = block->first[e]; row < block->first[e + 1]; row++) {
                double k = block->moneyness[row];
                double parity = km_parity(kind, output, block->strike_ratio[row]);
                block->value[output][row] = interpolate(settings, work->grid, k) - (k > 0 ? 0 : parity);
                block->error[output][row] = block->greek_error[row] = INFINITY;
            }
        }
    }
    km_close_points(&work->points);
}
