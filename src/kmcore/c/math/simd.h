/* What lets plain C loops become vector code, once per instruction set.

   Kernels are branch-free inline functions of doubles, called from short KM_SIMD loops. The build turns
   contraction off and every fused multiply-add is written out, so a row has the same bits in a vector
   lane and in a loop's scalar remainder. */
#pragma once

#include <math.h>
#include <stdint.h>

#ifndef KM_INSTRUCTION_SET
#define KM_INSTRUCTION_SET baseline
#endif
#define KM_JOIN_TOKENS(name, suffix) name##_##suffix
#define KM_JOIN(name, suffix) KM_JOIN_TOKENS(name, suffix)
/* Every file is compiled once per instruction set, so external names carry the set as a suffix. */
#define KM_ISA(name) KM_JOIN(name, KM_INSTRUCTION_SET)

#if defined(__GNUC__)
#define KM_INLINE static inline __attribute__((always_inline))
#define KM_SIMD _Pragma("omp simd")
#define KM_UNROLL _Pragma("GCC unroll 32")
#define KM_PREFETCH(address) __builtin_prefetch(address, 0, 2)
#define KM_EXPORT __attribute__((visibility("default")))
#else
#define KM_INLINE static __forceinline
#define KM_SIMD __pragma(loop(ivdep))
#define KM_UNROLL
#define KM_PREFETCH(address) (void)(address)
#define KM_EXPORT __declspec(dllexport)
#endif

/* On Windows gcc spills wide vectors with aligned moves to a stack that it has not aligned (its bug 54412).
   The assembler is told to write the unaligned moves, which are as fast on aligned data. */
#if defined(_WIN64) && defined(__AVX__) && defined(__GNUC__) && !defined(__clang__)
#define KM_REPLACE_MOVE(aligned, unaligned) \
    __asm__(".macro " #aligned " operands:vararg\n" #unaligned " \\operands\n.endm");
KM_REPLACE_MOVE(vmovaps, vmovups)
KM_REPLACE_MOVE(vmovapd, vmovupd)
KM_REPLACE_MOVE(vmovdqa, vmovdqu)
KM_REPLACE_MOVE(vmovdqa32, vmovdqu32)
KM_REPLACE_MOVE(vmovdqa64, vmovdqu64)
#endif

/* For loops that declare structures or are short. Under OpenMP, gcc may give up on the first kind, and leaves
   the whole remainder of the second to scalar code. */
#if defined(__GNUC__) && !defined(__clang__)
#define KM_IVDEP _Pragma("GCC ivdep")
#else
#define KM_IVDEP KM_SIMD
#endif

#if defined(__FMA__) || defined(__aarch64__) || defined(_M_ARM64) || (defined(_MSC_VER) && defined(__AVX2__))
#define KM_HAS_FMA 1
#define km_fma(a, b, c) fma(a, b, c)
#else
#define KM_HAS_FMA 0
#define km_fma(a, b, c) ((a) * (b) + (c))
#endif

/* For the first of a run of columns, since a vector that straddles two cache lines costs double. What holds
   it must live on the stack or in the driver's memory: malloc does not align that far. */
#define KM_ALIGNED _Alignas(64)

#define KM_EPSILON 2.220446049250313e-16
#define KM_PI 3.141592653589793
#define KM_ROOT_TWO_PI 2.5066282746310002

typedef union {
    double real;
    uint64_t bits;
} km_word;

KM_INLINE uint64_t km_bits(double x) { return (km_word){.real = x}.bits; }
KM_INLINE double km_from_bits(uint64_t bits) { return (km_word){.bits = bits}.real; }

/* Single instructions, unlike fmin and fmax. A NaN in the second place comes through. */
KM_INLINE double km_min(double bound, double x) { return bound < x ? bound : x; }
KM_INLINE double km_max(double bound, double x) { return bound > x ? bound : x; }
KM_INLINE double km_clamp(double x, double low, double high) { return km_min(high, km_max(low, x)); }

/* a b - product exactly, where product is the rounded a b. */
KM_INLINE double km_product_residue(double a, double b, double product)
{
#if KM_HAS_FMA
    return fma(a, b, -product);
#else
    const uint64_t upper_half = 0xfffffffff8000000u;
    double a_high = km_from_bits(km_bits(a) & upper_half), a_low = a - a_high;
    double b_high = km_from_bits(km_bits(b) & upper_half), b_low = b - b_high;
    return ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low;
#endif
}

/* a + b - sum exactly, where sum is the rounded a + b. */
KM_INLINE double km_sum_residue(double a, double b, double sum)
{
    double from_b = sum - a;
    return (a - (sum - from_b)) + (b - from_b);
}
