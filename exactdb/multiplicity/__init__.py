"""Adjusts a family of p-values for multiple testing."""

from typing import Any

from exactdb.errors import InputError
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.options.values import choice
from exactdb.question.spec import Spec

CLASSIC = ("bh", "by", "holm", "bonferroni")
DISCRETE = tuple(f"discrete-{name}" for name in CLASSIC)
_ALIASES = {"fdr": "bh", "fdr-bh": "bh", "fdr-by": "by"}


def method_named(name: Any) -> str:
    alias = _ALIASES.get(name.strip().lower().replace("_", "-")) if isinstance(name, str) else None
    return alias or choice("adjust", name, (*CLASSIC, *DISCRETE))


def check_test(spec: Spec, method: str) -> None:
    if not isinstance(spec.sampling, MatrixModel):
        raise InputError(
            f"{method} is not offered for {spec.model} data; use {method.removeprefix('discrete-')}"
        )
    if not spec.holds_level:
        culprit = "a mid-p test" if spec.midp else f"{spec.method_name}, which is not exact,"
        raise InputError(
            f"{method} needs a test that holds its level, and {culprit} does not; use "
            f"an exact test without mid-p, or the adjustment {method.removeprefix('discrete-')}"
        )
