"""`exactdb.batch`. What it needs is imported once it is called."""

from collections.abc import Sequence
from typing import Any, Unpack

from exactdb.question.models.model import Model
from exactdb.question.models.two_groups import TWO_GROUPS
from exactdb.question.options.keywords import BatchOptions
from exactdb.question.options.manual import with_options


@with_options(TWO_GROUPS)
def batch(
    data: Any,
    *,
    columns: Sequence[str | int] | None = None,
    cells: Sequence[str | int] | None = None,
    nested: bool = False,
    group: str | None = None,
    groups: Sequence[object] | None = None,
    events: str | None = None,
    size: str | None = None,
    outcome: str | None = None,
    event: object = None,
    missing: str | None = None,
    by: str | Sequence[str] | None = None,
    weight: str | None = None,
    subject: str | None = None,
    population: Any = None,
    strata: str | None = None,
    single: Sequence[str | int] | None = None,
    times: Sequence[str | int] | None = None,
    confidence_level: float | None = None,
    adjust: str | None = None,
    on_error: str = "stop",
    decimal: str | None = None,
    **options: Unpack[BatchOptions],
) -> Any:
    """Test many tables of two groups: from a row for each table, group, subject or event.

    With `strata`, `single` or `times`, the tests and their options are those of
    `exactdb.stratified`, `exactdb.single` or `exactdb.incidence`.

    Parameters
    ----------
    data
        A pandas, polars or Arrow table, a DuckDB relation or a dict of columns.
    columns
        If a row is a table: the columns of x1, n1, x2 and n2, which by default have those names. A
        whole number may stand for a column. Or two columns with cells such as '7/15'.
    cells
        Or the columns of its four cells: events and non-events of group 1, then of group 2. Or
        two columns with cells such as '30/70', of events and non-events.
    nested
        True if group 2 includes group 1, which is then subtracted from it.
    group, groups
        If a row is a group or a subject: the column that names its group, and the labels of
        group 1 and group 2. Other groups are left out.
    events, size
        If a row is a group: the columns of its number of events and of its size.
    outcome
        If a row is a subject: the column of the outcome.
    event
        The outcome that counts as the event, or a list of them. It may be left out if the outcome
        is boolean, or 0 and 1.
    missing
        What a missing outcome counts as: 'drop' (the default), 'event' or 'non-event'.
    by
        The column, or columns, whose values each make a table.
    weight
        If a row stands for several subjects: the column of their number.
    subject
        The column that identifies a subject, who then counts once in each table, and has the event
        if any of their rows does.
    population
        If a row is an event: a frame with a row for each subject, and the columns `subject` and
        `group`. The groups and their sizes come from it alone. With `outcome`, only the rows that
        have the `event` count.
    strata
        The column that names the strata. They make one test for each value of `by`, or for the
        whole data. If a row is a table, each row is a stratum. With `population`, it is a column
        of that. `method='zelen'` or `'breslow-day'` tests their homogeneity.
    single
        If a row is one group: the columns of its number of events and of its size.
    times
        If a row compares rates in person-time: the columns of the events and the time of group 1,
        then of group 2.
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
    >>> terms = {"term": ["rash", "cough"], "drug": [9, 2], "placebo": [1, 3]}
    >>> found = batch(terms, columns=("drug", 30, "placebo", 28), adjust="discrete-bh")
    >>> found["pvalue"].round(4).tolist()
    [0.008, 0.6169]
    """
    return run(TWO_GROUPS, locals())


def run(model: Model, arguments: dict[str, Any]) -> Any:
    from exactdb.tabular.batch import frames

    data, options = arguments.pop("data"), arguments.pop("options")
    return frames.batch(model, data, arguments | options)
