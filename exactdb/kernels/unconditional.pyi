from collections.abc import Callable
from typing import Any

from exactdb.question.models.design import Floats, Ints, Mask

CERTAIN: float
INTERPOLATION_ERROR: float
SMALLEST_PVALUE: float
DEGREE: int
LATTICE: int
DIFFERENCE: int
RATIO: int
ODDS_RATIO: int
PAIRED_DIFFERENCE: int
WALD_POOLED: int
WALD_UNPOOLED: int
SCORE_DIFFERENCE: int
SCORE_RATIO: int
SCORE_ODDS_RATIO: int
SAMPLE_DIFFERENCE: int
SAMPLE_RATIO: int
SAMPLE_ODDS_RATIO: int
TANGO: int
TANGO_CORRECTED: int
FISHER_LESS: int
FISHER_GREATER: int
FISHER_MID: int
MCNEMAR_LESS: int
MCNEMAR_GREATER: int
MCNEMAR_TWO_SIDED: int

def tail_logits(n1: int, n2: int, odds_ratio: float, midp: bool) -> Floats: ...
def minlike_logs(n1: int, n2: int, odds_ratio: float) -> Floats: ...
def null_rates(boundary: int, outcomes: Floats, n1: float, n2: float, null: float) -> Floats: ...
def statistic(code: int, a: int, b: int, n1: int, n2: int, null: float) -> float: ...
def rough_statistic(
    code: int, a: int, b: int, n1: int, n2: int, null: float
) -> tuple[float, float]: ...
def tail_logit(x1: int, n1: int, x2: int, n2: int, odds_ratio: float, midp: bool) -> float: ...
def fill_statistics(
    code: int, n1: int, n2: int, paired: bool, null: float, start: int, stop: int, matrix: Floats
) -> None: ...
def walk_edge(
    code: int,
    n1: int,
    n2: int,
    paired: bool,
    null: float,
    level: float,
    inclusive: bool,
    start: int,
    stop: int,
    places: Ints,
) -> tuple[float, float]: ...
def runs_outside(heads: Ints, feet: Ints, n2: int, paired: bool, blind_corners: int) -> Ints: ...
def runs_up_to(keys: Floats, limit: float) -> tuple[Ints, float, float]: ...
def probabilities(
    runs: Ints, n1: int, n2: int, paired: bool, points: Floats, cutoff: float
) -> Floats: ...
def panel_edges(curve: Floats) -> Floats: ...
def chord_slack(curve: Floats, edges: Floats, panel: int, left: int, right: int) -> float: ...
def interpolant_peak(values: Floats, low: float, high: float) -> tuple[float, float]: ...
def boundary_curve(
    boundary: int, n1: int, n2: int, paired: bool, null: float, rest: float
) -> Floats: ...
def search(
    tail: Ints | tuple[Any, ...],
    curve: Floats,
    n1: int,
    n2: int,
    paired: bool,
    edges: Floats,
    floor: float,
    ceiling: float,
    pause: Callable[[], object],
) -> tuple[float, float, float]: ...
def convex_pvalues(
    given: Any, tables: Ints, paired: bool, pause: Callable[[], object]
) -> Floats: ...
def last_rejected(
    test: Any,
    n1: int,
    n2: int,
    paired: bool,
    rectangle: tuple[tuple[float, float], ...] | None,
    threshold: float,
    a: int,
    b: int,
    sign: int,
    outer: int,
    inner: int,
    pause: Callable[[], object],
) -> tuple[int, bool]: ...
def diagonal_edge(
    code: int,
    n1: int,
    n2: int,
    null: float,
    level: float,
    inclusive: bool,
    pause: Callable[[], object],
) -> tuple[Ints, float, float]: ...
def diagonal_runs(feet: Ints, heads: Ints, n1: int, n2: int, blind_corners: int) -> Ints: ...
def certify(suprema: Floats) -> Floats: ...
def lopsided_peak(
    tail: Ints | tuple[Any, ...],
    curve: Floats,
    n1: int,
    n2: int,
    edges: Floats,
    panel: int,
    scale: float,
    pause: Callable[[], object],
) -> tuple[float, float] | None: ...
def tabulate(
    curve: Floats,
    n1: int,
    n2: int,
    paired: bool,
    edges: Floats,
    start: int,
    stop: int,
    table: Floats,
    slack: Floats,
) -> None: ...
def sweep(
    table: Floats,
    slack: Floats,
    outcomes: Ints,
    starts: Ints,
    midp: bool,
    totals: Floats,
    best: float,
    suprema: Floats,
) -> float: ...
def sweep_arcs(
    table: Floats,
    slack: Floats,
    edges: Floats,
    outcomes: Ints,
    starts: Ints,
    asked: Ints,
    midp: bool,
    arcs: Floats,
    totals: Floats,
    suprema: Floats,
    overall: Floats,
) -> None: ...
def blends_between(
    runs: Ints,
    n1: int,
    n2: int,
    moving: int,
    outer: Floats,
    inner: Floats,
    edges: Floats,
    pause: Callable[[], object],
) -> Floats: ...
def level_reach(
    blends: Floats, limit: float, level: float, shallow: float, pause: Callable[[], object]
) -> float: ...
def drift_is_under(
    own: Floats, filler: Floats, near: float, far: float, cancellation: float, limit: float
) -> bool: ...
def tails_at_own_rates(
    n1: int,
    n2: int,
    paired: bool,
    outcomes: Ints,
    starts: Ints,
    midp: bool,
    points: Floats,
    tail: Mask,
    rows: Ints,
    result: Floats,
) -> None: ...
def edge_may_bend(code: int, n1: int, n2: int, null: float, level: float) -> bool: ...
def layer_runs(layers: tuple[Any, ...], n1: int, n2: int, pause: Callable[[], object]) -> Ints: ...
def score_tail_bound(
    boundary: int, n1: int, n2: int, rates: Floats, z: float, tails: list[int], level: float
) -> float: ...
def slack_between_nulls(boundary: int, n1: int, n2: int, low: float, high: float) -> float: ...
