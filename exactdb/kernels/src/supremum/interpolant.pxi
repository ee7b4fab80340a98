# The maximum of the polynomial through a panel's nodes.
#
# Uses: shared/common, supremum/panels

cdef struct Nodes:
    double[DEGREE + 1] at


cdef struct Top:
    double height, x


cdef struct Stretch:
    double centre, radius


cdef struct Taylor:
    double value, slope, bend


cdef enum:
    MOST_PENDING = 128  # one for each halving, and floats run out of digits long before

cdef double PEAK_TOLERANCE = 5e-14
cdef double[DEGREE + 1][DEGREE + 1] TO_CHEBYSHEV  # [node][order]
cdef double[DEGREE + 1][DEGREE + 1] TO_POWERS  # [order][power]
cdef double[DEGREE + 1] THIRD_DERIVATIVE  # each order's largest


cdef void _fill_conversions() noexcept nogil:
    cdef int order, node, power, turn
    cdef double square, weight
    for order in range(DEGREE + 1):
        square = order * order
        THIRD_DERIVATIVE[order] = square * (square - 1) * (square - 4) / 15
        for node in range(DEGREE + 1):
            # A discrete cosine transform. Every cosine that it needs is itself a node.
            turn = order * (DEGREE - node) % (2 * DEGREE)
            weight = (1.0 if 0 < node < DEGREE else 0.5) * (2.0 if 0 < order < DEGREE else 1.0)
            TO_CHEBYSHEV[node][order] = weight / DEGREE * NODES[max(DEGREE - turn, turn - DEGREE)]
    TO_POWERS[0][0] = TO_POWERS[1][1] = 1.0
    for order in range(2, DEGREE + 1):
        for power in range(order + 1):
            TO_POWERS[order][power] = 2 * TO_POWERS[order - 1][power - 1] if power else 0.0
            TO_POWERS[order][power] -= TO_POWERS[order - 2][power]


_fill_conversions()


cdef inline Taylor _horner(const double* powers, double x) noexcept nogil:
    cdef double value = 0.0, slope = 0.0, half_bend = 0.0
    cdef int k
    for k in range(DEGREE, -1, -1):
        half_bend = half_bend * x + slope
        slope = slope * x + value
        value = value * x + powers[k]
    return Taylor(value, slope, 2 * half_bend)


cdef inline Taylor _visit(const double* powers, double x, Top* best) noexcept nogil:
    cdef Taylor here = _horner(powers, x)
    if here.value > best.height:
        best[0] = Top(here.value, x)
    return here


cdef inline bint _settle(
    const double* powers, double third, Stretch cell, Top* best
) noexcept nogil:
    """Raise `best` towards a cell's maximum, and say if it is proven to have got there."""
    cdef double x = cell.centre, radius = cell.radius, drift = third * cell.radius, move
    cdef double low = x - radius, high = x + radius
    cdef Taylor at = _visit(powers, x, best)
    if at.bend >= drift or fabs(at.slope) > radius * (fabs(at.bend) + drift / 2):
        return True  # convex or monotone, and the cell's ends are counted already
    cdef double gain = radius * (fabs(at.slope) + radius * (max(at.bend, 0.0) / 2 + drift / 6))
    cdef double concavity = -at.bend - drift
    for _ in range(5):
        if at.value + gain <= best.height + PEAK_TOLERANCE or concavity <= 0:
            break
        x = min(max(x - at.slope / at.bend, low), high)
        at = _visit(powers, x, best)
        move = min(max(x + at.slope / concavity, low), high) - x
        gain = move * (at.slope - concavity * move / 2)
    return at.value + gain <= best.height + PEAK_TOLERANCE


cdef inline double largest_node(const double* values) noexcept nogil:
    cdef double top = 0.0
    cdef int node
    for node in range(DEGREE + 1):
        top = max(top, values[node])
    return top


cdef Top interpolant_top(const double* values, double low, double high) noexcept nogil:
    """The maximum over [low, high] of the polynomial with these values at the nodes."""
    cdef double[DEGREE + 1] chebyshev, powers
    cdef Stretch[MOST_PENDING] pending
    cdef double scale = largest_node(values), rise
    cdef double base = values[DEGREE // 2]  # taken out first, so that flat stretches round less
    cdef double third = 0.0  # bounds the third derivative
    cdef int node, order, k, waiting = 1
    cdef Stretch cell
    if scale == 0:
        return Top(0.0, low)
    for k in range(DEGREE + 1):
        chebyshev[k] = powers[k] = 0.0
    for node in range(DEGREE + 1):
        rise = (values[node] - base) / scale
        for k in range(DEGREE + 1):
            chebyshev[k] += rise * TO_CHEBYSHEV[node][k]
    for order in range(DEGREE + 1):
        third += fabs(chebyshev[order]) * THIRD_DERIVATIVE[order]
        for k in range(DEGREE + 1):
            powers[k] += chebyshev[order] * TO_POWERS[order][k]

    cdef Top best = Top(_horner(powers, low).value, low)
    _visit(powers, high, &best)
    pending[0] = Stretch((low + high) / 2, (high - low) / 2)
    while waiting:
        waiting -= 1
        cell = pending[waiting]
        if not _settle(powers, third, cell, &best):
            if waiting + 2 > MOST_PENDING:  # only values that are not numbers get here
                return Top(NAN, low)
            pending[waiting] = Stretch(cell.centre - cell.radius / 2, cell.radius / 2)
            pending[waiting + 1] = Stretch(cell.centre + cell.radius / 2, cell.radius / 2)
            waiting += 2
    return Top(base + best.height * scale, best.x)


def interpolant_peak(values, double low, double high):
    """`interpolant_top`, as its height and its place."""
    cdef Memory memory = Memory()
    cdef Top top = interpolant_top(
        <const double*>memory.read(values, FLOAT, (DEGREE + 1,)), low, high
    )
    return top.height, top.x
