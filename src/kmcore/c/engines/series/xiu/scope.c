/* The models that Xiu's series takes. */
#include "engines/series/xiu/xiu.h"

/* Tables that the engine holds besides those of a model's program, at most, and the bytes of an entry. */
#define OWN_TABLES 36
#define ENTRY_BYTES 128
/* The program is run at the spot too, with shorter tables. */
#define ENTRIES_PER_ROW (KM_XIU_LONGEST_TABLE + 2 * KM_XIU_TERMS + 1)

/* The cells of a model's coefficient program that are not its inputs. */
static int working_cells(const km_diffusion *diffusion)
{
    const km_formulas *formulas = diffusion->formulas;
    int last = 0;
    for (int n = 0; n < formulas->coefficients.length; n++)
        if (formulas->coefficients.steps[n].target > last) last = formulas->coefficients.steps[n].target;
    return last + 1 - (KM_PARAMETER_CELL + formulas->parameter_count + diffusion->states - 1);
}

static int fits_arena(const km_diffusion *diffusion)
{
    km_xiu_state state = km_xiu_second_state(diffusion);
    size_t rows = state == KM_XIU_FACTOR     ? KM_XIU_MOST_POWERS
                  : state == KM_XIU_NO_STATE ? 1
                                             : KM_XIU_TERMS + 1;
    return (working_cells(diffusion) + OWN_TABLES) * rows * ENTRIES_PER_ROW * ENTRY_BYTES <=
           KM_XIU_ARENA_BYTES;
}

int KM_ISA(km_xiu_applies)(const km_route_query *query)
{
    const km_diffusion *d = query->model->diffusion;
    if (!d || d->evaluate != KM_ISA(km_formula_coefficients) || d->is_on_forward || d->states > 2) return 0;
    unsigned uses = km_uses(d);
    if (d->diffusion_uses[0] & KM_ON_FIRST_FACTOR) return 0;
    if (d->states == 2 && (uses & KM_ON_TIME || d->jump_law)) return 0;
    if (d->jump_law && (uses & KM_ON_TIME || (uses && !d->is_smooth))) return 0;
    /* The averages over several jumps are taken in closed form. */
    if (d->jump_law && !d->jump_law->gaussian && !d->jump_law->exponential) return 0;
    if (d->is_self_exciting && (uses || !d->jump_law->gaussian)) return 0;
    return fits_arena(d);
}

/* Sharing pays where the error estimate analyses the formulas, which it does once an expiry. */
int KM_ISA(km_xiu_shares_expiries)(const km_route_query *query)
{
    const km_diffusion *diffusion = query->model->diffusion;
    return !diffusion->is_low_order || km_xiu_second_state(diffusion) == KM_XIU_TIME;
}

/* A second state, or formulas that a user wrote, can make the tables large. */
int KM_ISA(km_xiu_is_slow)(const km_route_query *query)
{
    return query->model->is_numerical || query->model->diffusion->states > 1;
}
