"""What every direct test gives for columns of counts."""

import math
from typing import NamedTuple

import numpy as np

from exactdb.question.models.design import Floats

NEAR_ONE = 0.9  # as in conditional_pvalues.pxi


class Answers(NamedTuple):
    """P-values, and logarithms that keep them apart where floats cannot.

    `signed_log` is log p, or −log(1 − p) for a one-sided p-value above NEAR_ONE.
    """

    pvalue: Floats
    signed_log: Floats

    def log10(self) -> Floats:
        logs = self.signed_log.copy()
        near_one = logs > 0
        logs[near_one] = np.log1p(-np.exp(-logs[near_one])) + 0.0
        return logs / math.log(10)


def one_sided(pvalue: Floats, log_pvalue: Floats, log_rest: Floats) -> Answers:
    return Answers(pvalue, np.where(pvalue > NEAR_ONE, -log_rest, log_pvalue))


def central(less: Answers, greater: Answers) -> Answers:
    pvalue = np.minimum(2 * np.minimum(less.pvalue, greater.pvalue), 1.0)
    signed_log = np.minimum(np.minimum(less.signed_log, greater.signed_log) + math.log(2), 0.0)
    return Answers(pvalue, np.where(pvalue == 1, 0.0, signed_log))
