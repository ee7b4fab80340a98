"""Supports of conditional tests, and sums over supports, for the discrete adjustments."""

include "common.pxi"

from libc.string cimport memcpy

cpdef enum:
    LESS, GREATER, CENTRAL, MINLIKE, BLAKER

# Chances are in units that keep every term that a float could show clear of underflow.
cdef double AT_THE_MODE = 1e100
cdef double NEGLIGIBLE = 1e-240
cdef double TIE = 1 + 1e-11
cdef int64_t TERMS_IN_A_CALL = 5_000_000


cdef struct Law:
    double total, n1, n2, odds  # for pairs, `total` counts the discordant ones
    bint paired


cdef struct Window:
    int64_t first, last
    double sum


cdef double _near_mode(Law law) noexcept nogil:
    if law.paired:
        return min(trunc((law.total + 1) * (law.odds / (1 + law.odds))), law.total)
    # The root of odds·(n1 + 1 − x)(total + 1 − x) = x(n2 − total + x), scaled against overflow.
    cdef double up = law.odds / (1 + law.odds), down = 1 / (1 + law.odds)
    cdef double linear = up * (law.n1 + law.total + 2) + down * (law.n2 - law.total)
    cdef double constant = up * (law.n1 + 1) * (law.total + 1)
    cdef double root = sqrt(max(linear * linear - 4 * (up - down) * constant, 0.0))
    cdef double x = (
        2 * constant / (linear + root) if linear > 0 else (linear - root) / (2 * (up - down))
    )
    return min(max(trunc(x), law.total - law.n2, 0.0), law.total, law.n1)


cdef int64_t _walk(
    double a, double b, double c, double d, double odds, bint paired,
    double* chances, int64_t direction, int64_t room, double* total
) noexcept nogil:
    """Chances of the tables with ever more in cell `a`. Returns how many, or `room` if too many."""
    cdef double term = AT_THE_MODE, found = 0.0
    cdef int64_t steps = 0
    while steps < room:
        a += 1
        d += 1
        term *= odds * c / a if paired else odds * (b * c) / (a * d)
        if not term > NEGLIGIBLE:
            break
        b -= 1
        c -= 1
        steps += 1
        chances[direction * steps] = term
        found += term
    total[0] += found
    return steps


cdef Window _chances(Law law, double* middle, int64_t room) noexcept nogil:
    """Fills up to `room` places on each side of `middle`."""
    cdef double a = _near_mode(law), c = law.total - a, b = law.n1 - a, d = law.n2 - c
    cdef double total = AT_THE_MODE
    middle[0] = AT_THE_MODE
    cdef int64_t above = _walk(a, b, c, d, law.odds, law.paired, middle, 1, room, &total)
    cdef int64_t below = _walk(c, d, a, b, 1 / law.odds, law.paired, middle, -1, room, &total)
    return Window(-below, above, total)


cdef int64_t _pvalues(
    const double* chances, Window window, int form, double low, double high,
    double* values, double* smallest
) noexcept nogil:
    """Takes tables from the two ends inward, the more extreme first, and tied ones together."""
    cdef int64_t i = window.first, j = window.last, count = 0
    cdef double lower = 0.0, upper = 0.0, left, right, value
    cdef double whole = window.sum / 2 if form == CENTRAL else window.sum
    cdef bint from_left = form == LESS, from_right = form == GREATER
    low *= whole
    high *= whole
    smallest[0] = -1.0
    while i <= j:
        if form >= CENTRAL:
            left, right = chances[i], chances[j]
            if form != MINLIKE:
                left += lower
                right += upper
            from_left = left <= right * TIE
            from_right = (right <= left * TIE) & ((i < j) | (not from_left))
        lower += from_left * chances[i]
        upper += from_right * chances[j]
        i += from_left
        j -= from_right
        value = max(lower, upper) if form == CENTRAL else lower + upper
        if smallest[0] < 0:
            smallest[0] = min(value / whole, 1.0)
        if value > high:
            break
        count = 1 if value <= low else count + 1
        values[count - 1] = value
    for i in range(count):
        values[i] /= whole
    return count


def fill_supports(
    margins, bint paired, double odds, int form, double low, double high, int64_t start,
    values, ends, smallest
):
    """List supports from `start` until `values` is full; say where it stopped.

    A column of `margins` holds the events, n1 and n2. Its support goes into `values` in ascending
    order, from its last value at or below `low` up to `high`, and `ends` gets where it ends.
    """
    cdef Memory memory = Memory()
    cdef int64_t count = margins.shape[1], room = len(values), i = start, used = 0, work = 0
    cdef const double* given = <const double*>memory.read(margins, FLOAT, (3, count))
    cdef double* found = <double*>memory.write(values, FLOAT, (room,))
    cdef int64_t* stops = <int64_t*>memory.write(ends, INT, (count,))
    cdef double* least = <double*>memory.write(smallest, FLOAT, (count,))
    cdef double* middle = memory.floats(2 * room + 1) + room
    cdef Window window
    check_range(start, count, count)
    if not (0 < odds < INFINITY and LESS <= form <= BLAKER):
        raise ValueError(f"no test has the odds ratio {odds} and the form {form}")
    with nogil:
        while i < count and work < TERMS_IN_A_CALL:
            window = _chances(
                Law(given[i], given[count + i], given[2 * count + i], odds, paired), middle, room
            )
            if window.last - window.first >= room - used:
                break
            if not window.sum < INFINITY:
                with gil:
                    raise ValueError("no table has these margins")
            work += window.last - window.first + 20
            used += _pvalues(middle, window, form, low, high, found + used, least + i)
            stops[i] = used
            i += 1
    return i


cdef struct Index:
    # Positive floats are in the order of their bits, so the leading bits say where to look.
    const double* levels
    int64_t* starts
    int64_t count, lowest
    int shift


cdef inline int64_t _bits(double value) noexcept nogil:
    cdef int64_t bits
    memcpy(&bits, &value, sizeof(double))
    return bits


cdef inline int64_t _first_reached(const Index* index, double value) noexcept nogil:
    """The place of the first level at or above `value`, which is at most the last."""
    if value <= index.levels[0]:
        return 0
    cdef int64_t bucket = (_bits(value) - index.lowest) >> index.shift
    cdef int64_t place = index.starts[bucket], width = index.starts[bucket + 1] - place + 1, half
    while width > 1:
        half = width >> 1
        place += half * (index.levels[place + half - 1] < value)
        width -= half
    return place


@cython.final
cdef class Sums:
    """Over many supports, the sum at each level of the largest value that is at most that level.

    That value rises in steps, so each value of a support adds its rise to the levels from it up.
    With `as_odds`, a value v counts as v/(1 − v).
    """

    cdef Memory memory
    cdef Index index
    cdef double* added
    cdef bint as_odds
    cdef readonly object rises

    def __cinit__(self, levels, bint as_odds):
        cdef int64_t count = len(levels), place = 0, bucket, span
        if not (count and (np.diff(levels, prepend=0.0) >= 0).all()):
            raise ValueError("levels must rise from 0")
        self.memory, self.as_odds, self.rises = Memory(), as_odds, np.zeros(count)
        self.added = <double*>self.memory.write(self.rises, FLOAT, (count,))
        cdef const double* given = <const double*>self.memory.read(abs(levels), FLOAT, (count,))
        cdef Index index = Index(given, NULL, count, _bits(given[0]), 0)
        span = _bits(given[count - 1]) - index.lowest
        while span >> index.shift > min(4 * count, 1 << 17):
            index.shift += 1
        index.starts = <int64_t*>self.memory.scratch((span >> index.shift) + 2, sizeof(int64_t))
        for bucket in range((span >> index.shift) + 2):
            while place < count - 1 and (
                (_bits(given[place]) - index.lowest) >> index.shift < bucket
            ):
                place += 1
            index.starts[bucket] = place
        self.index = index

    def add(self, values, ends, firsts, stops, lasts):
        """Add the supports that end at `ends` in `values`, each once for each of its tables.

        Those are `firsts` to `stops` in `lasts`, which holds in ascending order the last level to
        which each table adds a rise.
        """
        cdef Memory memory = Memory()
        cdef int64_t count = len(ends), size = len(values), tables = len(lasts)
        cdef const double* given = <const double*>memory.read(values, FLOAT, (size,))
        cdef const int64_t* end = <const int64_t*>memory.read(ends, INT, (count,))
        cdef const int64_t* first = <const int64_t*>memory.read(firsts, INT, (count,))
        cdef const int64_t* stop = <const int64_t*>memory.read(stops, INT, (count,))
        cdef const int64_t* last = <const int64_t*>memory.read(lasts, INT, (tables,))
        cdef int64_t support, i, table, place, begin = 0
        cdef double value, before, highest = self.index.levels[self.index.count - 1]
        for support in range(count):
            check_range(end[support - 1] if support else 0, end[support], size)
            check_range(first[support], stop[support], tables)
        with nogil:
            for support in range(count):
                before, table = 0.0, first[support]
                for i in range(begin, end[support]):
                    value = given[i]
                    if not value <= highest:
                        break
                    place = _first_reached(&self.index, value)
                    while table < stop[support] and last[table] < place:
                        table += 1
                    if table == stop[support]:
                        break
                    if self.as_odds:
                        value /= 1 - value
                    self.added[place] += (stop[support] - table) * (value - before)
                    before = value
                begin = end[support]
