"""Checks a batch's arguments, the same for the command and for Python, before any row is read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from exactdb import multiplicity
from exactdb._calls import row_results
from exactdb.errors import InputError
from exactdb.lookup import Question
from exactdb.question.models.design import Counts, one_row
from exactdb.question.models.model import Model
from exactdb.question.models.strata import STRATA
from exactdb.question.options.values import choice, fraction
from exactdb.runtime.pacing import Overruns
from exactdb.tabular.batch.remembering import Results
from exactdb.tabular.layout import layout_arguments
from exactdb.tabular.layout.gathering_plan import Gathering
from exactdb.tabular.layout.rows import Layout, Wording


@dataclass(frozen=True)
class Job:
    layout: Layout
    gathering: Gathering | None
    question: Question
    confidence_level: float | None
    adjust: str | None

    @classmethod
    def of(cls, model: Model, arguments: Mapping[str, Any], spell: Wording) -> "Job":
        layout, gathering = layout_arguments.layout_of(model, arguments, spell)
        test = {
            name: value
            for name, value in arguments.items()
            if name not in layout_arguments.ARGUMENTS
        }
        level, adjust, on_error, decimal = (
            test.pop(name, None) for name in ("confidence_level", "adjust", "on_error", "decimal")
        )
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal={decimal!r} is not a decimal mark; use '.' or ','")
        keep = choice("on_error", on_error or "stop", ("stop", "keep")) == "keep"
        job = cls(
            replace(layout, decimal=decimal, keep_bad_rows=keep),
            gathering,
            Question.of((STRATA if layout.stratified else layout.model).name, test),
            None if level is None else fraction("confidence_level", level),
            None if adjust is None else multiplicity.method_named(adjust),
        )
        if job.adjust in multiplicity.DISCRETE:
            multiplicity.check_test(job.question.spec, job.adjust)
        # An empty table finds bad options before any row can be blamed for them.
        untimed = replace(job, question=job.question._replace(timeout=None))
        untimed.ask(one_row(job.question.spec.sampling.nobody))
        return job

    @property
    def by(self) -> tuple[str, ...] | None:
        """The columns whose values each give a row of results. None if each row of data does."""
        if self.gathering is None:
            return self.layout.columns[: self.layout.labels - 1] if self.layout.stratified else None
        has_stratum = self.layout.stratified and not self.gathering.listing
        return self.gathering.by[:-1] if has_stratum else self.gathering.by

    def ask(
        self,
        counts: Counts,
        progress: Callable[[int], object] | None = None,
        overruns: Overruns | None = None,
    ) -> Results:
        question = self.question
        return row_results(
            question.spec,
            counts,
            db=question.db,
            source=question.source,
            confidence_level=self.confidence_level,
            workers=question.workers,
            timeout=question.timeout,
            progress=progress,
            overruns=overruns,
        )
