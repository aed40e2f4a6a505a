/* Finds where a coefficient has a kink, so that no element straddles one. */
#include "engines/solvers/collocation/factor.h"

#define CELLS 16
#define ROUNDS 24
/* Zooming in by 8/3 a round, a smooth function's fourth difference sinks into rounding well before this. */
#define KINK_ROUNDS 10
#define NOISE 1e-13

/* Returns the kink between two points, or NaN. */
static double zoom(const km_factor *factor, double low, double high)
{
    double point[CELLS + 1], value[KM_SAMPLED][CELLS + 1], size[KM_SAMPLED] = {0};
    int round = 0;
    for (; round < ROUNDS; round++) {
        for (int i = 0; i <= CELLS; i++) point[i] = low + (high - low) * i / CELLS;
        KM_ISA(km_sample_factor)(factor, 0.5 * factor->scenario.maturity, CELLS + 1, point,
                                 (double *const[]){value[0], value[1], value[2], value[3]});
        double roughest = NOISE;
        int centre = 0;
        for (int c = 0; c < KM_SAMPLED; c++) {
            const double *f = value[c];
            for (int i = 0; i <= CELLS && round == 0; i++)
                size[c] = km_max(size[c], fabs(f[i]) + fabs(f[CELLS] - f[0]) * fabs(low / (high - low)));
            for (int i = 2; i <= CELLS - 2; i++) {
                double difference = fabs(f[i - 2] + f[i + 2] - 4 * (f[i - 1] + f[i + 1]) + 6 * f[i]);
                if (difference > roughest * size[c]) {
                    roughest = difference / size[c];
                    centre = i;
                }
            }
        }
        if (!centre) break;
        low = point[centre < 3 ? 0 : centre - 3];
        high = point[centre > CELLS - 3 ? CELLS : centre + 3];
    }
    return round >= KINK_ROUNDS ? 0.5 * (low + high) : NAN;
}

void KM_ISA(km_find_kinks)(km_survey *survey)
{
    for (int side = 0; side < 2; side++) {
        const km_scan *scan = &survey->scan[side];
        int most = survey->kinks + KM_MAX_KINKS / 2;
        for (int j = 0; j + 2 < scan->probes && survey->kinks < most; j++) {
            double near = scan->probe[j].point, far = scan->probe[j + 2].point;
            double bound = survey->factor.bound[side];
            if (fabs(near - survey->factor.start) > 1e4 * survey->scale ||
                fabs(bound - near) < 1e-4 * fabs(bound - survey->factor.start))
                break;
            double kink = zoom(&survey->factor, near, far);
            /* The windows overlap, so most kinks are found twice. */
            int is_known =
                survey->kinks && fabs(kink - survey->kink[survey->kinks - 1]) < 1e-3 * fabs(far - near);
            if (!isnan(kink) && !is_known) survey->kink[survey->kinks++] = kink;
        }
    }
}
