"""The exact tests of one group and of person-time, in both of which a count is binomial."""

import numpy as np

from exactdb.methods.direct.conditional import LARGEST_COUNT, Conditional, binomial_cells
from exactdb.methods.plain import PlainDirect
from exactdb.question.models.design import Counts, Floats
from exactdb.question.spec import Spec


class Binomial(PlainDirect, Conditional):
    name, title = "binomial", "Exact binomial test"
    aliases = ("clopper-pearson",)

    def cells(self, counts: Counts) -> Floats:
        x, n = counts
        self.check_size("a group of {}", n.max(initial=0), LARGEST_COUNT)
        return binomial_cells(x, n - x)

    def estimates(self, spec: Spec, counts: Counts) -> Floats:
        with np.errstate(invalid="ignore"):
            return counts[0] / counts[1]


class Poisson(PlainDirect, Conditional):
    """Given the total of two Poisson counts, the first is binomial."""

    name, title = "poisson", "Exact test of two incidence rates"

    def cells(self, counts: Counts) -> Floats:
        x1, x2 = counts[::2]
        self.check_size("a total of {} events", (x1 + x2).max(initial=0), LARGEST_COUNT)
        return binomial_cells(x1, x2)

    def exposures(self, counts: Counts) -> Floats:
        return np.array(counts[1::2], dtype=float)

    def estimates(self, spec: Spec, counts: Counts) -> Floats:
        x1, t1, x2, t2 = counts
        with np.errstate(invalid="ignore", divide="ignore"):
            return (x1 / t1) / (x2 / t2)


BINOMIAL, POISSON = Binomial(), Poisson()
