"""Sums over the supports of many tables, for the discrete adjustments."""

# Uses: shared/common

include "shared/common.pxi"

from libc.string cimport memcpy


def sorted_by(keys, values):
    """`values` in the stable order of `keys`, which are small enough to be counted."""
    cdef Memory memory = Memory()
    cdef int64_t count = len(keys), i
    cdef const int64_t* key = <const int64_t*>memory.read(keys, INT, (count,))
    cdef const int64_t* value = <const int64_t*>memory.read(values, INT, (count,))
    stops, result = np.bincount(keys).cumsum(), np.empty_like(values)
    cdef int64_t* stop = <int64_t*>memory.write(stops, INT, (len(stops),))
    cdef int64_t* found = <int64_t*>memory.write(result, INT, (count,))
    with nogil:
        for i in range(count - 1, -1, -1):
            stop[key[i]] -= 1
            found[stop[key[i]]] = value[i]
    return result


cdef struct LevelIndex:
    # Positive floats are in the order of their bits, so the leading bits say where to look.
    const double* levels
    int64_t* starts
    int64_t count, lowest
    int shift


cdef inline int64_t _bits(double value) noexcept nogil:
    cdef int64_t bits
    memcpy(&bits, &value, sizeof(double))
    return bits


cdef inline int64_t _first_reached(const LevelIndex* index, double value) noexcept nogil:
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
    cdef LevelIndex index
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
        cdef LevelIndex index = LevelIndex(given, NULL, count, _bits(given[0]), 0)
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

    def add(self, values, ends, firsts, stops, owns, lasts):
        """Add the supports that end at `ends` in `values`, each once for each of its tables.

        Those are `firsts` to `stops` in `owns` and `lasts`, which hold in ascending order each
        table's p-value, and the last level to which it adds a rise. The p-values join the support,
        which was computed in another way and may have just missed them.
        """
        cdef Memory memory = Memory()
        cdef int64_t count = len(ends), size = len(values), tables = len(lasts)
        cdef const double* given = <const double*>memory.read(values, FLOAT, (size,))
        cdef const int64_t* end = <const int64_t*>memory.read(ends, INT, (count,))
        cdef const int64_t* first = <const int64_t*>memory.read(firsts, INT, (count,))
        cdef const int64_t* stop = <const int64_t*>memory.read(stops, INT, (count,))
        cdef const int64_t* last = <const int64_t*>memory.read(lasts, INT, (tables,))
        cdef const double* own = <const double*>memory.read(owns, FLOAT, (tables,))
        cdef int64_t support, i, k, table, place, begin = 0
        cdef double value, before, highest = self.index.levels[self.index.count - 1]
        for support in range(count):
            check_range(end[support - 1] if support else 0, end[support], size)
            check_range(first[support], stop[support], tables)
        with nogil:
            for support in range(count):
                before, table, i, k = 0.0, first[support], begin, first[support]
                while i < end[support] or k < stop[support]:
                    if k == stop[support] or (i < end[support] and given[i] < own[k]):
                        value = given[i]
                        i += 1
                    else:
                        value = own[k]
                        while k < stop[support] and not own[k] > value:
                            k += 1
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
