"""A 2×2 table in which only the total was fixed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Unpack

from numpy.typing import ArrayLike

from exactdb import _calls
from exactdb.lookup import Question
from exactdb.methods.multinomial import MULTINOMIAL
from exactdb.question.data.crosstabs import read_table
from exactdb.question.options.keywords import MultinomialOptions
from exactdb.question.options.manual import with_options
from exactdb.result import Result

_MultinomialResult = Result  # pickles name it


@with_options(MULTINOMIAL)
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
    question = Question.of(MULTINOMIAL.name, options)
    return _calls.tested(question, *read_table(MULTINOMIAL, table, event, groups))
