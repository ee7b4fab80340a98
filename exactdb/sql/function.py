"""The SQL function `exact_pvalue`."""

from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
from duckdb.func import FunctionNullHandling, PythonUDFType
from duckdb.sqltypes import DOUBLE, VARCHAR

import exactdb
from exactdb.errors import InputError

# The counts pass as DOUBLE, so that 7.5 is refused where a cast to an integer would round it.
_MACRO = """CREATE OR REPLACE MACRO
exact_pvalue(x1, n1, x2, n2, method := 'default', alternative := 'default') AS
_exact_pvalue(x1::DOUBLE, n1::DOUBLE, x2::DOUBLE, n2::DOUBLE, method::VARCHAR, alternative::VARCHAR)
"""


def register(connection: duckdb.DuckDBPyConnection, db: Any) -> None:
    def pvalues(x1: Any, n1: Any, x2: Any, n2: Any, method: Any, alternative: Any) -> Any:
        counts = np.array([column.to_numpy() for column in (x1, n1, x2, n2)])
        tests: dict[tuple[str, str], list[int]] = {}
        for row, test in enumerate(zip(method.to_pylist(), alternative.to_pylist(), strict=True)):
            tests.setdefault(test, []).append(row)
        found = np.full(len(x1), np.nan)
        for test, rows in tests.items():
            if None not in test:
                named = zip(("method", "alternative"), test, strict=True)
                options = {name: value for name, value in named if value != "default"}
                found[rows] = _pvalues(counts[:, rows], db=db, **options)
        return pa.array(found, mask=np.isnan(found))

    connection.create_function(
        "_exact_pvalue",
        pvalues,
        [DOUBLE, DOUBLE, DOUBLE, DOUBLE, VARCHAR, VARCHAR],
        DOUBLE,
        type=PythonUDFType.ARROW,
        null_handling=FunctionNullHandling.SPECIAL,
    )
    connection.execute(_MACRO)


def _pvalues(counts: Any, **options: Any) -> Any:
    try:
        return exactdb.pvalue(*counts, **options)
    except InputError:
        # A position in DuckDB's chunk means nothing to the user, so find the row by halving.
        while counts.shape[1] > 1:
            first, counts = np.array_split(counts, 2, axis=1)
            _pvalues(first, **options)
        shown = ", ".join(f"{count:.17g}" for count in counts[:, 0])
        try:
            exactdb.pvalue(*counts[:, 0].tolist(), **options)
        except InputError as error:
            raise InputError(f"exact_pvalue({shown}): {error}") from None
        raise
