# Turns the public interface's arguments into jobs for the driver.

cdef extern from "core/job.h" nogil:
    ctypedef struct km_contract:
        double spot, strike, maturity, rate, dividend
        int payoff

    ctypedef struct km_answer:
        double value, error
        int route, status

    int km_has_own_forward(const km_model *model)
    int km_price_one(
        const km_model *model, int method, const km_settings *settings, const double *parameter,
        const km_contract *contract, km_answer *answer
    )

cdef Pricer inversion, black_scholes, cev, heston
cdef Pricer heston_orders[KM_MAX_ORDER + 1]
cdef list jobs_in_use = []


cdef Pricer built_in(name, int code=KM_METHOD_AUTO, int order=0):
    descriptor = _core.Descriptor(name) if name else None
    inputs = [1.0] * (KM_INPUT_PARAMETER + (len(descriptor.parameters) if name else 1))
    cdef Handle handle = Handle(_core.Job(descriptor, _core.Plan(code, tolerance=1e-6, order=order), inputs))
    jobs_in_use.append(handle)
    return handle.pricer


inversion, black_scholes = built_in(None, KM_METHOD_EXACT), built_in("BlackScholes")
cev, heston = built_in("CEV"), built_in("Heston")
for _order in range(KM_MAX_ORDER + 1):
    heston_orders[_order] = built_in("Heston", KM_ROUTE_KRISTENSEN_MELE, _order)


cdef inline int count_parameters(const km_job *job) noexcept nogil:
    return job.model.parameter_count if job.model else 1  # with no model, the quote


cdef inline void point_at(km_input *input, const void *data, km_number_type type, ptrdiff_t stride) noexcept nogil:
    input.data = <const char *>data
    input.type = type
    input.strides[0] = stride


cdef inline bint set_column(km_input *input, Column numbers) noexcept nogil:
    point_at(input, numbers.data, KM_FLOAT64, numbers.step * <ptrdiff_t>sizeof(double))
    return numbers.data != NULL


cdef bint has_known_payoffs(const Rows *rows, int last) noexcept nogil:
    cdef ptrdiff_t row
    cdef bint are_known = rows.payoffs != NULL or CALL <= rows.payoff <= last
    for row in range(rows.count if rows.payoffs else 0):
        are_known &= <uint8_t>rows.payoffs[row] <= last
    return are_known


cdef bint pose(km_job *job, const Pricer *pricer, const Rows *rows, int last_payoff) noexcept nogil:
    """Sets all of a job but its outputs, and says whether the arguments make sense."""
    if not pricer or not rows or rows.count < 0 or not has_known_payoffs(rows, last_payoff):
        return False
    cdef const km_job *own = <const km_job *>pricer.job
    cdef int n, parameters = count_parameters(own)
    cdef bint are_given = (
        set_column(&job.input[KM_INPUT_SPOT], rows.spot)
        and set_column(&job.input[KM_INPUT_STRIKE], rows.strike)
        and set_column(&job.input[KM_INPUT_MATURITY], rows.maturity)
        and set_column(&job.input[KM_INPUT_RATE], rows.rate)
        and set_column(&job.input[KM_INPUT_DIVIDEND], rows.dividend)
    )
    job.model, job.method, job.tolerance, job.settings = own.model, own.method, own.tolerance, own.settings
    job.dimensions, job.shape[0] = 1, rows.count
    if rows.payoffs:
        point_at(&job.input[KM_INPUT_PAYOFF], rows.payoffs, KM_INT8, 1)
    else:
        point_at(&job.input[KM_INPUT_PAYOFF], &rows.payoff, KM_INT32, 0)
    for n in range(KM_INPUT_PARAMETER, KM_INPUT_PARAMETER + parameters + 1):  # the last is any sigma0
        point_at(&job.input[n], own.input[n].data, KM_FLOAT64, 0)
    for n in range(parameters if rows.parameters else 0):
        are_given &= set_column(&job.input[KM_INPUT_PARAMETER + n], rows.parameters[n])
    memset(job.value, 0, sizeof(job.value))
    memset(job.error, 0, sizeof(job.error))
    job.progress = NULL
    job.claim = NULL
    return are_given or not rows.count


cdef ptrdiff_t run(const Pricer *pricer, km_job *job, uint8_t *route, uint8_t *status) noexcept nogil:
    cdef km_tally tally
    cdef km_outcome outcome = KM_DONE
    cdef ptrdiff_t flagged = 0
    cdef int n
    memset(&tally, 0, sizeof(tally))
    job.route, job.status = route, status
    if job.shape[0]:
        outcome = (<const km_kernels *>pricer.kernels).run(job, 0, job.shape[0], &tally)
    if outcome != KM_DONE:
        return NO_MEMORY if outcome == KM_OUT_OF_MEMORY else BAD_ARGUMENT
    for n in range(KM_STATUS_COUNT):
        flagged += tally.status[n]
    return flagged


cdef bint has_greeks(const km_model *model, uint64_t wanted) noexcept nogil:
    if wanted >> (FIRST_PARAMETER + model.parameter_count):
        return False
    if wanted >> VEGA & 1 and model.vega_parameter < 0:
        return False
    return not (wanted >> BLACK_VEGA & 1 and km_has_own_forward(model))


cdef ptrdiff_t many_results(
    const Pricer *pricer, const Rows *rows, int result, double *value, double *error, uint8_t *route,
    uint8_t *status
) noexcept nogil:
    cdef km_job job
    cdef Rows posed
    if not pricer or not rows or not value:
        return BAD_ARGUMENT
    cdef const km_model *model = (<const km_job *>pricer.job).model
    cdef int last_payoff = BINARY_PUT if model else PUT
    posed = rows[0]
    if result == DENSITY_OF:
        if model.diffusion and model.diffusion.has_short_rate:
            return BAD_ARGUMENT
        posed.payoff, posed.payoffs, last_payoff = KM_TERMINAL_DENSITY, NULL, KM_TERMINAL_DENSITY
        result = KM_RESULT_PRICE
    elif result == KM_RESULT_VOL and model:
        if km_has_own_forward(model):
            return BAD_ARGUMENT
        posed.payoff, posed.payoffs = CALL, NULL
    if not pose(&job, pricer, &posed, last_payoff):
        return BAD_ARGUMENT
    job.value[result], job.error[result] = value, error
    return run(pricer, &job, route, status)


cdef Rows as_rows(
    const Pricer *pricer, const km_contract *row, const double *parameters, Column *columns
) noexcept nogil:
    cdef int p
    if pricer == NULL or parameters == NULL:
        columns = NULL
    else:
        for p in range(count_parameters(<const km_job *>pricer.job)):
            columns[p] = constant(&parameters[p])
    return Rows(
        1, constant(&row.spot), constant(&row.strike), constant(&row.maturity), constant(&row.rate),
        constant(&row.dividend), row.payoff, NULL, columns
    )


cdef inline double tell(const km_answer *answer, Report *report) noexcept nogil:
    if report:
        report[0] = Report(answer.error, answer.route, answer.status)
    return answer.value if report or answer.status == OK else NAN


cdef double fail(int failure, Report *report) noexcept nogil:
    cdef km_answer answer = km_answer(NAN, NAN, 0, failure)
    return tell(&answer, report)


cdef double by_the_driver(
    const Pricer *pricer, const double *parameters, const km_contract *row, int result, Report *report
) noexcept nogil:
    cdef Column columns[KM_MAX_PARAMETERS]
    cdef Rows rows = as_rows(pricer, row, parameters, columns)
    cdef km_answer answer
    cdef uint8_t route, status
    cdef ptrdiff_t outcome = many_results(pricer, &rows, result, &answer.value, &answer.error, &route, &status)
    if outcome < 0:
        return fail(<int>outcome, report)
    answer.route, answer.status = route, status
    return tell(&answer, report)


cdef inline double one_result(
    const Pricer *pricer, const double *parameters, const km_contract *row, int result, Report *report
) noexcept nogil:
    cdef const km_job *own = <const km_job *>pricer.job if pricer else NULL
    cdef km_answer answer
    # A job of scalars keeps them side by side.
    if own != NULL and result == KM_RESULT_PRICE and km_price_one(
        own.model, own.method, &own.settings,
        parameters if parameters else <const double *>own.input[KM_INPUT_PARAMETER].data, row, &answer
    ):
        return tell(&answer, report)
    return by_the_driver(pricer, parameters, row, result, report)


cdef double within(
    double tolerance, const Pricer *pricer, const double *parameters, const km_contract *row, Report *report
) noexcept nogil:
    if not 0 < tolerance < INFINITY:
        return fail(BAD_ARGUMENT, report)
    cdef km_job job
    cdef const km_job *own = <const km_job *>pricer.job
    cdef Pricer tuned = Pricer(pricer.kernels, &job)
    job.model, job.method, job.tolerance, job.settings = own.model, own.method, tolerance, own.settings
    return by_the_driver(&tuned, parameters, row, KM_RESULT_PRICE, report)
