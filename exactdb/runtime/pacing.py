"""Cuts long work into short kernel calls, since Python sees Ctrl-C only between them."""

WORK_PER_CALL = 1e8  # in rough operations: about a tenth of a second


def per_call(work_each: float) -> int:
    return int(WORK_PER_CALL / work_each) + 1


def pieces(count: int, work_each: float) -> list[tuple[int, int]]:
    """The start and stop of each call that it takes to get through `count` items."""
    step = per_call(work_each)
    return [(start, min(start + step, count)) for start in range(0, count, step)]
