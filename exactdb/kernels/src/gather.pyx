"""Single passes over many rows of counts: stored p-values, sample effects, lopsided designs."""

# Uses: shared/common

include "shared/common.pxi"

from libc.stdint cimport uint64_t

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address) noexcept nogil

cdef enum:
    BLOCK = 256  # rows whose values are asked for before any is read, so that the waits overlap


cdef struct DesignIndex:
    # A design's values start at starts[rows[n1] + columns[n2]], which is 0 if it has none.
    const int64_t* rows
    const int64_t* columns
    const int64_t* starts
    uint64_t row_count, column_count


cdef inline int64_t place_in_sheet(
    DesignIndex index, uint64_t x1, uint64_t n1, uint64_t x2, uint64_t n2
) noexcept nogil:
    """0 for a row that has no value. Read as unsigned, a negative count is too large."""
    if n1 >= index.row_count or n2 >= index.column_count or x1 > n1 or x2 > n2:
        return 0
    cdef int64_t start = index.starts[index.rows[n1] + index.columns[n2]]
    return start + x1 * (n2 + 1) + x2 if start else 0


def gather(values, rows, columns, starts, x1, n1, x2, n2, found):
    """Fill `found` from `values`, whose first item is NaN for rows with none. Counts the NaNs."""
    cdef Memory memory = Memory()
    cdef int64_t count = len(found), begin = 0, lacking = 0, size, row
    cdef double value
    cdef int64_t places[BLOCK]
    cdef const double* sheet = <const double*>memory.read(values, FLOAT, (len(values),))
    cdef DesignIndex index = DesignIndex(
        <const int64_t*>memory.read(rows, INT, (len(rows),)),
        <const int64_t*>memory.read(columns, INT, (len(columns),)),
        <const int64_t*>memory.read(starts, INT, (len(starts),)),
        len(rows),
        len(columns),
    )
    cdef const int64_t* events1 = <const int64_t*>memory.read(x1, INT, (count,))
    cdef const int64_t* sizes1 = <const int64_t*>memory.read(n1, INT, (count,))
    cdef const int64_t* events2 = <const int64_t*>memory.read(x2, INT, (count,))
    cdef const int64_t* sizes2 = <const int64_t*>memory.read(n2, INT, (count,))
    cdef double* out = <double*>memory.write(found, FLOAT, (count,))
    with nogil:
        while begin < count:
            size = min(<int64_t>BLOCK, count - begin)
            for row in range(begin, begin + size):
                places[row - begin] = place_in_sheet(
                    index, events1[row], sizes1[row], events2[row], sizes2[row]
                )
                prefetch(sheet + places[row - begin])
            for row in range(size):
                value = sheet[places[row]]
                out[begin + row] = value
                lacking += value != value
            begin += size
    return lacking


cdef enum Effect:  # in the order of `effects.PARAMETERS`
    DIFFERENCE, RATIO, ODDS_RATIO


cdef inline double group_effect(
    Effect effect, double x1, double n1, double x2, double n2
) noexcept nogil:
    if effect == DIFFERENCE:
        return (x1 * n2 - x2 * n1) / (n1 * n2)
    if effect == RATIO:
        return x1 * n2 / (x2 * n1)
    return x1 * (n2 - x2) / (x2 * (n1 - x1))


cdef inline double paired_effect(Effect effect, double x12, double x21, double n) noexcept nogil:
    return (x12 - x21) / n if effect == DIFFERENCE else x12 / x21


def sample_effects(Effect effect, counts, found):
    """Fill `found` from the columns (x1, n1, x2, n2), or (x12, x21, n) for pairs."""
    cdef Memory memory = Memory()
    cdef int64_t count = len(found), row
    cdef bint paired = len(counts) == 3
    cdef const int64_t* a = <const int64_t*>memory.read(counts[0], INT, (count,))
    cdef const int64_t* b = <const int64_t*>memory.read(counts[1], INT, (count,))
    cdef const int64_t* c = <const int64_t*>memory.read(counts[2], INT, (count,))
    cdef const int64_t* d = <const int64_t*>memory.read(counts[-1], INT, (count,))
    cdef double* out = <double*>memory.write(found, FLOAT, (count,))
    with nogil:
        for row in range(count):
            if paired:
                out[row] = paired_effect(effect, a[row], b[row], c[row])
            else:
                out[row] = group_effect(effect, a[row], b[row], c[row], d[row])


def mark_lopsided(int64_t ratio, n1, n2, found):
    """Mark in `found` where no group is empty, and one is at least `ratio` times the other."""
    cdef Memory memory = Memory()
    cdef int64_t count = len(found), row, smaller, larger
    cdef const int64_t* sizes1 = <const int64_t*>memory.read(n1, INT, (count,))
    cdef const int64_t* sizes2 = <const int64_t*>memory.read(n2, INT, (count,))
    cdef uint8_t* out = <uint8_t*>memory.write(found, FLAG, (count,))
    with nogil:
        for row in range(count):
            smaller, larger = min(sizes1[row], sizes2[row]), max(sizes1[row], sizes2[row])
            out[row] = (smaller > 0) & (larger >= ratio * smaller)
