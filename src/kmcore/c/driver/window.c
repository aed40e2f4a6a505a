#include "driver/window.h"

static int is_constant(const km_job *job, const km_input *input)
{
    for (int d = 0; d < job->dimensions; d++)
        if (input->strides[d] && job->shape[d] > 1) return 0;
    return 1;
}

static int is_contiguous_double(const km_job *job, const km_input *input)
{
    ptrdiff_t stride = sizeof(double);
    for (int d = job->dimensions - 1; d >= 0; stride *= job->shape[d--])
        if (input->strides[d] != stride && job->shape[d] > 1) return 0;
    return input->type == KM_FLOAT64;
}

int KM_ISA(km_count_buffers)(const km_job *job, int inputs)
{
    int count = 0;
    for (int n = 0; n < inputs; n++)
        count += !is_constant(job, &job->input[n]) && !is_contiguous_double(job, &job->input[n]);
    return count;
}

static void convert(double *to, const char *from, ptrdiff_t stride, km_number_type type, int count)
{
#define CONVERT(code, c_type)                                                                                \
    case code:                                                                                               \
        if (stride == 0)                                                                                     \
            for (int i = 0; i < count; i++) to[i] = (double)*(const c_type *)from;                           \
        else if (stride == sizeof(c_type))                                                                   \
            for (int i = 0; i < count; i++) to[i] = (double)((const c_type *)from)[i];                       \
        else                                                                                                 \
            for (int i = 0; i < count; i++) to[i] = (double)*(const c_type *)(from + i * stride);            \
        return;
    switch (type) {
        CONVERT(KM_FLOAT64, double)
        CONVERT(KM_FLOAT32, float)
        CONVERT(KM_INT64, int64_t)
        CONVERT(KM_INT32, int32_t)
        CONVERT(KM_INT8, int8_t)
    }
}

/* Copies rows in C order, one run along the last dimension at a time. */
static void gather(double *to, const km_job *job, const km_input *input, ptrdiff_t start, int rows)
{
    int last = job->dimensions - 1;
    ptrdiff_t index[KM_MAX_DIMENSIONS];
    for (int d = last; d >= 0; start /= job->shape[d--]) index[d] = start % job->shape[d];
    while (rows) {
        const char *from = input->data;
        for (int d = 0; d <= last; d++) from += index[d] * input->strides[d];
        int run = job->shape[last] - index[last] < rows ? (int)(job->shape[last] - index[last]) : rows;
        convert(to, from, input->strides[last], input->type, run);
        to += run;
        rows -= run;
        index[last] += run;
        for (int d = last; d > 0 && index[d] == job->shape[d]; index[--d]++) index[d] = 0;
    }
}

void KM_ISA(km_open_window)(km_window *window, const km_job *job, double *buffers)
{
    for (int n = 0; n < window->inputs; n++) {
        const km_input *input = &job->input[n];
        if (is_constant(job, input)) {
            window->column[n] = 0;
            convert(&window->constant[n], input->data, 0, input->type, 1);
        } else if (is_contiguous_double(job, input)) {
            window->column[n] = (const double *)input->data + window->start;
        } else {
            gather(buffers, job, input, window->start, window->rows);
            window->column[n] = buffers;
            buffers += window->rows;
        }
    }
}
