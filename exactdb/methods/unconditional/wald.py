"""Wald statistics of a difference, whose variance comes from the sample alone."""

from exactdb.engine.records.bases import ByStatistic
from exactdb.engine.tails.statistic import RATIONAL, Statistic, tolerance_at
from exactdb.kernels import unconditional as codes
from exactdb.question.method_facts import (
    CENTRAL_FIRST,
    DIFFERENCE_ONLY,
    SQUARE_FIRST,
    Obstacle,
    Shape,
)
from exactdb.question.spec import Spec


class WaldPooled(ByStatistic):
    name = "wald-pooled"
    title = "Unconditional pooled Wald test"
    forms = CENTRAL_FIRST
    parameters = DIFFERENCE_ONLY
    code = codes.WALD_POOLED

    def ranking_statistic(self, spec: Spec) -> Statistic:
        return Statistic(self.code, spec.null, tolerance_at(spec))

    def shape(self, spec: Spec) -> Shape:
        return Shape(convex=not spec.has_margin, by_statistic=True, falls_with_null=True)


class WaldUnpooled(WaldPooled):
    name = "wald-unpooled"
    title = "Unconditional unpooled Wald test"
    code = codes.WALD_UNPOOLED


class ZUnpooled(ByStatistic):
    name = "z-unpooled"
    title = "Unconditional z-unpooled test"
    forms = SQUARE_FIRST
    parameters = DIFFERENCE_ONLY

    def ranking_statistic(self, spec: Spec) -> Statistic:
        return Statistic(codes.WALD_UNPOOLED, 0.0, RATIONAL)

    def shape(self, spec: Spec) -> Shape:
        return Shape(convex=True, ignores_null=True, by_statistic=True)

    def margin_obstacle(self, spec: Spec) -> Obstacle | None:
        return self.square_obstacle(spec, WaldUnpooled.name)


Z_UNPOOLED = ZUnpooled()
RECORDS = Z_UNPOOLED, WaldPooled(), WaldUnpooled()
