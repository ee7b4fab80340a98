# Fisher's noncentral hypergeometric law, in logarithms, for counts of any size.
#
# Among the tables with its margins, a table's probability is proportional to ψ^a / (a! b! c! d!).
# A second row of two ENDLESS cells, which no step changes, makes `a` binomial out of a + b with
# odds ψ.
#
# Uses: shared/common

cdef struct Cells:
    double a, b, c, d  # x1, n1 − x1, x2, n2 − x2


cdef double ENDLESS = ldexp(1.0, 200)
cdef double TWO_PI = 2 * M_PI
cdef double TWO_PI_CUBED = TWO_PI * TWO_PI * TWO_PI
cdef double[32] SMALL_STIRLING_ERRORS


cdef int _fill_small_stirling_errors() except -1:
    cdef object k, factorial = 1  # Python's integers, so that k! / k^k is rounded once
    SMALL_STIRLING_ERRORS[0] = 0.0
    for k in range(1, 32):
        factorial *= k
        SMALL_STIRLING_ERRORS[k] = log(<double>(factorial / k**k) * exp(k) / sqrt(TWO_PI * k))
    return 0


_fill_small_stirling_errors()


cdef inline Cells moved(Cells t, double steps) noexcept nogil:
    """The table with the same margins and `steps` more in cell a."""
    return Cells(t.a + steps, t.b - steps, t.c - steps, t.d + steps)


cdef inline Cells flipped(Cells t) noexcept nogil:
    """Events and non-events exchanged, which inverts ψ."""
    return Cells(t.b, t.a, t.d, t.c)


cdef inline Cells binomial_cells(double events, double others) noexcept nogil:
    return Cells(events, others, ENDLESS, ENDLESS)


cdef inline double other_tables(Cells t) noexcept nogil:
    """How many other tables have these margins."""
    return min(t.a, t.d) + min(t.b, t.c)


cdef inline double _stirling_error(double count) noexcept nogil:
    """log k! less Stirling's k·log k − k + ½·log 2πk."""
    if count < 32:
        return SMALL_STIRLING_ERRORS[<int>count] if count >= 0 else NAN
    cdef double inverse = 1 / count
    cdef double square = inverse * inverse
    return inverse * (
        1.0 / 12 - square * (1.0 / 360 - square * (1.0 / 1260 - square * (1.0 / 1680)))
    )


cdef inline double _spread(double count) noexcept nogil:
    return TWO_PI * count if count > 0 else 1.0


cdef inline double _deviance(double count, double mean, double above) noexcept nogil:
    """k·log(k / mean) − (k − mean) without cancellation, plus Stirling's error."""
    cdef double v, w, series, log_ratio
    if count == 0:
        return mean
    v = above / (count + mean)
    if fabs(v) < 0.1:
        w = v * v
        series = 1.0 / 11 + w * (1.0 / 13 + w * (1.0 / 15 + w * (1.0 / 17)))
        series = 1.0 / 3 + w * (1.0 / 5 + w * (1.0 / 7 + w * (1.0 / 9 + w * series)))
        return v * (above + 2 * count * w * series) + _stirling_error(count)
    log_ratio = log1p(above / mean) if fabs(v) < 0.3 else log(count / mean)
    return count * log_ratio - above + _stirling_error(count)


cdef inline (double, double) _fitted_diagonal(Cells t, double psi) noexcept nogil:
    """Cells a and d of the real-valued table with the same margins and odds ratio ψ."""
    cdef double gap = fabs(t.a - t.d), off_gap = psi * (t.b - t.c)
    cdef double row = min(t.a, t.d) + t.b, column = min(t.a, t.d) + t.c
    cdef double both = row * column, either = row + column
    cdef double root = sqrt(gap * gap + off_gap * off_gap + 2 * psi * (gap * either + 2 * both))
    cdef double smaller = 2 * psi * both / (gap + psi * either + root)
    if t.a <= t.d:
        return smaller, smaller + gap
    return smaller + gap, smaller


cdef inline double excess(Cells t, double psi) noexcept nogil:
    """How far cell a is above its fitted value, which is within 1 of the mode."""
    cdef double main = t.a * t.d, off = t.b * t.c, gap = t.a - t.d, off_gap = psi * (t.b - t.c)
    cdef double cross = fma(-psi, off, main) + fma(-psi, fma(t.b, t.c, -off), fma(t.a, t.d, -main))
    cdef double mixed = (t.a + t.d) * (t.b + t.c) + 2 * (main + off)
    cdef double root = sqrt(gap * gap + off_gap * off_gap + 2 * psi * mixed)
    return 2 * cross / ((t.a + t.d) + psi * (t.b + t.c) + root)


cdef double log_weight(Cells t, double psi) noexcept nogil:
    """The log probability, up to a term that depends only on the margins and ψ.

    It is that of four Poisson counts with the fitted means, in Loader's saddle-point form. The
    sums are paired so that a transposed table gives the very same float.
    """
    cdef Cells mean
    cdef double above = excess(t, psi)
    mean.a, mean.d = _fitted_diagonal(t, psi)
    mean.b, mean.c = _fitted_diagonal(flipped(t), 1 / psi)
    cdef double main = _deviance(t.a, mean.a, above) + _deviance(t.d, mean.d, above)
    cdef double off = _deviance(t.b, mean.b, -above) + _deviance(t.c, mean.c, -above)
    cdef double spread = (_spread(t.a) * _spread(t.d)) * (_spread(t.b) * _spread(t.c))
    return -(main + off) - 0.5 * log(spread / (ENDLESS * ENDLESS) if t.c == ENDLESS else spread)


cdef inline double ratio_below(Cells t, double psi) noexcept nogil:
    """P[X = a − 1] / P[X = a]."""
    return t.a * t.d / (psi * ((t.b + 1) * (t.c + 1)))


cdef inline double sum_below(Cells t, double psi) noexcept nogil:
    """P[X < a] / P[X = a], for an `a` that is not far above the mode."""
    cdef double term = 1.0, total = 0.0
    while term > 1e-17 * total:
        term *= ratio_below(t, psi)
        total += term
        t = moved(t, -1)
    return total


cdef double log_total(Cells t, double psi) noexcept nogil:
    """The logarithm of the sum of the weights of all tables with these margins."""
    cdef double rows, columns, size, spread, peak, deviation, stride, total = 0.0
    cdef int k
    if t.c == ENDLESS:
        return -_stirling_error(t.a + t.b) - 0.5 * log(TWO_PI_CUBED * (t.a + t.b))
    if psi == 1:
        rows = _stirling_error(t.a + t.b) + _stirling_error(t.c + t.d)
        columns = _stirling_error(t.a + t.c) + _stirling_error(t.b + t.d)
        size = (t.a + t.d) + (t.b + t.c)
        spread = ((t.a + t.b) * (t.c + t.d)) * ((t.a + t.c) * (t.b + t.d)) / size
        return _stirling_error(size) - (rows + columns) - 0.5 * log(TWO_PI_CUBED * spread)
    t = moved(t, -rint(excess(t, psi)))
    peak = log_weight(t, psi)
    deviation = 1 / sqrt((1 / t.a + 1 / t.d) + (1 / t.b + 1 / t.c))
    if deviation < 250:
        return peak + log1p(sum_below(t, psi) + sum_below(flipped(t), 1 / psi))
    # So smooth a law is summed to within e^−78 by sampling it twice in each standard deviation.
    stride = rint(deviation / 2)
    for k in range(-20, 21):
        total += exp(log_weight(moved(t, k * stride), psi) - peak)
    return peak + log(stride * total)


cdef double lower_logit(Cells t, double psi, double share) noexcept nogil:
    """The logit of P[X < a] + share·P[X = a], from whichever tail is the smaller."""
    cdef double log_point, sign, terms
    if other_tables(t) == 0:
        return log(share / (1 - share))
    log_point = log_weight(t, psi) - log_total(t, psi)
    if excess(t, psi) <= -0.5:
        sign, terms = 1.0, share + sum_below(t, psi)
    else:
        sign, terms = -1.0, 1 - share + sum_below(flipped(t), 1 / psi)
    return sign * (log_point + log(terms / (1 - terms * exp(log_point))))
