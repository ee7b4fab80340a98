# The statistics that order outcomes. Larger always means that group 1 is higher.
#
# Uses: shared/common, laws/hypergeometric, laws/likeliest_rates, laws/rough_logit

cpdef enum:
    WALD_POOLED, WALD_UNPOOLED, SCORE_DIFFERENCE, SCORE_RATIO, SCORE_ODDS_RATIO
    SAMPLE_DIFFERENCE, SAMPLE_RATIO, SAMPLE_ODDS_RATIO
    TANGO, TANGO_CORRECTED
    FISHER_LESS, FISHER_GREATER, FISHER_MID
    MCNEMAR_LESS, MCNEMAR_GREATER, MCNEMAR_TWO_SIDED


cdef struct Statistic:
    int code
    double null


cdef double ZERO = 1e-13  # `null` stands for the decimal typed, so a numerator this small is 0


cdef inline double _standardise(double numerator, double scale, double variance) noexcept nogil:
    return 0.0 if fabs(numerator) <= ZERO * scale else numerator / sqrt(variance)


cdef inline double _difference(
    int code, double x1, double n1, double x2, double n2, double null
) noexcept nogil:
    cdef double numerator = (x1 * n2 - x2 * n1) / (n1 * n2) - null, variance
    cdef Rates fit
    if code == SAMPLE_DIFFERENCE:
        variance = 1.0
    elif code == WALD_POOLED:
        variance = (x1 + x2) * (n1 + n2 - x1 - x2) / (n1 * n2 * (n1 + n2))
    elif code == WALD_UNPOOLED:
        variance = x1 * (n1 - x1) / (n1 * n1 * n1) + x2 * (n2 - x2) / (n2 * n2 * n2)
    else:
        fit = under_difference(x1, n1, x2, n2, null)
        variance = fit.event1 * fit.rest1 / n1 + fit.event2 * fit.rest2 / n2
    return _standardise(numerator, 1.0 if null else 0.0, variance)


cdef double _ratio_score(double x1, double n1, double x2, double n2, double null) noexcept nogil:
    cdef Rates fit = under_ratio(x1, n1, x2, n2, null)
    cdef double variance = fit.event1 * fit.rest1 / n1 + null * null * fit.event2 * fit.rest2 / n2
    return _standardise((x1 * n2 - null * (x2 * n1)) / (n1 * n2), x1 / n1, variance)


cdef double _odds_ratio_score(
    double x1, double n1, double x2, double n2, double null
) noexcept nogil:
    if x1 + x2 == 0 or x1 + x2 == n1 + n2:
        return 0.0
    cdef Rates fit = fitted_table(x1, n1, x2, n2, null)
    cdef double a = fit.event1, b = fit.rest1, c = fit.event2, d = fit.rest2, residual
    # Every cell has the same residual, and the smallest rounds least.
    cdef double least = min(min(a, b), min(c, d))
    if least == a or least == d:
        residual = (x1 if least == a else n2 - x2) - least
    else:
        residual = least - (n1 - x1 if least == b else x2)
    return _standardise(residual, least, 1 / (1 / a + 1 / b + 1 / c + 1 / d))


cdef double _sample_ratio(double top, double bottom, double null) noexcept nogil:
    if top == 0 and bottom == 0:
        return 0.0
    cdef double log_effect = log(top / bottom) if top >= bottom else -log(bottom / top)
    return _standardise(log_effect - log(null), 1.0, 1.0)


cdef double _tango(int code, double x12, double x21, double n, double null) noexcept nogil:
    cdef Rates fit = under_paired_difference(x12, x21, n, null)
    cdef double numerator = x12 - x21 - n * null
    if code == TANGO_CORRECTED:
        numerator = copysign(max(fabs(numerator) - 1, 0.0), numerator)
    cdef double variance = n * (2 * min(fit.event1, fit.event2) + fabs(null) * (1 - fabs(null)))
    return _standardise(numerator, n, variance)


cdef double _fisher(
    int code, double x1, double n1, double x2, double n2, double null, bint rough
) noexcept nogil:
    cdef double sign = 1.0, share = 0.5 if code == FISHER_MID else 1.0
    if n1 == n2 and x1 + x2 > n1:
        x1, x2 = n1 - x2, n1 - x1  # tied twins share one evaluation, whatever its rounding
    if code == FISHER_GREATER:
        x1, n1, x2, n2, null, sign = x2, n2, x1, n1, 1 / null, -1.0
    cdef Cells t = Cells(x1, n1 - x1, x2, n2 - x2)
    return sign * (rough_lower_logit(t, null, share) if rough else lower_logit(t, null, share))


cdef double _mcnemar(int code, double x12, double x21, double n) noexcept nogil:
    cdef double sign = 1.0
    if code == MCNEMAR_GREATER or (code == MCNEMAR_TWO_SIDED and x12 > x21):
        x12, x21, sign = x21, x12, -1.0
    # P-values of 1 go by z, which rises with x12, above every finite log odds.
    cdef double logit = lower_logit(binomial_cells(x12, x21), 1.0, 1.0) if x21 else n + 40.0 + x12
    return sign * (min(logit, 0.0) if code == MCNEMAR_TWO_SIDED else logit)


cdef inline double statistic_at(Statistic by, Space space, double a, double b) noexcept nogil:
    cdef double n1 = space.n1, n2 = space.n2
    if by.code in (WALD_POOLED, WALD_UNPOOLED, SCORE_DIFFERENCE, SAMPLE_DIFFERENCE):
        return _difference(by.code, a, n1, b, n2, by.null)
    if by.code == SCORE_RATIO:
        return _ratio_score(a, n1, b, n2, by.null)
    if by.code == SCORE_ODDS_RATIO:
        return _odds_ratio_score(a, n1, b, n2, by.null)
    if by.code == SAMPLE_RATIO:
        return _sample_ratio(a * n2, b * n1, by.null)
    if by.code == SAMPLE_ODDS_RATIO:
        return _sample_ratio(a * (n2 - b), b * (n1 - a), by.null)
    if by.code in (TANGO, TANGO_CORRECTED):
        return _tango(by.code, a, b, n1, by.null)
    if by.code in (FISHER_LESS, FISHER_GREATER, FISHER_MID):
        return _fisher(by.code, a, n1, b, n2, by.null, False)
    return _mcnemar(by.code, a, b, n1)


cdef inline double rough_statistic_at(Statistic by, Space space, double a, double b) noexcept nogil:
    """Within ROUGH_LOGIT_ERROR of `statistic_at`, or NaN where that is as quick."""
    if by.code in (FISHER_LESS, FISHER_GREATER, FISHER_MID):
        return _fisher(by.code, a, space.n1, b, space.n2, by.null, True)
    return NAN


cdef inline double statistic_work(Statistic by, Space space) noexcept nogil:
    """Rough operations for one value. From FISHER_LESS on, each sums a tail."""
    return 50 + (10 * sqrt(min(space.n1, space.n2)) if by.code >= FISHER_LESS else 0.0)


def statistic(int code, int64_t a, int64_t b, int64_t n1, int64_t n2, double null):
    """The statistic of outcome (a, b). For pairs, n1 = n2 = n."""
    cdef Space space = space_of(n1, n2, False)
    cdef double value
    with nogil:
        value = statistic_at(Statistic(code, null), space, a, b)
    return value


def rough_statistic(int code, int64_t a, int64_t b, int64_t n1, int64_t n2, double null):
    """`rough_statistic_at`, and the most that it can be off."""
    cdef Space space = space_of(n1, n2, False)
    return rough_statistic_at(Statistic(code, null), space, a, b), ROUGH_LOGIT_ERROR


def tail_logit(int64_t x1, int64_t n1, int64_t x2, int64_t n2, double odds_ratio, bint midp):
    """log(P / (1 − P)) for Fisher's `less` p-value or mid-p P."""
    return statistic(FISHER_MID if midp else FISHER_LESS, x1, x2, n1, n2, odds_ratio)


def fill_statistics(
    int code, int64_t n1, int64_t n2, bint paired, double null, int64_t start, int64_t stop, matrix
):
    """Fill rows `start` to `stop` of a matrix, with NaN for impossible outcomes."""
    cdef Memory memory = Memory()
    cdef Space space = space_of(n1, n2, paired)
    cdef double* values = <double*>memory.write(matrix, FLOAT, (n1 + 1, n2 + 1))
    cdef Statistic by = Statistic(code, null)
    cdef int64_t a, b
    check_range(start, stop, n1 + 1)
    with nogil:
        for a in range(start, stop):
            for b in range(n2 + 1):
                values[place_of(space, a, b)] = (
                    NAN if paired and a + b > n1 else statistic_at(by, space, a, b)
                )
