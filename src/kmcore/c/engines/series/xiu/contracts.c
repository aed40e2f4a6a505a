/* Finds the rows of a block that share their coefficients. */
#include <string.h>

#include "engines/series/xiu/coefficients.h"

#define SLOT_BITS 10
#define BANDS 64
#define MIXER 0x9e3779b97f4a7c15u

static int list_keys(const km_model *model, const km_block *block, const double **key)
{
    const double *all[4 + KM_MAX_PARAMETERS] = {block->strike, block->spot, block->rate, block->carry};
    int count = 0;
    for (int p = 0; p < model->parameter_count; p++) all[4 + p] = block->parameter[p];
    for (int n = 0; n < 4 + model->parameter_count; n++) {
        uint64_t differs = 0;
        for (int row = 0; row < block->rows; row++) differs |= km_bits(all[n][row]) ^ km_bits(all[n][0]);
        if (differs) key[count++] = all[n];
    }
    return count;
}

static void group(const km_model *model, const km_block *block, km_xiu_contracts *to)
{
    const double *key[4 + KM_MAX_PARAMETERS];
    short slot[1 << SLOT_BITS];
    int keys = list_keys(model, block, key);
    memset(slot, -1, sizeof slot);
    to->count = 0;
    for (int row = 0; row < block->rows; row++) {
        uint64_t hash = 0;
        for (int n = 0; n < keys; n++) hash = (hash ^ hash >> 32 ^ km_bits(key[n][row])) * MIXER;
        int at = (int)(hash >> (64 - SLOT_BITS));
        for (; slot[at] >= 0; at = (at + 1) % (1 << SLOT_BITS)) {
            int n = 0, other = to->row[slot[at]];
            while (n < keys && key[n][row] == key[n][other]) n++;
            if (n == keys) break;
        }
        if (slot[at] < 0) to->row[slot[at] = (short)to->count++] = row;
        if (block->maturity[row] > block->maturity[to->row[slot[at]]]) to->row[slot[at]] = row;
        to->of_row[row] = slot[at];
    }
}

/* A tile's tables are as long as its farthest strike needs, so strikes at similar distances go together. */
static void sort_by_distance(const km_block *block, km_xiu_contracts *contracts)
{
    int start[BANDS + 1] = {0}, band[KM_BLOCK_ROWS], row[KM_BLOCK_ROWS];
    for (int n = 0; n < contracts->count; n++) {
        row[n] = contracts->row[n];
        double spot = block->spot[row[n]], strike = block->strike[row[n]];
        band[n] = (int)((BANDS - 1) * fabs(spot - strike) / km_max(spot, strike));
        start[band[n] + 1]++;
    }
    for (int n = 0; n < BANDS; n++) start[n + 1] += start[n];
    for (int n = 0; n < contracts->count; n++) contracts->row[band[n] = start[band[n]]++] = row[n];
    for (int n = 0; n < block->rows; n++) contracts->of_row[n] = band[contracts->of_row[n]];
}

void KM_ISA(km_xiu_find_contracts)(const km_model *model, const km_block *block, km_xiu_contracts *contracts)
{
    group(model, block, contracts);
    sort_by_distance(block, contracts);
}
