/* The list of built-in models, with those whose descriptors are generated whole. */
#include "engines/numerical/routes.h"

#include "generated/models.h"
