# Fisher's p-values for every outcome of a design, one diagonal x1 + x2 at a time.
#
# Uses: shared/common

cdef double RESCALE = ldexp(1.0, 400), LOG_RESCALE = 400 * log(2)
cdef double LOG_WEIGHT_TIE = 1e-11


cdef struct Diagonal:
    int64_t first, mode, last  # values of x1
    double total  # of the weights
    double* logs  # for each x1, the log weight, the mode's being 0
    double* beyond  # for each x1, the weight further from the mode, over its own


cdef Diagonal _new_diagonal(Memory memory, Space space) except *:
    return Diagonal(0, 0, 0, 0.0, memory.floats(space.n1 + 1), memory.floats(space.n1 + 1))


cdef void _weigh(Diagonal* line, Space space, int64_t events, double psi) noexcept nogil:
    cdef int64_t n1 = space.n1, n2 = space.n2, mode, step, end, x, upper
    cdef double weight, offset, rise, fall, outer = 0.0
    line.first, line.last = max(0, events - n2), min(n1, events)
    mode = line.first
    while mode < line.last and (
        psi * ((n1 - mode) * (events - mode)) > (mode + 1) * (n2 - events + mode + 1)
    ):
        mode += 1
    line.mode, line.logs[mode], line.total = mode, 0.0, 1.0
    for step in range(-1, 2, 2):
        end = line.first if step < 0 else line.last
        x, weight, offset = mode, 1.0, 0.0
        while x != end:
            x += step
            upper = max(x, x - step)
            rise = psi * ((n1 - upper + 1) * (events - upper + 1))
            fall = upper * (n2 - events + upper)
            line.beyond[x] = fall / rise if step < 0 else rise / fall
            weight *= line.beyond[x]
            if weight * RESCALE < 1:
                weight, offset = weight * RESCALE, offset + 1
            line.logs[x] = log(weight) - offset * LOG_RESCALE
        outer = 0.0
        while x != mode:
            line.beyond[x], outer = outer, (1 + outer) * line.beyond[x]
            x -= step
        line.total += outer
    line.beyond[mode] = outer  # the upper side's


def tail_logits(int64_t n1, int64_t n2, double odds_ratio, bint midp):
    """`tail_logit` for every outcome [x1, x2]."""
    cdef Memory memory = Memory()
    cdef Space space = space_of(n1, n2, False)
    result = np.empty((n1 + 1, n2 + 1))
    cdef double* logits = <double*>memory.write(result, FLOAT, (n1 + 1, n2 + 1))
    cdef Diagonal line = _new_diagonal(memory, space)
    cdef double share = 0.5 if midp else 1.0, terms, rest, logit
    cdef int64_t events, x
    with nogil:
        for events in range(n1 + n2 + 1):
            _weigh(&line, space, events, odds_ratio)
            for x in range(line.first, line.last + 1):
                terms = (share if x < line.mode else 1 - share) + line.beyond[x]
                rest = line.total - terms * exp(line.logs[x]) if line.logs[x] > -50 else line.total
                logit = line.logs[x] + log(terms / rest)
                logits[place_of(space, x, events - x)] = logit if x < line.mode else -logit
    return result


def minlike_logs(int64_t n1, int64_t n2, double odds_ratio):
    """The logarithm of Fisher's two-sided minlike p-value for every outcome [x1, x2]."""
    cdef Memory memory = Memory()
    cdef Space space = space_of(n1, n2, False)
    result = np.empty((n1 + 1, n2 + 1))
    cdef double* pvalues = <double*>memory.write(result, FLOAT, (n1 + 1, n2 + 1))
    cdef Diagonal line = _new_diagonal(memory, space)
    cdef double* logs = line.logs
    cdef double limit, terms
    cdef int64_t events, step, x, far, other
    with nogil:
        for events in range(n1 + n2 + 1):
            _weigh(&line, space, events, odds_ratio)
            pvalues[place_of(space, line.mode, events - line.mode)] = 0.0
            for step in range(-1, 2, 2):
                x = line.first if step > 0 else line.last
                far = line.last if step > 0 else line.first
                other = far  # the outermost outcome of the other side that is more probable than x
                while x != line.mode:
                    limit = logs[x] + LOG_WEIGHT_TIE
                    while other != line.mode and logs[other] <= limit:
                        other -= step
                    terms = 1 + line.beyond[x]
                    if other != far:
                        terms += (1 + line.beyond[other + step]) * exp(logs[other + step] - logs[x])
                    pvalues[place_of(space, x, events - x)] = (
                        logs[x] + log(terms / line.total) if limit < 0 else 0.0
                    )
                    x += step
    return result
