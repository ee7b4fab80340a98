"""The direct tests of plain models: strata, one group and person-time."""

from exactdb.engine import direct
from exactdb.engine.records.bases import Direct
from exactdb.engine.records.plain import Plain
from exactdb.errors import TooLargeError
from exactdb.question.models.design import Counts, Floats, one_row
from exactdb.question.spec import Spec


class PlainDirect(Plain, Direct):
    """It gives what a `Direct` record does, and checks its own limits."""

    def pvalues(self, spec: Spec, counts: Counts) -> Floats:
        return self.answers(spec, counts).pvalue

    def log10_pvalues(self, spec: Spec, counts: Counts) -> Floats:
        return self.answers(spec, counts).log10()

    def interval(self, spec: Spec, counts: tuple[int, ...], level: float) -> tuple[float, float]:
        low, high = direct.intervals(spec, one_row(counts), level)[0].tolist()
        return low, high

    def check_size(self, what: str, size: float, limit: int, advice: str = "") -> None:
        """`what` has a place for the size."""
        if size > limit:
            raise TooLargeError(
                f"{what.format(f'{int(size):,}')} is too large for method={self.name!r}, whose "
                f"limit is {limit:,}{advice and '; '}{advice}"
            )
