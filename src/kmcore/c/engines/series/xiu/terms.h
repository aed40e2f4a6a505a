/* From the coefficients of each contract to the terms of each row, and their error. */
#pragma once

#include "engines/series/xiu/coefficients.h"

/* Per unit of strike, or of a binary's payment; a binary put has the opposite sign. */
typedef struct {
    km_column of[KM_XIU_TERMS];
    /* Up to task->order, the sum for the option that is out of the money, and what the row's own adds. */
    km_column sum, parity;
    km_column size; /* of the parts that were added up, for their rounding */
} km_xiu_terms;

/* What to take of each term: parts 0 to 2 as in the coefficients, or this. */
enum { KM_XIU_BY_MATURITY = KM_JET_PARTS };

void KM_ISA(km_xiu_set_terms)(const km_xiu_task *task, const km_xiu_coefficients *from, int part,
                              km_xiu_terms *to);

/* The error of stopping at task->order, as far as the terms show it. */
void KM_ISA(km_xiu_truncation)(const km_xiu_task *task, const km_xiu_terms *terms, double *error);

/* What no term shows: an error in the chance of ending in the money, and the distance in z that it spans. */
typedef struct {
    km_column chance, width;
} km_xiu_unseen;

/* Jumps count as at least this frequent, which bounds the derivative by an intensity that is zero. */
void KM_ISA(km_xiu_find_unseen)(const km_xiu_task *task, const km_xiu_coefficients *from,
                                double least_intensity, km_xiu_unseen *to);
