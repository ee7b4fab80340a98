# The maximum-likelihood rates on the null boundary, in forms that keep their digits.
#
# Uses: shared/common

cpdef enum:
    DIFFERENCE, RATIO, ODDS_RATIO, PAIRED_DIFFERENCE


cdef struct Rates:
    # Each group's events and non-events, in any scale. For pairs: θ12, concordant, θ21, concordant.
    double event1, rest1, event2, rest2


cdef inline Rates swapped_if(bint swap, Rates rates) noexcept nogil:
    if swap:
        return Rates(rates.event2, rates.rest2, rates.event1, rates.rest1)
    return rates


cdef Rates under_difference(double x1, double n1, double x2, double n2, double null) noexcept nogil:
    cdef double gap = fabs(null), s, r, p, q, v, w, slope, step
    if null < 0:
        x1, n1, x2, n2 = x2, n2, x1, n1
    cdef double y1 = n1 - x1, y2 = n2 - x2, room = 1 - gap
    cdef double low = 0.0, high = room
    # Newton on the likelihood's slope in s = t2, whose root is simple where the cubic's is double.
    if gap == 0:
        s = (x1 + x2) / (n1 + n2)
    elif x2 == 0 and x1 / gap - y1 / room - y2 <= 0:
        s = 0.0
    elif y1 == 0 and x1 + x2 / room - y2 / gap >= 0:
        s = room
    else:
        s = (x1 + x2 - n1 * gap) / (n1 + n2)
        s = min(max(s, room * (x2 + 0.5) / (n1 + n2 + 1)), room * (1 - (y1 + 0.5) / (n1 + n2 + 1)))
        for _ in range(200):
            r = room - s
            p, q, v, w = 1 / (gap + s), 1 / s, 1 / r, 1 / (gap + r)
            slope = x1 * p + x2 * q - y1 * v - y2 * w
            step = slope / (x1 * p * p + x2 * q * q + y1 * v * v + y2 * w * w)
            if fabs(step) * max(q if x2 else p, v if y1 else w) <= 1e-8:
                s = min(max(s + step, 0.0), room)
                break
            if slope > 0:
                low = s
            else:
                high = s
            s = s + step if low < s + step < high else (low + high) / 2
    return swapped_if(null < 0, Rates(gap + s, room - s, s, gap + (room - s)))


cdef Rates under_ratio(double x1, double n1, double x2, double n2, double null) noexcept nogil:
    cdef bint swap = null > 1
    if swap:
        x1, n1, x2, n2, null = x2, n2, x1, n1, 1 / null
    cdef double left = null * (n1 + x2), right = x1 + n2
    cdef double root = sqrt((left - right) * (left - right) + 4 * null * (n1 - x1) * (n2 - x2))
    cdef double t = min(2 * (x1 + x2) / (left + right + root), 1.0)
    return swapped_if(swap, Rates(null * t, 1 - null * t, t, 1 - t))


cdef inline double _fitted_cell(
    double row, double other_row, double column, double odds_ratio
) noexcept nogil:
    cdef double gap = odds_ratio * (row - column), surplus = other_row - column
    cdef double cross = row * other_row + column * (row + other_row - column)
    cdef double root = sqrt(gap * gap + 2 * odds_ratio * cross + surplus * surplus)
    cdef double linear = surplus + odds_ratio * (row + column)
    if linear > 0:
        return 2 * odds_ratio * row * column / (linear + root)
    return (root - linear) / (2 * (1 - odds_ratio))


cdef Rates fitted_table(double x1, double n1, double x2, double n2, double null) noexcept nogil:
    """The four cells with the observed margins and the odds ratio `null`."""
    cdef double events = x1 + x2, others = n1 + n2 - x1 - x2
    return Rates(
        _fitted_cell(n1, n2, events, null),
        _fitted_cell(n1, n2, others, 1 / null),
        _fitted_cell(n2, n1, events, 1 / null),
        _fitted_cell(n2, n1, others, null),
    )


cdef Rates under_paired_difference(double x12, double x21, double n, double null) noexcept nogil:
    cdef double gap = fabs(null)
    if null < 0:
        x12, x21 = x21, x12
    cdef double linear = (2 * n - x12 + x21) * gap - x12 - x21, constant = x21 * gap * (1 - gap)
    cdef double root = sqrt(linear * linear + 8 * n * constant)
    cdef double t = 2 * constant / (linear + root) if linear > 0 else (root - linear) / (4 * n)
    cdef double concordant = max(1 - gap - 2 * t, 0.0)
    return swapped_if(null < 0, Rates(t + gap, concordant, t, concordant))


cdef Rates likeliest_rates(
    int boundary, double a, double n1, double b, double n2, double null
) noexcept nogil:
    if boundary == DIFFERENCE:
        return under_difference(a, n1, b, n2, null)
    if boundary == RATIO:
        return under_ratio(a, n1, b, n2, null)
    if boundary == ODDS_RATIO:
        return fitted_table(a, n1, b, n2, null)
    return under_paired_difference(a, b, n1, null)


def null_rates(int boundary, outcomes, double n1, double n2, double null):
    """A row of `Rates` for each outcome, whose counts need not be whole."""
    cdef Memory memory = Memory()
    cdef int64_t count = len(outcomes), i
    cdef const double* counts = <const double*>memory.read(
        contiguous(outcomes, FLOAT), FLOAT, (count, 2)
    )
    result = np.empty((count, 4))
    cdef Rates* points = <Rates*>memory.write(result, FLOAT, (count, 4))
    with nogil:
        for i in range(count):
            points[i] = likeliest_rates(boundary, counts[2 * i], n1, counts[2 * i + 1], n2, null)
    return result
