"""A test's options as one frozen value, and the record of its method. Each needs the other."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from types import MappingProxyType
from typing import Any

from exactdb.question.effects import PARAMETERS, sample_effects
from exactdb.question.method_facts import Costs, Limit, Obstacle, Shape
from exactdb.question.models.design import Counts, Design, Floats
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.models.model import MODELS, Effect, Model


@dataclass(frozen=True)
class Spec:
    """Made by `make_spec`, and the key of a stored table. An option that does not apply is None."""

    model: str
    method: str | Callable[..., Any]
    alternative: str
    two_sided: str | None
    parameter: str
    null: float
    midp: bool = False
    tiebreak: bool = False
    e_plus_m: bool = False
    berger_boos: float = 0.0
    nuisance_set: str | None = None
    tuning: float | None = None
    csm_grid: int | None = None
    upper_null: float | None = None  # of an equivalence test, whose `null` is the lower margin

    @property
    def sampling(self) -> Model:
        return MODELS[self.model]

    @property
    def matrix_model(self) -> MatrixModel:
        """`sampling`, for work that only such a model can have asked for."""
        model = MODELS[self.model]
        assert isinstance(model, MatrixModel)
        return model

    @property
    def record(self) -> "MethodRecord":
        model = MODELS[self.model]
        return model.methods[self.method] if isinstance(self.method, str) else model.for_functions

    @property
    def effect(self) -> Effect:
        return MODELS[self.model].effects[self.parameter]

    @property
    def shape(self) -> Shape:
        return self.record.shape(self)

    @property
    def method_name(self) -> str:
        if isinstance(self.method, str):
            return self.method
        return getattr(self.method, "__name__", "function")

    @property
    def unconditional(self) -> bool:
        return self.record.family == "unconditional"

    @property
    def default_null(self) -> float:
        return MODELS[self.model].effects[self.parameter].default_null

    @property
    def has_margin(self) -> bool:
        return self.null != self.default_null or self.is_equivalence

    @property
    def is_equivalence(self) -> bool:
        return self.upper_null is not None

    @property
    def margins(self) -> tuple[float, ...]:
        """The null, or an equivalence test's two."""
        return (self.null,) if self.upper_null is None else (self.null, self.upper_null)

    @property
    def holds_level(self) -> bool:
        """Whether the size is guaranteed to be at most α."""
        return not self.midp and self.record.family != "asymptotic"

    @property
    def has_two_orderings(self) -> bool:
        return self.is_equivalence or (self.unconditional and self.two_sided == "central")

    @property
    def claim(self) -> str:
        """The alternative hypothesis, such as `difference > -0.1`."""
        if self.record.claim:
            return self.record.claim
        if self.is_equivalence:
            return f"{self.null:.12g} < {self.parameter} < {self.upper_null:.12g}"
        sign = {"less": "<", "greater": ">", "two-sided": "!="}[self.alternative]
        return f"{self.parameter} {sign} {self.null:.12g}"

    def side(self, alternative: str) -> "Spec":
        null = self.margins[-1 if alternative == "less" else 0]
        return replace(self, alternative=alternative, two_sided=None, null=null, upper_null=None)

    def sides(self) -> tuple["Spec", ...]:
        """The tests, one ordering each, that make this one.

        Its p-value is their smallest times their number or, for equivalence, their largest.
        """
        return (self.side("less"), self.side("greater")) if self.has_two_orderings else (self,)

    def at(self, null: float) -> "Spec":
        """The test at another null; for equivalence, the central test that gives its interval."""
        if self.is_equivalence:
            central = replace(self.side("less"), alternative="two-sided", two_sided="central")
            return central.at(null)
        return replace(self, null=null)

    def unadjusted(self) -> "Spec":
        plain = replace(self, midp=False, tiebreak=False, e_plus_m=False)
        return replace(plain, berger_boos=0.0, nuisance_set=None)

    def options(self) -> dict[str, Any]:
        """The keyword options that give this spec again."""
        options = {name: getattr(self, name) for name in OPTION_NAMES}
        if self.record.claim:
            return options | dict.fromkeys(HYPOTHESIS_OPTIONS)
        return options | {"null": self.margins} if self.is_equivalence else options


OPTION_NAMES = tuple(
    field.name for field in fields(Spec) if field.name not in ("model", "upper_null")
)
HYPOTHESIS_OPTIONS = ("alternative", "two_sided", "parameter", "null")


class MethodRecord:
    """All that is particular to a method. Its first form and first parameter are its defaults.

    Records derive from `Unconditional`, `Direct` or `Plain`, in `engine.records`.
    """

    name: str
    title: str
    family: str  # unconditional, conditional, melded or asymptotic
    model = "independent"
    aliases: tuple[str, ...] = ()
    forms: tuple[str, ...] = ("central",)
    parameters: tuple[str, ...] = PARAMETERS
    default_alternative = "two-sided"
    claim: str | None = None  # a fixed alternative, for a test that has no null value or sides
    form_synonyms: Mapping[str, str] = MappingProxyType({})
    ambiguous_names: Mapping[str, str] = MappingProxyType({})  # each with what it would mean here
    settings: tuple[str, ...] = ()  # its own options: "tuning" or "csm_grid"
    symmetric = True  # swapping the groups, or events and non-events, mirrors it
    roomy = False  # worth naming when another method refuses a design as too large
    weak_when_lopsided = False
    strong_when_lopsided = False

    def forms_with(self, spec: Spec) -> tuple[tuple[str, ...], str]:
        """The two-sided forms that go with the other options, and the option that narrowed them."""
        if spec.midp and {"minlike", "central"} <= set(self.forms):
            return ("central",), "midp=True"
        return self.forms, ""

    def adjustments(self, spec: Spec) -> tuple[str, ...]:
        """Which of `midp`, `tiebreak`, `e_plus_m` and `berger_boos` it takes."""
        return ()

    def instead_of_adjusting(self, spec: Spec, adjustment: str) -> str | None:
        """What to use for an adjustment that it refuses, if not simply another method."""
        return None

    def margin_obstacle(self, spec: Spec) -> Obstacle | None:
        """What ties this test to the default null."""
        return None

    def square_obstacle(self, spec: Spec, other: str) -> Obstacle | None:
        """`margin_obstacle` for an ordering that ignores the null, where `other` does not."""
        if spec.two_sided != "square":
            return None
        return Obstacle(
            f"method={self.name!r} with two_sided='square'",
            f"two_sided='central', or method={other!r}",
        )

    def shape(self, spec: Spec) -> Shape:
        return Shape()

    def cautions(self, spec: Spec, levels: tuple[float, ...]) -> list[str]:
        """Notes for a result whose intervals at these confidence levels have been asked for."""
        return []

    def estimates(self, spec: Spec, counts: Counts) -> Floats:
        return sample_effects(spec.parameter, counts)

    def statistic(self, spec: Spec, design: Design, outcome: Any) -> float:
        """What a result reports under that name."""
        raise NotImplementedError

    def size_bound(self, spec: Spec, alpha: float) -> float:
        """A proven bound on the chance that p ≤ α at a null point. Not for asymptotic tests."""
        return min(alpha * (2 if spec.midp else 1), 1.0)  # a mid-p is at least half the p-value

    def approximates_power(self, spec: Spec) -> bool:
        """Whether `normal_power` is a formula for this test."""
        return False

    def limit(self, spec: Spec, task: str) -> Limit:
        """The largest design for a "pvalue", "table", "region", "power" or "interval"."""
        raise NotImplementedError

    def costs(self, spec: Spec) -> Costs:
        raise NotImplementedError
