/* The series prices the Taylor polynomial of the variance, and not the variance. This integrates the gap
   between the two over where paths from the spot to the strike go: between them, and on each side until a
   return is out of the question. A few points do, since features.c has found whatever is not plain. */
#include "engines/series/local_vol/pagliarani_pascucci.h"
#include "engines/series/unseen.h"

#define INNER_STEPS 6
#define OUTER_STEPS 9
#define STEP 0.35 /* in local standard deviations */
#define TIMES 4
/* A Greek feels a gap where it is, and a price only its mean. */
#define GREEK_FACTOR 4
/* From this gap on the centre says nothing about the volatility on the way. */
#define WIDE_GAP 0.5

typedef struct {
    const km_pp_tile *tile;
    km_lanes a[KM_PP_ORDER + 1];
    km_lanes level;        /* the variance rate against which gaps are measured */
    km_lanes relative;     /* the volatility at the latest probe, over that of the level */
    km_lanes sum, largest; /* of the gaps, each times the chance of getting there */
    km_lanes slowness;     /* the mean of 1/relative between the spot and the strike */
    km_lanes highest;      /* the largest variance rate between them */
} survey;

static const double *volatility(const km_pp_tile *t, int lanes)
{
    const km_program *program = &((const km_formulas *)t->model->diffusion->formulas)->coefficients;
    KM_ISA(km_run_program)(program, program->length, t->cell, 1, lanes);
    return t->cell[KM_PARAMETER_CELL + t->model->parameter_count + 1].part[0];
}

/* Returns the volatility at the offset from the centre. */
static const double *probe(survey *s, const double *offset, const double *chance)
{
    const km_pp_tile *t = s->tile;
    km_lanes polynomial;
    KM_EACH_LANE(i, t->lanes) {
        t->cell[KM_SPOT_CELL].part[0][i] = t->centre[i] * km_exp(offset[i]);
        polynomial[i] = s->a[t->last][i];
    }
    for (int k = t->last - 1; k >= 0; k--)
        KM_EACH_LANE(i, t->lanes) polynomial[i] = km_fma(polynomial[i], offset[i], s->a[k][i]);
    const double *sigma = volatility(t, t->lanes);
    KM_EACH_LANE(i, t->lanes) {
        double rate = sigma[i] * sigma[i], inverse = 1 / s->level[i];
        double gap = fabs(rate - polynomial[i]) * inverse, relative = sqrt(rate * inverse);
        double weighted = chance[i] * (gap < 1 ? gap : 1);
        s->relative[i] = relative < 1e3 ? relative : 1e3;
        s->sum[i] += weighted;
        s->largest[i] = km_max(s->largest[i], weighted);
    }
    return sigma;
}

static void survey_between(survey *s)
{
    const km_pp_tile *t = s->tile;
    km_lanes offset, certain;
    km_lanes_fill(certain, 1, t->lanes);
    for (int j = 0; j <= INNER_STEPS; j++) {
        km_lanes_scale(offset, t->share - (double)j / INNER_STEPS, t->distance, t->lanes);
        const double *sigma = probe(s, offset, certain);
        double weight = (j == 0 || j == INNER_STEPS ? 0.5 : 1) / INNER_STEPS;
        KM_EACH_LANE(i, t->lanes) {
            s->slowness[i] += weight / km_max(1e-3, s->relative[i]);
            s->highest[i] = km_max(sigma[i] * sigma[i], s->highest[i]);
        }
    }
}

/* A path that spans m standard deviations strays d beyond an end with probability e^(-2 d (d + m)). Each
   probe counts as if it were at the one before, since the gap may open anywhere between them. */
static void survey_beyond(survey *s, double direction)
{
    const km_pp_tile *t = s->tile;
    km_lanes offset, chance, step, fading;
    KM_EACH_LANE(i, t->lanes) {
        double spot = t->share * t->distance[i], strike = spot - t->distance[i],
               deviation = sqrt(t->variance[i]);
        offset[i] = direction * km_max(direction * spot, direction * strike);
        step[i] = direction * STEP * deviation;
        fading[i] = km_exp(-2 * STEP * km_min(1, s->slowness[i]) * fabs(t->distance[i]) / deviation);
        chance[i] = 1;
    }
    for (int j = 0; j <= OUTER_STEPS; j++) {
        probe(s, offset, chance);
        double spread = j ? km_exp(-2 * STEP * STEP * (2 * j - 1)) : 1;
        KM_EACH_LANE(i, t->lanes) {
            offset[i] = km_fma(step[i], km_max(1, s->relative[i]), offset[i]);
            chance[i] *= j ? spread * fading[i] : 1;
        }
    }
}

/* What a change of the whole variance does to a value d standard deviations out, but for e^(-d^2/2). */
KM_INLINE double sensitivity(km_kind kind, double strike_ratio, double deviation, double d)
{
    double shape = kind == KM_VANILLA  ? deviation
                   : kind == KM_BINARY ? 1 + d + deviation
                                       : (1 + d + deviation) * (1 + d + deviation) / deviation;
    return shape * sqrt(strike_ratio) * (0.5 / KM_ROOT_TWO_PI);
}

/* The strike may be nearer than the centre's volatility makes it, and the series' own error then larger. */
static void add_errors(const survey *s, const double *mean, const double *slowness)
{
    const km_pp_tile *t = s->tile;
    const double *largest = s->largest;
    km_block *block = t->block;
    km_kind kind = block->request.kind;
    const double *gap = kind == KM_VANILLA ? mean : largest;
    km_lanes added;
    KM_EACH_LANE(i, t->lanes) {
        int row = t->first + i;
        double deviation = sqrt(t->variance[i]), d = fabs(block->moneyness[row]) / deviation;
        double widest = sqrt(km_max(t->variance[i], s->highest[i] * block->maturity[row]));
        double nearer = d * (largest[i] < WIDE_GAP ? slowness[i] : deviation / widest),
               gauss = km_exp(-0.5 * nearer * nearer);
        double size = sensitivity(kind, block->strike_ratio[row], largest[i] < WIDE_GAP ? deviation : widest,
                                  km_min(40, nearer));
        double own = block->error[KM_VALUE][row], whole = size * gauss;
        double boost = 0.5 * (d - nearer) * (d + nearer);
        double grown = d < 30 ? km_min(whole, own * km_exp(boost)) : whole;
        block->error[KM_VALUE][row] = km_fma(gap[i], whole, km_max(grown, own));
        added[i] = GREEK_FACTOR * largest[i] * gauss * km_min(1600, km_fma(nearer, nearer, 1));
    }
    if (!km_wants_greeks(&block->request)) return;
    for (int i = 0; i < t->lanes; i++) km_add_greek_share(block, t->first + i, added[i], largest[i]);
}

void KM_ISA(km_pp_add_remainder)(const km_pp_tile *t, const km_pp_gaps *features)
{
    survey s;
    km_lanes mean, slowness;
    int lanes = t->lanes, times = km_pp_depends_on_time(t->model) ? TIMES : 1;
    s.tile = t;
    KM_EACH_LANE(i, lanes) {
        mean[i] = s.largest[i] = 0;
        s.highest[i] = features->highest[i];
        slowness[i] = 1;
    }
    for (int n = 0; n < times; n++) {
        km_pp_load_rows(t, (double)n / (TIMES - 1));
        const km_jet *a = km_pp_run_taylor(t, 1, lanes);
        for (int k = 0; k <= t->last; k++) km_lanes_scale(s.a[k], 1, a[k].part[0], lanes);
        KM_EACH_LANE(i, lanes) {
            s.level[i] = km_max(s.a[0][i], 0.1 * t->variance[i] / t->block->maturity[t->first + i]);
            s.sum[i] = s.slowness[i] = 0;
        }
        survey_between(&s);
        survey_beyond(&s, -1);
        survey_beyond(&s, 1);
        KM_EACH_LANE(i, lanes) {
            mean[i] = km_max(mean[i], km_min(s.largest[i], s.sum[i] * 0.25));
            slowness[i] = km_min(slowness[i], s.slowness[i]);
        }
    }
    KM_EACH_LANE(i, lanes) mean[i] += features->mean[i], s.largest[i] += features->largest[i];
    add_errors(&s, mean, slowness);
}
