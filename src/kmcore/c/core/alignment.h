/* Heap memory on a cache line's boundary. MSVC has no aligned_alloc. */
#pragma once

#include <stdint.h>
#include <stdlib.h>

#define KM_CACHE_LINE 64
#define KM_WHOLE_LINES(bytes) (((bytes) + KM_CACHE_LINE - 1) / KM_CACHE_LINE * KM_CACHE_LINE)

/* The first boundary at or after `memory`, which needs that many bytes to spare. */
static inline void *km_cache_aligned(void *memory)
{
    return (char *)memory + (0 - (uintptr_t)memory) % KM_CACHE_LINE;
}

/* Null if there is no memory. The block's true start is kept just before it, for km_free_aligned. */
static inline void *km_aligned_zeros(size_t bytes)
{
    void **memory = calloc(1, sizeof(void *) + KM_CACHE_LINE + bytes);
    if (!memory) return NULL;
    void **aligned = km_cache_aligned(memory + 1);
    aligned[-1] = memory;
    return aligned;
}

static inline void km_free_aligned(void *aligned)
{
    if (aligned) free(((void **)aligned)[-1]);
}
