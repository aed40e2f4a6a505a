# cython: language_level=3, boundscheck=False, wraparound=False
"""Loops that a desk might write for itself."""

from cython.parallel cimport prange
from libc.math cimport NAN
from libc.stdint cimport uint8_t

from kmcore cimport capi

import numpy as np


def series_by_variance(const double[::1] v0, double strike, double maturity, tuple others):
    """Heston's order-4 series and its error estimate, one row at a time on every core."""
    cdef double kappa, theta, vol_of_vol, rho
    kappa, theta, vol_of_vol, rho = others
    results = np.empty((2, len(v0)))
    cdef double[:, ::1] out = results
    cdef Py_ssize_t i
    for i in prange(v0.shape[0], nogil=True):
        series_with_error(v0[i], kappa, theta, vol_of_vol, rho, strike, maturity, &out[0, i], &out[1, i])
    return results


cdef inline void series_with_error(
    double v0, double kappa, double theta, double vol_of_vol, double rho, double strike, double maturity,
    double *price, double *error
) noexcept nogil:
    cdef capi.Report report  # in a function of its own, so that each thread has one
    price[0] = capi.heston_series(100, strike, maturity, 0, 0, capi.CALL, v0, kappa, theta, vol_of_vol, rho, 4, &report)
    error[0] = report.error


def spot_ladder(pricer, const double[::1] spots, double strike, double maturity):
    """A put's price, implied volatility, delta and gamma at each spot, under any model, your own included."""
    cdef const capi.Pricer *p = capi.unwrap(pricer)
    results = np.empty((len(spots), 4))
    cdef double[:, ::1] out = results
    cdef Py_ssize_t i
    for i in prange(spots.shape[0], nogil=True):
        fill_rung(p, spots[i], strike, maturity, &out[i, 0])
    return results


cdef inline void fill_rung(
    const capi.Pricer *p, double spot, double strike, double maturity, double *out
) noexcept nogil:
    cdef double greeks[3]
    cdef int wanted = 1 << capi.DELTA | 1 << capi.GAMMA
    cdef int status = capi.greeks(p, NULL, spot, strike, maturity, 0, 0, capi.PUT, wanted, greeks, NULL)
    out[0] = capi.price(p, NULL, spot, strike, maturity, 0, 0, capi.PUT, NULL)  # NaN if it is flagged
    out[1] = capi.implied_vol(out[0], spot, strike, maturity, 0, 0, capi.PUT, NULL)
    out[2] = greeks[<int>capi.DELTA] if status == capi.OK else NAN
    out[3] = greeks[<int>capi.GAMMA] if status == capi.OK else NAN


def shocked_books(pricer, const double[::1] spots, const double[::1] strike, const double[::1] maturity, double rate):
    """Prices, errors and statuses of a book of calls at each spot: one batch for each, on every core."""
    cdef const capi.Pricer *p = capi.unwrap(pricer)
    if len(strike) != len(maturity) or not len(strike):
        raise ValueError("give one maturity for each strike")
    shape = len(spots), len(strike)
    results = np.empty(shape), np.empty(shape), np.empty(shape, np.uint8)
    cdef double[:, ::1] price = results[0], error = results[1]
    cdef uint8_t[:, ::1] status = results[2]
    cdef double dividend = 0
    cdef capi.Rows rows
    cdef Py_ssize_t i, failures = 0
    for i in prange(spots.shape[0], nogil=True):
        rows = capi.Rows(
            strike.shape[0], capi.constant(&spots[i]), capi.column(&strike[0]), capi.column(&maturity[0]),
            capi.constant(&rate), capi.constant(&dividend), capi.CALL, NULL, NULL
        )
        failures += capi.price_batch(p, &rows, &price[i, 0], &error[i, 0], NULL, &status[i, 0]) < 0
    if failures:
        raise MemoryError
    return results
