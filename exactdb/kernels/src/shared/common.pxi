# What every module starts from: C's mathematics, sample spaces, and the way in for arrays.

cimport cython
from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_WRITABLE,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from libc.math cimport (
    INFINITY, M_PI, NAN, ceil, copysign, cos, erfc, exp, expm1, fabs, fma, frexp, isnan, ldexp, log,
    log1p, pow, rint, sin, sqrt, trunc,
)
from libc.stdint cimport INT32_MAX, PTRDIFF_MAX, int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free, llabs, malloc
from libc.string cimport memset

import numpy as np

cdef extern from *:
    """
    #ifdef EXACTDB_CHECKED
    #define checked(index, size) \
        ((index) >= 0 && (index) < (size) ? (index) : (Py_FatalError("index out of bounds"), 0))
    #else
    #define checked(index, size) (index)
    #endif
    """
    # For an index along one axis of a matrix, where a sanitizer would see only the next row.
    int64_t checked(int64_t index, int64_t size) noexcept nogil

cdef object FLOAT = np.dtype(np.float64), INT = np.dtype(np.int64)
cdef object RANK = np.dtype(np.int32), FLAG = np.dtype(np.bool_)
cdef object contiguous = np.ascontiguousarray

cdef enum:
    LANES = 8  # separate sums that the processor can carry at once


cdef struct Outcome:
    int64_t a, b  # (x1, x2), or (x12, x21) for pairs


cdef struct Space:
    int64_t n1, n2  # for pairs, both are n
    bint paired


cdef Space space_of(int64_t n1, int64_t n2, bint paired) except *:
    """Sizes stay below 2³¹, so that no product of two counts overflows."""
    if not (0 <= n1 < INT32_MAX and 0 <= n2 < INT32_MAX) or (paired and n1 != n2):
        raise ValueError(f"no kernel takes a design of {n1} by {n2}")
    return Space(n1, n2, paired)


cdef inline int64_t place_of(Space space, int64_t a, int64_t b) noexcept nogil:
    """Where an outcome is in a matrix with a row for each first count."""
    return checked(a, space.n1 + 1) * (space.n2 + 1) + checked(b, space.n2 + 1)


cdef int check_range(int64_t start, int64_t stop, int64_t size) except -1:
    if not 0 <= start <= stop <= size:
        raise IndexError(f"{start} to {stop} is not a range within {size}")
    return 0


cdef struct Block:
    Block* previous
    void* data


@cython.final
@cython.internal
@cython.no_gc
cdef class Memory:
    """Lends pointers for the length of one call, having checked each array's type and shape."""

    cdef list arrays
    cdef Block* latest

    def __cinit__(self):
        self.arrays = []

    def __dealloc__(self):
        self.release()

    cdef void release(self) noexcept nogil:
        """Free all the working space."""
        cdef Block* block
        while self.latest:
            block = self.latest
            self.latest = block.previous
            free(block.data)
            free(block)

    cdef const void* read(self, array, dtype, tuple shape) except? NULL:
        """An array's items in row order. It is copied if they do not lie that way."""
        return self._lend(contiguous(array), dtype, shape, PyBUF_C_CONTIGUOUS)

    cdef void* write(self, array, dtype, tuple shape) except? NULL:
        return self._lend(array, dtype, shape, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)

    cdef void* _lend(self, array, dtype, tuple shape, int flags) except? NULL:
        cdef Py_buffer view
        if array.dtype != dtype or array.shape != shape:
            raise TypeError(f"expected {dtype} of shape {shape}, not {array.dtype} {array.shape}")
        self.arrays.append(array)
        PyObject_GetBuffer(array, &view, flags)
        cdef void* data = view.buf
        PyBuffer_Release(&view)
        return data

    cdef void* scratch(self, int64_t count, int64_t size) except NULL nogil:
        """Room for `count` items, not cleared. Needs no GIL."""
        return self._allocate(count, size, False)

    cdef void* zeros(self, int64_t count, int64_t size) except NULL nogil:
        return self._allocate(count, size, True)

    cdef void* _allocate(self, int64_t count, int64_t size, bint cleared) except NULL nogil:
        cdef Block* block = NULL
        if 0 <= count <= PTRDIFF_MAX // size:
            block = <Block*>malloc(sizeof(Block))
        if block:
            block.previous = self.latest
            block.data = calloc(max(count, 1), size) if cleared else malloc(max(count * size, 1))
            self.latest = block
        if not block or not block.data:
            with gil:
                raise MemoryError(f"no room for {count} items of {size} bytes")
        return block.data

    cdef double* floats(self, int64_t count) except NULL nogil:
        return <double*>self.scratch(count, sizeof(double))
