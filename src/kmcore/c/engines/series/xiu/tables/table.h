/* Truncated Taylor tables in z and a second state h. Row m holds the coefficients of h^m. */
#pragma once

#include "engines/series/xiu/coefficients.h"
#include "engines/series/xiu/tables/number.h"

/* Memory is taken from the front, and given back by restoring an earlier copy. */
typedef struct {
    number *next;
} arena;

/* Entries past the length, and rows past the count, are zero and are not stored: a constant coefficient costs
   next to nothing. Whatever does not fit the table's room is dropped. */
typedef struct {
    number *entry;
    short most_rows, room, rows, length;
} table;

KM_INLINE int lesser(int a, int b) { return a < b ? a : b; }
KM_INLINE int greater(int a, int b) { return a > b ? a : b; }

KM_INLINE number *take(arena *memory, int count)
{
    memory->next += count;
    return memory->next - count;
}

KM_INLINE table new_table(arena *memory, int rows, int room)
{
    return (table){.entry = take(memory, rows * room), .most_rows = (short)rows, .room = (short)room};
}

KM_INLINE number *row_of(const table *t, int m) { return t->entry + m * t->room; }
KM_INLINE int length_of(const table *t, int m) { return m < t->rows ? t->length : 0; }
KM_INLINE number entry_of(const table *t, int m, int j)
{
    return j < length_of(t, m) ? row_of(t, m)[j] : constant(0);
}

/* Makes at least this much of the table writable, as far as it has room. */
static void open_table(table *t, int rows, int length)
{
    int old_rows = t->rows, old_length = old_rows ? t->length : 0;
    t->rows = (short)greater(old_rows, lesser(rows, t->most_rows));
    t->length = (short)greater(old_length, lesser(length, t->room));
    for (int m = 0; m < t->rows; m++)
        for (number *x = row_of(t, m) + (m < old_rows ? old_length : 0), *end = row_of(t, m) + t->length;
             x < end; x++)
            KM_EACH_LANE(i, WIDTH) SET(*x, i, 0, 0);
}

KM_INLINE number *open_row(table *t, int m, int length)
{
    open_table(t, m + 1, length);
    return row_of(t, m);
}

static void add_entry(table *t, int m, int j, number x)
{
    if (m >= t->most_rows || j >= t->room) return;
    number *row = open_row(t, m, j + 1);
    row[j] = plus(row[j], x);
}

KM_INLINE table constant_table(arena *memory, number x)
{
    table t = new_table(memory, 1, 1);
    t.entry[0] = x;
    t.rows = t.length = 1;
    return t;
}

static void add_table(table *to, number factor, const table *from)
{
    if (!from->rows) return;
    open_table(to, from->rows, from->length);
    for (int m = 0; m < lesser(from->rows, to->rows); m++)
        add_multiple(row_of(to, m), factor, row_of(from, m), lesser(from->length, to->room));
}

static table scaled_table(arena *memory, number factor, const table *from)
{
    table t = new_table(memory, from->rows, from->room);
    add_table(&t, factor, from);
    return t;
}

static void scale_table(table *t, number factor)
{
    for (int m = 0; m < t->rows; m++)
        for (number *x = row_of(t, m), *end = x + t->length; x < end; x++) *x = times(*x, factor);
}

/* The first `length` entries of the product, where a is the shorter. */
static void add_row_product(number *to, int length, const number *a, int a_length, const number *b,
                            int b_length)
{
    int j = 0;
    for (; j + 4 <= a_length && j + 4 <= length; j += 4) {
        int end = lesser(b_length, length - j);
        const number *const shifts[] = {b + 3, b + 2, b + 1, b};
        add_multiples(to + j + 3, 4, a + j, shifts, end - 3);
        KM_UNROLL for (int n = 0; n < 3; n++) add_multiple(to + j + n, a[j + n], b, 3 - n);
        for (int n = 1; end < length - j && n < 4; n++)
            add_multiple(to + j + end, a[j + n], b + end - n, lesser(n, length - j - end));
    }
    for (; j < lesser(a_length, length); j++) add_multiple(to + j, a[j], b, lesser(b_length, length - j));
}

static void add_product(table *to, const table *a, const table *b)
{
    if (!length_of(a, 0) || !length_of(b, 0)) return;
    const table *shorter = a->length <= b->length ? a : b, *other = shorter == a ? b : a;
    int length = lesser(a->length + b->length - 1, to->room);
    open_table(to, a->rows + b->rows - 1, length);
    for (int m = 0; m < shorter->rows; m++)
        for (int n = 0; n < lesser(other->rows, to->rows - m); n++)
            add_row_product(row_of(to, m + n), length, row_of(shorter, m), shorter->length, row_of(other, n),
                            other->length);
}

static table product(arena *memory, const table *a, const table *b, int rows, int room)
{
    table t = new_table(memory, lesser(rows, greater(0, a->rows + b->rows - 1)), room);
    add_product(&t, a, b);
    return t;
}

static table by_z(arena *memory, const table *f)
{
    int length = greater(0, f->length - 1);
    number *entry = take(memory, f->rows * length), *to = entry;
    for (int m = 0; m < f->rows; m++) {
        const number *from = row_of(f, m);
        number power = constant(0);
        for (int j = 1; j <= length; j++) *to++ = times(from[j], power = shifted(power, 1));
    }
    return (table){entry, f->rows, (short)length, f->rows, (short)length};
}

static table by_h(arena *memory, const table *f)
{
    short rows = (short)greater(0, f->rows - 1);
    number *entry = take(memory, rows * f->length), *to = entry;
    for (int m = 1; m <= rows; m++)
        for (int j = 0; j < f->length; j++) *to++ = scaled(row_of(f, m)[j], m);
    return (table){entry, rows, f->length, rows, f->length};
}

/* The integral in z from the centre. */
static table integral(arena *memory, const table *f, int room)
{
    table t = new_table(memory, f->rows, room);
    open_table(&t, f->rows, f->length + 1);
    for (int m = 0; m < t.rows; m++)
        for (int j = 1; j < t.length; j++) row_of(&t, m)[j] = scaled(row_of(f, m)[j - 1], 1.0 / j);
    return t;
}

/* Of `start` times e^z. */
static void set_exponential(table *t, number start)
{
    number *row = open_row(t, 0, t->room);
    row[0] = start;
    for (int j = 1; j < t->room; j++) row[j] = scaled(row[j - 1], 1.0 / j);
}

/* A function and its first two derivatives in z, at one point. */
typedef struct {
    number part[KM_JET_PARTS];
} jet;

KM_INLINE jet constant_jet(double c) { return (jet){{constant(c), constant(0), constant(0)}}; }

static number row_at(const table *t, int m, number z)
{
    number sum = constant(0);
    for (int j = length_of(t, m) - 1; j >= 0; j--) sum = times_plus(sum, z, row_of(t, m)[j]);
    return sum;
}

static jet jet_at(const table *t, number z, int parts)
{
    jet sum = constant_jet(0);
    if (parts == 1) sum.part[0] = row_at(t, 0, z);
    for (int j = length_of(t, 0) - 1; parts > 1 && j >= 0; j--) {
        sum.part[2] = times_plus(sum.part[2], z, scaled(sum.part[1], 2));
        sum.part[1] = times_plus(sum.part[1], z, sum.part[0]);
        sum.part[0] = times_plus(sum.part[0], z, t->entry[j]);
    }
    return sum;
}

static jet jet_at_centre(const table *t)
{
    return (jet){{entry_of(t, 0, 0), entry_of(t, 0, 1), scaled(entry_of(t, 0, 2), 2)}};
}
