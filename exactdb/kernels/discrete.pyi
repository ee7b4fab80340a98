from exactdb.question.models.design import Floats, Ints

def sorted_by(keys: Ints, values: Ints) -> Ints: ...

class Sums:
    rises: Floats
    def __init__(self, levels: Floats, as_odds: bool) -> None: ...
    def add(
        self, values: Floats, ends: Ints, firsts: Ints, stops: Ints, owns: Floats, lasts: Ints
    ) -> None: ...
