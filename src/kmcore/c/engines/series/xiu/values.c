#define KM_XIU_HAS_SLOPES 0
#include "engines/series/xiu/tables/tile.h"

void KM_ISA(km_xiu_values)(const km_xiu_task *task, km_xiu_coefficients *to) { expand_contracts(task, to); }

int KM_ISA(km_xiu_is_correlated)(const km_xiu_task *task)
{
    tile t = {.is_correlated = 0};
    for (int first = 0; first < task->contracts->count && !t.is_correlated; first += WIDTH)
        load_tile((arena){task->arena}, task, first, &t);
    return t.is_correlated;
}
