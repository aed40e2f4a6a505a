# kmcore from Cython: `from kmcore cimport capi`. It needs no include path and no link flag.
# Everything here is kept in later releases. docs/guide/compiled-callers.md explains it, and
# include/kmcore.h is its twin in C.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int8_t, uint8_t, uint64_t

cdef enum:  # payoffs
    CALL, PUT, BINARY_CALL, BINARY_PUT

cdef enum:  # places among the Greeks; the derivative by parameter p is at FIRST_PARAMETER + p
    PRICE, DELTA, GAMMA, THETA, RHO, DIVIDEND_RHO, VEGA, BLACK_VEGA, FIRST_PARAMETER

cdef enum:  # statuses: OK, a pyfront.Status above it, or a failure of the whole call below it
    OK = 0
    BAD_ARGUMENT = -1
    NO_MEMORY = -2

# A model and a method, from pyfront.pricer.
ctypedef struct Pricer:
    const void *kernels
    const void *job

ctypedef struct Report:
    double error
    int route
    int status

# Row i is data[i * step], so a step of 0 repeats one number.
ctypedef struct Column:
    const double *data
    ptrdiff_t step

ctypedef struct Rows:
    ptrdiff_t count
    Column spot, strike, maturity, rate, dividend
    int payoff
    const int8_t *payoffs  # one a row, or NULL for `payoff` in all
    const Column *parameters  # one for each of the model's, or NULL for the pricer's own


cdef inline Column column(const double *data) noexcept nogil:
    return Column(data, 1)


cdef inline Column constant(const double *number) noexcept nogil:
    return Column(number, 0)


# Valid while the Python object lives.
cdef const Pricer *unwrap(object pricer) except NULL

# One row. Where `parameters` is NULL they are the pricer's own. Where `report` is NULL a flagged row is NaN.
cdef double price(
    const Pricer *pricer, const double *parameters, double spot, double strike, double maturity,
    double rate, double dividend, int payoff, Report *report
) noexcept nogil
cdef double density(
    const Pricer *pricer, const double *parameters, double spot, double terminal, double maturity,
    double rate, double dividend, Report *report
) noexcept nogil
cdef double model_vol(
    const Pricer *pricer, const double *parameters, double spot, double strike, double maturity,
    double rate, double dividend, Report *report
) noexcept nogil
cdef double implied_vol(
    double price, double spot, double strike, double maturity, double rate, double dividend, int payoff,
    Report *report
) noexcept nogil
# Sets values[n] and errors[n] for the price and each bit n of `wanted`, and returns the status.
cdef int greeks(
    const Pricer *pricer, const double *parameters, double spot, double strike, double maturity,
    double rate, double dividend, int payoff, uint64_t wanted, double *values, double *errors
) noexcept nogil

# The commonest models, with no Python object to make first.
cdef double black_scholes_price(
    double spot, double strike, double maturity, double rate, double dividend, int payoff,
    double sigma, Report *report
) noexcept nogil
cdef double cev_price(
    double spot, double strike, double maturity, double rate, double dividend, int payoff,
    double sigma, double beta, double tol, Report *report
) noexcept nogil
cdef double heston_price(
    double spot, double strike, double maturity, double rate, double dividend, int payoff,
    double v0, double kappa, double theta, double vol_of_vol, double rho, double tol, Report *report
) noexcept nogil
cdef double heston_series(
    double spot, double strike, double maturity, double rate, double dividend, int payoff,
    double v0, double kappa, double theta, double vol_of_vol, double rho, int order, Report *report
) noexcept nogil

# Many rows, on the calling thread. Each returns how many were flagged, or a failure. Outputs are contiguous,
# and all but the values may be NULL.
cdef ptrdiff_t price_batch(
    const Pricer *pricer, const Rows *rows, double *value, double *error, uint8_t *route, uint8_t *status
) noexcept nogil
cdef ptrdiff_t density_batch(
    const Pricer *pricer, const Rows *rows, double *value, double *error, uint8_t *route, uint8_t *status
) noexcept nogil
cdef ptrdiff_t model_vol_batch(
    const Pricer *pricer, const Rows *rows, double *value, double *error, uint8_t *route, uint8_t *status
) noexcept nogil
cdef ptrdiff_t implied_vol_batch(
    Column price, const Rows *rows, double *value, double *error, uint8_t *route, uint8_t *status
) noexcept nogil
# Row i of Greek n is at values[n * rows.count + i], and likewise its error.
cdef ptrdiff_t greeks_batch(
    const Pricer *pricer, const Rows *rows, uint64_t wanted, double *values, double *errors, uint8_t *route,
    uint8_t *status
) noexcept nogil

# The functions of kmcore.special. A bad argument gives NaN.
cdef double ncx2_cdf(double x, double df, double nc) noexcept nogil
cdef double ncx2_sf(double x, double df, double nc) noexcept nogil
cdef double ncx2_pdf(double x, double df, double nc) noexcept nogil
cdef double bessel_ive(double order, double x) noexcept nogil
cdef void ncx2_cdf_batch(ptrdiff_t count, Column x, Column df, Column nc, double *value) noexcept nogil
cdef void ncx2_sf_batch(ptrdiff_t count, Column x, Column df, Column nc, double *value) noexcept nogil
cdef void ncx2_pdf_batch(ptrdiff_t count, Column x, Column df, Column nc, double *value) noexcept nogil
cdef void bessel_ive_batch(ptrdiff_t count, Column order, Column x, double *value) noexcept nogil
# For the weight e^(-x^2), and 1 to 1,000 nodes. Returns OK or BAD_ARGUMENT.
cdef int gauss_hermite(int count, double *nodes, double *weights) noexcept nogil
