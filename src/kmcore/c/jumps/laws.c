#include "jumps/double_exponential.h"
#include "jumps/normal.h"

const km_jump_law *const KM_ISA(km_jump_laws)[] = {
    &KM_ISA(km_normal_jumps),
    &KM_ISA(km_double_exponential_jumps),
    0,
};
