# What the conditional tests ask of an observed count, whether of one table or of strata.
#
# Each function that takes an `Observed` is compiled once for each. For strata, a *table* is a value
# of their sum.
#
# Uses: shared/common, laws/hypergeometric, laws/strata

ctypedef fused Observed:
    Cells
    Total


cdef inline Observed stepped(Observed t, double steps) noexcept nogil:
    if Observed is Cells:
        return moved(t, steps)
    else:
        return Total(t.law, t.k + t.sign * steps, t.sign)


cdef inline Observed turned(Observed t) noexcept nogil:
    """Events and non-events exchanged, which inverts ψ."""
    if Observed is Cells:
        return flipped(t)
    else:
        return Total(t.law, t.k, -t.sign)


cdef inline double tables_above(Observed t) noexcept nogil:
    if Observed is Cells:
        return min(t.b, t.c)
    else:
        return totals_above(t)


cdef inline double fall(Observed t, double psi) noexcept nogil:
    """P[X = a − 1] / P[X = a]."""
    cdef double ratio
    if Observed is Cells:
        ratio = ratio_below(t, psi)
    else:
        fill_total_rises(turned(t), 1 / psi, 1, &ratio)
    return ratio


cdef inline void fill_rises(Observed t, double psi, double* rises) noexcept nogil:
    """For `LANES` tables from this one up, the next one's weight over its own."""
    cdef int lane
    if Observed is Cells:
        for lane in range(LANES):
            rises[lane] = (
                psi * ((t.b - lane) * (t.c - lane)) / ((t.a + 1 + lane) * (t.d + 1 + lane))
            )
    else:
        fill_total_rises(t, psi, LANES, rises)


cdef inline bint leans_high(Observed t, double psi) noexcept nogil:
    """If so, the table above is less probable than this one. If not, the table below is."""
    if Observed is Cells:
        return psi * ((t.b + 0.5) * (t.c + 0.5)) < (t.a + 0.5) * (t.d + 0.5)
    else:
        return fall(turned(t), 1 / psi) < fall(t, psi)


cdef inline double steps_to_mode(Observed t, double psi) noexcept nogil:
    """To within 1."""
    if Observed is Cells:
        return -excess(t, psi)
    else:
        return t.sign * (tilted(t.law, t.sign * log(psi)).mean - t.k)


cdef inline Tilt _nearby(Total t) noexcept nogil:
    cdef Window* window = window_at(t.law, t.k)
    return window.tilt if window else Tilt(0, 0, 1)


cdef inline double standard_error(Observed t) noexcept nogil:
    """Of log ψ, roughly."""
    if Observed is Cells:
        return sqrt(1 / (t.a + 0.5) + 1 / (t.b + 0.5) + 1 / (t.c + 0.5) + 1 / (t.d + 0.5))
    else:
        return 1 / sqrt(_nearby(t).variance)


cdef double rough_limit(Observed t, double steps, double deviate) noexcept nogil:
    """The log ψ that puts the mean `deviate` deviations above table `steps`."""
    cdef double a, b, c, d, variance, error, skew, most
    cdef Tilt tilt
    t = stepped(t, steps)
    if Observed is Cells:
        a, b, c, d = 1 / max(t.a, 0.3), 1 / max(t.b, 0.3), 1 / max(t.c, 0.3), 1 / max(t.d, 0.3)
        variance = (a + d) + (b + c)
        error = sqrt(variance)
        skew = ((b * b + c * c) - (a * a + d * d)) / (6 * variance)
        most = (fabs(deviate) + 1) * error / 2
        skew = min(max(skew * (deviate * deviate - 1), -most), most)
        return log(b * c / (a * d)) + deviate * error + skew
    else:
        tilt = _nearby(t)
        a = t.sign * (tilt.log_psi + (t.k - tilt.mean) / tilt.variance)
        return min(max(a + deviate / sqrt(tilt.variance), -LARGEST_LOG), LARGEST_LOG)
