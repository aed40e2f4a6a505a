#include "program/shapes.h"

#include "program/grid.h"

#define EVERY_SHAPE (KM_AFFINE | KM_ROOT | KM_POWER | KM_LOGARITHM)

typedef struct {
    unsigned shapes;
    int reads_state, reads_more; /* more: the time or another state */
    int is_zero;
} form;

static form product(form x, form y)
{
    if (y.reads_state && !x.reads_state) return product(y, x);
    unsigned kept = y.reads_state || y.reads_more ? KM_POWER : EVERY_SHAPE;
    return (form){x.shapes & y.shapes & kept, x.reads_state, x.reads_more | y.reads_more, 0};
}

static form sum(form x, form y)
{
    if (y.is_zero) return x;
    return (form){x.shapes & y.shapes & (KM_AFFINE | KM_LOGARITHM), x.reads_state | y.reads_state,
                  x.reads_more | y.reads_more, 0};
}

static unsigned shapes_of_function(int operation, unsigned inner)
{
    if (operation == KM_SQRT) return (inner & KM_POWER) | (inner & KM_AFFINE ? KM_ROOT : 0);
    if (operation == KM_RECIPROCAL) return inner & KM_POWER;
    if (operation == KM_LOG) return inner & KM_POWER ? KM_LOGARITHM : 0;
    return operation == KM_EXP && inner & KM_LOGARITHM ? KM_POWER : 0;
}

static form take_step(const km_program *program, const km_step *step, const form *cell)
{
    form x[4] = {{0}}, result = {0};
    for (int n = 0; n < km_operand_count(step); n++) {
        int place = step->operand[n];
        x[n] = place >= 0 ? cell[place] : (form){EVERY_SHAPE, .is_zero = program->constants[-1 - place] == 0};
        result.reads_state |= x[n].reads_state, result.reads_more |= x[n].reads_more;
    }
    if (!result.reads_state)
        result.shapes = EVERY_SHAPE;
    else if (step->operation == KM_FMA && (x[0].reads_state || x[1].reads_state))
        result.shapes = sum(product(x[0], x[1]), x[2]).shapes;
    else if (step->operation == KM_FMA)
        result.shapes = x[2].shapes & (KM_AFFINE | KM_LOGARITHM);
    else
        result.shapes = shapes_of_function(step->operation, x[0].shapes);
    return result;
}

km_shapes KM_ISA(km_shapes_in)(const km_diffusion *diffusion, int state)
{
    const km_formulas *formulas = diffusion->formulas;
    const km_program *program = &formulas->coefficients;
    km_shapes shapes = {0};
    if (formulas->grid) return shapes;
    int states = diffusion->states, before_factors = KM_PARAMETER_CELL + formulas->parameter_count - 1;
    form cell[KM_FORMULA_CELLS];
    for (int n = 0; n < KM_FORMULA_CELLS; n++)
        cell[n] = (form){EVERY_SHAPE, .reads_more = n == KM_MATURITY_CELL};
    for (int i = 0; i < states; i++)
        cell[i ? before_factors + i : KM_SPOT_CELL] = i == state
                                                          ? (form){KM_AFFINE | KM_POWER, .reads_state = 1}
                                                          : (form){EVERY_SHAPE, .reads_more = 1};
    for (const km_step *step = program->steps; step < program->steps + program->length; step++)
        cell[step->target] = take_step(program, step, cell);
    const form *output = &cell[before_factors + states];
    for (int i = 0; i < states; i++)
        shapes.drift[i] = output[i].shapes, shapes.diffusion[i] = output[states + i].shapes;
    shapes.rate = output[2 * states].shapes;
    return shapes;
}
