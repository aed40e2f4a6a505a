/* The steps in time, which every level of refinement shares.

   The timeline's pieces are gathered in spans, and each span has a whole number of steps at level 1. Most
   spans are one piece. A short event is one span, whose steps take the mean of the pieces that they cover. */
#pragma once

#include "program/analysis.h"

#define KM_FD_MOST_GATHERED 48 /* pieces in a span */
#define KM_FD_TILES 4          /* equal parts of a piece, on each of which the pace counts as constant */

typedef struct {
    int first, last; /* pieces */
    int steps;
    double from, to; /* the shares of an ideal clock's steps that come before its two ends */
} km_fd_span;

typedef struct {
    km_partition timeline;
    int spans, steps;
    km_fd_span *span;
    /* The share of all that happens until the maturity, by the start of each tile and the end of the last. */
    double *progress;
    int quiet;        /* the first pieces, in which the spot has next to no noise */
    int is_even;      /* the first steps are as long as the others */
    int wants_greeks; /* which can make much of a piece that means little to a price */
    /* Integrals over time. `travel` is that of a drift's size, and `drift` is the spot's with its sign. */
    double variance[2], travel[2], drift;
} km_fd_clock;

/* Measures the pace of the clock's timeline at states in the inquiry's box. Returns 0 if memory ran out. */
int KM_ISA(km_fd_measure_pace)(km_fd_clock *clock, const km_inquiry *inquiry);

/* Sets the spans, with `steps` for the ideal clock. The erratic error of gathered pieces is proportional to
   `allowance`, and at 0 none are gathered. Their steps are multiplied by `event_fineness`. */
void KM_ISA(km_fd_set_spans)(km_fd_clock *clock, double steps, double allowance, int event_fineness);

void KM_ISA(km_fd_free_clock)(km_fd_clock *clock);

/* A step's ends are given as a piece's number plus a share of that piece, so that they move with it. */
typedef struct {
    const km_fd_clock *clock;
    const km_fd_span *span;
    double from, to, length;
} km_fd_step_in_time;

/* Step n, if the span is cut into `count`. */
km_fd_step_in_time KM_ISA(km_fd_nth_step)(const km_fd_clock *clock, const km_fd_span *span, int n, int count);

KM_INLINE int km_fd_is_flat(const km_fd_clock *clock, const km_fd_span *span)
{
    return span->first == span->last && clock->timeline.piece[span->first].is_flat;
}

/* A time, and its weight in the mean over a step. A lone one stands for an interval of length `spread`. */
typedef struct {
    double time, weight, spread;
} km_fd_instant;

#define KM_FD_MOST_INSTANTS (8 * KM_FD_MOST_GATHERED)

/* The instants that give a step's mean coefficients to about `neglect` of a price. Returns their count. */
int KM_ISA(km_fd_instants)(const km_fd_step_in_time *step, double neglect, km_fd_instant *instant);
