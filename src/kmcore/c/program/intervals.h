/* Interval arithmetic on a model's program of steps, with each cell's slope along one axis of the box. The
   bounds hold to rounding: it is not directed.

   A cell is plain where every function on the way to it changes little beside its own scale. Whatever is not
   plain is counted as `rough`, by its size, and carried to the coefficients like an error. */
#pragma once

#include "program/analysis.h"
#include "program/program.h"

#define KM_NO_AXIS (-1)
/* Beside the KM_ON_ bits: the cell varies between an inquiry's two scenarios. */
#define KM_ON_SCENARIO (KM_ON_TIME << 1)

typedef struct {
    km_interval range;
    km_interval slope;     /* by the share of the side that has been covered */
    double end[2];         /* the values at the side's ends, if the cell varies along no other axis */
    double change, growth; /* bounds on the plain part's slope, and on that over its value */
    double root_change;    /* and, for a square, on the slope of its root; else infinite */
    double rough, rough_square;
    unsigned uses;
    int is_exponential; /* its logarithm is linear along the side, as that of a power of the spot is */
    int is_parameter;   /* it is made of parameters and numbers alone */
    int may_fail, fails; /* somewhere in the box, and everywhere */
    km_edge inside;
    int cause; /* the step that made most of `rough`, or -1 */
    int knot;  /* a comparison on the way whose outcome differs at the side's ends, or -1 */
} km_bound;

/* A step's result where it does not vary along the axis. Halving a side meets the same ones again and again.
 */
typedef struct {
    km_interval side; /* within which the result holds */
    km_bound result;
    int is_needed;
} km_memo;

typedef struct {
    const km_inquiry *inquiry;
    km_box box;
    int axis;
    /* If `lifts`, a parameter that multiplies a moving cell and is next to zero counts as small instead. */
    int lifts, could_lift;
    int knots,
        has_step;     /* how many comparisons changed their outcome along the side, and whether one jumps */
    km_memo *memo[2]; /* optional: zeros at first, one for each step, without and with lifting */
    km_bound cell[KM_FORMULA_CELLS];
    const km_bound *drift, *diffusion, *rate; /* the outputs; the rate lacks the scenario's */
} km_sweep;

KM_INLINE void km_start_sweep(km_sweep *sweep, const km_inquiry *inquiry, const km_box *box, int axis)
{
    sweep->inquiry = inquiry, sweep->box = *box, sweep->axis = axis;
    sweep->lifts = sweep->could_lift = 0;
    sweep->memo[0] = sweep->memo[1] = 0;
}

/* Bounds the coefficients on the sweep's box. A grid is never rough: its knots are known. */
void KM_ISA(km_run_sweep)(km_sweep *sweep);
/* The left side less the right of a comparison among the steps, at one point of the axis. */
double KM_ISA(km_margin_at)(km_sweep *sweep, int step, double x);

/* Whether a BELOW step jumps, which `step` does and min, max and abs do not. */
KM_INLINE int km_is_jump(const km_step *step) { return step->operand[2] < 0 && step->operand[3] < 0; }

KM_INLINE double km_width(km_interval x) { return x.low == x.high ? 0 : x.high - x.low; }
KM_INLINE double km_greatest_size(km_interval x) { return km_max(fabs(x.low), fabs(x.high)); }
KM_INLINE double km_least_size(km_interval x) { return x.low > 0 ? x.low : x.high < 0 ? -x.high : 0; }
/* A product of bounds, in which zero wins over infinity. */
KM_INLINE double km_times(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }

/* A bound on how much a cell varies along the axis. */
KM_INLINE double km_variation(const km_bound *x) { return km_min(km_width(x->range), x->change + x->rough); }

/* A positive side of the spot is covered evenly in ln S. */
KM_INLINE int km_is_logarithmic(int axis, km_interval side) { return axis == 0 && side.low > 0; }

/* How much of each coefficient changes an at-the-money price by about its own size. */
typedef struct {
    double drift[KM_MAX_STATES], variance[KM_MAX_STATES]; /* the spot's drift stands for the rate too */
    double
        deviation[KM_MAX_STATES]; /* how far each state goes by the maturity, roughly; the spot's in ln S */
} km_scales;

KM_INLINE void km_set_deviation(km_scales *scales, int state, double maturity, double deviation)
{
    scales->deviation[state] = deviation;
    scales->drift[state] = deviation / maturity + 1e-300;
    scales->variance[state] = deviation * deviation / maturity + 1e-300;
}

km_scales KM_ISA(km_scales_of)(const km_diffusion *diffusion, const km_scenario *scenario);

/* What a sweep found in all the coefficients, in those units. */
typedef struct {
    double rough, variation;
    int cause, knot, may_fail;
    km_edge inside;
} km_finding;

km_finding KM_ISA(km_read_sweep)(const km_sweep *sweep, const km_scales *scales);
