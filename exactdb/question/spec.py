"""A test's options as one frozen value, which is also the key of a stored table."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

from exactdb.question.catalog import FOR_FUNCTIONS, MODELS
from exactdb.question.method_record import MethodRecord, Shape


@dataclass(frozen=True)
class Spec:
    """Made by `options.make_spec`, which validates. An option that does not apply is None."""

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
    def record(self) -> MethodRecord:
        """The method's record."""
        if isinstance(self.method, str):
            return MODELS[self.model][self.method]
        return FOR_FUNCTIONS[self.model]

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
        return 0.0 if self.parameter == "difference" else 1.0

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
        return options | {"null": self.margins} if self.is_equivalence else options


OPTION_NAMES = tuple(
    field.name for field in fields(Spec) if field.name not in ("model", "upper_null")
)
