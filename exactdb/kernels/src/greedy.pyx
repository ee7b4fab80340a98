"""The orderings that are built up one outcome at a time: CSM, BORR and Wang's."""

include "shared/common.pxi"
include "laws/factor_table.pxi"
include "greedy/csm.pxi"
include "greedy/borr.pxi"
include "greedy/upper_tail.pxi"
include "greedy/lower_limit.pxi"
include "greedy/wang.pxi"
