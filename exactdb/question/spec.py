"""A test's options as one frozen value, which is also the key of a stored table."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

from exactdb.question.catalog import FOR_FUNCTIONS, MODELS
from exactdb.question.method import Method, Shape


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

    @property
    def traits(self) -> Method:
        """The method's record."""
        if isinstance(self.method, str):
            return MODELS[self.model][self.method]
        return FOR_FUNCTIONS[self.model]

    @property
    def shape(self) -> Shape:
        return self.traits.shape(self)

    @property
    def method_name(self) -> str:
        if isinstance(self.method, str):
            return self.method
        return getattr(self.method, "__name__", "function")

    @property
    def unconditional(self) -> bool:
        return self.traits.family == "unconditional"

    @property
    def default_null(self) -> float:
        return 0.0 if self.parameter == "difference" else 1.0

    @property
    def has_margin(self) -> bool:
        return self.null != self.default_null

    @property
    def holds_level(self) -> bool:
        """Whether the size is guaranteed to be at most α."""
        return not self.midp and self.traits.family != "asymptotic"

    @property
    def has_two_orderings(self) -> bool:
        return self.unconditional and self.two_sided == "central"

    def side(self, alternative: str) -> "Spec":
        return replace(self, alternative=alternative, two_sided=None)

    def sides(self) -> tuple["Spec", ...]:
        """The tests, one ordering each, whose smallest p-value times their number is this one's."""
        return (self.side("less"), self.side("greater")) if self.has_two_orderings else (self,)

    def at(self, null: float) -> "Spec":
        return replace(self, null=null)

    def unadjusted(self) -> "Spec":
        plain = replace(self, midp=False, tiebreak=False, e_plus_m=False)
        return replace(plain, berger_boos=0.0, nuisance_set=None)

    def options(self) -> dict[str, Any]:
        """The keyword options that give this spec again."""
        return {name: getattr(self, name) for name in OPTION_NAMES}


OPTION_NAMES = tuple(field.name for field in fields(Spec) if field.name != "model")
