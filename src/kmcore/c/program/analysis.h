/* What every route knows of a model's formulas. It is read from their program of steps, by interval
   arithmetic, so no feature is too narrow to be found. docs/methods/analysis.md describes the method.

   Times count from the scenario's today. Jumps are no part of the formulas. */
#pragma once

#include "core/diffusion.h"

typedef struct {
    double low, high;
} km_interval;

/* Axis i is state i, and the last is the time. So bit i of the KM_ON_ masks stands for axis i. */
#define KM_TIME_AXIS KM_MAX_STATES

/* A side may be a single point, or infinite. */
typedef struct {
    km_interval side[KM_MAX_STATES + 1];
} km_box;

/* Today's state, from today to the maturity. */
km_box KM_ISA(km_box_at_start)(const km_diffusion *diffusion, const km_scenario *scenario);
/* Every positive spot and every value that a factor's formulas allow, from today to the maturity. */
km_box KM_ISA(km_whole_box)(const km_diffusion *diffusion, const km_scenario *scenario);

/* Bounds on the coefficients of km_coefficients, wherever in a box they are defined. */
typedef struct {
    km_interval drift[KM_MAX_STATES], diffusion[KM_MAX_STATES], rate;
    /* The axes along which they vary in the box. At beta = 1, S^(beta - 1) varies along none. */
    unsigned drift_uses[KM_MAX_STATES], diffusion_uses[KM_MAX_STATES], rate_uses, uses;
    int may_fail; /* a formula may be undefined or infinite somewhere in the box */
    int fails;    /* one is undefined everywhere in it */
} km_enclosure;

km_enclosure KM_ISA(km_enclose)(const km_diffusion *diffusion, const km_scenario *scenario,
                                const km_box *box);

/* ---- Features along one axis: partition.c ---- */

/* What starts a piece. At a kink or a step, which are its knots, evaluate the formulas a little to one side.
 */
typedef enum { KM_SMOOTH_EDGE, KM_KINK, KM_STEP } km_edge;

typedef struct {
    double low, high;
    km_edge edge; /* at `low`; the first piece's is smooth */
    int is_flat;  /* no coefficient varies along the axis here, beyond the neglect */
    /* What no edge can follow: a kink or a step whose place depends on another axis, else KM_SMOOTH_EDGE. */
    km_edge inside;
    int cause; /* the step of the program that put the edge there, or -1 */
    double unresolved; /* its part of the partition's */
} km_piece;

/* Pieces that tile one side of a box. On each, at any point of the other sides, the drifts, the rate and the
   squared diffusions are as plain as an exponential that grows 400-fold, or 1/x from 1 to 4. So any few
   points see all that is there, and Gauss's eight give six digits or more. Along the spot's axis, that is
   in ln S if the side is positive. A smooth formula with no fine detail has one piece, a normal bump about
   a dozen, and a season two a cycle. */
typedef struct {
    int axis, count;
    km_piece *piece;
    /* What the pieces still do not resolve, such as a pole, in the units of `neglect`. Count it as error. */
    double unresolved;
} km_partition;

#define KM_MOST_PIECES 32768

typedef struct {
    const km_diffusion *diffusion;
    const km_scenario *scenario;
    km_box box; /* the side along the axis must be finite */
    /* A smooth feature is left unresolved if its size, times its share of the side, is below this share of
       the coefficient's usual size. That is about its share of an at-the-money price. Knots always count. */
    double neglect;
    int wants_greeks; /* then a feature also counts if only a parameter's value hides it, as a height of 0 */
    const km_scenario *other; /* if not null, the carry and each parameter range from the one to the other */
} km_inquiry;

/* Returns 0, with nothing to free, past KM_MOST_PIECES or if memory ran out. */
int KM_ISA(km_partition_axis)(const km_inquiry *inquiry, int axis, km_partition *partition);
void KM_ISA(km_free_partition)(km_partition *partition);

/* The same pieces for a scenario near the inquiry's, as a Greek needs them: each edge moves with its feature,
   a knot exactly, and the last edge in time is the new maturity. The count stays, so a piece may be empty.
   Returns 0 if memory ran out. */
int KM_ISA(km_follow_partition)(const km_inquiry *inquiry, const km_partition *partition,
                                const km_scenario *moved, km_partition *followed);

/* Whether a parameter carries a step in time across today or the maturity. Prices have a kink in it then. */
int KM_ISA(km_moves_step_past_end)(const km_diffusion *diffusion, const km_scenario *scenario, int parameter);

/* The piece that holds x, which at an edge is the later one, and outside the side the nearest. */
KM_INLINE int km_piece_at(const km_partition *partition, double x)
{
    int first = 0;
    for (int span = partition->count; span > 1; span -= span / 2)
        first += partition->piece[first + span / 2].low <= x ? span / 2 : 0;
    return first;
}

/* The part of piece n between two points. It is empty if `high` is not above `low`. */
KM_INLINE km_interval km_overlap(const km_partition *partition, int n, double from, double to)
{
    return (km_interval){km_max(from, partition->piece[n].low), km_min(to, partition->piece[n].high)};
}

/* ---- The ends of a state's range: ends.c ---- */

/* Near an end, a coefficient is `size` times the distance to this power. One that is zero has no size.
   Where there is no end, the distance is that from zero. */
typedef struct {
    double size, power;
} km_local_power;

typedef enum {
    KM_NO_END,    /* the range goes on for ever */
    KM_UNREACHED, /* the state never gets there */
    KM_REFLECTS,  /* it can, and leaves again at once: its noise vanishes, and its drift points inwards */
    KM_ABSORBS,   /* it can, and stays */
    KM_CROSSED,   /* a spot with a drift of its own, whose noise does not vanish at zero, goes on below it */
    KM_UNDEFINED  /* it can pass, but the formulas end, so the model does not say what happens */
} km_end_kind;

typedef struct {
    km_end_kind kind;
    double place;
    /* The state's own drift, positive inwards, and its squared diffusion: for the spot, of S and not of dS/S.
     */
    km_local_power drift, variance;
    km_local_power spot_variance, rate; /* the squared volatility and r, which may be singular there */
} km_end;

/* The first place below (side 0) or above (side 1) today's value of a state where a formula ends or has a
   pole, or where the state's noise vanishes and its drift does not carry it on. The spot's lower end is zero
   at the latest. The other states are held at today's values. */
km_end KM_ISA(km_find_end)(const km_diffusion *diffusion, const km_scenario *scenario, int state, int side,
                           double time);
