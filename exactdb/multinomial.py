"""A 2×2 table in which only the total was fixed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Unpack

from numpy.typing import ArrayLike

from exactdb.errors import NotStoredError, TooLargeError
from exactdb.lookup import Question
from exactdb.methods.direct.fisher import FISHER
from exactdb.methods.unconditional.score import SCORE
from exactdb.question.data.crosstabs import read_table
from exactdb.question.options.keywords import MultinomialOptions
from exactdb.question.options.limits import LARGEST_MULTINOMIAL_TOTAL
from exactdb.question.options.manual import with_options
from exactdb.result import Result
from exactdb.runtime.caching import cached_attribute
from exactdb.runtime.pacing import checkpoint, time_limit


@dataclass(frozen=True, repr=False)
class _MultinomialResult(Result):
    """`counts` are the four cells, and `nuisance` is the column rate at the supremum."""

    _column_rate: float = float("nan")

    @cached_attribute
    def nuisance(self) -> float:
        return self._column_rate

    @cached_attribute
    def statistic(self) -> float:
        from exactdb.engine.supremum import multinomial

        return multinomial.statistic(self._question.spec, self.counts)

    @property
    def _groups(self) -> tuple[int, ...]:
        a, b, c, d = self.counts
        return a, a + b, c, c + d


@with_options("multinomial")
def multinomial_test(
    table: ArrayLike,
    *,
    event: object = None,
    groups: Sequence[object] | None = None,
    **options: Unpack[MultinomialOptions],
) -> Result:
    """Test the independence of rows and columns when neither margin was fixed in advance.

    The rows are taken as the groups when the outcomes are ordered.

    Parameters
    ----------
    table
        A 2×2 table of counts, of which only the total was fixed.
    event
        The label of the column of events, in a table that has labels, as a `pandas.crosstab` does.
        The default is the first column.
    groups
        The labels of the rows of group 1 and group 2. The default is the rows in order.

    Returns
    -------
    Result
        It has `pvalue` and `estimate`, and prints as a report. This model has no interval.

    Examples
    --------
    >>> round(multinomial_test([[7, 8], [12, 3]]).pvalue, 4)
    0.0765
    """
    question = Question.of("multinomial", options)
    cells, reading = read_table(table, event, groups, paired=False, stacklevel=2)
    if sum(cells) > LARGEST_MULTINOMIAL_TOTAL:
        raise TooLargeError(
            f"a total of {sum(cells):,} is too large for the multinomial model, whose limit is "
            f"{LARGEST_MULTINOMIAL_TOTAL}; exact_test with method={SCORE.name!r} or "
            f"{FISHER.name!r} takes the rows as two groups, and is valid for such a table too"
        )
    if question.strict:
        raise NotStoredError("multinomial tests are never stored; use source='auto' or 'live'")
    if question.db is not None and question.source == "auto":
        question.stored_table((0, 0))  # a path that is no database is always an error
    from exactdb.engine.supremum import multinomial

    with time_limit(question.timeout):
        checkpoint()
        found, (_, column_rate) = multinomial.supremum(question.spec, cells)
    return _MultinomialResult(
        found, "live", cells, question, _reading=reading, _column_rate=column_rate
    )
