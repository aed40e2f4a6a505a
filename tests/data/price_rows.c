/* The kernels without Python, for another processor. Each input line is a model's name, a method's code and
   order, and a job's inputs. Each output line is the price, its error, the delta and the status. */
#include <stdio.h>
#include <string.h>

#include "driver/kernels.h"

int main(void)
{
    const km_kernels *kernels = km_available_kernels(0);
    static km_job job = {.tolerance = 1e-6, .dimensions = 1, .shape = {1}};
    char name[64];
    while (scanf("%63s %d %d", name, &job.method, &job.settings.order) == 3) {
        const km_model *const *model = kernels->models;
        while (*model && strcmp((*model)->name, name)) model++;
        if (!(job.model = *model)) return 1;
        double inputs[KM_INPUT_COUNT], price, error, delta;
        for (int n = 0; n < KM_INPUT_PARAMETER + job.model->parameter_count; n++) {
            if (scanf("%lf", &inputs[n]) != 1) return 1;
            job.input[n].data = (const char *)&inputs[n];
        }
        uint8_t status;
        km_tally tally = {0};
        job.value[KM_RESULT_PRICE] = &price;
        job.error[KM_RESULT_PRICE] = &error;
        job.value[KM_RESULT_DELTA] = &delta;
        job.status = &status;
        if (kernels->run(&job, 0, 1, &tally) != KM_DONE) return 1;
        printf("%.17g %.17g %.17g %d\n", price, error, delta, status);
    }
    return 0;
}
