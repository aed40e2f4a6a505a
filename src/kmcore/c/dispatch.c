/* Compiled once, for the baseline, since it runs before anything is known of the processor. */
#include "job.h"

extern const km_kernels km_kernels_baseline, km_kernels_avx2, km_kernels_avx512;

const km_kernels *km_available_kernels(int rank)
{
#ifdef KM_HAS_X86_KERNELS
    int has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    int has_avx512 = has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                     __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
    if (has_avx512 && rank-- == 0) return &km_kernels_avx512;
    if (has_avx2 && rank-- == 0) return &km_kernels_avx2;
#endif
    return rank == 0 ? &km_kernels_baseline : 0;
}
