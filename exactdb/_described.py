"""What results, regions and sample sizes share: their test's options, as attributes and words."""

from collections.abc import Callable, Iterable
from typing import Any

from exactdb.lookup import Question
from exactdb.question.models.design import Design
from exactdb.question.models.matrix_model import MatrixModel
from exactdb.question.options import lopsided, option_notes
from exactdb.runtime.cautions import warn
from exactdb.store.files import file_layout, versions
from exactdb.store.remote import address

_OUTDATED = (
    "This answer was pickled by an earlier release of exactdb, whose computation of this test has "
    "since been corrected. Its numbers may be wrong, so compute it again."
)


def _option(name: str) -> Any:
    return property(lambda self: self._question.spec.options()[name], doc=f"The option `{name}`.")


class Described:
    """Gives the options used as attributes. One that does not apply is None."""

    _question: Question
    _outdated = False

    method: str | Callable[..., Any] = _option("method")
    alternative: str = _option("alternative")
    two_sided: str | None = _option("two_sided")
    parameter: str = _option("parameter")
    null: Any = _option("null")  # a float, or for equivalence a pair
    midp: bool = _option("midp")
    tiebreak: bool = _option("tiebreak")
    e_plus_m: bool = _option("e_plus_m")
    berger_boos: float = _option("berger_boos")
    nuisance_set: str | None = _option("nuisance_set")
    tuning: float | None = _option("tuning")
    csm_grid: int | None = _option("csm_grid")

    @property
    def model(self) -> str:
        """`independent`, `paired`, `multinomial`, `stratified`, `single` or `incidence`."""
        return self._question.spec.model

    @property
    def options(self) -> dict[str, Any]:
        """The options used, defaults filled in, ready to pass on as keywords."""
        return self._question.spec.options()

    @property
    def notes(self) -> tuple[str, ...]:
        """Cautions about using this test on this design."""
        return tuple(self._cautions())

    @property
    def _model(self) -> MatrixModel:
        """For regions and plans, which only such a model has."""
        return self._question.spec.matrix_model

    @property
    def _design(self) -> Design:
        return self.design  # type: ignore[attr-defined]

    def _test_fields(self) -> dict[str, Any]:
        """What every `to_dict` ends with."""
        method = self._question.spec.method_name
        return {"model": self.model, **self.options, "method": method, "notes": list(self.notes)}

    def _cautions(self) -> list[str]:
        spec = self._question.spec
        notes = [_OUTDATED] * self._outdated + option_notes.of_level(spec)
        if lopsided.suffers(spec) and lopsided.is_lopsided(*self._design):
            notes.append(lopsided.caution(spec))
        return notes

    def __getstate__(self) -> dict[str, Any]:
        question = self._question
        if address.is_url(question.db):
            question = question._replace(db=address.shown(question.db))
        return vars(self) | {"_question": question, "_version": versions.NEWEST}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        spec = self._question.spec
        # Pickles name their version from 3 on. Before that, only the first's specs lack this field.
        version = state.get("_version", 2 if "upper_null" in vars(spec) else 1)
        kind, levels = file_layout.PVALUES, tuple[float, ...]()
        if state.get("_intervals"):
            kind, levels = file_layout.INTERVALS, tuple(state["_intervals"])
        elif "size" in state:
            kind, levels = file_layout.SUMMARIES, (state["alpha"],)
        corrected = version < versions.corrected_in(kind, spec, levels)
        if self._outdated or (corrected and isinstance(spec.sampling, MatrixModel)):
            vars(self)["_outdated"] = True
            warn(_OUTDATED)

    def _test_rows(self) -> list[tuple[str, str]]:
        spec = self._question.spec
        form = f"two-sided, {spec.two_sided}" if spec.two_sided else spec.alternative
        settings = [name for name in ("tiebreak", "e_plus_m", "midp") if getattr(spec, name)] + [
            f"{name}={value}"
            for name in ("berger_boos", "nuisance_set", "tuning", "csm_grid")
            if (value := getattr(spec, name))
        ]
        head = [("alternative", spec.record.claim or f"{spec.claim} ({form})")]
        if settings:
            head.append(("options", ", ".join(settings)))
        return head

    def _text(self, rows: Iterable[tuple[str, str]], notes: Iterable[str]) -> str:
        title = self._question.spec.record.title
        lines = [f"  {label:<13} {text}" for label, text in (*self._test_rows(), *rows)]
        return "\n".join([title, *lines, *(f"Note: {note}" for note in notes)])
