/* The factor of a two-state diffusion, as far as sampling its coefficients can tell. */
#pragma once

#include "core/diffusion.h"

#define KM_MAX_PROBES 336
#define KM_MAX_KINKS 8

typedef struct {
    const km_diffusion *diffusion;
    km_scenario scenario;
    double start, correlation;
    double bound[2]; /* the ends of its range, below and above; may be infinite */
    int reads_spot, depends_on_time; /* as the formulas are written; the spot may still cancel */
} km_factor;

/* The factor's drift and diffusion, the spot's volatility, and the short rate without the scenario's. */
enum { KM_DRIFT, KM_DIFFUSION, KM_VOLATILITY, KM_SHORT_RATE, KM_SAMPLED };

/* The coefficients at one point. Where they move with time, these are their extremes. */
typedef struct {
    double point;
    double diffusivity; /* half the squared diffusion */
    double push;        /* the drift away from the start */
    double tilted;      /* the drift on the transform's line, at one time */
    double least_variance, most_variance, volatility, short_rate;
} km_probe;

/* Points from the start outwards, spaced geometrically both from the start and towards a bound. */
typedef struct {
    int probes;
    int is_closed; /* it ends on a bound that the factor cannot cross */
    km_probe probe[KM_MAX_PROBES];
} km_scan;

typedef struct {
    km_factor factor;
    double scale; /* roughly how far the factor moves by maturity */
    km_scan scan[2];
    int kinks;
    double kink[KM_MAX_KINKS];
} km_survey;

/* The bounds are only those that the diffusion declares. */
km_factor KM_ISA(km_read_factor)(const km_diffusion *diffusion, const km_scenario *scenario);
void KM_ISA(km_sample_factor)(const km_factor *factor, double time, int count, const double *point,
                              double *const value[KM_SAMPLED]);

KM_INLINE void km_sample_point(const km_factor *factor, double time, double point, double value[KM_SAMPLED])
{
    double *const each[] = {value, value + 1, value + 2, value + 3};
    KM_ISA(km_sample_factor)(factor, time, 1, &point, each);
}

/* Whether the coefficients at this value of the factor move with the spot. */
int KM_ISA(km_depends_on_spot)(const km_factor *factor, double point);

/* Both return 0 if the coefficients at the start are not finite. The first finds only bounds and scale. */
int KM_ISA(km_find_bounds)(km_survey *survey, const km_factor *factor);
int KM_ISA(km_survey_factor)(km_survey *survey, const km_factor *factor);
void KM_ISA(km_find_kinks)(km_survey *survey);
