# Every outcome's probability at many points, held as an array [factor, count, point].
#
# Uses: shared/common

cdef enum:
    FIRST, SECOND, JOINT  # the factors, whose counts are a, b and a + b; only pairs have the last


cdef struct FactorTable:
    double* data
    int64_t factors, counts, points


cdef struct Mass:
    # One outcome's factors at each point.
    const double* first
    const double* second
    const double* joint  # NULL for independent groups


cdef FactorTable open_table(Memory memory, table, bint writing) except *:
    cdef FactorTable opened
    opened.factors, opened.counts, opened.points = table.shape
    check_range(2, opened.factors, 3)
    if writing:
        opened.data = <double*>memory.write(table, FLOAT, table.shape)
    else:
        opened.data = <double*>memory.read(table, FLOAT, table.shape)
    return opened


cdef inline double* factor_row(FactorTable table, int64_t factor, int64_t count) noexcept nogil:
    cdef int64_t row = checked(factor, table.factors) * table.counts + checked(count, table.counts)
    return table.data + row * table.points


cdef inline Mass mass_of(FactorTable table, Outcome outcome) noexcept nogil:
    cdef Mass mass
    mass.first = factor_row(table, FIRST, outcome.a)
    mass.second = factor_row(table, SECOND, outcome.b)
    mass.joint = factor_row(table, JOINT, outcome.a + outcome.b) if table.factors > JOINT else NULL
    return mass


cdef inline double mass_at(Mass mass, int64_t point) noexcept nogil:
    cdef double both = mass.first[point] * mass.second[point]
    return both * mass.joint[point] if mass.joint else both


cdef inline void add_mass(
    FactorTable table, Outcome outcome, double weight, double* totals
) noexcept nogil:
    cdef Mass mass = mass_of(table, outcome)
    cdef int64_t k
    if mass.joint:
        for k in range(table.points):
            totals[k] += weight * mass.first[k] * mass.second[k] * mass.joint[k]
    else:
        for k in range(table.points):
            totals[k] += weight * mass.first[k] * mass.second[k]
