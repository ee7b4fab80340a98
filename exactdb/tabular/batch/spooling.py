"""Adjusts the rows of a batch, which wait until every p-value is known."""

import array
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
import pyarrow as pa

from exactdb.errors import TimeLimitError
from exactdb.lookup import Question
from exactdb.multiplicity import DISCRETE
from exactdb.multiplicity.classic import Adjustment
from exactdb.multiplicity.supports import ShareDone
from exactdb.question.models.design import Counts, Floats
from exactdb.runtime.pacing import time_limit


class Family:
    """The tables that have a p-value. Only a discrete adjustment needs their counts."""

    def __init__(self, method: str, question: Question) -> None:
        self._method, self._question = method, question
        self._pvalues = array.array("d")
        self._counts = [array.array("q") for _ in question.spec.sampling.counts]

    def add(self, counts: Counts, pvalues: pa.Array) -> None:
        self._pvalues.frombytes(pvalues.drop_null().to_numpy().tobytes())
        if self._method in DISCRETE:
            tested = pvalues.is_valid().to_numpy(zero_copy_only=False)
            for kept, column in zip(self._counts, counts, strict=True):
                kept.frombytes(column[tested].tobytes())

    def adjusted(
        self,
        batches: Iterator[pa.RecordBatch],
        names: dict[str, str],
        on_disk: bool,
        progress: ShareDone,
    ) -> Iterator[pa.RecordBatch]:
        """`batches`, which `add` to the family as they are made, with their last columns filled."""
        with ExitStack() as stack:
            held = _spooled(batches, stack) if on_disk else list(batches)
            pvalues, done = np.frombuffer(self._pvalues), 0
            if self._method in DISCRETE:
                columns = self._discrete(pvalues, progress)
            else:
                adjust = Adjustment(self._method, pvalues)
            for batch in held:
                values = batch.column(names["pvalue"]).to_numpy(zero_copy_only=False)
                empty = np.isnan(values)
                start, done = done, done + len(values) - int(empty.sum())
                if self._method in DISCRETE:
                    found = {role: column[start:done] for role, column in columns.items()}
                else:
                    found = {"adjusted_pvalue": adjust(values[~empty])}
                for role, column in found.items():
                    filled = np.zeros(len(values))
                    filled[~empty] = column
                    place = batch.schema.get_field_index(names[role])
                    batch = batch.set_column(place, names[role], pa.array(filled, mask=empty))
                yield batch

    def _discrete(self, pvalues: Floats, progress: ShareDone) -> dict[str, Floats]:
        from exactdb.multiplicity import discrete

        counts = tuple(np.frombuffer(column, dtype=np.int64) for column in self._counts)
        try:
            with time_limit(self._question.timeout, times=len(pvalues)):  # the rows pool their time
                found = discrete.adjust(self._method, self._question, counts, pvalues, progress)
        except TimeLimitError as error:
            raise TimeLimitError(
                f"{error} for each row, since {self._method} must also find the p-values that the "
                "tables could have had; give a longer timeout, or use a plain adjustment"
            ) from None
        return dict(zip(("adjusted_pvalue", "min_pvalue"), found, strict=True))


def _spooled(batches: Iterator[pa.RecordBatch], stack: ExitStack) -> Iterator[pa.RecordBatch]:
    if (first := next(batches, None)) is None:
        return batches
    spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_stream(spool, first.schema, options=options) as writer:
        writer.write_batch(first)
        for batch in batches:
            writer.write_batch(batch)
    spool.seek(0)
    return iter(pa.ipc.open_stream(spool))
