"""`batch --plot`: keeps what the forest plot needs of the rows as they are written."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from exactdb.cli.pictures import canvas
from exactdb.errors import InputError
from exactdb.question.data.labels import listed
from exactdb.tabular.batch.job import Job
from exactdb.tabular.batch.run import BatchRun
from exactdb.tabular.layout import header
from exactdb.tabular.layout.arrays import as_text, is_text, simplified

_DRAWN = ("estimate", "ci_low", "ci_high", "pvalue", "log10_pvalue", "adjusted_pvalue")


class Forest:
    def __init__(self, run: BatchRun, job: Job, label: str | None) -> None:
        self._job, self._strata = job, run.strata
        names = run.schema.names
        self._places = {role: names.index(run.names[role]) for role in _DRAWN if role in run.names}
        given = names[: -len(run.names)]
        self._sides: dict[str, int] = {}
        if job.by is None:
            counts = header.positions(given, job.layout)
            self._labels = [
                place
                for place, name in enumerate(given)
                if name and place not in counts and _holds_text(run.schema.field(place).type)
            ][:1]
        else:
            self._labels = list(range(width := len(job.by)))
        if job.gathering is not None:
            self._sides = {role: width + i for i, role in enumerate(("group1", "group2", "event"))}
        if label is not None and not (
            run.strata and header.key(label) == header.key(run.strata.name)
        ):
            if (place := header.find(given, label)) is None:
                raise InputError(f"--label {label} is not a column; use one of {listed(given)}")
            self._labels = [place]
        self._kept: list[pa.RecordBatch] = []

    def watch(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            columns = {role: batch.column(i) for role, i in (self._places | self._sides).items()}
            columns |= {str(i): as_text(simplified(batch.column(i))) for i in self._labels}
            self._kept.append(pa.record_batch(columns))
            yield batch

    def draw(self, path: Path) -> None:
        from exactdb.plots._forest import MOST_ROWS, draw
        from exactdb.plots._forest_rows import read_rows, under_strata

        if not self._kept:
            raise InputError("no row has results, so there is nothing to draw")
        spec = self._job.question.spec
        results = pa.Table.from_batches(self._kept)
        rows = read_rows(
            results, list(map(str, self._labels)), spec.parameter, spec.margins, MOST_ROWS
        )
        rows = rows._replace(level=self._job.confidence_level, claim=spec.claim)
        if self._strata is not None and (only := self._strata.only_set()):
            rows = under_strata(rows, self._job.question, *only, MOST_ROWS)
        with canvas(path) as ax:
            draw(ax, rows, resize=True)


def _holds_text(kind: pa.DataType) -> bool:
    return is_text(kind.value_type if pa.types.is_dictionary(kind) else kind)
