# A bound on a set's probability between two null curves that differ in one group's rate.
#
# At a depth d between the curves, each of that group's n trials has the inner curve's rate with
# chance d. So the probability is a weighted mean of n + 1 *blends*, in the j-th of which exactly j
# trials have that rate, and it is at most the largest of them. The weights are the same all along
# the curve, so this holds of a panel's interpolants too. The blends are Bernstein coefficients
# in d, and de Casteljau's rule gives those of each half of the depths.
#
# Uses: shared/common, shared/pauses, laws/binomial, laws/likeliest_rates, tails/runs
# Uses: supremum/interpolant, supremum/panels

cdef enum:
    MOST_HALVINGS = 20  # of any one stretch of depths
    MOST_ON_A_RIDGE = 1000  # halvings among the level depths, after which the proof is given up

cdef double FINE_REACH = 1.0 / 128  # the end of the level depths is found to within this


cdef struct Trial:
    Nodes event, rest  # their chances


cdef struct Blends:
    const Nodes* at  # [panel][blend]
    int64_t panels, trials


cdef struct ReachSearch:
    int64_t trials
    double limit, level
    double shallow, reach  # the reach starts at `shallow`, and grows to pass each level depth
    int on_a_ridge
    Pacer* pacer


cdef inline void _add_product(Nodes* total, const Nodes* x, const Nodes* y) noexcept nogil:
    cdef int node
    for node in range(DEGREE + 1):
        total.at[node] += x.at[node] * y.at[node]


cdef inline void _mix(Nodes* on_rest, const Nodes* on_event, const Trial* trial) noexcept nogil:
    cdef int node
    for node in range(DEGREE + 1):
        on_rest.at[node] = (
            on_rest.at[node] * trial.rest.at[node] + on_event.at[node] * trial.event.at[node]
        )


cdef inline void _merge(Nodes* x, double weight, const Nodes* y, double y_weight) noexcept nogil:
    cdef int node
    for node in range(DEGREE + 1):
        x.at[node] = x.at[node] * weight + y.at[node] * y_weight


cdef Trial _trial_at(const Curve* curve, int group, Panels panels, int64_t panel) noexcept nogil:
    cdef Trial trial
    cdef Rates rates
    cdef int node
    for node in range(DEGREE + 1):
        rates = swapped_if(group, rates_at(curve, node_point(panels, panel, node)))
        trial.event.at[node] = rates.event1 / (rates.event1 + rates.rest1)
        trial.rest.at[node] = rates.rest1 / (rates.event1 + rates.rest1)
    return trial


cdef void _fill_law(Nodes* law, int64_t n, Trial trial, Law* one) noexcept nogil:
    """The binomial law at each node. `one` is working space."""
    cdef int64_t count
    cdef double scale
    cdef int node
    memset(law, 0, (n + 1) * sizeof(Nodes))
    for node in range(DEGREE + 1):
        scale = 1 / fill_binomial(one, n, trial.event.at[node] / trial.rest.at[node], SMALLEST_TERM)
        for count in range(one.low, one.high + 1):
            law[count].at[node] = scale * one.terms[count]


cdef int _add_given(
    Nodes* given, bint moving, Runs runs, const Nodes* other_law, Pacer* pacer
) except -1 nogil:
    """The runs' probability, given each count of the moving group."""
    cdef int64_t index, b
    cdef Run run
    for index in range(runs.count):
        run = runs.at[index]
        for b in range(run.low, run.high + 1):
            _merge(given + (b if moving else run.a), 1.0, other_law + (run.a if moving else b), 1.0)
        spend(pacer, DEGREE * (run.high - run.low + 1))
    return 0


cdef int _add_blends(
    Nodes* blends, int64_t n, Nodes* law, Nodes* given, Trial inner, Pacer* pacer
) except -1 nogil:
    """Take the trials out of `law` one by one, and average `given` over each at the inner rate."""
    cdef int64_t left, count
    cdef double share
    for left in range(n, -1, -1):
        for count in range(left + 1):
            _add_product(blends + n - left, law + count, given + count)
        share = 1.0 / max(left, 1)  # each trial's chance of being the one taken
        for count in range(left):
            _mix(given + count, given + count + 1, &inner)
            _merge(law + count, (left - count) * share, law + count + 1, (count + 1) * share)
        spend(pacer, 3 * DEGREE * left)
    return 0


def blends_between(runs, int64_t n1, int64_t n2, bint moving, outer, inner, edges, pause):
    """The runs' blends as an array [panel, blend, node]. Group `moving` changes its rate."""
    cdef Memory memory = Memory()
    cdef Pacer pacer = Pacer(<PyObject*>pause, 0.0)
    cdef Space space = space_of(n1, n2, False)
    cdef Runs outcomes = read_runs(memory, runs)
    cdef const Curve* start = read_curve(memory, outer)
    cdef const Curve* end = read_curve(memory, inner)
    cdef Panels panels = read_panels(memory, edges)
    cdef int64_t n = space.n2 if moving else space.n1, index, panel
    for index in range(outcomes.count):
        check_range(outcomes.at[index].a, outcomes.at[index].a + 1, n1 + 1)
        check_range(outcomes.at[index].low, outcomes.at[index].high + 1, n2 + 1)
    result = np.zeros((panels.count, n + 1, DEGREE + 1))
    cdef Nodes* blends = <Nodes*>memory.write(result, FLOAT, result.shape)
    cdef Nodes* law = <Nodes*>memory.scratch(max(n1, n2) + 1, sizeof(Nodes))
    cdef Nodes* given = <Nodes*>memory.scratch(n + 1, sizeof(Nodes))
    cdef Law one = Law(memory.floats(max(n1, n2) + 1), 0, 0)
    cdef Trial trial
    with nogil:
        for panel in range(panels.count):
            memset(given, 0, (n + 1) * sizeof(Nodes))
            _fill_law(law, n1 + n2 - n, _trial_at(start, not moving, panels, panel), &one)
            _add_given(given, moving, outcomes, law, &pacer)
            _fill_law(law, n, _trial_at(start, moving, panels, panel), &one)
            trial = _trial_at(end, moving, panels, panel)
            _add_blends(blends + panel * (n + 1), n, law, given, trial, &pacer)
    return result


cdef Blends _read_blends(Memory memory, blends, tuple shape) except *:
    panels, count, _ = shape
    check_range(0, 1, count)
    return Blends(
        <const Nodes*>memory.read(blends, FLOAT, (panels, count, DEGREE + 1)), panels, count - 1
    )


cdef bint _is_under(const Nodes* values, double limit) noexcept nogil:
    """Whether the interpolant through a panel's values is nowhere above `limit`."""
    cdef double top = largest_node(values.at), bottom = top
    cdef int node
    for node in range(DEGREE + 1):
        bottom = min(bottom, values.at[node])
    # The nodes' Lebesgue constant is under 3.
    return top <= limit and (
        2 * top - bottom <= limit or interpolant_top(values.at, -1.0, 1.0).height <= limit
    )


cdef int _prove_stretch(ReachSearch* task, Nodes* blends, double near, double far) except -1 nogil:
    """Whether a stretch is under the limit, and past the reach under the level. Spoils `blends`."""
    cdef int64_t n = task.trials, j = 0, turn
    cdef Nodes* outer_half = blends + n + 1
    # The first and last blends are the probability itself, which no halving will lower.
    if far > task.reach and not _is_under(blends + n, task.level):
        task.reach = far
    if task.reach <= near and far - near <= FINE_REACH and not _is_under(blends, task.level):
        task.reach = far
    while j <= n and _is_under(blends + j, task.level if far > task.reach else task.limit):
        j += 1
    if j > n:
        return True
    task.on_a_ridge += task.shallow < near < task.reach
    if task.on_a_ridge > MOST_ON_A_RIDGE or far - near <= ldexp(1.0, -MOST_HALVINGS):
        return False
    if not (_is_under(blends, task.limit) and _is_under(blends + n, task.limit)):
        return False
    for turn in range(n + 1):
        outer_half[turn] = blends[0]
        for j in range(n - turn):
            _merge(blends + j, 0.5, blends + j + 1, 0.5)
        spend(task.pacer, DEGREE * (n - turn) + 200)
    return (
        _prove_stretch(task, outer_half, near, (near + far) / 2)
        and _prove_stretch(task, blends, (near + far) / 2, far)
    )


def level_reach(blends, double limit, double level, double shallow, pause):
    """A depth from `shallow` on, past which the probability is proven to be under `level`.

    It is infinite unless the probability is also proven to be under `limit` at every depth.
    """
    cdef Memory memory = Memory()
    cdef Pacer pacer = Pacer(<PyObject*>pause, 0.0)
    cdef Blends whole = _read_blends(memory, blends, blends.shape)
    cdef ReachSearch task = ReachSearch(whole.trials, limit, level, shallow, shallow, 0, &pacer)
    cdef int64_t count = whole.trials + 1, panel, j
    cdef Nodes* pending = <Nodes*>memory.scratch((MOST_HALVINGS + 1) * count, sizeof(Nodes))
    with nogil:
        for panel in range(whole.panels):
            for j in range(count):
                pending[j] = whole.at[panel * count + j]
            if not _prove_stretch(&task, pending, 0.0, 1.0):
                task.reach = INFINITY
                break
    return task.reach


cdef void _add_at_depth(
    Nodes* totals, Blends blends, Law* law, double depth, double weight
) noexcept nogil:
    cdef int64_t panel, j
    weight /= fill_binomial(law, blends.trials, depth / (1 - depth), SMALLEST_TERM)
    for panel in range(blends.panels):
        for j in range(law.low, law.high + 1):
            _merge(
                totals + panel, 1.0, blends.at + panel * (blends.trials + 1) + j,
                weight * law.terms[j],
            )


def drift_is_under(own, filler, double near, double far, double cancellation, double limit):
    """Whether own(near) + (1 + cancellation)·filler(near) − filler(far) is nowhere above `limit`.

    `own` and `filler` are blends.
    """
    cdef Memory memory = Memory()
    cdef Blends tail = _read_blends(memory, own, own.shape)
    cdef Blends added = _read_blends(memory, filler, own.shape)
    cdef Nodes* totals = <Nodes*>memory.zeros(tail.panels, sizeof(Nodes))
    cdef Law law = Law(memory.floats(tail.trials + 1), 0, 0)
    cdef int64_t panel = 0
    with nogil:
        _add_at_depth(totals, added, &law, near, 1 + cancellation)
        _add_at_depth(totals, added, &law, far, -1.0)
        _add_at_depth(totals, tail, &law, near, 1.0)
        while panel < tail.panels and _is_under(totals + panel, limit):
            panel += 1
    return panel == tail.panels
