"""The benchmark's rows for intervals by Wang's ordering and by CSM."""

from collections.abc import Iterator

from timing import Line, around, at_most, fresh, once, unit, within

import exactdb
from exactdb.engine import live
from exactdb.question.options.validation import make_spec


def wang_interval() -> Iterator[Line]:
    def interval(n2: int) -> object:
        result = exactdb.exact_test(21, 23, 19, n2, method="wang", source="live")
        return result.confidence_interval()

    yield at_most("Wang interval, 21/23 v 19/32", fresh(interval, around(32)), "U", unit(), 4)


def wang_table() -> Iterator[Line]:
    spec = make_spec("independent", {"method": "wang"})
    for n1 in (100, 99):  # equal groups have half as many distinct limits, or fewer
        seconds = once(lambda n1=n1: live.interval_table(spec, (n1, 100), 0.95))
        yield within(f"every Wang interval of {n1} v 100, with the ordering", seconds, 10)


def csm_interval() -> Iterator[Line]:
    def groups(n: int, **options: str) -> object:
        result = exactdb.exact_test(18, n, 28, n, method="csm", source="live", **options)
        return result.confidence_interval()

    def pairs(n: int) -> object:
        return exactdb.paired.exact_test(
            8, 18, n, method="csm", source="live"
        ).confidence_interval()

    for work, interval in (
        ("CSM interval, 18/50 v 28/50", groups),
        ("central CSM interval, 18/50 v 28/50", lambda n: groups(n, two_sided="central")),
        ("one-sided CSM interval, 18/50 v 28/50", lambda n: groups(n, alternative="less")),
        ("paired CSM interval, 8 v 18 of 50", pairs),
    ):
        yield at_most(work, fresh(interval, (48, 49, 50, 51)), "U", unit(), 20)


ROWS = [wang_interval, wang_table, csm_interval]
