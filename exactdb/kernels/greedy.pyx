"""The orderings that are built up one outcome at a time: CSM and BORR."""

include "common.pxi"
include "factor_table.pxi"
include "csm.pxi"
include "borr.pxi"
