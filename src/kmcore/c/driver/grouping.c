/* Finds the rows of a window that share an expiry, in whatever order they come. */
#include <string.h>

#include "driver/window.h"

typedef struct {
    const double *column[KM_INPUTS];
    int count;
    const double *payoff; /* null unless vanillas and binaries are mixed */
} key;

KM_INLINE int is_binary(const double *payoff, int row) { return payoff && payoff[row] > KM_PUT; }

KM_INLINE int have_same_key(const key *k, int a, int b)
{
    for (int n = 0; n < k->count; n++)
        if (km_bits(k->column[n][a]) != km_bits(k->column[n][b])) return 0;
    return is_binary(k->payoff, a) == is_binary(k->payoff, b);
}

static void hash_rows(km_window *window, const key *k)
{
    int rows = window->rows;
    for (int row = 0; row < rows; row++) window->hash[row] = 0;
    for (int n = 0; n < k->count; n++) {
        const double *column = k->column[n];
        KM_SIMD for (int row = 0; row < rows; row++) {
            uint64_t bits = km_bits(column[row]);
            uint32_t mixed = (window->hash[row] ^ (uint32_t)(bits >> 32)) * 0x9e3779b1u;
            window->hash[row] = (mixed ^ mixed >> 15 ^ (uint32_t)bits) * 0x85ebca6bu;
        }
    }
}

/* Numbers the expiries as they first appear, and says whether each one's rows are adjacent already. */
static int number_expiries(km_window *window, const key *k)
{
    int rows = window->rows, bits = 4, expiries = 0, are_adjacent = 1;
    while (1 << bits < 8 * rows && 1 << bits < 2 * KM_WINDOW_ROWS) bits++;
    memset(window->slots, 0, sizeof(km_row_index) << bits);
    hash_rows(window, k);
    for (int row = 0, expiry = 0; row < rows; row++) {
        uint32_t hash = window->hash[row];
        if (!row || hash != window->hash[row - 1] || !have_same_key(k, row, row - 1)) {
            uint32_t slot = hash >> (32 - bits);
            for (; (expiry = window->slots[slot] - 1) >= 0; slot = (slot + 1) & ((1u << bits) - 1)) {
                int other = window->first_row[expiry];
                if (window->hash[other] == hash && have_same_key(k, row, other)) break;
            }
            are_adjacent &= expiry < 0;
            if (expiry < 0) {
                window->first_row[expiry = expiries++] = (km_row_index)row;
                window->slots[slot] = (km_row_index)expiries;
            }
        }
        window->expiry_of[row] = (km_row_index)expiry;
    }
    window->expiries = expiries;
    return are_adjacent;
}

/* A counting sort by expiry, with the vanillas' expiries first. */
static void sort_rows(km_window *window, const double *payoff)
{
    km_row_index *next = window->slots;
    memset(next, 0, window->expiries * sizeof *next);
    for (int row = 0; row < window->rows; row++) next[window->expiry_of[row]]++;
    int position = 0, placed = 0;
    for (int binaries = 0; binaries <= (payoff != 0); binaries++) {
        for (int expiry = 0; expiry < window->expiries; expiry++) {
            if (is_binary(payoff, window->first_row[expiry]) != binaries) continue;
            int size = next[expiry];
            next[expiry] = window->expiry_start[placed++] = (km_row_index)position;
            position += size;
        }
    }
    for (int row = 0; row < window->rows; row++)
        window->order[next[window->expiry_of[row]]++] = (km_row_index)row;
}

static int count_vanillas(const km_window *window)
{
    const double *payoff = window->column[KM_INPUT_PAYOFF];
    if (!payoff) return window->constant[KM_INPUT_PAYOFF] <= KM_PUT ? window->rows : 0;
    int count = 0;
    for (int row = 0; row < window->rows; row++) count += !is_binary(payoff, row);
    return count;
}

void KM_ISA(km_order_rows)(km_window *window, unsigned key_inputs)
{
    int rows = window->rows;
    window->vanillas = count_vanillas(window);
    key k = {.payoff = window->vanillas % rows ? window->column[KM_INPUT_PAYOFF] : 0};
    window->is_grouped = key_inputs && rows > 1;
    window->is_reordered = k.payoff != 0;
    if (!window->is_grouped) {
        int next[2] = {0, window->vanillas};
        for (int row = 0; k.payoff && row < rows; row++)
            window->order[next[is_binary(k.payoff, row)]++] = (km_row_index)row;
        return;
    }
    for (int n = 0; n < window->inputs; n++)
        if (key_inputs >> n & 1 && window->column[n]) k.column[k.count++] = window->column[n];
    window->is_reordered |= !number_expiries(window, &k);
    if (window->is_reordered)
        sort_rows(window, k.payoff);
    else
        memcpy(window->expiry_start, window->first_row, window->expiries * sizeof(km_row_index));
    window->expiry_start[window->expiries] = (km_row_index)rows;
}
