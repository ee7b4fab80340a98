"""Why no sample size was found, and what would work instead."""

from collections.abc import Iterator
from typing import Any

from exactdb.errors import InputError, TooLargeError
from exactdb.methods.direct.fisher import FISHER
from exactdb.planning import smallest_design
from exactdb.planning.allocation import allocation
from exactdb.question.catalog import records_of
from exactdb.question.null_rates import side_of_null
from exactdb.question.options.validation import make_spec
from exactdb.question.spec import Spec


def check_direction(spec: Spec, rates: tuple[float, float]) -> None:
    """Power grows with the sample only where the alternative is true."""
    effect = f"at {_named(spec, rates)} the {spec.parameter}"
    if spec.is_equivalence:
        if any(side_of_null(side, *rates) != side.alternative for side in spec.sides()):
            raise InputError(
                f"{effect} is not strictly between the margins {spec.null:g} and "
                f"{spec.upper_null:g}, so no sample size can show equivalence; "
                "use rates that are closer together, or margins on both sides of their effect"
            )
        return
    side = side_of_null(spec, *rates)
    if side is None:
        raise InputError(
            f"{effect} equals null={spec.null:g}, so no sample size gives power; "
            "use rates that differ from the null, or give a margin as null"
        )
    if spec.alternative not in (side, "two-sided"):
        raise InputError(
            f"{effect} is {side} than null={spec.null:g}, the wrong side for "
            f"alternative={spec.alternative!r}, so power falls as the sample grows"
            + _other_directions(spec, rates, side)
        )


def _other_directions(spec: Spec, rates: tuple[float, float], side: str) -> str:
    swap = ", or swap the rates" if side_of_null(spec, *rates[::-1]) == spec.alternative else ""
    mirror = spec.at(-spec.null if spec.parameter == "difference" else 1 / spec.null)
    # Only a margin that asks for more than superiority can have been meant the other way.
    demanding = spec.has_margin and (spec.null > spec.default_null) == (side == "less")
    if not demanding or side_of_null(mirror, *rates) != spec.alternative:
        return f"; use alternative={side!r}{swap}"
    kept, flipped = ("good", "bad") if spec.alternative == "greater" else ("bad", "good")
    form = "has a sign" if spec.parameter == "difference" else "is below or above 1"
    return (
        f". A margin {form}: null is the first rate against the second, so this test seeks to show "
        f"that {spec.claim}. For non-inferiority, use null={mirror.null:.6g} if events are {kept}, "
        f"which shows that {spec.parameter} {'>' if side == 'less' else '<'} {mirror.null:.6g}; "
        f"if events are {flipped}, keep null and use alternative={side!r}"
    )


def out_of_reach(
    spec: Spec, goal: smallest_design.Goal, approximate: bool, searched: int
) -> TooLargeError:
    limit = smallest_design.search_limit(spec, goal, approximate)
    extent = f"within its limit of {limit.describe(spec.matrix_model)}"
    if searched < smallest_design.largest_size(spec, goal, approximate):
        last = spec.matrix_model.describe_design(allocation(spec, goal.ratio)(searched))
        extent = (
            f"at any size up to {last}. That no "
            f"larger size {extent} reaches it is a guess, since only a few were tried"
        )
    ways = "rates further from the null, or a lower power"
    if other := None if approximate else next(_tests_that_reach(spec, goal), None):
        options = ", ".join(f"{name}={value!r}" for name, value in other.items())
        ways += f". Or replace the test's options with {options}, which does reach it"
    return TooLargeError(
        f"power={goal.target:g} is not reached for {_named(spec, goal.rates)} by "
        f"method={spec.method_name!r} {extent}; use {ways}"
    )


def _tests_that_reach(spec: Spec, goal: smallest_design.Goal) -> Iterator[dict[str, Any]]:
    """The options of other tests of the same hypothesis, each seen to reach the target."""
    from exactdb.engine.sizing import is_quick, target_check

    hypothesis = {} if spec.alternative == "two-sided" else {"alternative": spec.alternative}
    if spec.has_margin:
        hypothesis |= {"parameter": spec.parameter, "null": spec.options()["null"]}
    for record in records_of(spec.sampling):
        if not record.roomy or (spec.has_margin and spec.parameter not in record.parameters):
            continue
        options = {"method": record.name, **hypothesis}
        other = make_spec(spec.model, options)
        if other == spec or not is_quick(other, goal.alpha):
            continue
        design = allocation(spec, goal.ratio)(smallest_design.largest_size(other, goal, False))
        if design[0] and target_check(other, goal.alpha, goal.rates, goal.enough)(design):
            yield options
    if FISHER in records_of(spec.sampling) and not spec.has_margin:
        options = {"method": FISHER.name, **hypothesis}
        if smallest_design.approximate_scan(make_spec(spec.model, options), goal).smallest:
            yield options | {"approximate": True}


def _named(spec: Spec, rates: tuple[float, float]) -> str:
    return f"{spec.matrix_model.words.rates} {rates[0]:g} and {rates[1]:g}"
