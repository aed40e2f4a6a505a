/* kmcore from C or C++, in a process that runs Python. Nothing is linked: kmcore_load finds the functions.
   Add kmcore.get_include() to the include path. The functions are those of capi.pxd; none needs the GIL. */
#ifndef KMCORE_H
#define KMCORE_H

#include <Python.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum { KMCORE_CALL, KMCORE_PUT, KMCORE_BINARY_CALL, KMCORE_BINARY_PUT };

enum {
    KMCORE_PRICE,
    KMCORE_DELTA,
    KMCORE_GAMMA,
    KMCORE_THETA,
    KMCORE_RHO,
    KMCORE_DIVIDEND_RHO,
    KMCORE_VEGA,
    KMCORE_BLACK_VEGA,
    KMCORE_FIRST_PARAMETER
};

enum { KMCORE_OK = 0, KMCORE_BAD_ARGUMENT = -1, KMCORE_NO_MEMORY = -2 };

typedef struct kmcore_pricer kmcore_pricer;

typedef struct {
    double error;
    int route, status;
} kmcore_report;

typedef struct {
    const double *data;
    ptrdiff_t step;
} kmcore_column;

typedef struct {
    ptrdiff_t count;
    kmcore_column spot, strike, maturity, rate, dividend;
    int payoff;
    const int8_t *payoffs;
    const kmcore_column *parameters;
} kmcore_rows;

#define KMCORE_MODEL const kmcore_pricer *pricer, const double *parameters
#define KMCORE_MARKET double spot, double strike, double maturity, double rate, double dividend
#define KMCORE_HESTON double v0, double kappa, double theta, double vol_of_vol, double rho
#define KMCORE_ROWS const kmcore_pricer *pricer, const kmcore_rows *rows
#define KMCORE_OUTPUTS double *value, double *error, uint8_t *route, uint8_t *status
#define KMCORE_NCX2_COLUMNS ptrdiff_t count, kmcore_column x, kmcore_column df, kmcore_column nc

/* clang-format off */
#define KMCORE_FUNCTIONS(F) \
    F(const kmcore_pricer *, unwrap, (PyObject *pricer)) /* this one needs the GIL */ \
    F(double, price, (KMCORE_MODEL, KMCORE_MARKET, int payoff, kmcore_report *report)) \
    F(double, density, (KMCORE_MODEL, KMCORE_MARKET, kmcore_report *report)) \
    F(double, model_vol, (KMCORE_MODEL, KMCORE_MARKET, kmcore_report *report)) \
    F(double, implied_vol, (double price, KMCORE_MARKET, int payoff, kmcore_report *report)) \
    F(int, greeks, (KMCORE_MODEL, KMCORE_MARKET, int payoff, uint64_t wanted, double *values, double *errors)) \
    F(double, black_scholes_price, (KMCORE_MARKET, int payoff, double sigma, kmcore_report *report)) \
    F(double, cev_price, \
      (KMCORE_MARKET, int payoff, double sigma, double beta, double tol, kmcore_report *report)) \
    F(double, heston_price, (KMCORE_MARKET, int payoff, KMCORE_HESTON, double tol, kmcore_report *report)) \
    F(double, heston_series, (KMCORE_MARKET, int payoff, KMCORE_HESTON, int order, kmcore_report *report)) \
    F(ptrdiff_t, price_batch, (KMCORE_ROWS, KMCORE_OUTPUTS)) \
    F(ptrdiff_t, density_batch, (KMCORE_ROWS, KMCORE_OUTPUTS)) \
    F(ptrdiff_t, model_vol_batch, (KMCORE_ROWS, KMCORE_OUTPUTS)) \
    F(ptrdiff_t, implied_vol_batch, (kmcore_column price, const kmcore_rows *rows, KMCORE_OUTPUTS)) \
    F(ptrdiff_t, greeks_batch, (KMCORE_ROWS, uint64_t wanted, KMCORE_OUTPUTS)) \
    F(double, ncx2_cdf, (double x, double df, double nc)) \
    F(double, ncx2_sf, (double x, double df, double nc)) \
    F(double, ncx2_pdf, (double x, double df, double nc)) \
    F(double, bessel_ive, (double order, double x)) \
    F(void, ncx2_cdf_batch, (KMCORE_NCX2_COLUMNS, double *value)) \
    F(void, ncx2_sf_batch, (KMCORE_NCX2_COLUMNS, double *value)) \
    F(void, ncx2_pdf_batch, (KMCORE_NCX2_COLUMNS, double *value)) \
    F(void, bessel_ive_batch, (ptrdiff_t count, kmcore_column order, kmcore_column x, double *value)) \
    F(int, gauss_hermite, (int count, double *nodes, double *weights))
/* clang-format on */

#define KMCORE_FIELD(result, name, arguments) result(*name) arguments;
typedef struct {
    KMCORE_FUNCTIONS(KMCORE_FIELD)
} kmcore_functions;

static inline int kmcore_find(PyObject *table, const char *name, void *field)
{
    PyObject *capsule = PyMapping_GetItemString(table, name);
    void *address = capsule ? PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule)) : NULL;
    Py_XDECREF(capsule);
    memcpy(field, &address, sizeof address);
    return address != NULL;
}

/* Call it once, with the GIL. Returns 0, or -1 with a Python exception set. */
static inline int kmcore_load(kmcore_functions *functions)
{
    PyObject *module = PyImport_ImportModule("kmcore.capi");
    PyObject *table = module ? PyObject_GetAttrString(module, "__pyx_capi__") : NULL;
#define KMCORE_FIND(result, name, arguments) &&kmcore_find(table, #name, &functions->name)
    int has_all = table KMCORE_FUNCTIONS(KMCORE_FIND);
    Py_XDECREF(table);
    Py_XDECREF(module);
    return has_all ? 0 : -1;
}

#endif
