from collections.abc import Callable

from exactdb.question.models.design import Floats, Ints

ENDLESS: float
NEAR_ONE: float
LESS: int
GREATER: int
CENTRAL: int
MINLIKE: int
BLAKER: int
DIFFERENCE: int
RATIO: int
ODDS_RATIO: int
PAIRED_DIFFERENCE: int

def null_rates(boundary: int, outcomes: Floats, n1: float, n2: float, null: float) -> Floats: ...
def scaled_factorials() -> Floats: ...
def fill_answers(
    cells: Floats,
    psi: tuple[float, float],
    form: int,
    share: float,
    table: Floats,
    start: int,
    out: Floats,
    exposures: Floats | None = None,
) -> int: ...
def fill_supports(
    margins: Floats,
    paired: bool,
    psi: tuple[float, float],
    form: int,
    low: float,
    high: float,
    table: Floats,
    start: int,
    values: Floats,
    ends: Ints,
    smallest: Floats,
    pause: Callable[[], object],
) -> int: ...
def fill_upper_limits(
    cells: Floats,
    form: int,
    share: float,
    alpha: float,
    deviate: float,
    precision: float,
    out: Floats,
    pause: Callable[[], object],
) -> None: ...
def fill_estimates(cells: Floats, out: Floats) -> None: ...
def plain_fraction(p: float) -> float: ...
def fill_strata_answers(
    cells: Floats,
    starts: Ints,
    psi: tuple[float, float],
    form: int,
    share: float,
    table: Floats,
    out: Floats,
    pause: Callable[[], object],
) -> None: ...
def fill_strata_limits(
    cells: Floats,
    starts: Ints,
    form: int,
    share: float,
    alphas: tuple[float, float],
    deviate: float,
    precision: float,
    out: Floats,
    pause: Callable[[], object],
) -> None: ...
def fill_strata_estimates(
    cells: Floats, starts: Ints, out: Floats, pause: Callable[[], object]
) -> None: ...
def fill_scores(
    cells: Floats,
    starts: Ints,
    parameter: int,
    null: float,
    out: Floats,
    pause: Callable[[], object],
) -> None: ...
def fill_score_limits(
    cells: Floats,
    starts: Ints,
    parameter: int,
    swap: bool,
    deviate: float,
    out: Floats,
    pause: Callable[[], object],
) -> None: ...
def fitted_residuals(cells: Floats, psi: float) -> Floats: ...
def fill_logits(
    shapes: Floats,
    y: tuple[float, float, float, float],
    x: tuple[float, float, float, float],
    start: int,
    out: Floats,
) -> int: ...
