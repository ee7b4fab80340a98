# Fills in a wide law only on a convex tail's side, for a screen.
#
# Follow the tail's edge towards low counts, or high ones, to a corner beyond which both counts
# together are too unlikely to matter. One of the two laws is needed only up to that corner.
#
# Uses: shared/common, shared/pauses, laws/binomial, laws/lane_laws, laws/likeliest_rates
# Uses: tails/on_demand

cdef double WIDE_VARIANCE = 2500.0  # from which this pays
cdef double ROUGH_CUTOFF = 1e-10  # smaller ones are too near the rounding of a law's total


cdef struct Count:
    double mean, variance


cdef inline Count _count(double n, double event, double rest) noexcept nogil:
    cdef double mean = n * event / (event + rest)
    return Count(mean, mean * rest / (event + rest))


cdef inline double _surprise(Count count, int64_t way, double value) noexcept nogil:
    """By Bernstein's inequality, a count reaches `value` that way with a chance under e^−this."""
    cdef double past = way * (value - count.mean)
    return past * past / (2 * (count.variance + past / 3)) if past > 0 else 0.0


cdef int64_t _corner_row(
    Tail* tail, CachedEdge* cached, const Count* counts, int64_t way, double surprise,
    Pacer* pacer,
) except -1 nogil:
    cdef double reach = bernstein_reach(counts[0].variance, surprise), last = tail.space.n1
    cdef int64_t near = <int64_t>min(max(0.0, counts[0].mean - way * reach), last), row, place
    cdef int64_t far = <int64_t>min(max(0.0, counts[0].mean + way * reach), last)
    while llabs(far - near) > 1 + reach / 64:
        row = (near + far) // 2
        find_rows(tail, row, row, pacer)
        place = cached.places[row]
        if _surprise(counts[0], way, row) + _surprise(counts[1], way, place) > surprise:
            far = row
        else:
            near = row
    return far


cdef int fill_tail_side(
    LaneLaws* laws, Tail* tail, bint of_columns, const Lanes* event, const Lanes* rest,
    const Rates* rates, double cutoff, Pacer* pacer,
) except -1 nogil:
    """Returns False, having done nothing, unless it is safe and quicker than the whole law."""
    cdef Layer* layer = &tail.layers[0]
    cdef int64_t n = tail.space.n2 if of_columns else tail.space.n1
    if (
        cutoff < ROUGH_CUTOFF or tail.layer_count != 1
        or layer.head.present == layer.foot.present
        or _count(n, event.at[0], rest.at[0]).variance < WIDE_VARIANCE
        or _count(n, event.at[LANES - 1], rest.at[LANES - 1]).variance < WIDE_VARIANCE
    ):
        return False
    cdef CachedEdge* cached = &layer.head if layer.head.present else &layer.foot
    cdef int64_t way = 1 if layer.head.present == of_columns else -1  # towards the corner
    # Both rates rise along any curve on which a convex tail is searched.
    cdef Rates point = swapped_if(tail.transposed, rates[0 if way < 0 else LANES - 1])
    cdef Count[2] counts
    counts[0] = _count(tail.space.n1, point.event1, point.rest1)
    counts[1] = _count(tail.space.n2, point.event2, point.rest2)
    cdef double surprise = -log(cutoff), reach = bernstein_reach(counts[1].variance, surprise)
    cdef int64_t start = _corner_row(tail, cached, counts, way, surprise, pacer)
    if of_columns:
        find_rows(tail, start, start, pacer)
        start = <int64_t>min(
            max(<double>cached.places[start], counts[1].mean - reach), counts[1].mean + reach
        )
    fill_laws_from(laws, n, event[0], rest[0], start, -way, cutoff)
    return True
