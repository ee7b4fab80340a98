"""The unconditional engine: statistics, tails, their probabilities and certified suprema."""

# Uses: supremum/branch_and_bound, supremum/panels

include "shared/common.pxi"
include "shared/pauses.pxi"
include "shared/quad.pxi"
include "laws/hypergeometric.pxi"
include "laws/rough_logit.pxi"
include "laws/binomial.pxi"
include "laws/lane_laws.pxi"
include "laws/skewed_normal.pxi"
include "laws/likeliest_rates.pxi"
include "laws/factor_table.pxi"
include "statistics/fisher_matrices.pxi"
include "statistics/formulas.pxi"
include "statistics/rankers.pxi"
include "tails/edges.pxi"
include "tails/runs.pxi"
include "tails/diagonals.pxi"
include "tails/score_edges.pxi"
include "tails/fisher_edges.pxi"
include "tails/on_demand.pxi"
include "tails/tie_groups.pxi"
include "probability/run_sums.pxi"
include "probability/tail_side.pxi"
include "probability/lanes.pxi"
include "probability/paired_rows.pxi"
include "probability/own_rates.pxi"
include "supremum/panels.pxi"
include "supremum/interpolant.pxi"
include "supremum/normal_bound.pxi"
include "supremum/plateau.pxi"
include "supremum/lopsided.pxi"
include "supremum/branch_and_bound.pxi"
include "supremum/sweep.pxi"
include "supremum/blends.pxi"
include "drivers/many_tables.pxi"
include "drivers/lattice_scan.pxi"

# Python cannot see C constants.
globals().update(
    CERTAIN=CERTAIN, INTERPOLATION_ERROR=INTERPOLATION_ERROR, SMALLEST_PVALUE=SMALLEST_PVALUE
)
