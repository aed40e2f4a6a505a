/* Calls each batch function through kmcore.h. Row i of output n is out[n * count + i]. */
#include <kmcore.h>

int call_all(PyObject *object, ptrdiff_t count, const double *strike, const double *v0, const int8_t *payoffs,
             double *out, double *greeks, ptrdiff_t *codes)
{
    kmcore_functions km;
    const kmcore_pricer *pricer = kmcore_load(&km) ? NULL : km.unwrap(object);
    if (!pricer) return -1;
    const double spot = 100, maturity = 0.5, rate = 0.03, dividend = 0.01, others[] = {2, 0.05, 0.6, -0.7};
    const kmcore_column parameters[] = {
        {v0, 1}, {others, 0}, {others + 1, 0}, {others + 2, 0}, {others + 3, 0}};
    kmcore_rows rows = {count,          {&spot, 0}, {strike, 1}, {&maturity, 0}, {&rate, 0},
                        {&dividend, 0}, 0,          payoffs,     parameters};
    const kmcore_column prices = {out, 1};
    codes[0] = km.price_batch(pricer, &rows, out, NULL, NULL, NULL);
    codes[1] = km.density_batch(pricer, &rows, out + count, NULL, NULL, NULL);
    codes[2] = km.model_vol_batch(pricer, &rows, out + 2 * count, NULL, NULL, NULL);
    codes[3] = km.implied_vol_batch(prices, &rows, out + 3 * count, NULL, NULL, NULL);
    codes[4] =
        km.greeks_batch(pricer, &rows, (1 << (KMCORE_FIRST_PARAMETER + 5)) - 1, greeks, NULL, NULL, NULL);
    km.ncx2_cdf_batch(count, rows.strike, rows.spot, parameters[0], out + 4 * count);
    km.ncx2_sf_batch(count, rows.strike, rows.spot, parameters[0], out + 5 * count);
    km.ncx2_pdf_batch(count, rows.strike, rows.spot, parameters[0], out + 6 * count);
    km.bessel_ive_batch(count, parameters[0], rows.strike, out + 7 * count);

    codes[5] = km.greeks_batch(pricer, &rows, 1 << (KMCORE_FIRST_PARAMETER + 5), greeks, NULL, NULL, NULL);
    codes[6] = km.price_batch(NULL, &rows, out, NULL, NULL, NULL);
    rows.payoffs = NULL;
    rows.payoff = KMCORE_BINARY_PUT + 1;
    codes[7] = km.price_batch(pricer, &rows, out, NULL, NULL, NULL);
    rows.payoff = KMCORE_PUT;
    rows.spot.data = NULL;
    codes[8] = km.price_batch(pricer, &rows, out, NULL, NULL, NULL);
    rows.count = 0;
    codes[9] = km.price_batch(pricer, &rows, out, NULL, NULL, NULL);
    return 0;
}
