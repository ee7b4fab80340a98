"""Tries guessed layouts on the top of a file, and says what each would give. It decides nothing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from exactdb.errors import InputError
from exactdb.question.catalog import chosen_by
from exactdb.question.models.model import Model
from exactdb.runtime import cautions
from exactdb.tabular.batch.gathering.counting import gather
from exactdb.tabular.batch.gathering.population import Population, population_layout
from exactdb.tabular.layout import glance, guesses, header
from exactdb.tabular.layout.guesses import Arguments
from exactdb.tabular.layout.layout_arguments import OTHER_DATA, layout_of
from exactdb.tabular.layout.rows import Chunk, Layout, Rows, Wording
from exactdb.tabular.layout.tables import TableReader

_SUM = "SUM"


class _Trial(NamedTuple):
    arguments: Arguments
    counts: list[int]  # of the first table
    labels: dict[str, Any]  # the other cells of its row, if it was gathered
    remedy: Arguments  # for what the data have against it


def advised(error: header.ColumnsMissing, layout: Layout) -> InputError:
    """The error, with the arguments that would read the data."""
    parting = layout.columns[: layout.labels]
    named = layout.gathered or layout.model in OTHER_DATA.values()
    if named or any(header.find(error.names, name) is None for name in parting):
        return InputError(str(error))
    spell, sample = layout.spell, _Sample(error.names, error.sample, layout.spell)
    readings = [] if layout.stratified else sample.readings(layout.model)
    found = [sample.described(reading, layout) for reading in readings]
    for name, other in OTHER_DATA.items():
        if (other.times or not found) and all(
            header.find(error.names, count) is not None for count in other.counts
        ):
            flag = layout.spell(name, other.counts)
            return InputError(f"{error}. For {other.title.lower()}, use {flag} in a batch")
    check = "Check the columns, the event and which comes first"
    if len(found) == 1:
        return InputError(
            f"{error}. The data seem to have {found[0][0]} {check}, and {found[0][1]}"
        )
    if found:
        each = "".join(f"\n- The data may have {text} If so, {call}" for text, call in found)
        return InputError(f"{error}. More than one reading fits. {check}.{each}")
    advice = f"name the columns that hold the counts with {spell('columns', layout.model.counts)}"
    if layout.model.has_cells:
        advice += f" or with {spell('cells', tuple('abcd'))}"
    if guesses.guessers(layout.model):
        advice += f", or use {spell('outcome')} for a row for each subject"
    return InputError(f"{error}; {advice}")


class _Sample:
    def __init__(self, names: Sequence[str], rows: Sequence[Sequence[str]], spell: Wording) -> None:
        named = zip(names[: glance.MOST_COLUMNS], zip(*rows, strict=True), strict=False)
        cells = {header.tidy(name): column for name, column in named if name}
        self._columns = [glance.Profile.of(name, column) for name, column in cells.items()]
        self._batch, self._spell = pa.record_batch(cells), spell

    def readings(self, model: Model) -> list[_Trial]:
        found: list[_Trial] = []
        for guesser in guesses.guessers(model):
            tried = filter(None, map(self._settled, guesser(self._columns)))
            if found := [r for r in tried if r.arguments.get("paired") or not model.has_pairs]:
                break
        of_subjects = all("outcome" in reading.arguments for reading in found)
        if of_subjects and model.has_two_groups and (listing := guesses.listing(self._columns)):
            if "by" in listing:  # with a column of terms, it is a listing or a row for each term
                found = [reading for reading in found if "by" in reading.arguments]
            blind = guesses.UNKNOWN_GROUPS.items() <= listing.items()
            found += filter(None, [_Trial(listing, [], {}, {}) if blind else self._tried(listing)])
        return [each for reading in found for each in _with_non_events(reading)]

    def _settled(self, arguments: Arguments) -> _Trial | None:
        """With the arguments added that the data call for."""
        while (reading := self._tried(arguments)) and reading.remedy.keys() - arguments.keys():
            arguments = arguments | reading.remedy
            if "subject" in reading.remedy and (by := guesses.dividers(self._columns, arguments)):
                arguments["by"] = by[0].name
        return reading

    def _tried(self, arguments: Arguments) -> _Trial | None:
        try:
            with cautions.collected():
                return self._read(arguments)
        except InputError:
            return None

    def _read(self, arguments: Arguments) -> _Trial | None:
        layout, plan = layout_of(chosen_by("paired" in arguments), arguments, self._spell)
        rows, remedy, population = self._rows(layout), {}, None
        if plan is not None:
            if plan.listing:  # its own subjects stand in, which is enough to count the events
                own = population_layout(layout, plan)
                population = Population(self._rows(own), own, plan)
            rows, layout, doubts = gather(rows, layout, plan, population, lambda *_: None)
            remedy = next((doubt.remedy for doubt in doubts if doubt.remedy), {})
        if (chunk := next(rows.chunks, None)) is None:
            return None
        tables = TableReader(rows, layout).read(chunk)
        if not tables.valid.any() or 2 * len(tables.faults) > len(tables.valid):
            return None
        row = int(np.argmax(tables.valid))
        labels = chunk.batch[row : row + 1].to_pylist()[0] if plan else {}
        return _Trial(arguments, [int(c[row]) for c in tables.counts], labels, remedy)

    def _rows(self, layout: Layout) -> Rows:
        batch = self._batch
        chunk = Chunk(batch, np.arange(len(batch)))
        return Rows(batch.schema, header.positions(batch.schema.names, layout), iter([chunk]))

    def described(self, reading: _Trial, asked: Layout) -> tuple[str, str]:
        """What it takes the data for and what it would give; and the arguments."""
        arguments, spell = dict(reading.arguments), self._spell
        text = _kind(arguments)
        if arguments.pop("paired", False) and (spell.flags or not asked.model.has_pairs):
            text += "" if spell.flags else ", which exactdb.paired.batch takes"
            arguments = ({"paired": True} if spell.flags else {}) | arguments
        if not reading.counts:
            text += ". The groups and their sizes must come from a list of all subjects."
            return text, f"try: {spell.all(**arguments)}"
        text += ". The first table"
        if "by" in arguments:
            text += f", for {reading.labels[arguments['by']]!r},"
        elif reading.labels:
            text += ","
        if reading.labels:
            text += f" counted from the top {len(self._batch):,} rows,"
        text += f" would be {_in_words(reading)}."
        if "weight" in arguments and (by := guesses.dividers(self._columns, arguments)):
            text += f" It pools the values of {by[0].name!r}; {spell('by', by[0].name)} parts them."
        if "population" in arguments:
            text += (
                " The sizes, and the column of the group, must come from a list of all subjects."
            )
        return text, f"try: {spell.all(**arguments)}"


def _with_non_events(reading: _Trial) -> list[_Trial]:
    """Unless its name says so, a group's second count need not be its size."""
    events, size = (reading.arguments.get(name, "") for name in ("events", "size"))
    if not size or glance.is_size(size, events):
        return [reading]
    x1, n1, x2, n2 = reading.counts
    counts, changes = [x1, x1 + n1, x2, x2 + n2], {"size": _SUM}
    if swapped := glance.is_non_events(events, size):
        counts[::2], changes["events"] = (n1, n2), size
    other = reading._replace(arguments=reading.arguments | changes, counts=counts)
    return [other] if swapped or glance.is_non_events(size, events) else [reading, other]


def _kind(arguments: Arguments) -> str:
    paired = arguments.get("paired")
    if "population" in arguments:
        return "a row for each event, and none for the subjects who had no event"
    if "weight" in arguments:
        return f"a row for each cell of a table{' of pairs' if paired else ''}, with its count"
    if "subject" in arguments:
        return (
            "a row for each half of a pair"
            if paired and "group" in arguments
            else "several rows for each subject"
        )
    if "outcome" in arguments:
        blank = ", where a blank means no event" * ("missing" in arguments)
        return f"a row for each {'pair' if paired else 'subject'}{blank}"
    if arguments.get("size") == _SUM:
        return (
            f"a row for each group, with events and non-events, which needs a column {_SUM} of both"
        )
    if "size" in arguments:
        return "a row for each group"
    if paired:
        return "a row for each table of pairs"
    if "nested" in arguments:
        return "cells of events/size, and a background that includes the first group"
    second = "non-events" if "cells" in arguments else "size"
    if len(arguments.get("cells") or arguments["columns"]) == 2:
        return f"cells of events/{second}"
    return f"a row for each table, with each group's events and {second}"


def _in_words(reading: _Trial) -> str:
    arguments, counts = reading.arguments, reading.counts
    event = f"the event {arguments['event']!r}" if "event" in arguments else "the event"
    if "outcome" in arguments and isinstance(arguments["outcome"], str):
        event += f" in column {arguments['outcome']!r}"
    names = arguments.get("groups") or arguments.get("outcome")
    if arguments.get("paired"):
        first, second = map(repr, names) if names else ("the first condition", "the second")
        return (
            f"{counts[0]} v {counts[1]} of {counts[2]} pairs: {counts[0]} had {event} only under "
            f"{first}, and {counts[1]} only under {second}"
        )
    if names is None:
        columns = arguments.get("cells") or arguments["columns"]
        names = columns[0], columns[len(columns) // 2]
    x1, n1, x2, n2 = counts
    if "population" in arguments:
        return f"{x1} subjects with the event in {names[0]!r}, against {x2} in {names[1]!r}"
    return (
        f"{x1}/{n1} v {x2}/{n2}: {x1} of {n1} had {event} for {names[0]!r}, and {x2} of {n2} for "
        f"{names[1]!r}"
    )
