/* A generated program run on Taylor tables, which turns any model's formulas into its tables.

   Let E multiply each entry by its degree in z and h. A function f of a table x follows entry by entry from
   a first-order equation, such as E f = f E x for the exponential. */
#pragma once

#include "engines/series/xiu/tables/table.h"

static table by_degree(arena *memory, const table *x)
{
    table t = scaled_table(memory, constant(1), x);
    for (int m = 0; m < t.rows; m++)
        for (int j = 0; j < t.length; j++) row_of(&t, m)[j] = scaled(row_of(&t, m)[j], m + j);
    return t;
}

/* Opens every entry that a function of x can have. */
static void open_for_function(table *f, const table *x)
{
    open_table(f, x->rows > 1 ? f->most_rows : 1, length_of(x, 0) > 1 ? f->room : 1);
}

/* Adds factor h^m z^j times x, less its constant, to the later entries of f. */
KM_INLINE void spread(table *f, int m, int j, number factor, const table *x)
{
    for (int r = 0; r < lesser(x->rows, f->rows - m); r++) {
        int skip = !r, count = lesser(x->length, f->length - j) - skip;
        add_multiple(row_of(f, m + r) + j + skip, factor, row_of(x, r) + skip, count);
    }
}

static void set_reciprocal(table *f, const table *x)
{
    open_for_function(f, x);
    f->entry[0] = constant(-1);
    number pivot = scaled(inverse(entry_of(x, 0, 0)), -1);
    for (int m = 0; m < f->rows; m++) {
        for (int j = 0; j < f->length; j++) {
            number found = row_of(f, m)[j] = times(row_of(f, m)[j], pivot);
            spread(f, m, j, found, x);
        }
    }
    /* Far from a logistic step x's entries overflow, and f's are then as good as zero. */
    double is_huge[WIDTH];
    KM_EACH_LANE(i, WIDTH) is_huge[i] = fabs(pivot.value[i]) < 1e-80 ? 1 : 0;
    if (!is_any(is_huge)) return;
    for (int m = 0; m < f->rows; m++)
        for (number *entry = row_of(f, m), *end = entry + f->length; entry < end; entry++)
            for (int i = 0; i < WIDTH; i++)
                if (is_huge[i] && !(magnitude(entry, i) < INFINITY)) SET(*entry, i, 0, 0);
}

/* The square root, the exponential and the logarithm: x E f = f E x / 2, E f = f E x and x E f = E x. */
static void set_function(arena memory, table *f, int operation, const table *x)
{
    table graded = by_degree(&memory, x);
    number centre = entry_of(x, 0, 0), pivot = operation == KM_EXP ? constant(1) : inverse(centre);
    open_for_function(f, x);
    if (operation == KM_LOG) add_table(f, constant(1), &graded);
    f->entry[0] = (operation == KM_EXP ? exponential : operation == KM_LOG ? logarithm : square_root)(centre);
    for (int m = 0; m < f->rows; m++) {
        for (int j = 0; j < f->length; j++) {
            number *found = &row_of(f, m)[j];
            if (m + j) *found = scaled(times(*found, pivot), 1.0 / (m + j));
            if (operation != KM_LOG) spread(f, m, j, scaled(*found, operation == KM_EXP ? 1 : 0.5), &graded);
            if (operation != KM_EXP && m + j) spread(f, m, j, scaled(*found, -(m + j)), x);
        }
    }
}

static void set_circular(arena memory, table *f, int operation, const table *x)
{
    table graded = by_degree(&memory, x), other = new_table(&memory, f->most_rows, f->room);
    table *sin = operation == KM_SIN ? f : &other, *cos = operation == KM_SIN ? &other : f;
    open_for_function(sin, x);
    open_for_function(cos, x);
    sin->entry[0] = sine(entry_of(x, 0, 0));
    cos->entry[0] = cosine(entry_of(x, 0, 0));
    for (int m = 0; m < f->rows; m++) {
        for (int j = 0; j < f->length; j++) {
            double share = 1.0 / greater(1, m + j);
            number s = row_of(sin, m)[j] = scaled(row_of(sin, m)[j], share);
            number c = row_of(cos, m)[j] = scaled(row_of(cos, m)[j], share);
            spread(sin, m, j, c, &graded);
            spread(cos, m, j, scaled(s, -1), &graded);
        }
    }
}

/* E f = g E x, where g = 1 - f^2. */
static void set_tanh(arena memory, table *f, const table *x)
{
    table graded = by_degree(&memory, x);
    open_for_function(f, x);
    f->entry[0] = hyperbolic_tangent(entry_of(x, 0, 0));
    for (int m = 0; m < f->rows; m++) {
        for (int j = 0; j < f->length; j++) {
            row_of(f, m)[j] = scaled(row_of(f, m)[j], 1.0 / greater(1, m + j));
            number square = constant(0);
            for (int r = 0; r <= m; r++)
                for (int k = 0; k <= j; k++)
                    square = times_plus(row_of(f, r)[k], row_of(f, m - r)[j - k], square);
            spread(f, m, j, m + j ? scaled(square, -1) : tanh_slope(entry_of(x, 0, 0)), &graded);
        }
    }
}

/* atan, asinh and the normal distribution: E f = g E x, where g is a function of x^2. */
static void set_integral(arena memory, table *f, int operation, const table *x)
{
    table graded = by_degree(&memory, x), a = new_table(&memory, f->most_rows, f->room);
    table b = new_table(&memory, f->most_rows, f->room), *slope = &b;
    add_product(&a, x, x);
    if (operation == KM_NCDF) {
        scale_table(&a, constant(-0.5));
        set_function(memory, &b, KM_EXP, &a);
        scale_table(&b, constant(1 / KM_ROOT_TWO_PI));
    } else {
        add_entry(&a, 0, 0, constant(1));
        set_reciprocal(&b, &a);
    }
    if (operation == KM_ASINH) {
        a.rows = 0;
        set_function(memory, slope = &a, KM_SQRT, &b);
    }
    open_for_function(f, x);
    add_product(f, slope, &graded);
    for (int m = 0; m < f->rows; m++)
        for (int j = !m; j < f->length; j++) row_of(f, m)[j] = scaled(row_of(f, m)[j], 1.0 / (m + j));
    number at = entry_of(x, 0, 0);
    f->entry[0] = (operation == KM_NCDF ? normal_cdf : operation == KM_ATAN ? arctangent : inverse_sinh)(at);
}

/* A formula with a kink is expanded on the side that the centre is on. */
static void set_choice(table *f, const table *const x[])
{
    number left = entry_of(x[0], 0, 0), right = entry_of(x[1], 0, 0);
    for (int m = 0; m < lesser(f->most_rows, greater(x[2]->rows, x[3]->rows)); m++) {
        int length = lesser(f->room, greater(length_of(x[2], m), length_of(x[3], m)));
        number *row = open_row(f, m, length);
        for (int j = 0; j < length; j++)
            row[j] = if_below(left, right, entry_of(x[2], m, j), entry_of(x[3], m, j));
    }
}

static void run_step(arena memory, const km_program *program, const km_step *step, table *cell)
{
    table spare[4], *f = &cell[step->target];
    const table *x[4];
    int count = step->operation == KM_FMA ? 3 : step->operation == KM_BELOW ? 4 : 1;
    for (int n = 0; n < count; n++) {
        int place = step->operand[n];
        x[n] = place >= 0 ? &cell[place] : &spare[n];
        if (place >= 0) continue;
        spare[n] = constant_table(&memory, constant(program->constants[-1 - place]));
        spare[n].rows = program->constants[-1 - place] != 0;
    }
    f->rows = 0;
    if (step->operation == KM_FMA) {
        add_product(f, x[0], x[1]);
        add_table(f, constant(1), x[2]);
    } else if (step->operation == KM_BELOW) {
        set_choice(f, x);
    } else if (step->operation == KM_RECIPROCAL) {
        set_reciprocal(f, x[0]);
    } else if (step->operation == KM_SIN || step->operation == KM_COS) {
        set_circular(memory, f, step->operation, x[0]);
    } else if (step->operation == KM_TANH) {
        set_tanh(memory, f, x[0]);
    } else if (step->operation == KM_ATAN || step->operation == KM_ASINH || step->operation == KM_NCDF) {
        set_integral(memory, f, step->operation, x[0]);
    } else if (step->operation == KM_LOG && step->operand[0] == KM_SPOT_CELL) {
        add_entry(f, 0, 0, logarithm(x[0]->entry[0]));
        add_entry(f, 0, 1, constant(1));
    } else {
        set_function(memory, f, step->operation, x[0]);
    }
}

/* The cells before `inputs` are set. Every other one that the program writes gets a table of this size. */
static void run_program(arena *memory, const km_program *program, table *cell, int inputs, int rows, int room)
{
    for (const km_step *step = program->steps; step < program->steps + program->length; step++) {
        for (; inputs <= step->target; inputs++) cell[inputs] = new_table(memory, rows, room);
        run_step(*memory, program, step, cell);
    }
}
