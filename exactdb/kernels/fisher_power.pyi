LOW_TAIL: int
HIGH_TAIL: int
EACH_TAIL: int
BY_POINT: int
BY_TAIL: int

def walk_power(
    n1: int,
    n2: int,
    p1: float,
    p2: float,
    form: int,
    level: float,
    share: float,
    rows: range,
    columns: range,
    totals: range,
) -> tuple[float, float]: ...
