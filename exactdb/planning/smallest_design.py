"""The search for a sample size. Live code is imported only once it is needed."""

import math
from bisect import bisect_left
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exactdb import lookup
from exactdb.lookup import Question
from exactdb.planning.allocation import allocation, as_fraction
from exactdb.planning.size_search import Scan, first_in_blocks, first_size, scan_sizes
from exactdb.question.models.design import cells
from exactdb.question.options.limits import Limit, limit_for
from exactdb.question.shapes import is_convex
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint

_LARGEST_SEARCHED = Limit(1_000_000)
_LARGEST_SEARCHED_SLOWLY = Limit(100_000)
_LARGEST_APPROXIMATED = Limit(10**12)
_LARGEST_READ = 2000  # participants; past this, a quick check beats looking for a stored table
_ROUNDING = 1e-12  # relative; a power this close to the target has reached it
# No guess is made until the sizes tried, times the work on the last of them, come to this.
_PATIENCE = 2_000_000


class Goal(NamedTuple):
    rates: tuple[float, float]
    target: float
    alpha: float
    ratio: float

    @property
    def enough(self) -> float:
        return self.target * (1 - _ROUNDING)


def search_limit(spec: Spec, goal: Goal, approximate: bool) -> Limit:
    if approximate:
        return _LARGEST_APPROXIMATED
    from exactdb.engine.sizing import certifies_slowly, is_quick

    limit = limit_for(spec, "power") & _LARGEST_SEARCHED
    slow = certifies_slowly(spec)
    return limit if is_quick(spec, goal.alpha) and not slow else limit & _LARGEST_SEARCHED_SLOWLY


def largest_size(spec: Spec, goal: Goal, approximate: bool) -> int:
    """The last n1 within the search's limit."""
    limit, design = search_limit(spec, goal, approximate), allocation(spec, goal.ratio)
    return bisect_left(range(1, 10**13), True, key=lambda n1: not limit.admits(design(n1)))


def approximate_scan(spec: Spec, goal: Goal) -> Scan:
    """Even the formula is a sawtooth, since rounding n2 moves the pooled rate."""
    from exactdb.engine.sizing import normal_power_ceiling

    rates = np.array(goal.rates)[:, None]
    exact = as_fraction(goal.ratio)
    most_added = 1 - Fraction(1, exact.denominator)  # to n2, by rounding it up

    def may_reach(low: int, high: int) -> bool:
        checkpoint()
        fewest, most = math.ceil(exact * low), math.ceil(exact * high)
        ratios = max(float(exact), fewest / high), min(float(exact + most_added / low), most / low)
        return normal_power_ceiling(spec, (high, most), ratios, goal.alpha, *rates) >= goal.enough

    largest = largest_size(spec, goal, approximate=True)
    n1 = first_in_blocks(may_reach, 1, largest)
    return Scan(n1, n1, n1 or largest)


def exact_scan(question: Question, goal: Goal, progress: Callable[[int], object] | None) -> Scan:
    spec, rates = question.spec, np.array(goal.rates)[:, None]
    design, largest = allocation(spec, goal.ratio), largest_size(spec, goal, False)

    def from_tables(n1: int) -> bool:
        checkpoint()
        return bool(lookup.power(question, design(n1), goal.alpha, *rates)[0] >= goal.enough)

    if question.strict:
        return scan_sizes(from_tables, 1, largest, largest, progress)
    from exactdb.engine.sizing import is_quick, target_check

    check = target_check(spec, goal.alpha, goal.rates, goal.enough)
    quick = is_quick(spec, goal.alpha)

    def reaches(n1: int) -> bool:
        sizes = design(n1)
        if (quick and sum(sizes) > _LARGEST_READ) or not lookup.stored_region(
            question, sizes, goal.alpha
        ):
            return check(sizes)
        return from_tables(n1)

    start = _first_possible(spec, goal, largest)
    if start is None:
        return Scan(None, None, largest)
    by_matrix = spec.berger_boos or (spec.unconditional and not is_convex(spec))
    work = cells if by_matrix else sum
    patience = first_size(lambda n1: (n1 - start) * work(design(n1)) >= _PATIENCE, start, largest)
    return scan_sizes(reaches, start, patience or largest, largest, progress)


def _first_possible(spec: Spec, goal: Goal, largest: int) -> int | None:
    """Every smaller size is proven to fall short."""
    if spec.record.family == "asymptotic":
        return 1
    from exactdb.engine.sizing import PowerCeiling

    design = allocation(spec, goal.ratio)
    # An equivalence test has no more power than either of its sides.
    tests = spec.sides() if spec.is_equivalence else (spec,)
    ceilings = [PowerCeiling(test, goal.alpha, goal.rates, goal.ratio) for test in tests]

    def first_from(start: int) -> int | None:
        def allows(n1: int) -> bool:
            return all(each.allows(design(n1), goal.enough, design(start)) for each in ceilings)

        return first_size(allows, start, largest)

    start = first_from(1)
    # A two-sided test's wrong side counts for less once the small sizes are out of the way.
    return first_from(start) if start and ceilings[0].halved else start
