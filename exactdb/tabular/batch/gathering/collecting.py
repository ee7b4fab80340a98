"""Reads the columns that gathering needs. Rows that are alike are counted as they pass."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from exactdb.errors import InputError
from exactdb.question.models.design import Ints
from exactdb.runtime.cautions import warn
from exactdb.tabular.batch.gathering.coding import in_order
from exactdb.tabular.batch.gathering.subjects import Subjects, identifiers
from exactdb.tabular.layout.arrays import as_mask, as_text, encoded, simplified
from exactdb.tabular.layout.gathering_plan import Gathering
from exactdb.tabular.layout.rows import CHUNK_ROWS, Chunk, Layout, Rows

RowsRead = Callable[[int, float | None], None]
"""Told the number of rows read, and the share of the file where its size is known."""

_MOST_FOLLOWED = 500_000


class Followed:
    """The rows, all through the file, that repeat a value which a column has in the first chunk."""

    def __init__(self, place: int) -> None:
        self.place = place
        self.values: list[Ints] = []
        self.kinds: list[Ints] = []
        self._sought: pa.Array | None = None
        self._room = _MOST_FOLLOWED

    def add(self, batch: pa.RecordBatch, kinds: Ints, keep: Callable[[Ints], Ints]) -> None:
        if self._room <= 0:
            return
        cells = simplified(batch.column(self.place))
        cells = cells if pa.types.is_integer(cells.type) else as_text(cells)
        if self._sought is None:
            distinct = pc.unique(cells)
            self._sought = distinct.filter(~identifiers(distinct)[1])
        found = pc.index_in(cells, self._sought)
        self.values.append(found.drop_null().to_numpy())
        self.kinds.append(keep(kinds[as_mask(found.is_valid())]))
        self._room -= len(self.values[-1])


class Collected(NamedTuple):
    """Each kind of row, in the order of the file. It stands for `repeats` rows that are alike."""

    columns: dict[str, list[pa.Array]]  # by their role in the plan, without the subject
    lines: Ints  # of the first of them
    repeats: Ints
    subjects: Subjects | None


def collect(
    rows: Rows,
    layout: Layout,
    plan: Gathering,
    followed: Sequence[Followed] = (),
    progress: RowsRead = lambda rows, share: None,
    can_keep: bool = True,
) -> Collected:
    roles = [role for role in plan.roles for _ in getattr(plan, role)]
    places = [at for role, at in zip(roles, rows.positions, strict=True) if role != "subject"]
    subjects = Subjects(plan.subject[0]) if plan.subject else None
    kinds = _Kinds([pa.nulls(0, rows.schema.field(at).type) for at in places], not plan.counts)
    done, bad, first_fault = 0, 0, ""
    for chunk in rows.chunks:
        done += len(chunk.batch)
        batch, lines = chunk.batch, chunk.lines
        lines = np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines
        if subjects is not None:
            names = _identifiers(chunk, rows.positions[roles.index("subject")], subjects.name)
        if chunk.faults:
            row = min(chunk.faults)
            first_fault = first_fault or f"{rows.unit} {lines[row]}: {chunk.faults[row]}"
            if not layout.keep_bad_rows:
                advice = f" ({layout.spell('on_error', 'keep')} leaves it out)"
                raise InputError(first_fault + advice * can_keep)
            good = np.delete(np.arange(len(lines)), list(chunk.faults))
            batch = pa.record_batch(
                [simplified(c).take(good) for c in batch.columns], batch.schema.names
            )
            lines, bad = lines[good], bad + len(chunk.faults)
            names = names.take(good) if subjects is not None else None
        numbers = kinds.add([batch.column(at) for at in places], lines)
        for column in followed:
            column.add(batch, numbers, kinds.keep)
        if subjects is not None:
            subjects.add(names, kinds.keep(numbers))
        progress(done, chunk.progress)
    if bad:
        warn(f"bad rows are left out: {bad:,} of {done:,}. The first is {first_fault}.")
    if done == bad and not plan.listing:
        raise InputError("there are no rows below the header, so no table can be made")
    columns, lines, repeats = kinds.merged()
    rest = iter(columns)
    by_role = {r: [next(rest) for _ in getattr(plan, r)] for r in plan.roles if r != "subject"}
    return Collected(by_role, lines, repeats, subjects)


def _identifiers(chunk: Chunk, place: int, name: str) -> pa.Array:
    names, missing = identifiers(simplified(chunk.batch.column(place)))
    for row in np.flatnonzero(missing).tolist():
        chunk.faults.setdefault(row, f"column {name!r} is missing, so the row belongs to nobody")
    return names


class _Part(NamedTuple):
    columns: list[pa.Array]
    lines: Ints
    repeats: Ints


class _Kinds:
    """Numbers the kinds of row in order of first appearance, which later rows do not change."""

    def __init__(self, empty: Iterable[pa.Array], merge_alike: bool) -> None:
        self._merge_alike = merge_alike
        none = np.zeros(0, dtype=np.int64)
        self._parts = [_Part(list(map(as_labels, empty)), none, none)]
        self._count = 0
        self._provisional: list[Ints] = []

    def add(self, columns: list[pa.Array], lines: Ints) -> Ints:
        """Each row's kind. The numbers are provisional, unless they are given to `keep`."""
        if self._merge_alike and self._count > 2 * len(self._parts[0].lines) + CHUNK_ROWS:
            self.merged()
        ones = np.ones(len(lines), dtype=np.int64)
        part, numbers = self._distinct(_Part(list(map(as_labels, columns)), lines, ones))
        self._parts.append(part)
        self._count += len(part.lines)
        return (numbers + self._count - len(part.lines)).astype(np.int32)

    def keep(self, numbers: Ints) -> Ints:
        """Has `numbers` corrected in place when kinds from several chunks turn out to be one."""
        self._provisional.append(numbers)
        return numbers

    def merged(self) -> _Part:
        columns, lines, repeats = zip(*self._parts, strict=True)
        joined = [pa.concat_arrays(pieces) for pieces in zip(*columns, strict=True)]
        whole, final = self._distinct(_Part(joined, np.concatenate(lines), np.concatenate(repeats)))
        for numbers in self._provisional:
            numbers[:] = final[numbers]
        self._parts, self._count, self._provisional = [whole], len(whole.lines), []
        return whole

    def _distinct(self, part: _Part) -> tuple[_Part, Ints]:
        size = len(part.lines)
        if not self._merge_alike:
            return part, np.arange(size)
        firsts, numbers = in_order([encoded(column)[1] for column in part.columns], size)
        repeats = np.bincount(numbers, part.repeats).astype(np.int64)
        return _Part([c.take(firsts) for c in part.columns], part.lines[firsts], repeats), numbers


def as_labels(cells: pa.Array) -> pa.Array:
    cells = simplified(cells)
    return cells.cast(pa.string()) if pa.types.is_null(cells.type) else cells
