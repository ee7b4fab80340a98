"""The benchmark's rows for the SQL functions, in the form of rows.py."""

from collections.abc import Iterator

import duckdb
import numpy as np
import pyarrow as pa
from timing import Line, repeated, within

import exactdb


def sql_million() -> Iterator[Line]:
    rng = np.random.default_rng(0)
    n1, n2 = rng.integers(1, 41, (2, 1_000_000))
    rows = {"x1": rng.integers(0, n1 + 1), "n1": n1, "x2": rng.integers(0, n2 + 1), "n2": n2}
    rows["method"] = rng.choice(["z-pooled", "csm"], len(n1))
    with exactdb.connect().attach(duckdb.connect(config={"threads": 1})) as connection:
        connection.from_arrow(pa.table(rows)).to_table("trials")

        def seconds(method: str) -> float:
            call = f"exact_pvalue(x1, n1, x2, n2, method := {method}, source := 'stored')"
            return repeated(lambda: connection.sql(f"select sum({call}) from trials").fetchall())

        work = "a million stored rows through `exact_pvalue`"
        yield within(work, seconds("'boschloo'"), 0.25)
        yield Line("the same with a column of methods", seconds("method"), "", "", "", None)


ROWS = [sql_million]
