# The law of K, the sum of cell a over several tables that share an odds ratio.
#
# Its weights are a convolution, and span more orders of magnitude than a float does. So they are
# worked out a *window* at a time, when first asked for. Each table's chances are taken at the odds
# ratio that makes the K in question the likeliest, where only sums of positive floats are needed.
# Each table's weights are strictly log-concave, and so are K's.
#
# Uses: shared/common, shared/compensated, shared/pauses, laws/hypergeometric

cdef struct Piece:
    # Chances of consecutive values of a sum, less its observed value, in units of the largest.
    double* block  # NULL after a failure
    double* chances  # with `PADDING` zeros on each side
    int64_t first, count


cdef struct Tilt:
    double log_psi
    double mean, variance  # of K less its observed value


cdef struct Window:
    Piece piece
    Tilt tilt
    double psi, total
    double other_psi, shift, anchor  # what `log_chance` last worked out
    Window* older


cdef struct Strata:
    const Cells* tables  # each of which has other tables with its margins
    int64_t count
    double below, above  # how far K can fall and rise
    Tilt tilt  # the latest
    Window* windows
    Pacer pacer
    # The tests' inner loops cannot raise. So an error waits in this list, and they run out on
    # weights of 0.
    PyObject* errors
    bint failed


cdef struct Total:
    # A value of K: the counterpart of `Cells`.
    Strata* law
    double k  # less the observed value
    double sign  # −1 with events and non-events exchanged


cdef enum:
    PADDING = 3

cdef double DROPPED = 1e-56  # a chance below this is left out
cdef double TRUSTED = 1e-40  # so those above this keep all their digits
cdef double LARGEST_LOG = 130.0  # no limit or estimate lies further out


cdef void _stop(Strata* law, bint no_memory) noexcept with gil:
    law.pacer.spent = 0
    try:
        if no_memory:
            raise MemoryError("no room for the weights of these strata")
        (<object>law.pacer.pause)()
    except BaseException as error:
        (<list>law.errors).append(error)
        law.failed = True


cdef inline bint _goes_on(Strata* law, double work) noexcept nogil:
    law.pacer.spent += work
    if law.pacer.spent > WORK_BETWEEN_PAUSES and not law.failed:
        _stop(law, False)
    return not law.failed


cdef void open_strata(Strata* law, const Cells* tables, int64_t count) noexcept nogil:
    cdef double main = 0.0, off = 0.0, size
    cdef Cells t
    cdef int64_t i
    law.tables, law.count, law.below, law.above = tables, count, 0, 0
    for i in range(count):
        t = tables[i]
        law.below += min(t.a, t.d)
        law.above += min(t.b, t.c)
        size = t.a + t.b + t.c + t.d
        main += t.a * t.d / size
        off += t.b * t.c / size
    law.tilt.log_psi = log((main + 0.1) / (off + 0.1))  # near Mantel and Haenszel's estimate
    law.tilt.variance = 0
    _goes_on(law, 1000 + 10 * count)


cdef void close_strata(Strata* law) noexcept nogil:
    cdef Window* window
    while law.windows:
        window = law.windows
        law.windows = window.older
        free(window.piece.block)
        free(window)


cdef inline double _steps_to_peak(Cells t, double psi) noexcept nogil:
    """To within one table."""
    return min(max(-rint(excess(t, psi)), -min(t.a, t.d)), min(t.b, t.c))


cdef Tilt tilted(Strata* law, double log_psi) noexcept nogil:
    cdef double psi = exp(log_psi), inverse = 1 / psi, whole = 0.0, part = 0.0, variance = 0.0
    cdef double k, down, up, total, first, second
    cdef Cells t
    cdef int64_t i
    for i in range(law.count):
        k = _steps_to_peak(law.tables[i], psi)
        t = moved(law.tables[i], k)
        whole += k  # apart, so that a mean next to a whole number keeps its digits
        k, down, up, total, first, second = 0.0, 1.0, 1.0, 1.0, 0.0, 0.0
        while down + up > 1e-17:
            down *= inverse * ((t.a - k) * (t.d - k)) / ((t.b + k + 1) * (t.c + k + 1))
            up *= psi * ((t.b - k) * (t.c - k)) / ((t.a + k + 1) * (t.d + k + 1))
            k += 1
            total += down + up
            first += k * (up - down)
            second += k * k * (up + down)
        part += first / total
        variance += (second - first * first / total) / total
        if not _goes_on(law, 40 + 10 * k):
            break
    return Tilt(log_psi, whole + part, variance)


cdef Tilt centred(Strata* law, double k, bint roughly) noexcept nogil:
    """Where the mean of K is k, which lies strictly inside its range. Newton's method."""
    cdef double low = -LARGEST_LOG, high = LARGEST_LOG, gap, step, point
    if law.tilt.variance == 0:
        law.tilt = tilted(law, law.tilt.log_psi)
    while not law.failed:
        gap, point = k - law.tilt.mean, law.tilt.log_psi
        step = gap / law.tilt.variance
        if roughly and fabs(gap) < 0.1 + 0.2 * sqrt(law.tilt.variance):
            break
        if fabs(step) < 1e-8 or high - low < 1e-12:
            return Tilt(min(max(point + step, low), high), k, law.tilt.variance)
        if gap > 0:
            low = point
        else:
            high = point
        point += min(max(step, -3.0), 3.0)
        law.tilt = tilted(law, point if low < point < high else (low + high) / 2)
    return law.tilt


cdef Piece _blank(Strata* law, int64_t first, int64_t count) noexcept nogil:
    cdef double* block = NULL
    if _goes_on(law, 100 + 4 * count):
        block = <double*>calloc(count + 2 * PADDING, sizeof(double))
        if block:
            return Piece(block, block + PADDING, first, count)
        _stop(law, True)
    return Piece(NULL, NULL, 0, 0)


cdef Piece _cut(Piece piece, double least) noexcept nogil:
    cdef double peak = 0.0
    cdef int64_t i
    for i in range(piece.count):
        peak = max(peak, piece.chances[i])
    while piece.chances[0] < least * peak:
        piece.chances[0] = 0
        piece.chances += 1
        piece.first += 1
        piece.count -= 1
    while piece.chances[piece.count - 1] < least * peak:
        piece.count -= 1
        piece.chances[piece.count] = 0
    peak = 1 / peak
    for i in range(piece.count):
        piece.chances[i] *= peak
    return piece


cdef Piece _of_table(Strata* law, Cells t, double psi) noexcept nogil:
    cdef double peak = _steps_to_peak(t, psi), inverse = 1 / psi, term = 1.0
    t = moved(t, peak)
    # The count is a sum of independent trials, so by Hoeffding's bound the rest are dropped.
    cdef double reach = 3 + 9 * sqrt(other_tables(t))
    cdef int64_t below = <int64_t>min(t.a, t.d, reach), above = <int64_t>min(t.b, t.c, reach)
    cdef int64_t down = 0, up = 0
    cdef Piece piece = _blank(law, 0, below + above + 1)
    if not piece.block:
        return piece
    cdef double* middle = piece.chances + below
    middle[0] = 1
    while up < above and term > DROPPED:
        term *= psi * ((t.b - up) * (t.c - up)) / ((t.a + up + 1) * (t.d + up + 1))
        up += 1
        middle[up] = term
    term = 1.0
    while down < below and term > DROPPED:
        term *= inverse * ((t.a - down) * (t.d - down)) / ((t.b + down + 1) * (t.c + down + 1))
        down += 1
        middle[-down] = term
    return Piece(piece.block, middle - down, <int64_t>peak - down, down + up + 1)


cdef inline void _add_four(
    double* sums, const double* four, const double* others, int64_t count
) noexcept nogil:
    cdef double p = four[0], q = four[1], r = four[2], s = four[3]
    cdef int64_t j
    for j in range(count + PADDING):
        sums[j] += (p * others[j] + q * others[j - 1]) + (r * others[j - 2] + s * others[j - 3])


cdef Piece _convolved(Strata* law, const Cells* tables, int64_t count, double psi) noexcept nogil:
    """By halves, since a sum's spread grows only as the root of the number of tables."""
    if count == 1 or law.failed:
        return _of_table(law, tables[0], psi)
    cdef int64_t half = count // 2, i = 0
    cdef Piece one = _convolved(law, tables, half, psi)
    cdef Piece other = _convolved(law, tables + half, count - half, psi)
    cdef Piece both = _blank(law, one.first + other.first, one.count + other.count - 1)
    if one.count > other.count:
        one, other = other, one
    while i < one.count and _goes_on(law, other.count):
        _add_four(both.chances + i, one.chances + i, other.chances, other.count)
        i += 4
    free(one.block)
    free(other.block)
    return both if law.failed else _cut(both, DROPPED)


cdef Window* _new_window(Strata* law, double k) noexcept nogil:
    cdef Window* window = <Window*>calloc(1, sizeof(Window))
    cdef int64_t i
    if not window:
        _stop(law, True)
        return NULL
    window.older, law.windows = law.windows, window
    window.tilt = centred(law, k + 0.5, True)
    window.psi = exp(window.tilt.log_psi)
    window.piece = _convolved(law, law.tables, law.count, window.psi)
    if law.failed:
        return NULL
    window.piece = _cut(window.piece, TRUSTED)
    for i in range(window.piece.count):
        window.total += window.piece.chances[i]
    return window


cdef inline Window* window_at(Strata* law, double k) noexcept nogil:
    """One that holds k and k + 1, or the last two values of K. NULL after a failure."""
    cdef Window* window = law.windows
    k = min(max(k, -law.below), law.above - 1)
    if law.failed:
        return NULL
    while window and not 0 <= k - window.piece.first < window.piece.count - 1:
        window = window.older
    return window if window else _new_window(law, k)


cdef inline double totals_above(Total t) noexcept nogil:
    return t.law.above - t.k if t.sign > 0 else t.law.below + t.k


cdef inline void fill_total_rises(Total t, double psi, int count, double* rises) noexcept nogil:
    """For `count` values from this one up, the next one's chance over its own."""
    cdef Window* window
    cdef const double* chances
    cdef double factor
    cdef int64_t place, step = <int64_t>t.sign, room
    cdef int i, done = 0
    while done < count:
        window = window_at(t.law, t.k - (step < 0)) if totals_above(t) > 0 else NULL
        if not window:
            memset(rises + done, 0, (count - done) * sizeof(double))
            return
        place = checked(<int64_t>t.k - window.piece.first, window.piece.count)
        chances = window.piece.chances + place
        room = min(window.piece.count - 1 - place if step > 0 else place, count - done)
        factor = psi / window.psi if step > 0 else psi * window.psi
        for i in range(room):
            rises[done + i] = factor * chances[step * (i + 1)] / chances[step * i]
        done += room
        t.k += step * room


cdef double log_chance(Total t, double psi) noexcept nogil:
    """log P[K = k] at ψ, from that at the window's own odds ratio.

    Every set of tables with one sum has its chance multiplied by the same factor between the two.
    That factor is found for the likeliest set, whose sum is the anchor.
    """
    cdef Window* window = window_at(t.law, t.k)
    if not window:
        return 0.0
    psi = psi if t.sign > 0 else 1 / psi
    cdef Pair shift = exact(0.0)
    cdef Cells peak
    cdef double steps, here, there
    cdef int64_t i
    if psi != window.other_psi:
        window.anchor = 0
        for i in range(t.law.count):
            steps = _steps_to_peak(t.law.tables[i], window.psi)
            peak = moved(t.law.tables[i], steps)
            here = log_weight(peak, window.psi) - log_total(peak, window.psi)
            there = log_weight(peak, psi) - log_total(peak, psi)
            shift = plus(shift, exact(there - here))
            window.anchor += steps
            if not _goes_on(t.law, 1000 + 50 * sqrt(other_tables(peak))):
                return 0.0
        window.other_psi, window.shift = psi, shift.value + shift.error
    here = window.piece.chances[checked(<int64_t>t.k - window.piece.first, window.piece.count)]
    return log(here / window.total) + (window.shift + (t.k - window.anchor) * log(psi / window.psi))
