# Every scalar function in the one signature that SciPy's integrators take. kmcore.callables sets it up.

from cpython.pycapsule cimport PyCapsule_New

cdef enum:
    MOST_ARGUMENTS = 12

cdef enum Integrable:
    OF_PRICE, OF_DENSITY, OF_MODEL_VOL, OF_IMPLIED_VOL, OF_BLACK_SCHOLES_PRICE, OF_CEV_PRICE, OF_HESTON_PRICE,
    OF_HESTON_SERIES, OF_NCX2_CDF, OF_NCX2_SF, OF_NCX2_PDF, OF_BESSEL_IVE

ctypedef struct Integrand:
    const Pricer *pricer
    int function, variable, count


cdef inline int as_code(double number) noexcept nogil:
    return <int>number if 0 <= number <= 100 and <int>number == number else -1


cdef double integrand(int count, double *given, void *data) noexcept nogil:
    """The variable is given first, and the other arguments follow in their order."""
    cdef const Integrand *of = <const Integrand *>data
    cdef double x[MOST_ARGUMENTS]
    cdef int n
    if count != of.count:
        return NAN
    for n in range(count):
        x[n] = given[0 if n == of.variable else n + (n < of.variable)]
    if of.function == OF_PRICE:
        return price(of.pricer, NULL, x[0], x[1], x[2], x[3], x[4], as_code(x[5]), NULL)
    if of.function == OF_DENSITY:
        return density(of.pricer, NULL, x[0], x[1], x[2], x[3], x[4], NULL)
    if of.function == OF_MODEL_VOL:
        return model_vol(of.pricer, NULL, x[0], x[1], x[2], x[3], x[4], NULL)
    if of.function == OF_IMPLIED_VOL:
        return implied_vol(x[0], x[1], x[2], x[3], x[4], x[5], as_code(x[6]), NULL)
    if of.function == OF_BLACK_SCHOLES_PRICE:
        return black_scholes_price(x[0], x[1], x[2], x[3], x[4], as_code(x[5]), x[6], NULL)
    if of.function == OF_CEV_PRICE:
        return cev_price(x[0], x[1], x[2], x[3], x[4], as_code(x[5]), x[6], x[7], x[8], NULL)
    if of.function == OF_HESTON_PRICE:
        return heston_price(x[0], x[1], x[2], x[3], x[4], as_code(x[5]), x[6], x[7], x[8], x[9], x[10], x[11], NULL)
    if of.function == OF_HESTON_SERIES:
        return heston_series(
            x[0], x[1], x[2], x[3], x[4], as_code(x[5]), x[6], x[7], x[8], x[9], x[10], as_code(x[11]), NULL
        )
    if of.function == OF_BESSEL_IVE:
        return bessel_ive(x[0], x[1])
    if of.function == OF_NCX2_CDF:
        return ncx2_cdf(x[0], x[1], x[2])
    return ncx2_sf(x[0], x[1], x[2]) if of.function == OF_NCX2_SF else ncx2_pdf(x[0], x[1], x[2])


_integrand = PyCapsule_New(<void *>integrand, "double (int, double *, void *)", NULL)
