"""The test ordered by the sample effect itself, and the ways of breaking its many ties."""

import numpy as np

from exactdb.engine.records.bases import ByStatistic
from exactdb.engine.tails.ordering import Tolerance
from exactdb.engine.tails.statistic import Statistic
from exactdb.kernels import unconditional as codes
from exactdb.methods.unconditional.wald import Z_UNPOOLED
from exactdb.question.method_facts import CENTRAL_FIRST, Shape
from exactdb.question.models.design import Design, Floats, shape
from exactdb.question.spec import Spec

_SHIFTED = Tolerance(absolute=2e-14)  # a ratio of integers, less a null that can cancel its digits
_CODES = {
    "difference": codes.SAMPLE_DIFFERENCE,
    "ratio": codes.SAMPLE_RATIO,
    "odds-ratio": codes.SAMPLE_ODDS_RATIO,
}


class SantnerSnell(ByStatistic):
    name = "santner-snell"
    aliases = ("simple", "santner and snell")
    title = "Santner-Snell test"
    forms = CENTRAL_FIRST

    def ranking_statistic(self, spec: Spec) -> Statistic:
        return Statistic(_CODES[spec.parameter], spec.null, _SHIFTED)

    def shape(self, spec: Spec) -> Shape:
        return Shape(True, spec.two_sided != "square", by_statistic=True, falls_with_null=True)

    def adjustments(self, spec: Spec) -> tuple[str, ...]:
        return "tiebreak", *super().adjustments(spec)

    def forms_with(self, spec: Spec) -> tuple[tuple[str, ...], str]:
        return (("central",), "tiebreak=True") if spec.tiebreak else super().forms_with(spec)

    def tie_breaker(self, spec: Spec, design: Design) -> Floats:
        if spec.parameter == "difference":
            return Z_UNPOOLED.ranking_statistic(spec).matrix(design)
        (n1, n2), (x1, x2) = design, np.indices(shape(design), dtype=np.float64)
        log_effect = self.ranking_statistic(spec.at(1.0)).matrix(design)
        with np.errstate(divide="ignore", invalid="ignore"):
            if spec.parameter == "ratio":
                variance = (n1 - x1) / (x1 * n1) + (n2 - x2) / (x2 * n2)
                edges, edge_values = [x2 == 0, x1 == 0], [x1, 1 / x2]
            else:
                variance = n1 / (x1 * (n1 - x1)) + n2 / (x2 * (n2 - x2))
                edges, edge_values = [x1 % n1 == 0, x2 % n2 == 0], [1 - x2 / n2, x1 / n1]
            inside = np.where(log_effect == 0, 0.0, log_effect / np.sqrt(variance))
            return np.select(edges, edge_values, inside)


SANTNER_SNELL = SantnerSnell()
