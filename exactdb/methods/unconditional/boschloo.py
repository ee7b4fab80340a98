"""Unconditional tests ordered by Fisher's p-value, or by its mid-p."""

from types import MappingProxyType

from exactdb.engine.records.bases import ByStatistic
from exactdb.engine.tails.ordering import LOGARITHMIC, Ordering
from exactdb.engine.tails.statistic import Statistic
from exactdb.kernels import unconditional as codes
from exactdb.methods.unconditional.score import SCORE
from exactdb.question.method_facts import Obstacle, Shape
from exactdb.question.models.design import Design
from exactdb.question.shapes import blind_corners
from exactdb.question.spec import Spec


class Boschloo(ByStatistic):
    name = "boschloo"
    title = "Boschloo's test"
    forms = ("central", "minlike")
    form_synonyms = MappingProxyType({"square": "minlike"})
    ranks_by_pvalue = True
    strong_when_lopsided = True

    def ranking_statistic(self, spec: Spec) -> Statistic:
        code = codes.FISHER_LESS if spec.alternative == "less" else codes.FISHER_GREATER
        return Statistic(codes.FISHER_MID if spec.midp else code, _odds_ratio(spec), LOGARITHMIC)

    def ordering(self, spec: Spec, design: Design) -> Ordering:
        if spec.two_sided != "minlike":
            return super().ordering(spec, design)
        (n1, n2), psi = design, _odds_ratio(spec)
        return Ordering(
            design, blind_corners(spec), lambda: codes.minlike_logs(n1, n2, psi), LOGARITHMIC
        )

    def shape(self, spec: Spec) -> Shape:
        sided = spec.two_sided != "minlike"
        return Shape(sided, spec.parameter != "odds-ratio", sided, falls_with_null=sided)

    def margin_obstacle(self, spec: Spec) -> Obstacle | None:
        if spec.two_sided != "minlike" or spec.parameter == "odds-ratio":
            return None
        return Obstacle(
            f"method={self.name!r} with two_sided='minlike' and parameter={spec.parameter!r}",
            f"parameter='odds-ratio', two_sided='central' or method={SCORE.name!r}",
        )

    def cautions(self, spec: Spec, levels: tuple[float, ...]) -> list[str]:
        if spec.parameter == "odds-ratio" or not (spec.has_margin or levels):
            return []
        return [
            "Boschloo's ordering ignores the null value, so margins and intervals are valid "
            f"but can be useless; method={SCORE.name!r} is recommended for them."
        ]


class FisherAdjusted(ByStatistic):
    name = "fisher-adj"
    title = "Unconditional test ordered by Fisher's mid-p"
    ranks_by_pvalue = True

    def ranking_statistic(self, spec: Spec) -> Statistic:
        return Statistic(codes.FISHER_MID, 1.0, LOGARITHMIC)

    def shape(self, spec: Spec) -> Shape:
        return Shape(convex=True, ignores_null=True, by_statistic=True)


def _odds_ratio(spec: Spec) -> float:
    return spec.null if spec.parameter == "odds-ratio" else 1.0


BOSCHLOO = Boschloo()
RECORDS = BOSCHLOO, FisherAdjusted()
