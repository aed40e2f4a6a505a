#define KM_XIU_HAS_SLOPES 1
#include "engines/series/xiu/tables/tile.h"

void KM_ISA(km_xiu_slopes)(const km_xiu_task *task, km_xiu_coefficients *to) { expand_contracts(task, to); }
