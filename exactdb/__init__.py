"""Exact tests on 2×2 tables, with certified p-values.

The public interface is what `__all__` lists, with `exactdb.compat`. Every other
module is private.

>>> import exactdb
>>> round(exactdb.pvalue(7, 15, 12, 15), 4)
0.0682
"""

from exactdb import incidence, paired, plots, single, stratified
from exactdb._version import __version__
from exactdb.database import Database, connect
from exactdb.errors import (
    DatabaseError,
    ExactDBError,
    InputError,
    NotStoredError,
    TimeLimitError,
    TooLargeError,
)
from exactdb.independent import (
    detectable_rates,
    exact_test,
    ordering,
    power,
    pvalue,
    pvalue_matrix,
    rejection_region,
    sample_size,
)
from exactdb.multinomial import multinomial_test
from exactdb.planning import SampleSize
from exactdb.region import Region
from exactdb.result import Interval, Result
from exactdb.runtime.pickles import keep_old_names as _keep_old_names
from exactdb.store.cache import set_cache_limit
from exactdb.tabular.public import batch

__all__ = [
    "Database",
    "DatabaseError",
    "ExactDBError",
    "InputError",
    "Interval",
    "NotStoredError",
    "Region",
    "Result",
    "SampleSize",
    "TimeLimitError",
    "TooLargeError",
    "__version__",
    "batch",
    "connect",
    "detectable_rates",
    "exact_test",
    "incidence",
    "multinomial_test",
    "ordering",
    "paired",
    "plots",
    "power",
    "pvalue",
    "pvalue_matrix",
    "rejection_region",
    "sample_size",
    "set_cache_limit",
    "single",
    "stratified",
]

_keep_old_names()
