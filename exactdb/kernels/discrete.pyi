from exactdb.question.design import Floats, Ints

LESS: int
GREATER: int
CENTRAL: int
MINLIKE: int
BLAKER: int

def fill_supports(
    margins: Floats,
    paired: bool,
    odds: float,
    form: int,
    low: float,
    high: float,
    start: int,
    values: Floats,
    ends: Ints,
    smallest: Floats,
) -> int: ...

class Sums:
    rises: Floats
    def __init__(self, levels: Floats, as_odds: bool) -> None: ...
    def add(self, values: Floats, ends: Ints, firsts: Ints, stops: Ints, lasts: Ints) -> None: ...
