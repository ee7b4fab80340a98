"""`exactdb.paired.batch`."""

from collections.abc import Sequence
from typing import Any, Unpack

from exactdb.question.models.pairs import PAIRS
from exactdb.question.options.keywords import PairedOptions
from exactdb.question.options.manual import with_options
from exactdb.tabular.public import run


@with_options(PAIRS)
def batch(
    data: Any,
    *,
    columns: Sequence[str | int] | None = None,
    cells: Sequence[str | int] | None = None,
    outcome: str | Sequence[str] | None = None,
    event: object = None,
    missing: str | None = None,
    by: str | Sequence[str] | None = None,
    weight: str | None = None,
    subject: str | None = None,
    group: str | None = None,
    groups: Sequence[object] | None = None,
    confidence_level: float | None = None,
    adjust: str | None = None,
    on_error: str = "stop",
    decimal: str | None = None,
    **options: Unpack[PairedOptions],
) -> Any:
    """Test many tables of pairs: from a row for each table, each pair, or each half of a pair.

    Parameters
    ----------
    data
        A pandas, polars or Arrow table, a DuckDB relation or a dict of columns.
    columns
        If a row is a table: the columns of x12, x21 and n, which by default have those names. A
        whole number may stand for a column.
    cells
        Or the columns of its four cells: both, first only, second only, neither.
    outcome
        If a row is a pair: the columns of its first and its second outcome. If it is half of a
        pair: the one column of its outcome.
    event
        The outcome that counts as the event, or a list of them. It may be left out if the outcome
        is boolean, or 0 and 1.
    missing
        What a missing outcome counts as: 'drop' (the default), 'event' or 'non-event'.
    by
        The column, or columns, whose values each make a table.
    weight
        If a row stands for several pairs: the column of their number.
    subject
        The column that identifies a pair, which then counts once in each table. It has the event
        under a condition if any of its rows does.
    group, groups
        If a row is half of a pair: the column that names its condition, and the labels of the
        first and the second.
    confidence_level
        Adds the intervals at this level, such as 0.95.
    adjust
        Adds p-values adjusted for multiple testing: 'bh', 'by', 'holm' or 'bonferroni'. With
        'discrete-' in front, a table is charged only for the p-values that it could have had.
    on_error
        'stop' (the default) raises at a bad row. 'keep' gives it empty results and the reason.
        A row that takes longer than `timeout` is bad.
    decimal
        '.' or ',': the decimal mark of counts that are text, such as '1.200'.

    Returns
    -------
    frame
        Of the same kind as `data` (Arrow for a relation), with a row for each table, and with
        `pvalue`, `log10_pvalue`, `estimate` and `source` added.

    Examples
    --------
    >>> pairs = {"before": ["ill", "ill", "well"], "after": ["well", "ill", "well"]}
    >>> found = batch(pairs, outcome=("before", "after"), event="ill")
    >>> [found[name].item() for name in ("x12", "x21", "n")]
    [1, 0, 3]
    """
    return run(PAIRS, locals())
