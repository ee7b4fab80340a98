"""When the default test is a poor choice for a design. docs/choosing.md has the evidence."""

import numpy as np

from exactdb.question.catalog import first_method
from exactdb.question.models.design import Ints, Mask
from exactdb.question.options import floor
from exactdb.question.spec import Spec

_RATIO = 5


def suffers(spec: Spec) -> bool:
    """Whether this test loses power in a lopsided design."""
    return spec.record.weak_when_lopsided and not spec.berger_boos


def is_lopsided(n1: int | Ints, n2: int | Ints) -> Mask:
    """For sizes or arrays of them. With an empty group no test has power to lose."""
    from exactdb.kernels.gather import mark_lopsided

    first, second = (np.asarray(n, dtype=np.int64).reshape(-1) for n in (n1, n2))
    found = np.empty(len(first), dtype=bool)
    mark_lopsided(_RATIO, first, second, found)
    return found


def caution(spec: Spec, tests: int = 1, *, as_flags: bool = False) -> str:
    """`tests` is the number of p-values that are adjusted together."""
    name = first_method(spec.sampling, lambda record: record.strong_when_lopsided)
    other = f"--method {name}" if as_flags else f"method={name!r}"
    berger_boos = floor.advised(tests, as_flags)
    # That method's ordering ignores a margin on the difference or the ratio.
    better = f"{berger_boos} usually has more"
    if not spec.has_margin:
        better = f"{other} usually has more, as does {berger_boos}, which suits intervals too"
    return (
        f"One group is at least {_RATIO} times the size of the other, where {spec.method_name} "
        f"can have very little power. {better}. Choose by the design, not by the p-value."
    )
