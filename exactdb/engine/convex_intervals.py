"""Hands the search for a confidence limit to a kernel, for tests whose tails are always convex."""

import math
from typing import NamedTuple

from exactdb.engine.boundary import Boundary, boundary_code, space
from exactdb.engine.records import ByStatistic
from exactdb.engine.statistic import Statistic
from exactdb.kernels.unconditional import last_rejected
from exactdb.question import shapes
from exactdb.question.design import Design, Floats, Outcome
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint

_STRETCHES = 50_000  # tried for one limit, before the general search takes over


class ConvexTest(NamedTuple):
    """A test with one ordering, as `kernels/inversion.pxi` reads it."""

    space: tuple[int, int, bool]
    boundary: int
    edges: Floats
    blind_corners: int
    lower: bool
    upper: bool
    with_margin: Statistic  # its null is NaN if it follows the test's
    at_no_effect: Statistic
    threshold: float
    budget: int = _STRETCHES

    def last_rejected(
        self, outcome: Outcome, sign: int, outer: int, inner: int
    ) -> tuple[int, bool]:
        """The last of the rejected positions after `outer`, unless the search gave up there."""
        checkpoint()
        return last_rejected(self, *outcome, sign, outer, inner, checkpoint)


def convex_tests(spec: Spec, design: Design, threshold: float) -> list[ConvexTest]:
    """One for each side; none if the kernel cannot take this test."""
    record, margin = spec.traits, spec.at(0.5)
    fixed = shapes.ignores_null(spec)
    monotone = shapes.is_convex(margin) and (fixed or shapes.falls_with_null(spec))
    # An odds ratio's panels change with the null.
    if not monotone or spec.midp or spec.berger_boos or spec.parameter == "odds-ratio":
        return []
    assert isinstance(record, ByStatistic)
    edges = Boundary.of(design, spec.parameter, spec.default_null).edges
    tests = []
    for side in spec.sides():
        with_margin = at_no_effect = record.ranking_statistic(side)
        if not fixed:
            with_margin = record.ranking_statistic(side.at(0.5))._replace(null=math.nan)
            at_no_effect = record.ranking_statistic(side.at(spec.default_null))
        tests.append(
            ConvexTest(
                space(design),
                boundary_code(design, spec.parameter),
                edges,
                shapes.blind_corners(spec),
                lower=side.alternative != "greater",
                upper=side.alternative != "less",
                with_margin=with_margin,
                at_no_effect=at_no_effect,
                threshold=threshold,
            )
        )
    return tests
