/* Finds the rows of a window that share an expiry, in whatever order they come. */
#include <string.h>

#include "driver/window.h"

typedef struct {
    const double *column[KM_INPUT_COUNT];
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

/* Cuts the rows into runs that share a key, and returns how many. Only a run's first row is looked up. */
static int find_runs(km_window *window, const key *k)
{
    int rows = window->rows, runs = 1;
    uint8_t *differs = (uint8_t *)window->slots;
    memset(differs, 0, rows + sizeof(uint64_t));
    for (int n = 0; n < k->count; n++) {
        const double *column = k->column[n];
        KM_SIMD for (int row = 1; row < rows; row++)
            differs[row] |= km_bits(column[row]) != km_bits(column[row - 1]);
    }
    for (int row = 1; k->payoff && row < rows; row++)
        differs[row] |= is_binary(k->payoff, row) != is_binary(k->payoff, row - 1);
    window->run_start[0] = 0;
    for (int first = 0; first < rows; first += sizeof(uint64_t)) {
        uint64_t any;
        memcpy(&any, &differs[first], sizeof any);
        for (int row = first; any && row < first + (int)sizeof any; row++) {
            window->run_start[runs] = (km_row_index)row;
            runs += differs[row];
        }
    }
    window->run_start[runs] = (km_row_index)rows;
    return runs;
}

KM_INLINE uint32_t mix(uint32_t hash, double number)
{
    uint64_t bits = km_bits(number);
    uint32_t mixed = (hash ^ (uint32_t)(bits >> 32)) * 0x9e3779b1u;
    return (mixed ^ mixed >> 15 ^ (uint32_t)bits) * 0x85ebca6bu;
}

/* Numbers the runs' expiries as they first appear. */
static void number_expiries(km_window *window, const key *k, int runs)
{
    int bits = 4, expiries = 0;
    const km_row_index *start = window->run_start;
    uint32_t *hash = window->hash;
    while (1 << bits < 8 * runs && 1 << bits < 2 * KM_WINDOW_ROWS) bits++;
    memset(window->slots, 0, sizeof(km_row_index) << bits);
    memset(hash, 0, runs * sizeof *hash);
    for (int n = 0; n < k->count; n++) {
        const double *column = k->column[n];
        if (runs == window->rows)
            KM_SIMD for (int run = 0; run < runs; run++) hash[run] = mix(hash[run], column[run]);
        else
            for (int run = 0; run < runs; run++) hash[run] = mix(hash[run], column[start[run]]);
    }
    for (int run = 0, expiry; run < runs; run++) {
        uint32_t slot = hash[run] >> (32 - bits);
        for (; (expiry = window->slots[slot] - 1) >= 0; slot = (slot + 1) & ((1u << bits) - 1)) {
            int other = window->first_run[expiry];
            if (hash[other] == hash[run] && have_same_key(k, start[run], start[other])) break;
        }
        if (expiry < 0) {
            window->first_run[expiry = expiries++] = (km_row_index)run;
            window->slots[slot] = (km_row_index)expiries;
        }
        window->expiry_of[run] = (km_row_index)expiry;
    }
    window->expiries = expiries;
}

/* A counting sort by expiry, with the vanillas' expiries first. */
static void sort_rows(km_window *window, const double *payoff, int runs)
{
    km_row_index *next = window->slots;
    const km_row_index *start = window->run_start;
    memset(next, 0, window->expiries * sizeof *next);
    for (int run = 0; run < runs; run++) next[window->expiry_of[run]] += start[run + 1] - start[run];
    int position = 0, placed = 0;
    for (int binaries = 0; binaries <= (payoff != 0); binaries++) {
        for (int expiry = 0; expiry < window->expiries; expiry++) {
            if (is_binary(payoff, start[window->first_run[expiry]]) != binaries) continue;
            int size = next[expiry];
            next[expiry] = window->expiry_start[placed++] = (km_row_index)position;
            position += size;
        }
    }
    for (int row = 0, run = 0; row < window->rows; run += ++row == start[run + 1])
        window->order[next[window->expiry_of[run]]++] = (km_row_index)row;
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
    int runs = find_runs(window, &k);
    number_expiries(window, &k, runs);
    window->is_reordered |= window->expiries < runs;
    if (window->is_reordered)
        sort_rows(window, k.payoff, runs);
    else
        memcpy(window->expiry_start, window->run_start, runs * sizeof(km_row_index));
    window->expiry_start[window->expiries] = (km_row_index)rows;
}
