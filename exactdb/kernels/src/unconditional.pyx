"""The unconditional engine: statistics, tails, their probabilities and certified suprema."""

from cpython.ref cimport PyObject
from libc.math cimport nextafter

include "shared/common.pxi"
include "shared/pauses.pxi"
include "laws/hypergeometric.pxi"
include "statistics/fisher_matrices.pxi"
include "laws/likeliest_rates.pxi"
include "statistics/formulas.pxi"
include "tails/edges.pxi"
include "tails/runs.pxi"
include "tails/diagonals.pxi"
include "probability/run_sums.pxi"
include "tails/score_edges.pxi"
include "tails/on_demand.pxi"
include "probability/lanes.pxi"
include "probability/paired_rows.pxi"
include "supremum/panels.pxi"
include "supremum/interpolant.pxi"
include "supremum/branch_and_bound.pxi"
include "statistics/rankers.pxi"
include "drivers/many_tables.pxi"
include "drivers/lattice_scan.pxi"
include "laws/factor_table.pxi"
include "tails/tie_groups.pxi"
include "supremum/sweep.pxi"
include "probability/own_rates.pxi"

# Python cannot see C constants.
globals().update(
    CERTAIN=CERTAIN, INTERPOLATION_ERROR=INTERPOLATION_ERROR, SMALLEST_PVALUE=SMALLEST_PVALUE
)
