"""Pictures of tests, regions and plans. They need the `plot` extra, which is matplotlib.

Each function draws on `ax`, or on a new figure, and returns the Axes.
"""

from exactdb.plots._forest import forest
from exactdb.plots._ordering import ordering
from exactdb.plots._power_curve import power_curve
from exactdb.plots._pvalue_function import pvalue_function
from exactdb.plots._region_size import region_size
from exactdb.plots._rejection_region import rejection_region
from exactdb.plots._tail_probability import tail_probability

__all__ = [
    "forest",
    "ordering",
    "power_curve",
    "pvalue_function",
    "region_size",
    "rejection_region",
    "tail_probability",
]
