"""Unconditional tests of pairs, ordered by Tango's score or by McNemar's exact p-value."""

from exactdb.engine.records.bases import ByStatistic
from exactdb.engine.tails.ordering import LOGARITHMIC
from exactdb.engine.tails.statistic import Statistic, tolerance_at
from exactdb.kernels import unconditional as codes
from exactdb.question.method_facts import (
    CENTRAL_FIRST,
    DIFFERENCE_ONLY,
    SQUARE_FIRST,
    Obstacle,
    Shape,
)
from exactdb.question.spec import Spec


class CorrectedTango(ByStatistic):
    name = "uamcc"
    title = "Unconditional paired score test, continuity corrected"
    model = "paired"
    forms = SQUARE_FIRST
    parameters = DIFFERENCE_ONLY
    code = codes.TANGO_CORRECTED

    def ranking_statistic(self, spec: Spec) -> Statistic:
        return Statistic(self.code, spec.null, tolerance_at(spec))

    def shape(self, spec: Spec) -> Shape:
        return Shape(convex=True, by_statistic=True, falls_with_null=True)


class Tango(CorrectedTango):
    name = "uam"
    aliases = ("score",)
    title = "Unconditional paired score test"
    code = codes.TANGO
    roomy = True


class ByMcNemar(ByStatistic):
    name = "ucm"
    title = "Unconditional test ordered by McNemar's exact p-value"
    model = "paired"
    forms = CENTRAL_FIRST
    parameters = DIFFERENCE_ONLY
    ranks_by_pvalue = True

    def ranking_statistic(self, spec: Spec) -> Statistic:
        sided = {"less": codes.MCNEMAR_LESS, "greater": codes.MCNEMAR_GREATER}
        return Statistic(sided.get(spec.alternative, codes.MCNEMAR_TWO_SIDED), 0.0, LOGARITHMIC)

    def shape(self, spec: Spec) -> Shape:
        return Shape(convex=True, ignores_null=True, by_statistic=True)

    def margin_obstacle(self, spec: Spec) -> Obstacle | None:
        return self.square_obstacle(spec, Tango.name)


TANGO, CORRECTED_TANGO = Tango(), CorrectedTango()
RECORDS = TANGO, CORRECTED_TANGO, ByMcNemar()
