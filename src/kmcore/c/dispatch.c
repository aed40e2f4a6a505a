/* Compiled once, for the baseline, since it runs before anything is known of the processor. */
#include "driver/kernels.h"

extern const km_kernels km_kernels_baseline, km_kernels_avx2, km_kernels_avx512;

#if defined(_MSC_VER) && (defined(KM_HAS_AVX2) || defined(KM_HAS_AVX512))
#include <intrin.h>

/* Whether the processor has these bits of CPUID leaf 7's EBX, and the system saves these registers. */
static int runs(unsigned features, unsigned registers)
{
    const unsigned fma_and_avx = 1u << 12 | 1u << 27 | 1u << 28; /* bit 27 says that XGETBV exists */
    int highest[4], basic[4], extended[4];
    __cpuid(highest, 0);
    __cpuid(basic, 1);
    if (highest[0] < 7 || (basic[2] & fma_and_avx) != fma_and_avx) return 0;
    __cpuidex(extended, 7, 0);
    return (extended[1] & features) == features && (_xgetbv(0) & registers) == registers;
}

/* Microsoft's switches also allow BMI1 and BMI2, and AVX512CD. */
#define AVX2_BITS (1u << 3 | 1u << 5 | 1u << 8)
#define RUNS_AVX2 runs(AVX2_BITS, 0x06)
#define RUNS_AVX512 runs(AVX2_BITS | 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31, 0xe6)
#else
#define HAS(feature) __builtin_cpu_supports(feature)
#define RUNS_AVX2 (HAS("avx2") && HAS("fma"))
#define RUNS_AVX512 (RUNS_AVX2 && HAS("avx512f") && HAS("avx512dq") && HAS("avx512vl") && HAS("avx512bw"))
#endif

const km_kernels *km_available_kernels(int rank)
{
#ifdef KM_HAS_AVX512
    if (RUNS_AVX512 && rank-- == 0) return &km_kernels_avx512;
#endif
#ifdef KM_HAS_AVX2
    if (RUNS_AVX2 && rank-- == 0) return &km_kernels_avx2;
#endif
#ifdef KM_HAS_BASELINE
    if (rank == 0) return &km_kernels_baseline;
#endif
    return 0;
}
