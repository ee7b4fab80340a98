from collections.abc import Callable

from exactdb.question.models.design import Floats, Ints

ENDLESS: float
NEAR_ONE: float
LESS: int
GREATER: int
CENTRAL: int
MINLIKE: int
BLAKER: int

def scaled_factorials() -> Floats: ...
def fill_answers(
    cells: Floats,
    psi: tuple[float, float],
    form: int,
    share: float,
    table: Floats,
    start: int,
    out: Floats,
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
def fill_logits(
    shapes: Floats,
    y: tuple[float, float, float, float],
    x: tuple[float, float, float, float],
    start: int,
    out: Floats,
) -> int: ...
