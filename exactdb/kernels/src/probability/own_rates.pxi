# Each outcome's tail probability at rates of its own, for E+M and Berger-Boos corners.
#
# Uses: shared/common, laws/likeliest_rates, tails/runs, tails/tie_groups, probability/run_sums

cdef struct TailRow:
    int64_t head, foot  # the end of its leading run, and the start of its closing run
    int64_t length, members


cdef struct TailMask:
    Space space
    uint8_t* holds  # for each outcome
    TailRow* rows


cdef inline void _admit(TailMask tail, Outcome outcome) noexcept nogil:
    cdef TailRow* row = &tail.rows[outcome.a]
    tail.holds[place_of(tail.space, outcome.a, outcome.b)] = True
    row.members += 1
    while row.head < row.foot and tail.holds[place_of(tail.space, outcome.a, row.head)]:
        row.head += 1
    while row.foot > row.head and tail.holds[place_of(tail.space, outcome.a, row.foot - 1)]:
        row.foot -= 1


cdef Runs _collect_runs(TailMask tail, Run* room) noexcept nogil:
    cdef int64_t count = 0, a, b
    cdef TailRow row
    for a in range(tail.space.n1 + 1):
        row = tail.rows[a]
        if row.head:
            room[count] = Run(a, 0, row.head - 1)
            count += 1
        if row.members > row.head + row.length - row.foot:
            for b in range(row.head, row.foot):
                if tail.holds[place_of(tail.space, a, b)]:
                    if not tail.holds[place_of(tail.space, a, b - 1)]:
                        room[count] = Run(a, b, b)
                        count += 1
                    room[count - 1].high = b
        if row.foot < row.length:
            room[count] = Run(a, row.foot, row.length - 1)
            count += 1
    return Runs(room, count)


def tails_at_own_rates(
    int64_t n1, int64_t n2, bint paired, outcomes, starts, bint midp, points, tail, rows, result
):
    """Add tie groups to the mask `tail` in turn, and evaluate it at each outcome's point.

    `rows` holds a `TailRow` for each row of `tail`. Outcomes whose point is NaN are not evaluated.
    """
    cdef Memory memory = Memory()
    cdef Workspace work
    open_workspace(&work, memory, space_of(n1, n2, paired))
    cdef TieGroups groups = read_tie_groups(memory, outcomes, starts)
    cdef const Rates* rates = <const Rates*>memory.read(points, FLOAT, (groups.ranked, 4))
    cdef TailMask growing = TailMask(
        work.space,
        <uint8_t*>memory.write(tail, FLAG, (n1 + 1, n2 + 1)),
        <TailRow*>memory.write(rows, INT, (n1 + 1, 4)),
    )
    cdef double* found = <double*>memory.write(result, FLOAT, (groups.ranked,))
    # A full row can come as two runs that touch, which is one too many in a row of two.
    cdef Run* room = <Run*>memory.scratch(most_runs(work.space) + n1 + 1, sizeof(Run))
    cdef double share = 0.5 if midp else 1.0
    cdef int64_t group, start, stop, index, with_ties
    cdef Runs runs
    with nogil:
        for group in range(groups.count):
            start, stop = groups.starts[group], groups.starts[group + 1]
            for with_ties in range(0 if midp else 1, 2):
                for index in range(start, stop if with_ties else start):
                    _admit(growing, groups.outcomes[index])
                runs.at = NULL
                for index in range(start, stop):
                    if isnan(rates[index].event1):
                        continue
                    if not runs.at:
                        runs = _collect_runs(growing, room)
                    found[index] += share * runs_probability(&work, runs, rates[index], 0.0)
