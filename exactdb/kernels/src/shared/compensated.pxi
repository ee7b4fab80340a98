# Arithmetic on pairs of floats, good to about 30 digits.
#
# `fma` is x·y + z with one rounding: an instruction in the AVX2 build, and otherwise C's function.
#
# Uses: shared/common

cdef struct Pair:
    double value, error


cdef inline Pair exact(double x) noexcept nogil:
    return Pair(x, 0.0)


cdef inline Pair product(double x, double y) noexcept nogil:
    cdef double value = x * y
    return Pair(value, fma(x, y, -value))


cdef inline Pair times(Pair x, Pair y) noexcept nogil:
    cdef double value = x.value * y.value
    cdef double rounding = fma(x.value, y.value, -value)
    return Pair(value, fma(x.error, y.value, fma(x.value, y.error, rounding)))


cdef inline Pair over(Pair x, Pair y) noexcept nogil:
    cdef double inverse = 1.0 / y.value
    cdef double value = x.value * inverse
    return Pair(value, (fma(-value, y.value, x.value) + fma(-value, y.error, x.error)) * inverse)


cdef inline Pair plus(Pair x, Pair y) noexcept nogil:
    cdef double value = x.value + y.value
    cdef double part = value - x.value
    return Pair(value, x.error + (((x.value - (value - part)) + (y.value - part)) + y.error))


cdef inline Pair minus(Pair x, Pair y) noexcept nogil:
    return plus(x, Pair(-y.value, -y.error))
