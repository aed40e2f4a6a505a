/* The routes that a job's method tries for its model, and the accuracy asked of them. */
#pragma once

#include "core/job.h"

#define KM_MOST_ROUTES 12

typedef struct {
    const km_route *route[KM_MOST_ROUTES + 1]; /* tried in turn, up to a null */
    int is_named;     /* the one route's result stands, however poor, and is never clipped */
    int is_by_solver; /* a relative accuracy in the wings is out of reach */
    km_request request;
    double tolerance;     /* aimed at: per unit of spot, or absolute for a binary or a log-density */
    double slack;         /* a row is flagged when it misses the aim by more than this factor */
    double vol_tolerance; /* promised for a model's implied volatility */
} km_plan;

/* Its first route is null if the method does not apply. */
km_plan KM_ISA(km_make_plan)(const km_job *job, int method);

/* The route of a named method, or null if it does not apply with these settings. */
const km_route *KM_ISA(km_find_route)(const km_model *model, int code, const km_settings *settings);

/* Whether a row of the job can take milliseconds or more. */
int KM_ISA(km_may_be_slow)(const km_job *job);
