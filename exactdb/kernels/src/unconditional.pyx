"""The unconditional engine: statistics, tails, their probabilities and certified suprema."""

from cpython.ref cimport PyObject
from libc.math cimport nextafter

include "common.pxi"
include "pauses.pxi"
include "hypergeometric.pxi"
include "fisher_matrices.pxi"
include "null_rates.pxi"
include "statistics.pxi"
include "edges.pxi"
include "runs.pxi"
include "diagonals.pxi"
include "probability.pxi"
include "score_edges.pxi"
include "tails.pxi"
include "lanes.pxi"
include "paired_rows.pxi"
include "panels.pxi"
include "interpolant.pxi"
include "search.pxi"
include "rankers.pxi"
include "many_tables.pxi"
include "inversion.pxi"
include "factor_table.pxi"
include "tie_groups.pxi"
include "sweep.pxi"
include "own_rates.pxi"

# Python cannot see C constants.
globals().update(
    CERTAIN=CERTAIN, INTERPOLATION_ERROR=INTERPOLATION_ERROR, SMALLEST_PVALUE=SMALLEST_PVALUE
)
