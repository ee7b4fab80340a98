"""The orderings that are built up one outcome at a time: CSM, BORR and Wang's."""

include "common.pxi"
include "factor_table.pxi"
include "csm.pxi"
include "borr.pxi"
include "staircase.pxi"
include "lower_limit.pxi"
include "wang.pxi"
