from exactdb.question.design import Floats, Ints, Ranks

def pascal(n: int, rates: Floats) -> Floats: ...
def csm_steps(
    table: Floats,
    extremity: Ranks,
    sides: Ints,
    mirrored: bool,
    twinned: bool,
    ranks: Ranks,
    totals: Floats,
    rank: int,
    steps: int,
) -> int: ...
def region_rows(first: Floats, below: Floats, levels: Floats) -> Ints: ...
