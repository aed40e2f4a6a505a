# The special functions of the public interface.

cdef extern from "special/special.h" nogil:
    double km_ncx2_cdf(double x, double df, double nc)
    double km_ncx2_sf(double x, double df, double nc)
    double km_ncx2_pdf(double x, double df, double nc)
    double km_bessel_ive(double order, double x)
    void km_gauss_hermite(int count, double *nodes, double *weights)

ctypedef double (*ncx2_function)(double x, double df, double nc) noexcept nogil


cdef double ncx2_cdf(double x, double df, double nc) noexcept nogil:
    return km_ncx2_cdf(x, df, nc)


cdef double ncx2_sf(double x, double df, double nc) noexcept nogil:
    return km_ncx2_sf(x, df, nc)


cdef double ncx2_pdf(double x, double df, double nc) noexcept nogil:
    return km_ncx2_pdf(x, df, nc)


cdef double bessel_ive(double order, double x) noexcept nogil:
    return km_bessel_ive(order, x)


cdef void fill_ncx2(
    ncx2_function function, ptrdiff_t count, Column x, Column df, Column nc, double *value
) noexcept nogil:
    cdef ptrdiff_t row
    for row in range(count):
        value[row] = function(x.data[row * x.step], df.data[row * df.step], nc.data[row * nc.step])


cdef void ncx2_cdf_batch(ptrdiff_t count, Column x, Column df, Column nc, double *value) noexcept nogil:
    fill_ncx2(km_ncx2_cdf, count, x, df, nc, value)


cdef void ncx2_sf_batch(ptrdiff_t count, Column x, Column df, Column nc, double *value) noexcept nogil:
    fill_ncx2(km_ncx2_sf, count, x, df, nc, value)


cdef void ncx2_pdf_batch(ptrdiff_t count, Column x, Column df, Column nc, double *value) noexcept nogil:
    fill_ncx2(km_ncx2_pdf, count, x, df, nc, value)


cdef void bessel_ive_batch(ptrdiff_t count, Column order, Column x, double *value) noexcept nogil:
    cdef ptrdiff_t row
    for row in range(count):
        value[row] = km_bessel_ive(order.data[row * order.step], x.data[row * x.step])


cdef int gauss_hermite(int count, double *nodes, double *weights) noexcept nogil:
    if not 1 <= count <= KM_MOST_HERMITE_NODES or not nodes or not weights:
        return BAD_ARGUMENT
    km_gauss_hermite(count, nodes, weights)
    return OK
