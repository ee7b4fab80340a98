"""Orderings of two groups, applied to tables in which only the total was fixed."""

from exactdb.engine.records.bases import Unconditional
from exactdb.methods.unconditional.boschloo import BOSCHLOO
from exactdb.methods.unconditional.santner_snell import SANTNER_SNELL
from exactdb.methods.unconditional.score import SCORE
from exactdb.methods.unconditional.wald import Z_UNPOOLED
from exactdb.question.method_record import DIFFERENCE_ONLY, Obstacle
from exactdb.question.spec import Spec

_AS_GROUPS = "exact_test, which takes the rows as two groups"


class TotalFixed(Unconditional):
    model = "multinomial"
    parameters = DIFFERENCE_ONLY

    def __init__(self, groups: Unconditional) -> None:
        self.name, self.aliases = groups.name, groups.aliases
        self.title = f"{groups.title}, only the total fixed"
        self.forms = (groups.form_synonyms.get("square", "square"),)
        self.ranks_by_pvalue = groups.ranks_by_pvalue
        self.form_synonyms = groups.form_synonyms

    def adjustments(self, spec: Spec) -> tuple[str, ...]:
        return ("berger_boos",)

    def instead_of_adjusting(self, spec: Spec, adjustment: str) -> str | None:
        return None if adjustment == "tiebreak" else _AS_GROUPS

    def margin_obstacle(self, spec: Spec) -> Obstacle:
        return Obstacle("the multinomial model", _AS_GROUPS)


RECORDS = tuple(map(TotalFixed, (SCORE, Z_UNPOOLED, SANTNER_SNELL, BOSCHLOO)))
