"""Counts each table, and gives the counts as rows like those of any other file."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from exactdb.tabular.batch.gathering.collecting import Followed, RowsRead, collect
from exactdb.tabular.batch.gathering.grouping import Grouping
from exactdb.tabular.batch.gathering.outcomes import Outcomes
from exactdb.tabular.batch.gathering.population import Population
from exactdb.tabular.batch.gathering.row_doubts import Doubt, Spare, of_sizes
from exactdb.tabular.layout import glance, header
from exactdb.tabular.layout.gathering_plan import Gathering
from exactdb.tabular.layout.rows import Chunk, Layout, Rows


class Gathered(NamedTuple):
    rows: Rows  # one for each table, with its `by` labels, what is compared, and its counts
    layout: Layout
    doubts: list[Doubt]


def gather(
    rows: Rows, layout: Layout, plan: Gathering, population: Population | None, progress: RowsRead
) -> Gathered:
    names = rows.schema.names
    plan = plan.respelt([names[position] for position in rows.positions])
    top, chunks = _top(rows) if Spare.matter(plan) else (None, rows.chunks)
    spare = Spare(top, plan)
    followed = {name: Followed(names.index(name)) for name in spare.identifiers()}
    found = collect(replace(rows, chunks=chunks), layout, plan, [*followed.values()], progress)
    tables = Grouping(found, layout, plan, rows)
    doubts = list(spare.of_counts(layout.spell))
    for name, column in followed.items():
        doubts = doubts or [*spare.of_identifier(name, column, tables, layout.spell)]
    if plan.counts:
        counts, event = tables.of_groups(), plan.counts[0]
        doubts += of_sizes(plan, layout.spell)
    else:
        outcomes = Outcomes(tables, layout, plan, rows.header or names)
        if population is not None:
            counts = outcomes.of_listing(population)
        else:
            counts = outcomes.of_pairs() if layout.model.has_pairs else outcomes.of_subjects()
        event, doubts = outcomes.event, doubts + outcomes.doubts

    sides = (f"{layout.model.compares}{number}" for number in (1, 2))
    compared = tables.compared if population is None else population.compared
    described = dict(zip((*sides, "event"), (*compared, event), strict=True))
    by = plan.by
    columns = [column.take(tables.firsts) for column in found.columns["by"]]
    if population is not None and population.strata is not None:
        by += plan.strata
        columns.append(
            population.strata.take(np.arange(len(tables.firsts)) % len(population.sizes))
        )
    added = list(header.beside([*described, *layout.model.counts], by).values())
    columns += [pa.repeat(label, len(tables.firsts)) for label in described.values()]
    batch = pa.record_batch([*columns, *counts], names=[*by, *added])
    parting = by if layout.stratified else ()
    counted = (*parting, *added[len(described) :])
    layout = replace(layout, columns=counted, gathered=False, labels=len(parting))
    positions = header.positions(batch.schema.names, layout)
    return Gathered(Rows(batch.schema, positions, tables.chunks(batch), rows.unit), layout, doubts)


def _top(rows: Rows) -> tuple[pa.RecordBatch | None, Iterator[Chunk]]:
    """The first rows, and all the chunks again."""
    if rows.top is not None:
        return rows.top, rows.chunks
    for chunk in rows.chunks:
        if len(chunk.batch):
            places = {*rows.positions, *range(min(len(rows.schema), glance.MOST_COLUMNS))}
            return chunk.batch.select(sorted(places)), chain([chunk], rows.chunks)
    return None, rows.chunks
