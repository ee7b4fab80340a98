# The exact test of a common odds ratio, for many sets of strata.
#
# `cells` has a row for each stratum that carries information, and set i has the rows from
# `starts[i]` to `starts[i + 1]`. One table's law has a closed form, and needs no convolution.
#
# Uses: shared/common, shared/compensated, shared/pauses, laws/hypergeometric, laws/strata
# Uses: laws/point_probability, conditional/conditional_pvalues, conditional/conditional_limits
# Uses: conditional/conditional_mle

@cython.final
@cython.internal
cdef class Sets:
    """Checks the arrays, and opens each set's law in turn."""

    cdef Memory memory
    cdef list errors
    cdef const Cells* tables
    cdef const int64_t* starts
    cdef int64_t count
    cdef Strata law

    def __cinit__(self, cells, starts, pause):
        self.memory, self.errors, self.count = Memory(), [], len(starts) - 1
        self.tables = <const Cells*>self.memory.read(cells, FLOAT, (len(cells), 4))
        self.starts = <const int64_t*>self.memory.read(starts, INT, (self.count + 1,))
        check_range(starts[0], starts[self.count], len(cells))
        if (np.diff(starts) < 0).any() or not (cells >= 0).all():
            raise ValueError("the sets are out of order, or a table has a cell that is no count")
        self.law.pacer, self.law.errors = Pacer(<PyObject*>pause, 0), <PyObject*>self.errors

    def __dealloc__(self):
        close_strata(&self.law)

    cdef int open(self, int64_t i) except -1 nogil:
        """Returns whether the set has several strata."""
        self.close()
        open_strata(&self.law, self.tables + self.starts[i], self.starts[i + 1] - self.starts[i])
        return self.law.count > 1

    cdef int close(self) except -1 nogil:
        close_strata(&self.law)
        if self.law.failed:
            with gil:
                raise self.errors.pop()
        return 0

    cdef Cells only_table(self) noexcept nogil:
        return self.law.tables[0] if self.law.count else Cells(0, 0, 0, 0)


cpdef double plain_fraction(double p) noexcept nogil:
    """A short decimal or a simple fraction within a relative 1e-12 of p, or else p.

    So a p-value of 1/120 rejects at 0.025/3, though its last digits are noise.
    """
    cdef double near = rint(p * 1e7) / 1e7, rest = p, whole
    cdef double top = 0, bottom = 1, last_top = 1, last_bottom = 0
    while bottom <= 1e5:
        if fabs(p - near) <= 1e-12 * near:
            return near
        if not rest > 0:
            break
        whole = trunc(1 / rest)  # the next term of its continued fraction
        rest = 1 / rest - whole
        top, last_top = whole * top + last_top, top
        bottom, last_bottom = whole * bottom + last_bottom, bottom
        near = top / bottom
    return p


def fill_strata_answers(
    cells, starts, (double, double) psi, int form, double share, table, out, pause
):
    """As `fill_answers`."""
    cdef Sets sets = Sets(cells, starts, pause)
    cdef const Scaled* factorials = <const Scaled*>sets.memory.read(
        table, FLOAT, (LARGEST_FACTORIAL + 1, 3)
    )
    cdef Answer* answers = <Answer*>sets.memory.write(out, FLOAT, (sets.count, 3))
    cdef Pair odds_ratio = Pair(psi[0], psi[1])
    cdef Total observed = Total(&sets.law, 0, 1)
    cdef int64_t i
    with nogil:
        for i in range(sets.count):
            if not sets.open(i):
                answers[i] = table_answer(sets.only_table(), odds_ratio, form, share, factorials)
                continue
            answers[i] = conditional_answer(observed, odds_ratio, form, share, factorials)
            answers[i].p = plain_fraction(answers[i].p)
        sets.close()


def fill_strata_limits(
    cells, starts, int form, double share, (double, double) alphas, double deviate,
    double precision, out, pause
):
    """Rows of `fill_upper_limits` for 1/ψ and for ψ, which share their weights.

    A side whose level is 0 is left as it is.
    """
    cdef Sets sets = Sets(cells, starts, pause)
    cdef double* limits = <double*>sets.memory.write(out, FLOAT, (sets.count, 2))
    cdef Inversion test = Inversion(form, share, 0, deviate, precision, Pacer(<PyObject*>pause, 0))
    cdef int64_t i
    cdef int side
    cdef bint several
    cdef Cells t
    with nogil:
        for i in range(sets.count):
            several, t = sets.open(i), sets.only_table()
            for side in range(2):
                test.alpha = alphas[1] if side else alphas[0]
                if test.alpha > 0 and several:
                    limits[2 * i + side] = upper_limit(Total(&sets.law, 0, 2 * side - 1), &test)
                elif test.alpha > 0:
                    limits[2 * i + side] = upper_limit(t if side else flipped(t), &test)
        sets.close()


def fill_strata_estimates(cells, starts, out, pause):
    """The odds ratio at which the mean of each set's sum is the observed one."""
    cdef Sets sets = Sets(cells, starts, pause)
    cdef double* estimates = <double*>sets.memory.write(out, FLOAT, (sets.count,))
    cdef int64_t i
    with nogil:
        for i in range(sets.count):
            if not sets.open(i):
                estimates[i] = conditional_estimate(sets.only_table())
            elif sets.law.below == 0 or sets.law.above == 0:
                estimates[i] = INFINITY if sets.law.below else 0.0
            else:
                estimates[i] = exp(centred(&sets.law, 0, False).log_psi)
        sets.close()
