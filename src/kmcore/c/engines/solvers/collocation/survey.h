/* The factor's range, and a table of its coefficients there. The table's times and points lie in every piece
   of the formulas' partitions, so nothing hides between them. */
#pragma once

#include "engines/solvers/collocation/factor.h"

#define KM_MAX_PROBES 768
#define KM_MOST_ERAS 64
#define KM_LEAST_REACH -45 /* nothing this unlikely is ever needed */

/* In a burst the factor moves far faster than it does on average, as on the day of an event. */
enum { KM_CALM, KM_BURST, KM_REGIMES };

typedef struct {
    double time, share; /* of the time to maturity that it stands for */
    int piece, regime;
    double pace; /* in a burst, of a clock on which the bursts together last until the maturity; else 1 */
} km_instant;

/* The extremes over one regime's instants, on its clock. */
typedef struct {
    double diffusivity, push, variance; /* the most, the most and the least */
} km_extremes;

/* The coefficients at one point. Where they move with time, these are their means. */
typedef struct {
    double point;
    double diffusivity; /* half the squared diffusion */
    double push;        /* the drift away from the start */
    double tilted;      /* the drift on the transform's line */
    double variance, volatility, short_rate;
    km_extremes extreme[KM_REGIMES];
    double detail; /* the width of the features between the probe before and this one; may be infinite */
    int is_knot;
} km_probe;

/* Points from the start outwards, spaced geometrically both from the start and towards a bound. */
typedef struct {
    int probes;
    int plain_probes; /* the rest lie too near a singular bound for a partition to tell them apart */
    int is_closed;    /* it ends on a bound that the factor cannot cross */
    int is_divergent; /* the factor can get to its bound, and the integrated variance or rate is then infinite
                       */
    double end_time;  /* when its bound is nearest */
    /* It has no bound, but moves ever faster out there and comes back at once, as the logarithm of a
       square-root process does. The range may then end in a mirror, long before the paths do. */
    int is_fleeting;
    km_probe probe[KM_MAX_PROBES];
    double reach[KM_MAX_PROBES]; /* ln of a bound on the chance of getting to each probe */
    /* If fleeting, what a path that gets to each probe passes beyond it: the share of the time and the
       integrated rate together, and the integrated variance. */
    double stay[KM_MAX_PROBES], exposure[KM_MAX_PROBES];
} km_scan;

typedef struct {
    km_factor factor;
    km_inquiry along_time, along_factor; /* that gave its partitions */
    double neglect;                      /* the share of a price that a feature may change and be left out */
    int wants_greeks;
    int instants, regimes;
    km_instant *instant;
    double *variation; /* of the coefficients over each piece of the timeline, as a share of their means */
    double scale;      /* roughly how far the factor moves by maturity */
    int has_kinks;     /* in the factor, or ones that no edge can follow */
    double doubt;      /* an error in the transform that no refinement lessens */
    int eras;          /* 0 if one partition of the factor serves at all times */
    km_partition era[KM_MOST_ERAS];
    km_scan scan[2];
} km_survey;

/* Returns 0 if the model is beyond this solver. Either way the survey must be released. */
int KM_ISA(km_survey_factor)(km_survey *survey, const km_factor *factor, double neglect, int wants_greeks);
void KM_ISA(km_release_survey)(km_survey *survey);
/* Gives a factor near the survey's its bounds and partitions. Returns 0 if memory ran out. */
int KM_ISA(km_follow_survey)(const km_survey *survey, km_factor *moved);

/* ---- The survey's parts ---- */

/* bounds.c: sets the factor's bounds, and what kind they are. */
void KM_ISA(km_find_bounds)(km_survey *survey);
double KM_ISA(km_moved_bound)(const km_survey *survey, const km_factor *moved, int side);

/* eras.c: cuts the factor's range, once the timeline is known. Returns 0 if no edges can follow it. */
int KM_ISA(km_partition_factor)(km_survey *survey);
int KM_ISA(km_follow_features)(const km_survey *survey, km_factor *moved);
void KM_ISA(km_release_eras)(km_survey *survey);

/* features.c: whether the factor's partition has knots, or pieces that the plain scans may pass over. */
int KM_ISA(km_has_fine_features)(const km_survey *survey);
/* Adds probes for those. Returns 0 if they are too many. */
int KM_ISA(km_probe_features)(km_survey *survey, int side);
/* Whether a coefficient still grows like a pole at a scan's last probe. */
int KM_ISA(km_ends_steeply)(const km_survey *survey, int side);
/* Sets the details of a scan whose coefficients are known. */
void KM_ISA(km_mark_details)(km_survey *survey, int side);

/* table.c: these return 0 if memory ran out, or the coefficients at the start are not finite. */
int KM_ISA(km_choose_instants)(km_survey *survey);
int KM_ISA(km_measure_motion)(km_survey *survey); /* the scale and the regimes; needs the bounds */
int KM_ISA(km_measure_variation)(km_survey *survey);
/* Fills a scan whose points are set, and ends it before the first where a coefficient is not finite. */
void KM_ISA(km_fill_scan)(km_survey *survey, int side);
