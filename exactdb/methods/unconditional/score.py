"""The score test of two groups: the pooled z, with its variance fitted under the null."""

from types import MappingProxyType

from exactdb.engine.records.bases import ByStatistic
from exactdb.engine.tails.statistic import Statistic, tolerance_at
from exactdb.kernels import unconditional as codes
from exactdb.question.method_facts import SQUARE_FIRST, Shape
from exactdb.question.spec import Spec

_WITH_MARGIN = {
    "difference": codes.SCORE_DIFFERENCE,
    "ratio": codes.SCORE_RATIO,
    "odds-ratio": codes.SCORE_ODDS_RATIO,
}


class Score(ByStatistic):
    name = "z-pooled"
    aliases = ("score",)
    ambiguous_names = MappingProxyType({"barnard": "the one in SciPy and SAS"})
    title = "Unconditional z-pooled (score) test"
    forms = SQUARE_FIRST
    roomy = True
    weak_when_lopsided = True

    def ranking_statistic(self, spec: Spec) -> Statistic:
        if not spec.has_margin:
            return Statistic(codes.WALD_POOLED, 0.0, tolerance_at(spec))
        return Statistic(_WITH_MARGIN[spec.parameter], spec.null, tolerance_at(spec))

    def shape(self, spec: Spec) -> Shape:
        convex = spec.parameter != "odds-ratio" or not spec.has_margin
        return Shape(convex, by_statistic=True, falls_with_null=True, rises_given_total=True)


SCORE = Score()
