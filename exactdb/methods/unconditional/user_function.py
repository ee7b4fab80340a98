"""The test ordered by a user's own statistic, of which nothing is assumed."""

import math

import numpy as np

from exactdb.engine.records.bases import Unconditional
from exactdb.engine.tails.ordering import ROUNDED, Ordering
from exactdb.engine.tails.statistic import oriented
from exactdb.errors import InputError
from exactdb.question.method_facts import CENTRAL_FIRST
from exactdb.question.models.design import Design, Floats, Outcome, shape
from exactdb.question.shapes import blind_corners
from exactdb.question.spec import Spec


class UserFunction(Unconditional):
    name = "function"
    title = "Unconditional test with a user's ordering"
    forms = CENTRAL_FIRST
    symmetric = False

    def ordering(self, spec: Spec, design: Design) -> Ordering:
        def keys() -> Floats:
            return oriented(_values(spec, design), spec.alternative)

        return Ordering(design, blind_corners(spec), keys, ROUNDED)

    def statistic(self, spec: Spec, design: Design, outcome: Outcome) -> float:
        return math.nan if 0 in design else float(_values(spec, design)[outcome])


def _values(spec: Spec, design: Design) -> Floats:
    """The user's T on every outcome. NaN, which is what 0/0 gives, counts as 0."""
    assert callable(spec.method)
    x1, x2 = np.indices(shape(design))
    with np.errstate(divide="ignore", invalid="ignore"):
        returned = spec.method(x1, design[0], x2, design[1], spec.null)
    try:
        values = np.asarray(returned, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != x1.shape or np.isnan(values).all():
        raise InputError(
            f"method={spec.method_name} returned {type(returned).__name__} "
            f"{str(returned)[:60]}; use a function T(x1, n1, x2, n2, null) that takes arrays "
            f"x1 and x2 of shape {x1.shape} and returns numbers in the same shape"
        )
    # Values within 1e-13 of 0 are what cancellation leaves of it, unless T really runs that small.
    size = np.abs(values)
    residue = 0.0 if ((size > 1e-13) & (size < 1e-10)).any() else 1e-13
    return np.where(size > residue, values, 0.0)


USER_FUNCTION = UserFunction()
