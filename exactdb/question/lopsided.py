"""When the default test is a poor choice for a design. docs/choosing.md has the evidence."""

from typing import Any

from exactdb.question.catalog import first_method
from exactdb.question.spec import Spec

_RATIO = 5


def suffers(spec: Spec) -> bool:
    """Whether this test loses power in a lopsided design."""
    return spec.traits.weak_when_lopsided and not spec.berger_boos


def is_lopsided(n1: Any, n2: Any) -> Any:
    """For sizes or arrays of them. With an empty group no test has power to lose."""
    return (n1 > 0) & (n2 > 0) & ((n1 >= _RATIO * n2) | (n2 >= _RATIO * n1))


def caution(spec: Spec, *, as_flags: bool = False) -> str:
    name = first_method(spec.model, lambda record: record.strong_when_lopsided)
    other, berger_boos = (
        (f"--method {name}", "--berger-boos 0.001")
        if as_flags
        else (f"method={name!r}", "berger_boos=0.001")
    )
    # That method's ordering ignores a margin on the difference or the ratio.
    better = f"{berger_boos} usually has more"
    if not spec.has_margin:
        better = f"{other} usually has more, as does {berger_boos}, which suits intervals too"
    return (
        f"One group is at least {_RATIO} times the size of the other, where {spec.method_name} "
        f"can have very little power. {better}. Choose by the design, not by the p-value."
    )
