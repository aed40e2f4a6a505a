/* What each panel may add to the error of the Fourier integral. */
#include "engines/solvers/collocation/plan.h"

#define OSCILLATING 8 /* radians */
/* An error is measured as the distance to a rougher solution. That overstates it greatly if convergence is
   fast; these factors are for when it is slow, as at a singular bound or at a kink that moves. */
#define SAFETY 2
#define SAFETY_WITH_KINKS 6

int KM_ISA(km_is_coarser)(const km_panel *panel, const km_panel *other)
{
    return km_transform_work(&panel->resolution) < 0.6 * km_transform_work(&other->resolution);
}

/* If the transform oscillates far too fast for a panel's resolution, every version of it is damped to zero,
   so comparing them shows no error. The fault shows instead as a jump from the end of the panel before. If
   that panel oscillates and this one is coarser, all that is left of the transform counts as error. */
static double seam_error(const km_panel_plan *plan, const km_panel *panel)
{
    if (panel->previous < 0) return 0;
    const km_panel *previous = &plan->panel[panel->previous];
    double jump = km_modulus(km_csub(previous->end[1], panel->end[0]));
    double error = km_max(0, jump - SAFETY * (previous->end_error[1] + panel->end_error[0]));
    if (fabs(previous->phase * previous->high) > OSCILLATING && KM_ISA(km_is_coarser)(panel, previous)) {
        double end = km_max(0, km_modulus(previous->end[1]) - previous->end_error[1]);
        error = km_max(error, end * end / (km_max(end, km_modulus(previous->end[0])) + KM_EPSILON));
    }
    return SAFETY * panel->weight * error;
}

double KM_ISA(km_source_error)(const km_panel_plan *plan, const km_panel *panel, int source)
{
    double safety = plan->survey.has_kinks ? SAFETY_WITH_KINKS : SAFETY;
    return source == KM_SEAM ? seam_error(plan, panel)
                             : panel->error[source] * (source < KM_VERSIONS ? safety : 1);
}

double KM_ISA(km_panel_error)(const km_panel_plan *plan, const km_panel *panel)
{
    double error = panel->weight * (panel->resolution.mesh.truncation + KM_TRANSFORM_ROUNDING);
    for (int source = KM_SEAM; source < KM_TAIL; source++)
        error += KM_ISA(km_source_error)(plan, panel, source);
    return error;
}

double KM_ISA(km_tail_error)(const km_panel_plan *plan)
{
    const km_panel *last = &plan->panel[plan->last];
    /* Jumps can cancel the tail's oscillation at any strike, so with them the whole tail counts. */
    double share = plan->survey.factor.diffusion->jump_law != 0;
    for (int s = 0; s < plan->propagator.problem->strikes; s++)
        share = km_max(share, km_tail_share(last, plan->goal.moneyness[s]) * plan->goal.integral /
                                  plan->goal.allowance[s]);
    return share * last->error[KM_TAIL];
}
