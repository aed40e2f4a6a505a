/* What the Fourier engines need of a model, and the integrand that they share.

   With M(a) = E (S_T/F)^a, a price is an integral of e^((1 - a) k) M(a)/(a (a - 1)) upwards through the
   complex plane. D of block.h acts on the integrand as a factor a, so a payoff or a Greek is a multiplier. */
#pragma once

#include "core/alignment.h"
#include "core/model.h"
#include "core/points.h"

/* A Greek's size counts the nodes within this many reciprocal deviations. Later ones describe a spike, which
   most strikes miss. */
#define KM_BULK 6

/* What jumps add to a transform. Its tails are then far from Gaussian, and |M| need not fall steadily up a
   vertical line: jumps of nearly one size make it rise again, and the paths with no jump leave a plateau. */
typedef struct {
    /* Follows log_moment, for the last of every `stride` points: how far ln|M| lies under an envelope that
       bounds it and never rises further up the line. Null if |M| is its own envelope. */
    void (*envelope)(const km_points *points, int stride, double *rise);
    double (*narrowest)(const km_block *block, int row); /* the variance of the density's sharpest peak */
    double fallback_cost; /* the cost of the route after the line, in contours a row */
} km_jump_traits;

struct km_transform {
    /* Sets log_moment to ln M(a), and each wanted output from KM_TIME on, but for KM_CARRY, to its
       derivative. With nothing wanted, not even KM_VALUE, the result only steers a search. */
    void (*log_moment)(km_points *points, km_output_set wanted);
    /* For real a outside [0, 1]: positive if M(a) is finite. It may err towards negative. */
    void (*margin)(const km_points *points, double *margin);
    /* Positive if the integrand far from the real axis falls off towards the right, else negative. */
    void (*bend)(const km_points *points, double *bend);
    /* Null for a diffusion. With jumps, `margin` may be null if log_moment is NaN wherever M is not finite,
       and `bend` is null unless the contour may bend. */
    const km_jump_traits *jumps;

    /* The rest is for a transform that is not a closed form. The functions find the first two in `points`. */
    const void *context;  /* what they work from; threads share it */
    size_t scratch_bytes; /* aligned to 64 bytes, zero at the start of a block, and kept to its end */
    int has_error;        /* log_moment sets points->error, which the engines carry into every row's error */
};

/* A route's mathematics is its transform, and null stands for the one in the model's slot. */
KM_INLINE const km_transform *km_transform_of(const km_model *model, const km_route *route)
{
    return route->mathematics ? route->mathematics : model->transform;
}

/* Whether the model's slot holds a transform that the engines can use, and one whose contour may bend. */
km_route_test KM_ISA(km_has_transform), KM_ISA(km_has_bending_transform);

/* Gives the points the transform's context and scratch space. Returns 0 if there is no memory. */
KM_INLINE int km_open_points(km_points *points, const km_transform *transform)
{
    points->context = transform->context;
    points->scratch = transform->scratch_bytes ? km_aligned_zeros(transform->scratch_bytes) : 0;
    return points->scratch || !transform->scratch_bytes;
}

KM_INLINE void km_close_points(km_points *points) { km_free_aligned(points->scratch); }

/* Gives `count` points, from `first` on, the maturity and parameters of a row. */
KM_INLINE void km_place_points(km_points *points, int first, int count, const km_model *model,
                               const km_block *block, int row)
{
    double maturity = block->maturity[row];
    for (int i = 0; i < count; i++) points->maturity[first + i] = maturity;
    for (int p = 0; p < model->parameter_count; p++) {
        double value = block->parameter[p][row];
        for (int i = 0; i < count; i++) points->parameter[p][first + i] = value;
    }
}

/* The wanted outputs that a transform's integral gives. */
typedef struct {
    int count, output[KM_BASE_VARIANCE];
} km_output_list;

km_output_list KM_ISA(km_list_outputs)(km_block *block);

/* Sets log_moment, and each wanted derivative's multiplier. */
void KM_ISA(km_set_multipliers)(const km_transform *transform, km_points *points, km_output_set wanted);

/* Turns each multiplier into its output's integrand. For a binary or a density that is per unit of strike. */
void KM_ISA(km_apply_multipliers)(km_points *points, const km_request *request);

/* Both steps. */
void KM_ISA(km_set_integrands)(const km_transform *transform, km_points *points, const km_request *request);

/* Raises p while M stays finite at 1 + p (where side > 0) or at -p: tries first_factor, then its root, and
   so on for `steps` steps. Leaves 0 where no step was safe. */
void KM_ISA(km_find_moment_limit)(const km_transform *transform, km_points *points, const double *side,
                                  double *p, double first_factor, int steps);

/* A km_model.at_zero_strike for a spot that never reaches zero. */
void KM_ISA(km_transform_at_zero_strike)(const km_transform *transform, const km_model *model,
                                         km_block *block, int row);

KM_INLINE double km_moment_order(double side, double p) { return side > 0 ? 1 + p : -p; }
