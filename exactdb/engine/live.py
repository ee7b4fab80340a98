"""Every computation on a design, for any family of test. The builder calls these too."""

import math
from functools import partial, reduce

import numpy as np

from exactdb.engine import direct
from exactdb.engine.intervals import interval_search
from exactdb.engine.numerics.chances import as_points, mask_chances, mask_runs, probability_at
from exactdb.engine.numerics.geometry import as_columns, possible
from exactdb.engine.power import exact_power
from exactdb.engine.records.bases import unconditional_record
from exactdb.engine.records.plain import Plain
from exactdb.engine.regions import region_search
from exactdb.engine.regions.attainable import Attainable
from exactdb.engine.supremum import unconditional
from exactdb.engine.supremum.adjustments import make_ordering
from exactdb.engine.tails.ordering import runs_mask
from exactdb.question.models.design import (
    Design,
    Floats,
    Ints,
    Mask,
    Outcome,
    Ranks,
    Table,
    one_row,
    shape,
)
from exactdb.question.options.limits import check_size
from exactdb.question.shapes import follows_ranks
from exactdb.question.spec import Spec


def pvalue(spec: Spec, design: Design, outcome: Outcome) -> float:
    if 0 in design:
        return 1.0
    if isinstance(record := spec.record, Plain):
        return record.pvalues(spec, one_row(spec.sampling.join(design, outcome))).item()
    check_size(spec, design, "pvalue")
    if spec.unconditional:
        return unconditional.pvalue(unconditional.sides_of(spec, design), outcome)
    return float(direct.pvalues(spec, as_columns(design, outcome))[0][0])


def table(spec: Spec, design: Design) -> Table:
    check_size(spec, design, "table")
    if 0 in design:
        ranks = None if spec.has_two_orderings else np.ones(shape(design), dtype=np.int32)
        return Table(np.ones(shape(design)), ranks)
    return unconditional.table(spec, design) if spec.unconditional else direct.table(spec, design)


def ranks(spec: Spec, design: Design) -> Ranks | None:
    if spec.unconditional and 0 not in design:
        check_size(spec, design, "table")
        return make_ordering(spec, design).ranks()
    return table(spec, design).rank


def region(spec: Spec, design: Design, alpha: float) -> Mask:
    check_size(spec, design, "region")
    if 0 in design:
        return np.zeros(shape(design), dtype=bool)
    if spec.unconditional:
        return runs_mask(region_search.region_runs(spec, design, alpha), design)
    return exact_power.rejected(spec, design, alpha, (range(design[0] + 1), range(design[-1] + 1)))


def region_size(spec: Spec, design: Design, mask: Mask) -> float:
    """The supremum of a region's probability under the null hypothesis."""
    return unconditional.region_size(spec, design, mask_runs(mask)) if mask.any() else 0.0


def probability(design: Design, mask: Mask, first: Floats, second: Floats) -> Floats:
    """Of a set of outcomes, at each pair of true rates."""
    return mask_chances(design, mask, (range(mask.shape[0]), range(mask.shape[1])), first, second)


def overlap_probability(design: Design, sets: list[Ints], first: Floats, second: Floats) -> Floats:
    """`probability`, of the outcomes that are in each of these lists of runs."""
    runs = reduce(partial(region_search.overlap, design), sets)
    return np.minimum(probability_at(design, runs, as_points(design, first, second)), 1.0)


def attainable_pvalues(spec: Spec, design: Design) -> Attainable | None:
    """A search among a design's p-values that needs no matrix, if this test allows one."""
    return Attainable(spec, design) if follows_ranks(spec) else None


def interval(spec: Spec, design: Design, outcome: Outcome, level: float) -> tuple[float, float]:
    if 0 in design:
        return spec.effect[:2]
    if isinstance(record := spec.record, Plain):
        return record.interval(spec, spec.sampling.join(design, outcome), level)
    check_size(spec, design, "interval")
    if not spec.unconditional:
        return direct.interval(spec, design, outcome, level)
    own = unconditional_record(spec).interval(spec, design, outcome, level)
    return own or interval_search.interval(spec, design, outcome, level)


def interval_table(spec: Spec, design: Design, level: float) -> tuple[Floats, Floats]:
    check_size(spec, design, "table")
    check_size(spec, design, "interval")
    if 0 in design:
        low, high = (np.where(possible(design), end, np.nan) for end in spec.effect[:2])
        return low, high
    if not spec.unconditional:
        return direct.interval_table(spec, design, level)
    own = unconditional_record(spec).interval_table(spec, design, level)
    return own or interval_search.interval_table(spec, design, level)


def nuisance(spec: Spec, design: Design, outcome: Outcome) -> float:
    """The rate θ2 (or θ21) at the supremum; NaN where there is no supremum to take."""
    if isinstance(record := spec.record, Plain) and 0 not in design:
        return record.nuisance(spec, spec.sampling.join(design, outcome))
    if 0 in design or not spec.unconditional:
        return math.nan
    return unconditional.smallest_peak(unconditional.sides_of(spec, design), outcome).nuisance
