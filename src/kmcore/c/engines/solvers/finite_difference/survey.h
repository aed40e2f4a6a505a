/* Where one state goes: a rough Markov chain for that state with the other held still, on nodes whose
   distances from the start span twenty decades. */
#pragma once

#include "engines/solvers/finite_difference/clock.h"

typedef struct {
    const km_diffusion *diffusion;
    const km_scenario *scenario;
    const km_fd_clock *clock;
    int state;       /* the one that moves */
    double start[2]; /* the spot is in units of today's spot times e^(growth t), here and in the results */
    double growth;
    double neglect;   /* the chance with which the state may pass either end */
    km_end_kind zero; /* what a spot with a drift of its own does there */
} km_fd_line;

/* Where the formulas end or the state always stops, on one side. */
typedef struct {
    double place;   /* infinite if there is none, or zero for a state that must be positive */
    int is_natural; /* the state never passes it */
    int overflows;  /* the volatility grows too large there, though its formula goes on */
    km_end end;     /* in the state's own units. Its place may be another, if the state stops sooner */
double time; /* of that end */
} km_fd_limit;

typedef struct {
    double quartile[3]; /* of the time spent until the maturity */
    double end[2];      /* low and high; the limit if the state outruns the survey */
    km_fd_limit limit[2];
} km_fd_survey;

/* Returns 0 if memory ran out or the coefficients are not finite at the start. */
int KM_ISA(km_fd_explore)(const km_fd_line *line, km_fd_survey *survey);

/* The nearest limit at any time. */
km_fd_limit KM_ISA(km_fd_find_limit)(const km_fd_line *line, int side);

/* The spot's lower end, at the time and the value of the factor that carry the spot on the most. */
km_end KM_ISA(km_fd_find_zero)(const km_fd_line *line, const km_fd_survey *factor);

/* The drift takes the spot away from this end. */
KM_INLINE int km_fd_is_pushed(const km_end *end)
{
    return end->kind != KM_CROSSED && end->kind != KM_UNDEFINED && end->drift.size > 0 &&
           end->drift.power <= 0;
}

/* Near an end, the drift's weight beside the noise goes by this power of the distance. */
KM_INLINE double km_fd_balance_of(const km_end *end) { return end->drift.power - end->variance.power + 1; }

KM_INLINE int km_fd_is_positive(const km_fd_line *line)
{
    return line->state ? line->diffusion->is_positive[line->state] : line->zero != KM_CROSSED;
}

/* A cautious bound on the chance of passing the ends that a survey found. */
KM_INLINE double km_fd_most_stray(const km_fd_line *line) { return 5 * line->neglect; }

/* Whether the coefficients at a node change during a span. */
KM_INLINE int km_fd_changes(const km_diffusion *diffusion, double growth, const km_fd_clock *clock,
                            const km_fd_span *span)
{
    return !km_fd_is_flat(clock, span) || (growth != 0 && km_reads_spot(diffusion));
}
