"""The tests that need no supremum: conditional, melded, and the approximations for strata."""

# Uses: laws/hypergeometric, conditional/conditional_pvalues

include "shared/common.pxi"
include "shared/pauses.pxi"
include "shared/compensated.pxi"
include "laws/hypergeometric.pxi"
include "laws/likeliest_rates.pxi"
include "laws/strata.pxi"
include "laws/either_law.pxi"
include "laws/point_probability.pxi"
include "conditional/conditional_pvalues.pxi"
include "conditional/conditional_limits.pxi"
include "conditional/conditional_mle.pxi"
include "conditional/strata_tests.pxi"
include "conditional/normal_strata.pxi"
include "conditional/supports.pxi"
include "conditional/melded.pxi"

# Python cannot see C constants.
globals().update(ENDLESS=ENDLESS, NEAR_ONE=NEAR_ONE)
