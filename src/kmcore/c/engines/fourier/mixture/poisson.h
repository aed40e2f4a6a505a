/* Gaussian jumps by conditioning on their number (Merton, 1976). Given n of them, the law is the diffusion's
   with a shifted forward and n jump_std^2 more variance. No term is negative, so the wings keep their
   relative accuracy, and nothing depends on how fast a transform decays. */
#pragma once

#include "engines/fourier/mixture/parts.h"

typedef struct {
    /* The parameters are the diffusion's, the intensity, and those of a law with a Gaussian form. A part
       has the diffusion's, then the added variance. */
    int diffusion_parameters;
    double (*variance)(const km_block *block, int row); /* the diffusion's */
    km_route parts;
    double most_jumps; /* rows that expect more are declined */
} km_poisson_mixture;

/* For a constant volatility. */
extern const km_poisson_mixture KM_ISA(km_lognormal_terms);

/* The next term on one side of the mode. */
typedef struct {
    double jumps, weight;
} km_poisson_edge;

/* A call's terms are at most their forwards, and a put's at most the strike. Those bounds, times the
   probabilities, are Poisson weights with the mean `centre`. */
typedef struct {
    double expected, centre; /* the first is the intensity times the maturity */
    double drift, growth;    /* ln E e^J, and E e^J - 1 */
    double convexity;        /* expected (growth - drift) */
    double variance;
    double value_bound, decay_bound,
        greek_bound;                 /* about the most that a value and a Greek reach, per unit of weight */
    double cutoff;                   /* a tail with less weight is left out */
    km_poisson_edge up, down;
} km_poisson_row;

typedef struct {
    km_block parts;
    km_column jumps, weight; /* by part */
    int owner[KM_BLOCK_ROWS];
    km_poisson_row row[KM_BLOCK_ROWS];
} km_poisson_scratch;

#define KM_POISSON_BYTES KM_WHOLE_LINES(sizeof(km_poisson_scratch))

km_engine KM_ISA(km_poisson_engine);

#define KM_POISSON_ROUTE(route_code, mixture, bytes_for_parts)                                               \
    .code = route_code, .run = KM_ISA(km_poisson_engine), .mathematics = mixture,                            \
    .scratch_bytes = KM_POISSON_BYTES + (bytes_for_parts)
