# cython: language_level=3, boundscheck=False, wraparound=False
"""Loops over the C special functions. `kmcore.special` is the public interface."""

from kmcore cimport capi
from kmcore._codes cimport KM_MOST_HERMITE_NODES

ctypedef double (*ncx2_function)(double x, double df, double nc) noexcept nogil


cdef fill_ncx2(ncx2_function function, const double[:] x, const double[:] df, const double[:] nc,
               double[:] out):
    cdef Py_ssize_t row
    if not x.shape[0] == df.shape[0] == nc.shape[0] == out.shape[0]:
        raise ValueError("the arrays differ in length")
    with nogil:
        for row in range(out.shape[0]):
            out[row] = function(x[row], df[row], nc[row])


def ncx2_cdf(x, df, nc, out):
    fill_ncx2(capi.ncx2_cdf, x, df, nc, out)


def ncx2_sf(x, df, nc, out):
    fill_ncx2(capi.ncx2_sf, x, df, nc, out)


def ncx2_pdf(x, df, nc, out):
    fill_ncx2(capi.ncx2_pdf, x, df, nc, out)


def bessel_ive(const double[:] order, const double[:] x, double[:] out):
    cdef Py_ssize_t row
    if not order.shape[0] == x.shape[0] == out.shape[0]:
        raise ValueError("the arrays differ in length")
    with nogil:
        for row in range(out.shape[0]):
            out[row] = capi.bessel_ive(order[row], x[row])


def gauss_hermite(double[::1] nodes, double[::1] weights):
    if not 1 <= nodes.shape[0] == weights.shape[0] <= KM_MOST_HERMITE_NODES:
        raise ValueError(f"the arrays must have one length, from 1 to {KM_MOST_HERMITE_NODES}")
    with nogil:
        capi.gauss_hermite(<int>nodes.shape[0], &nodes[0], &weights[0])
