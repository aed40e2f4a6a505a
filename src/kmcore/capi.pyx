# cython: boundscheck=False, wraparound=False, cdivision=True
"""The interface for Cython and C that capi.pxd declares. Every function goes through the one driver."""

from libc.math cimport INFINITY, NAN
from libc.string cimport memset

from kmcore._codes cimport *
from kmcore._job cimport *

from kmcore import _core

cdef enum:
    DENSITY_OF = -1  # stands for a result: the price of KM_TERMINAL_DENSITY


cdef class Handle:
    """Owns a `Pricer`. `pyfront.pricer` makes one."""

    cdef Pricer pricer
    cdef object job

    def __init__(self, job):
        if type(job) is not _core.Job or job.shape or self.job is not None:
            raise TypeError("make a pricer with pyfront.pricer(model, method)")
        self.job = job
        job.want(KM_RESULT_SIGMA0 - 1, False)  # a model may make its parameters' tables only when asked
        self.pricer = Pricer(<const void *><size_t>job.addresses[0], <const void *><size_t>job.addresses[1])

    @property
    def address(self):
        """Of the `Pricer`, for Numba, ctypes and C. It is valid while this object lives."""
        return <size_t>unwrap(self)


cdef const Pricer *unwrap(object pricer) except NULL:
    if not isinstance(pricer, Handle) or (<Handle>pricer).job is None:
        raise TypeError(f"expected what pyfront.pricer returns, not {pricer!r}")
    return &(<Handle>pricer).pricer


include "_capi_jobs.pxi"


cdef double price(
    const Pricer *pricer, const double *parameters, double spot, double strike, double maturity,
    double rate, double dividend, int payoff, Report *report
) noexcept nogil:
    cdef km_contract row = km_contract(spot, strike, maturity, rate, dividend, payoff)
    return one_result(pricer, parameters, &row, KM_RESULT_PRICE, report)


cdef double density(
    const Pricer *pricer, const double *parameters, double spot, double terminal, double maturity,
    double rate, double dividend, Report *report
) noexcept nogil:
    cdef km_contract row = km_contract(spot, terminal, maturity, rate, dividend, CALL)
    return one_result(pricer, parameters, &row, DENSITY_OF, report)


cdef double model_vol(
    const Pricer *pricer, const double *parameters, double spot, double strike, double maturity,
    double rate, double dividend, Report *report
) noexcept nogil:
    cdef km_contract row = km_contract(spot, strike, maturity, rate, dividend, CALL)
    return one_result(pricer, parameters, &row, KM_RESULT_VOL, report)


cdef double implied_vol(
    double price, double spot, double strike, double maturity, double rate, double dividend, int payoff,
    Report *report
) noexcept nogil:
    cdef km_contract row = km_contract(spot, strike, maturity, rate, dividend, payoff)
    return one_result(&inversion, &price, &row, KM_RESULT_VOL, report)


cdef int greeks(
    const Pricer *pricer, const double *parameters, double spot, double strike, double maturity,
    double rate, double dividend, int payoff, uint64_t wanted, double *values, double *errors
) noexcept nogil:
    cdef km_contract row = km_contract(spot, strike, maturity, rate, dividend, payoff)
    cdef Column columns[KM_MAX_PARAMETERS]
    cdef Rows rows = as_rows(pricer, &row, parameters, columns)
    cdef uint8_t status
    cdef ptrdiff_t outcome = greeks_batch(pricer, &rows, wanted, values, errors, NULL, &status)
    return <int>outcome if outcome < 0 else status


cdef double black_scholes_price(
    double spot, double strike, double maturity, double rate, double dividend, int payoff,
    double sigma, Report *report
) noexcept nogil:
    return price(&black_scholes, &sigma, spot, strike, maturity, rate, dividend, payoff, report)


cdef double cev_price(
    double spot, double strike, double maturity, double rate, double dividend, int payoff,
    double sigma, double beta, double tol, Report *report
) noexcept nogil:
    cdef km_contract row = km_contract(spot, strike, maturity, rate, dividend, payoff)
    cdef double[2] parameters = [sigma, beta]
    return within(tol, &cev, parameters, &row, report)


cdef double heston_price(
    double spot, double strike, double maturity, double rate, double dividend, int payoff,
    double v0, double kappa, double theta, double vol_of_vol, double rho, double tol, Report *report
) noexcept nogil:
    cdef km_contract row = km_contract(spot, strike, maturity, rate, dividend, payoff)
    cdef double[5] parameters = [v0, kappa, theta, vol_of_vol, rho]
    return within(tol, &heston, parameters, &row, report)


cdef double heston_series(
    double spot, double strike, double maturity, double rate, double dividend, int payoff,
    double v0, double kappa, double theta, double vol_of_vol, double rho, int order, Report *report
) noexcept nogil:
    cdef km_contract row = km_contract(spot, strike, maturity, rate, dividend, payoff)
    cdef double[5] parameters = [v0, kappa, theta, vol_of_vol, rho]
    if not 0 <= order <= KM_MAX_ORDER:
        return fail(BAD_ARGUMENT, report)
    return one_result(&heston_orders[order], parameters, &row, KM_RESULT_PRICE, report)


cdef ptrdiff_t price_batch(
    const Pricer *pricer, const Rows *rows, double *value, double *error, uint8_t *route, uint8_t *status
) noexcept nogil:
    return many_results(pricer, rows, KM_RESULT_PRICE, value, error, route, status)


cdef ptrdiff_t density_batch(
    const Pricer *pricer, const Rows *rows, double *value, double *error, uint8_t *route, uint8_t *status
) noexcept nogil:
    return many_results(pricer, rows, DENSITY_OF, value, error, route, status)


cdef ptrdiff_t model_vol_batch(
    const Pricer *pricer, const Rows *rows, double *value, double *error, uint8_t *route, uint8_t *status
) noexcept nogil:
    return many_results(pricer, rows, KM_RESULT_VOL, value, error, route, status)


cdef ptrdiff_t implied_vol_batch(
    Column price, const Rows *rows, double *value, double *error, uint8_t *route, uint8_t *status
) noexcept nogil:
    if not rows:
        return BAD_ARGUMENT
    cdef Rows quoted = rows[0]
    quoted.parameters = &price
    return many_results(&inversion, &quoted, KM_RESULT_VOL, value, error, route, status)


cdef ptrdiff_t greeks_batch(
    const Pricer *pricer, const Rows *rows, uint64_t wanted, double *values, double *errors, uint8_t *route,
    uint8_t *status
) noexcept nogil:
    cdef km_job job
    cdef int n, result
    if not values or not pose(&job, pricer, rows, BINARY_PUT) or not has_greeks(job.model, wanted):
        return BAD_ARGUMENT
    for n in range(FIRST_PARAMETER + job.model.parameter_count):
        if n == PRICE or wanted >> n & 1:
            result = n if n < FIRST_PARAMETER else KM_RESULT_PARAMETER + n - FIRST_PARAMETER
            job.value[result] = values + n * rows.count
            job.error[result] = errors + n * rows.count if errors else NULL
    return run(pricer, &job, route, status)


include "_capi_special.pxi"
include "_capi_integrands.pxi"
