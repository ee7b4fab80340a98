# The probability that a pair of independent beta variables (Y, X) lies above a rising curve.
#
# The curve crosses the unit square. It is given by the odds of each coordinate at its two ends;
# their tops and bottoms are linear between.
#
# Uses: shared/common, laws/hypergeometric, conditional/conditional_pvalues

cdef struct Beta:
    double a, b  # whole numbers; it is the point 0 if a = 0, and the point 1 if b = 0


cdef struct Odds:
    double top, bottom


cdef struct Coordinate:
    Beta law
    Odds start, end


cdef struct Melding:
    Coordinate y, x
    double sign  # 1 for the side above the curve, −1 for the side below


cdef struct Summit:
    double place, log_height
    double width  # no greater than the peak's


cdef enum:
    COARSE_INTERVALS = 16  # the coarse rule takes every other node of the fine one
    INTERVALS = 2 * COARSE_INTERVALS
    MOST_PANELS = 400

cdef double LARGEST_ODDS = 1e88, LARGEST_LOGIT = 200.0, NEGLIGIBLE_LOG = 34.0
cdef double[INTERVALS + 1] RULE_NODES, FINE_WEIGHTS
cdef double[COARSE_INTERVALS + 1] COARSE_WEIGHTS


cdef double _clenshaw_curtis_weight(int node, int intervals) noexcept nogil:
    cdef double total = 1.0, cosine
    cdef int degree
    for degree in range(2, intervals + 1, 2):
        cosine = cos(degree * node % (2 * intervals) * M_PI / intervals)
        total -= (2.0 if degree < intervals else 1.0) * cosine / (degree * degree - 1)
    return total / intervals * (1.0 if 0 < node < intervals else 0.5)


cdef void _fill_rules() noexcept nogil:
    cdef int node
    for node in range(INTERVALS + 1):
        RULE_NODES[node] = (1 - cos(node * M_PI / INTERVALS)) / 2
        FINE_WEIGHTS[node] = _clenshaw_curtis_weight(node, INTERVALS)
    for node in range(COARSE_INTERVALS + 1):
        COARSE_WEIGHTS[node] = _clenshaw_curtis_weight(node, COARSE_INTERVALS)


_fill_rules()


cdef inline double _bounded(Odds odds) noexcept nogil:
    return min(max(odds.top / odds.bottom, 1 / LARGEST_ODDS), LARGEST_ODDS)


cdef double _at_least(Beta law, Odds point) noexcept nogil:
    """The logit of P[the variable ≥ the point], a binomial tail."""
    if law.b == 0 or point.top == 0:
        return INFINITY
    if law.a == 0 or point.bottom == 0:
        return -INFINITY
    return lower_logit(binomial_cells(law.a - 1, law.b), _bounded(point), 1.0)


cdef inline double _at_most(Beta law, Odds point) noexcept nogil:
    return _at_least(Beta(law.b, law.a), Odds(point.bottom, point.top))


cdef inline double _log_expit(double logit) noexcept nogil:
    return min(logit, 0.0) - log1p(exp(-fabs(logit)))


cdef inline Odds _odds_along(Coordinate axis, double along) noexcept nogil:
    return Odds(axis.start.top + axis.end.top * along, axis.start.bottom + axis.end.bottom * along)


cdef double _log_integrand(const Melding* problem, double eta) noexcept nogil:
    """Y's density times X's tail, up to a constant, at logit η of the way along the curve."""
    cdef double along = exp(eta)
    cdef Odds y = _odds_along(problem.y, along)
    cdef double density = log_weight(binomial_cells(problem.y.law.a, problem.y.law.b), _bounded(y))
    cdef double tail = _at_least(problem.x.law, _odds_along(problem.x, along))
    return density + log(along / (y.top * y.bottom)) + _log_expit(problem.sign * tail)


cdef Summit _summit(const Melding* problem) noexcept nogil:
    """A point near the integrand's only peak."""
    cdef double behind = -1.0, middle = 0.0, ahead = 1.0, trial, value
    cdef double back = _log_integrand(problem, behind), top = _log_integrand(problem, middle)
    cdef double front = _log_integrand(problem, ahead)
    if back > front:
        behind, back, ahead, front = ahead, front, behind, back
    while front > top and fabs(ahead) < LARGEST_LOGIT:
        behind, back, middle, top = middle, top, ahead, front
        ahead = min(max(2 * ahead, -LARGEST_LOGIT), LARGEST_LOGIT)
        front = _log_integrand(problem, ahead)
    while top - min(back, front) > 1 and fabs(ahead - behind) > 1e-12:
        if fabs(middle - behind) > fabs(ahead - middle):
            behind, back, ahead, front = ahead, front, behind, back
        trial = (middle + ahead) / 2
        value = _log_integrand(problem, trial)
        if value > top:
            behind, back, middle, top = middle, top, trial, value
        else:
            ahead, front = trial, value
    return Summit(middle, top, fabs(ahead - behind))


cdef double _log_integral(const Melding* problem) except? -1 nogil:
    """Adaptive quadrature outward from the peak. Its nodes include the ends, so no cliff hides."""
    cdef Summit peak = _summit(problem)
    cdef double top = peak.log_height, total = 0.0, reach, start, length, fine, coarse, value
    cdef double tolerance = (1e-9 + 1e-14 * fabs(top)) * peak.width
    cdef double[MOST_PANELS + 1] pending
    cdef int direction, waiting, panels, k
    for direction in range(-1, 2, 2):
        reach = direction * 2 * peak.width
        while fabs(reach) < LARGEST_LOGIT and (
            _log_integrand(problem, peak.place + reach) > top - NEGLIGIBLE_LOG
        ):
            reach *= 1.5
        start, waiting, panels = peak.place, 1, 0
        pending[0] = peak.place + reach
        while waiting:
            length = pending[waiting - 1] - start
            fine = coarse = 0.0
            for k in range(INTERVALS + 1):
                value = exp(_log_integrand(problem, start + length * RULE_NODES[k]) - top)
                fine += FINE_WEIGHTS[k] * value
                if k % 2 == 0:
                    coarse += COARSE_WEIGHTS[k // 2] * value
            panels += 1
            if fabs((fine - coarse) * length) > tolerance:
                if panels >= MOST_PANELS:
                    with gil:
                        raise ArithmeticError("the melded integral did not converge")
                pending[waiting] = start + length / 2
                waiting += 1
            else:
                total += fine * fabs(length)
                waiting -= 1
                start = pending[waiting]
    return top + log(total)


cdef double _log_side(const Melding* problem) except? -1 nogil:
    """The log probability of the problem's side of the curve."""
    cdef Coordinate y = problem.y
    cdef double turn = y.end.top * y.start.bottom - y.start.top * y.end.bottom
    cdef double along = _log_integral(problem) + log(y.law.a * y.law.b / (y.law.a + y.law.b) * turn)
    along -= log_total(binomial_cells(y.law.a, y.law.b), 1.0)
    cdef double beside = _log_expit(
        _at_most(y.law, y.start) if problem.sign > 0 else _at_least(y.law, y.end)
    )
    return max(along, beside) + log1p(exp(-fabs(along - beside)))


cdef double logit_above(Coordinate y, Coordinate x) except? -1 nogil:
    if y.law.a == 0:
        return _at_least(x.law, x.start)
    if x.law.b == 0:
        return _at_most(y.law, y.end)
    if y.law.b == 0:
        return _at_least(x.law, x.end) if y.end.bottom == 0 else -INFINITY
    if x.law.a == 0:
        return _at_most(y.law, y.start) if x.start.top == 0 else -INFINITY
    # Integrate the smaller side, which is usually the one without the means.
    cdef double past = max(y.law.a * y.start.bottom - y.law.b * y.start.top, 0.0)
    cdef double before = max(y.law.b * y.end.top - y.law.a * y.end.bottom, 0.0)
    cdef bint means_above = (
        x.law.a * (x.start.bottom * before + x.end.bottom * past)
        > x.law.b * (x.start.top * before + x.end.top * past)
    )
    cdef Melding problem = Melding(y, x, -1.0 if means_above else 1.0)
    cdef double side = _log_side(&problem)
    if side > -0.1:
        problem.sign = -problem.sign
        side = _log_side(&problem)
    return problem.sign * (side - log1p(-exp(side)))


def fill_logits(shapes, y, x, int64_t start, out):
    """Fill in logit P[on or above the curve] for a fraction of a second; say where it stopped.

    A column of `shapes` holds X's two shapes and then Y's. `y` and `x` are each coordinate's
    (top, bottom) at the start and then (top, bottom) at the end.
    """
    cdef Memory memory = Memory()
    cdef int64_t count = len(out), i = start
    cdef const double* shape = <const double*>memory.read(shapes, FLOAT, (4, count))
    cdef double* logits = <double*>memory.write(out, FLOAT, (count,))
    cdef double work = 0.0
    cdef Coordinate across, up
    across.start.top, across.start.bottom, across.end.top, across.end.bottom = y
    up.start.top, up.start.bottom, up.end.top, up.end.bottom = x
    check_range(start, count, count)
    with nogil:
        while i < count and work < TERMS_IN_A_CALL:
            up.law = Beta(shape[i], shape[count + i])
            across.law = Beta(shape[2 * count + i], shape[3 * count + i])
            logits[i] = logit_above(across, up)
            work += 300 * (150 + 5 * sqrt(min(up.law.a, up.law.b)))
            i += 1
    return i
