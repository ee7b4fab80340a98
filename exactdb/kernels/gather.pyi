from numpy import bool_, float64, int64
from numpy.typing import NDArray

def gather(
    values: NDArray[float64],
    rows: NDArray[int64],
    columns: NDArray[int64],
    starts: NDArray[int64],
    x1: NDArray[int64],
    n1: NDArray[int64],
    x2: NDArray[int64],
    n2: NDArray[int64],
    found: NDArray[float64],
) -> int: ...
def sample_effects(
    effect: int, counts: tuple[NDArray[int64], ...], found: NDArray[float64]
) -> None: ...
def mark_lopsided(
    ratio: int, n1: NDArray[int64], n2: NDArray[int64], found: NDArray[bool_]
) -> None: ...
