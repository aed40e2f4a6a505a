#include "driver/kernels.h"

#include <string.h>

#include "driver/driver.h"
#include "jumps/law.h"
#include "math/normal.h"

#define QUOTED(name) #name
#define NAME_OF(name) QUOTED(name)

static int vector_math(const char *name, ptrdiff_t count, const double *x, const double *y, double *result)
{
#define OFFER(function, expression)                                                                          \
    if (!strcmp(name, function)) {                                                                           \
        KM_SIMD for (ptrdiff_t i = 0; i < count; i++) result[i] = expression;                                \
        return 1;                                                                                            \
    }
    OFFER("exp", km_exp(x[i]))
    OFFER("expm1", km_expm1(x[i]))
    OFFER("log", km_log(x[i]))
    OFFER("log1p", km_log1p(x[i]))
    OFFER("log_ratio", km_rounded_log_ratio(x[i], y[i]))
    OFFER("sin", km_sincos(x[i]).sin)
    OFFER("cos", km_sincos(x[i]).cos)
    OFFER("atan2", km_atan2(x[i], y[i]))
    OFFER("mills", km_mills(x[i]))
    OFFER("normal_cdf", km_normal_cdf(x[i]))
    return 0;
}

static const km_analysis_kernels analysis = {
    .box_at_start = KM_ISA(km_box_at_start),
    .whole_box = KM_ISA(km_whole_box),
    .enclose = KM_ISA(km_enclose),
    .partition_axis = KM_ISA(km_partition_axis),
    .free_partition = KM_ISA(km_free_partition),
    .find_end = KM_ISA(km_find_end),
};

extern const km_model *const KM_ISA(km_built_in_models)[];

const km_kernels KM_ISA(km_kernels) = {
    .instruction_set = NAME_OF(KM_INSTRUCTION_SET),
    .models = KM_ISA(km_built_in_models),
    .jump_laws = KM_ISA(km_jump_laws),
    .run = KM_ISA(km_run),
    .may_be_slow = KM_ISA(km_may_be_slow),
    .find_route = KM_ISA(km_find_route),
    .link_model = KM_ISA(km_link_model),
    .link_grid = KM_ISA(km_link_grid),
    .vector_math = vector_math,
    .plan_simulation = KM_ISA(km_plan_simulation),
    .simulate = KM_ISA(km_simulate),
    .surfaces = &KM_ISA(km_surfaces),
    .analysis = &analysis,
};
