# Four floats with arithmetic on all of them, for the loops in which compilers do not find this.

cdef extern from *:
    """
    typedef double Quad __attribute__((vector_size(32), aligned(8)));
    """
    ctypedef double Quad
