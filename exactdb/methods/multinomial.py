"""A 2×2 table in which only the total was fixed, ranked as if its rows were two groups."""

from functools import lru_cache
from typing import Any

import numpy as np

from exactdb.engine.records.bases import Unconditional
from exactdb.engine.records.plain import Plain
from exactdb.errors import TooLargeError
from exactdb.methods.direct.fisher import FISHER
from exactdb.methods.unconditional.boschloo import BOSCHLOO
from exactdb.methods.unconditional.santner_snell import SANTNER_SNELL
from exactdb.methods.unconditional.score import SCORE
from exactdb.methods.unconditional.wald import Z_UNPOOLED
from exactdb.question.method_facts import DIFFERENCE_ONLY, Obstacle
from exactdb.question.models.design import Counts, Design, Floats
from exactdb.question.models.model import Model
from exactdb.question.models.two_groups import TWO_GROUPS
from exactdb.question.spec import Spec

LARGEST_TOTAL = 1500
_AS_GROUPS = "exact_test, which takes the rows as two groups"


class Multinomial(Model):
    name, title = "multinomial", "Multinomial"
    counts = ("a", "b", "c", "d")
    unused_options = (
        *("two_sided", "parameter", "null"),
        *("midp", "tiebreak", "e_plus_m", "tuning", "csm_grid"),
    )
    has_cells = True

    def describe(self, counts: tuple[int, ...]) -> str:
        return TWO_GROUPS.describe(TWO_GROUPS.from_cells(*counts))

    def from_cells(self, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, ...]:
        return a, b, c, d


class TotalFixed(Plain):
    family = "unconditional"
    parameters = DIFFERENCE_ONLY

    def __init__(self, groups: Unconditional) -> None:
        self._groups = groups
        self.name, self.aliases = groups.name, groups.aliases
        self.title = f"{groups.title}, only the total fixed"
        self.forms = (groups.form_synonyms.get("square", "square"),)
        self.form_synonyms = groups.form_synonyms

    def adjustments(self, spec: Spec) -> tuple[str, ...]:
        return ("berger_boos",)

    def instead_of_adjusting(self, spec: Spec, adjustment: str) -> str | None:
        return None if adjustment == "tiebreak" else _AS_GROUPS

    def margin_obstacle(self, spec: Spec) -> Obstacle:
        return Obstacle("the multinomial model", _AS_GROUPS)

    def pvalues(self, spec: Spec, counts: Counts) -> Floats:
        tables = np.column_stack(counts).tolist()
        return np.array([_supremum(spec, tuple(cells))[0] for cells in tables])

    def estimates(self, spec: Spec, counts: Counts) -> Floats:
        return self._groups.estimates(spec, TWO_GROUPS.from_cells(*counts))

    def statistic(self, spec: Spec, design: Design, outcome: tuple[int, ...]) -> float:
        from exactdb.engine.supremum import multinomial

        return multinomial.statistic(spec, outcome)

    def nuisance(self, spec: Spec, counts: tuple[int, ...]) -> float:
        """The column rate at the supremum."""
        return _supremum(spec, counts)[1][1]


@lru_cache(maxsize=16)  # a result asks again for its nuisance rate
def _supremum(spec: Spec, cells: tuple[int, ...]) -> tuple[float, tuple[float, float]]:
    if sum(cells) > LARGEST_TOTAL:
        raise TooLargeError(
            f"a total of {sum(cells):,} is too large for the multinomial model, whose limit is "
            f"{LARGEST_TOTAL}; exact_test with method={SCORE.name!r} or {FISHER.name!r} takes the "
            "rows as two groups, and is valid for such a table too"
        )
    from exactdb.engine.supremum import multinomial

    return multinomial.supremum(spec, cells)


MULTINOMIAL = Multinomial()
RECORDS = tuple(map(TotalFixed, (SCORE, Z_UNPOOLED, SANTNER_SNELL, BOSCHLOO)))
