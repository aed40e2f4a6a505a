#include "engines/fourier/mixture/split.h"

#define LEAST_SIZE 1e-7 /* of a Greek */
#define PART_SHARE 0.9  /* of the tolerance */

enum { SIGMA, INTENSITY };
enum { NO_JUMP, JUMPED };

void KM_ISA(km_differentiate_given_a_jump)(km_points *points, int i, int parameter_count,
                                           const km_no_jump *no_jump, km_complex response,
                                           const km_complex *by)
{
    km_complex a = km_get(&points->a, i);
    double lift[] = {1 + km_log_share_slope(no_jump->hazard[0]), 1 + km_log_share_slope(no_jump->hazard[1])};
    for (int output = KM_TIME; output < KM_PARAMETER + parameter_count; output++) {
        if (output == KM_CARRY || output == KM_PARAMETER + SIGMA) continue;
        /* ln M0 and the shares are both linear in a, from a = 0 to a = 1. */
        double at_zero = lift[0] * no_jump->slope[0][output], at_one = lift[1] * no_jump->slope[1][output];
        /* At a tiny intensity the law given a jump does not depend on it, so the slope is all rounding. */
        double rounding = 64 * KM_EPSILON * fabs(at_zero),
               tilt = fabs(at_zero - at_one) < rounding ? 0 : at_zero - at_one;
        km_complex slope = km_cfma(response, by[output], km_caffine(tilt, a, -at_zero));
        if (km_csize(slope) < rounding) slope = km_cx(0, 0);
        if (output == KM_TIME) slope = km_cadd(slope, km_get(&points->output[KM_TIME], i));
        km_put(&points->output[output], i, slope);
    }
}

static void copy_rows(const km_model *model, const km_split_law *law, const km_block *block,
                      km_split_scratch *work)
{
    km_block *part = &work->part;
    part->request = block->request;
    part->request.wanted = km_outputs_of_parts(&block->request, ~KM_BIT(KM_CARRY));
    part->rows = block->rows;
    part->expiries = block->expiries;
    for (int e = 0; e <= part->expiries; e++) part->first[e] = block->first[e];
    for (int e = 0; e < block->expiries; e++) {
        int first = block->first[e];
        double parameter[KM_SPLIT_PARAMETERS];
        for (int p = 0; p < model->parameter_count; p++) parameter[p] = block->parameter[p][first];
        parameter[INTENSITY] = km_max(KM_LEAST_INTENSITY, parameter[INTENSITY]);
        km_no_jump no_jump = law->no_jump(model->diffusion->jump_law, block->maturity[first], parameter);
        /* Only a derivative needs KM_LEAST_INTENSITY, which would add to a value in the far wings. */
        if (!km_wants_greeks(&block->request) && law->likely_jumps(block, first) == 0)
            no_jump.hazard[0] = no_jump.hazard[1] = 0;
        /* Jumps of size zero change nothing, nor at first order does any of their parameters. */
        if (law->mean_square_jump(model->diffusion->jump_law, block, first) == 0) no_jump = (km_no_jump){0};
        for (int row = first; row < block->first[e + 1]; row++) {
            work->no_jump[row] = no_jump;
            part->maturity[row] = block->maturity[row];
            for (int p = 0; p < model->parameter_count; p++) part->parameter[p][row] = parameter[p];
        }
    }
}

static void place_part(const km_model *model, const km_split_law *law, const km_block *block,
                       km_split_scratch *work, int which)
{
    km_block *part = &work->part;
    for (int e = 0; e < block->expiries; e++) {
        int first = block->first[e], end = block->first[e + 1];
        const double *hazard = work->no_jump[first].hazard;
        double probability = which == NO_JUMP ? km_exp(-hazard[0]) : -km_expm1(-hazard[0]);
        double share = which == NO_JUMP ? km_exp(-hazard[1]) : -km_expm1(-hazard[1]);
        double shift = which == NO_JUMP     ? hazard[0] - hazard[1]
                       : probability > 0 ? km_log(share / probability)
                                         : 0;
        double variance = km_lognormal_variance(block, first);
        if (which == JUMPED)
            variance += law->mean_square_jump(model->diffusion->jump_law, block, first) *
                        km_max(1, law->likely_jumps(part, first) / km_max(KM_LEAST_INTENSITY, probability));
        /* Large gains move the forward more than their squares say. This is about -8 ln M(1/2). */
        double gap = 2 * (sqrt(hazard[1]) - sqrt(hazard[0]));
        if (which == JUMPED) variance = km_max(variance, gap * gap);
        KM_IVDEP for (int row = first; row < end; row++) {
            double k = block->moneyness[row],
                   shifted = km_clamp(k - shift, -KM_FARTHEST_PART, KM_FARTHEST_PART);
            double ratio = part->strike_ratio[row] = km_exp(shifted);
            part->moneyness[row] = shifted;
            part->side[row] = (k > 0 ? 1 : 0) - (shifted > 0 ? 1 : 0);
            part->variance[row] = km_max(KM_LEAST_VARIANCE / 2, variance);
            work->weight[row] = k > 0 ? share : probability * block->strike_ratio[row] / ratio;
            part->tolerance[row] = PART_SHARE * block->tolerance[row] / work->weight[row];
        }
    }
}

/* The largest error of a derivative, as a share of its own value. */
static double worst_share(const km_block *block, int row)
{
    double worst = 0, least = LEAST_SIZE * km_min(1, block->strike_ratio[row]);
    for (int output = KM_DELTA; output < KM_SPLIT_OUTPUTS; output++) {
        if (!km_wants(&block->request, output) || block->error[output][row] == 0) continue;
        double share = block->error[output][row] / km_max(least, fabs(block->value[output][row]));
        worst = share < INFINITY ? km_max(worst, share) : INFINITY;
    }
    return worst;
}

/* A parameter moves a part's probability, its forward (as delta) and its own law. */
static void add_part(km_block *block, km_split_scratch *work, int which)
{
    km_block *part = &work->part;
    KM_ISA(km_add_parity)(part);
    for (int row = 0; row < block->rows; row++)
        km_add_part(block, KM_VALUE, row, work->weight[row], part, KM_VALUE, row);
    for (int row = 0; km_wants_greeks(&block->request) && row < block->rows; row++) {
        const km_no_jump *no_jump = &work->no_jump[row];
        if (which == JUMPED && no_jump->hazard[0] == 0) continue;
        double weight = work->weight[row], by_hazard[2];
        for (int n = 0; n < 2; n++)
            by_hazard[n] = which == NO_JUMP ? -weight : weight * km_log_share_slope(no_jump->hazard[n]);
        for (int output = KM_DELTA; output < KM_SPLIT_OUTPUTS; output++) {
            if (!km_wants(&part->request, output)) continue;
            double by_probability = by_hazard[0] * no_jump->slope[0][output];
            km_add_part(block, output, row, by_probability, part, KM_VALUE, row);
            km_add_part(block, output, row, by_hazard[1] * no_jump->slope[1][output] - by_probability, part,
                        KM_DELTA, row);
            if (which == JUMPED || output <= KM_PARAMETER + SIGMA)
                km_add_part(block, output, row, weight, part, output, row);
        }
        block->greek_error[row] = km_min(worst_share(block, row), part->greek_error[row]);
    }
}

void KM_ISA(km_split_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                             km_block *block, void *scratch)
{
    km_split_scratch *work = scratch;
    km_block *part = &work->part;
    const km_split *split = route->mathematics;
    const km_route *inner = &split->jumped;
    for (int output = 0; output < KM_SPLIT_OUTPUTS && block->request.wanted >> output; output++)
        km_clear_output(block, output);
    copy_rows(model, split->law, block, work);
    place_part(model, split->law, block, work, NO_JUMP);
    KM_ISA(km_lognormal_parts)(model, route, settings, part, 0);
    KM_ISA(km_set_atoms)(part);
    add_part(block, work, NO_JUMP);
    place_part(model, split->law, block, work, JUMPED);
    inner->run(model, inner, settings, part, (char *)scratch + KM_SPLIT_BYTES);
    add_part(block, work, JUMPED);
}
