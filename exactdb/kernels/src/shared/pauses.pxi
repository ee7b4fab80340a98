# Lets a long kernel call back to Python now and then, so that Ctrl-C and deadlines can raise.

from cpython.ref cimport PyObject

cdef double WORK_BETWEEN_PAUSES = 1e7  # in rough operations: about a hundredth of a second


cdef struct Pacer:
    PyObject* pause
    double spent


cdef int _pause(Pacer* pacer) except -1 with gil:
    pacer.spent = 0
    (<object>pacer.pause)()
    return 0


cdef inline int spend(Pacer* pacer, double work) except -1 nogil:
    pacer.spent += work
    return _pause(pacer) if pacer.spent > WORK_BETWEEN_PAUSES else 0
