# `lower_logit` to a few digits, which is enough to place most outcomes in or out of a tail.
#
# Uses: shared/common, shared/quad, laws/hypergeometric

cdef double ROUGH_SHORTFALL = 1e-6  # the most that a sum leaves out, as a share of it
# The smaller tail is a ratio of such sums, so it is off by that share at most. It is under 2/3, so
# its logit is off by under three times as much. The rest is for rounding.
cdef double ROUGH_LOGIT_ERROR = 5 * ROUGH_SHORTFALL
cdef double NARROWEST_ROUGH_LAW = 5.0  # a standard deviation; narrower laws have short sums anyway
cdef double WIDEST_ROUGH_TOTAL = 1000.0  # wider laws are quicker to sample, as `log_total` does


cdef inline double _deviation(Cells t) noexcept nogil:
    return 1 / sqrt((1 / t.a + 1 / t.d) + (1 / t.b + 1 / t.c))


cdef double _rough_sum_below(Cells t, double psi, double deviation) noexcept nogil:
    """`sum_below`, in rounds of four stretches of terms that are summed side by side."""
    cdef double[4] starts, products, sums
    cdef Quad steps, product, added
    cdef double term = 1.0, total = 0.0, ratio = ratio_below(t, psi)
    cdef double z = max(0.0, 1 - ratio) * deviation
    # Where the normal curve falls to e^−14, so that the first round is usually the only one.
    cdef int64_t length = <int64_t>(7 * deviation / (z + sqrt(z * z + 28))) + 1
    cdef int lane
    # The ratios only fall, so the terms that are left are under a geometric series.
    while term > 0 and term * ratio > ROUGH_SHORTFALL * (1 - ratio) * total:
        for lane in range(4):
            starts[lane], products[lane], sums[lane] = lane * length, 1.0, 0.0
        steps, product, added = (<Quad*>starts)[0], (<Quad*>products)[0], (<Quad*>sums)[0]
        for _ in range(length):
            product *= (t.a - steps) * (t.d - steps) / (psi * (t.b + 1 + steps) * (t.c + 1 + steps))
            added, steps = added + product, steps + 1.0
        (<Quad*>products)[0], (<Quad*>sums)[0] = product, added
        for lane in range(4):
            if term > 0:  # past the last table, the ratios mean nothing
                total, term = total + term * sums[lane], term * products[lane]
        t = moved(t, -4 * length)
        ratio, length = ratio_below(t, psi), length // 4 + 1
    return total


cdef double rough_lower_logit(Cells t, double psi, double share) noexcept nogil:
    """Within ROUGH_LOGIT_ERROR of `lower_logit`, or NaN where that is as quick."""
    cdef double deviation = _deviation(t)
    if not deviation >= NARROWEST_ROUGH_LAW:
        return NAN
    cdef double above = excess(t, psi), log_point = log_weight(t, psi), sign, terms
    cdef Cells mode = moved(t, -rint(above))
    cdef double width = _deviation(mode)
    if psi == 1 or not NARROWEST_ROUGH_LAW <= width <= WIDEST_ROUGH_TOTAL:
        log_point -= log_total(t, psi)
    else:
        terms = _rough_sum_below(mode, psi, width) + _rough_sum_below(flipped(mode), 1 / psi, width)
        log_point -= log_weight(mode, psi) + log1p(terms)
    if above <= -0.5:
        sign, terms = 1.0, share + _rough_sum_below(t, psi, deviation)
    else:
        sign, terms = -1.0, 1 - share + _rough_sum_below(flipped(t), 1 / psi, deviation)
    return sign * (log_point + log(terms / (1 - terms * exp(log_point))))
