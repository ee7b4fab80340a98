"""Splits what a database lacks into independent jobs, the same ones for any number of workers."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

from exactdb.question.models.design import Design, cells
from exactdb.question.options.limits import limit_for
from exactdb.question.shapes import follows_ranks
from exactdb.question.spec import Spec
from exactdb.question.symmetry import images
from exactdb.store.files.file_layout import (
    ANSWER_INTERVALS,
    ANSWER_PVALUES,
    ANSWERS,
    EDGES,
    INTERVALS,
    PVALUES,
    SUMMARIES,
    central_form,
    orient,
)
from exactdb.store.files.manifest import Contents, runs_of
from exactdb_builder import costs
from exactdb_builder.plans import Request

# A file's checksum must take a few milliseconds at most, and little work may be lost with a job.
_JOB_CELLS = 250_000
_JOB_SECONDS = 15.0
# These files are loaded whole, so their rows count for more.
_CELLS_AN_EDGE = 8
_CELLS_A_TABLE = 50

Item = tuple[str, Spec, float | None]
"""A kind of result, a test in its stored orientation, and a level."""

Stock = defaultdict[Item, set[Design]]


class BuildJob(NamedTuple):
    """Files that are computed together, because they come from the same tables."""

    files: tuple[Contents, ...]
    seconds: float  # estimated


def stock_of(files: Iterable[Contents]) -> Stock:
    stock: Stock = defaultdict(set)
    for contents in files:
        designs = set(contents.designs())
        for level in contents.levels or (None,):
            stock[contents.kind, contents.spec, level] |= designs
    return stock


def is_searched(spec: Spec, design: Design, kinds: set[str]) -> bool:
    """Whether a region is found without its p-values, in a job with these kinds of its design.

    A summary that may go with stored p-values comes from them, to agree to the last bit.
    """
    if PVALUES in kinds or not follows_ranks(spec):
        return False
    return EDGES in kinds or not limit_for(spec, "table").admits(design)


def split(requests: Iterable[Request], present: Stock, lost: Stock) -> list[BuildJob]:
    """Jobs for what is requested or was lost, and is not present. The longest come first."""
    lacking: dict[tuple[object, Spec], dict[Design, list[tuple[Item, Design]]]] = defaultdict(dict)
    for item, designs in _wanted(requests, present, lost).items():
        kind, spec, _ = item
        if kind in ANSWERS:
            for table in designs - present[item]:
                lacking[kind, spec].setdefault(table, []).append((item, table))
            continue
        family = central_form(spec) if spec.unconditional and not spec.two_sided else spec
        families = {}
        for design in designs - present[item]:
            order = design[0] < design[-1], design[0] > design[-1]
            if order not in families:
                families[order] = lacking[kind == INTERVALS, orient(family, design).spec]
            families[order].setdefault(tuple(sorted(design)), []).append((item, design))
    jobs = [job for by_design in lacking.values() for job in _pack(by_design)]
    return sorted(jobs, key=lambda job: (-job.seconds, repr(job.files)))


def _wanted(requests: Iterable[Request], present: Stock, lost: Stock) -> Stock:
    wanted: Stock = defaultdict(set, {item: set(designs) for item, designs in lost.items()})

    def want(
        kind: str, spec: Spec, designs: Iterable[Design], levels: Iterable[float | None]
    ) -> None:
        for stored, oriented in _as_stored(spec, designs).items():
            for level in levels:
                wanted[kind, stored, level] |= oriented

    requests = list(requests)
    for spec, designs, alphas, confidence_levels, kind in requests:
        if kind == ANSWER_PVALUES:
            wanted[kind, spec, None] |= designs
            for level in confidence_levels:
                wanted[ANSWER_INTERVALS, spec, level] |= designs
            continue
        if kind == EDGES:
            # Critical values do not follow from those of the swapped groups without a matrix.
            for design, alpha in product(designs, alphas):
                for image in images(spec, design):
                    wanted[kind, image.spec, alpha].add(image.design)
            want(SUMMARIES, spec, designs, alphas)
            continue
        for side in spec.sides():
            want(PVALUES, side, designs, [None])
        for test in {spec, *spec.sides()}:
            want(SUMMARIES, test, designs, alphas)
        if confidence_levels:
            want(INTERVALS, spec, designs, confidence_levels)

    # Once both sides are stored the central test is too, so it gets its regions.
    for spec, designs, alphas, _, kind in requests:
        if kind == PVALUES and spec.unconditional and not spec.two_sided:
            other = spec.side("less" if spec.alternative == "greater" else "greater")
            both = []
            for design in designs:
                image = orient(other, design)
                item = PVALUES, image.spec, None
                if image.design in wanted[item] or image.design in present[item]:
                    both.append(design)
            want(SUMMARIES, central_form(spec), both, alphas)
    return wanted


def _as_stored(spec: Spec, designs: Iterable[Design]) -> dict[Spec, set[Design]]:
    found = defaultdict(set)
    for design in designs:
        image = orient(spec, design)
        found[image.spec].add(image.design)
    return found


def _pack(by_design: dict[Design, list[tuple[Item, Design]]]) -> Iterator[BuildJob]:
    """Consecutive designs, until a job has enough outcomes or would take long enough."""
    packed: list[tuple[Item, Design]] = []
    outcomes, seconds = 0, 0.0
    for key in sorted(by_design):
        cost, size = _seconds(by_design[key]), _size(key, by_design[key])
        if packed and (outcomes + size > _JOB_CELLS or seconds + cost > _JOB_SECONDS):
            yield _job(packed, seconds)
            packed, outcomes, seconds = [], 0, 0.0
        packed += by_design[key]
        outcomes += size
        seconds += cost
    if packed:
        yield _job(packed, seconds)


def _size(key: Design, parts: list[tuple[Item, Design]]) -> int:
    kinds = {item[0] for item, _ in parts}
    if not kinds.isdisjoint(ANSWERS):
        return _CELLS_A_TABLE
    return _CELLS_AN_EDGE * (key[-1] + 1) if EDGES in kinds and PVALUES not in kinds else cells(key)


def _seconds(parts: list[tuple[Item, Design]]) -> float:
    seconds = 0.0
    tests, regions = set(), set()
    kinds = {item[0] for item, _ in parts}
    for (kind, spec, level), design in parts:
        if kind in ANSWERS:
            seconds += costs.answer_seconds(spec, design[:-2], kind == ANSWER_INTERVALS)
        elif kind == INTERVALS:
            seconds += costs.interval_seconds(spec, design)
        else:
            seconds += costs.summary_seconds(spec, design) * (kind != PVALUES)
            if is_searched(spec, design, kinds):
                regions |= {(*orient(side, design)[:2], level) for side in spec.sides()}
            else:
                tests.add((spec, design))
    tables = {orient(side, design)[:2] for spec, design in tests for side in spec.sides()}
    seconds += math.fsum(costs.region_seconds(*region[:2]) for region in regions)
    return seconds + math.fsum(costs.table_seconds(*table) for table in tables)


def _job(packed: list[tuple[Item, Design]], seconds: float) -> BuildJob:
    levels: dict[tuple[str, Spec, Design], list[float]] = defaultdict(list)
    for (kind, spec, level), design in packed:
        levels[kind, spec, design] += [] if level is None else [level]
    files = defaultdict(list)
    for (kind, spec, design), held in levels.items():
        files[kind, spec, tuple(sorted(held))].append(design)
    contents = (
        Contents(kind, spec, runs_of(designs), held)
        for (kind, spec, held), designs in files.items()
    )
    # Summaries sort last, so an interrupted job never leaves them without their regions.
    return BuildJob(tuple(sorted(contents, key=repr)), seconds + costs.FILE_SECONDS * len(files))
