"""McNemar's exact test: conditional for the odds ratio, and melded for the difference."""

from exactdb.engine.records.answers import Answers
from exactdb.engine.records.bases import Direct
from exactdb.methods.direct.conditional import Conditional
from exactdb.methods.direct.melded import MELDED
from exactdb.question.models.design import Counts, Floats
from exactdb.question.spec import Spec

_BY_ODDS = Conditional()


class McNemar(Conditional):
    name = "mcnemar"
    aliases = ("cm",)
    title = "McNemar's exact test"
    model = "paired"
    parameters = ("odds-ratio", "difference")

    def forms_with(self, spec: Spec) -> tuple[tuple[str, ...], str]:
        if spec.parameter == "difference":
            return ("central",), "parameter='difference'"
        return super().forms_with(spec)

    def adjustments(self, spec: Spec) -> tuple[str, ...]:
        return () if spec.parameter == "difference" else super().adjustments(spec)

    def instead_of_adjusting(self, spec: Spec, adjustment: str) -> str | None:
        return "parameter='odds-ratio'" if adjustment == "midp" else None

    def answers(self, spec: Spec, counts: Counts) -> Answers:
        return _kind(spec).answers(spec, counts)

    def scaled_limits(self, spec: Spec, counts: Counts, alpha: float) -> Floats:
        return _kind(spec).scaled_limits(spec, counts, alpha)

    def integrates(self, spec: Spec) -> bool:
        return _kind(spec).integrates(spec)

    def size_bound(self, spec: Spec, alpha: float) -> float:
        return _kind(spec).size_bound(spec, alpha)


def _kind(spec: Spec) -> Direct:
    return MELDED if spec.parameter == "difference" else _BY_ODDS


MCNEMAR = McNemar()
