"""Fisher's, McNemar's and the melded tests, and the conditional estimate of the odds ratio."""

from cpython.ref cimport PyObject

include "common.pxi"
include "pauses.pxi"
include "compensated.pxi"
include "hypergeometric.pxi"
include "point_probability.pxi"
include "conditional_pvalues.pxi"
include "conditional_mle.pxi"
include "supports.pxi"
include "melded.pxi"

# Python cannot see C constants.
globals().update(ENDLESS=ENDLESS, NEAR_ONE=NEAR_ONE)
