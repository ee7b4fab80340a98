"""Tests of an effect that the strata share."""

from types import MappingProxyType
from typing import Any

import numpy as np

from exactdb.engine.numerics.roots import PRECISION
from exactdb.engine.records.answers import Answers
from exactdb.kernels import conditional as kernels
from exactdb.methods.direct import miettinen_nurminen
from exactdb.methods.direct.conditional import (
    LARGEST_COUNT,
    Conditional,
    factorials,
    form_of,
    null_odds,
)
from exactdb.methods.direct.fisher import FISHER
from exactdb.methods.plain import PlainDirect
from exactdb.question.effects import PARAMETERS
from exactdb.question.models.design import Counts, Design, Floats, Mask, one_row
from exactdb.question.models.strata import Sets
from exactdb.question.spec import Spec
from exactdb.runtime.pacing import checkpoint

LARGEST_RANGE = 10**7
_CMH = ("cmh", "cochran-mantel-haenszel", "mantel-haenszel", "mantelhaen", "mh")


class OfStrata(PlainDirect):
    largest_group = LARGEST_COUNT

    def strata(self, spec: Spec, counts: Counts) -> Sets:
        """Those that carry information."""
        sets = Sets.of(counts).informative(spec.parameter)
        self.check_size("a group of {}", sets.largest_group(), self.largest_group)
        return sets


class CommonOddsRatio(OfStrata, Conditional):
    name, title = FISHER.name, "Exact test of a common odds ratio"
    parameters = ("odds-ratio",)
    ambiguous_names = MappingProxyType(dict.fromkeys(_CMH, "the exact test"))

    def strata(self, spec: Spec, counts: Counts) -> Sets:
        sets = super().strata(spec, counts)
        a, b, c, d = sets.cells.T
        ranges = sets.sums(np.minimum(a, d) + np.minimum(b, c))[sets.sizes > 1]
        self.check_size(
            "a sum of {} over the strata's smallest margins",
            ranges.max(initial=0),
            LARGEST_RANGE,
            f"at this size use method={StratifiedScore.name!r} with parameter='odds-ratio'",
        )
        return sets

    def evaluate(self, spec: Spec, counts: Counts) -> Floats:
        sets, found = self.strata(spec, counts), np.empty((len(counts[0]), 3))
        psi, (form, share) = null_odds(spec), form_of(spec)
        kernels.fill_strata_answers(*sets, psi, form, share, factorials(), found, checkpoint)
        found[_lack_a_group(counts, sets)] = 1, 0, 0
        return found.T

    def reaches(
        self, spec: Spec, counts: Counts, levels: tuple[float, float], deviate: float
    ) -> Floats:
        sets, found = self.strata(spec, counts), np.full((len(counts[0]), 2), np.inf)
        form, share = form_of(spec)
        kernels.fill_strata_limits(
            *sets, form, share, levels, deviate, PRECISION, found, checkpoint
        )
        found[_lack_a_group(counts, sets)] = np.inf
        return found

    def estimates(self, spec: Spec, counts: Counts) -> Floats:
        found = np.empty(len(counts[0]))
        kernels.fill_strata_estimates(*self.strata(spec, counts), found, checkpoint)
        return found

    def statistic(self, spec: Spec, design: Design, outcome: Any) -> float:
        return float(sum(outcome[0]))


class StratifiedScore(OfStrata, miettinen_nurminen.MiettinenNurminen):
    title = "Stratified Miettinen-Nurminen score test"
    parameters = PARAMETERS
    ambiguous_names = MappingProxyType(dict.fromkeys(_CMH, "the usual one, which is not exact"))
    largest_group = miettinen_nurminen.LARGEST_GROUP

    def answers(self, spec: Spec, counts: Counts) -> Answers:
        found = super().answers(spec, counts)
        empty = _lack_a_group(counts, self.strata(spec, counts))
        found.pvalue[empty], found.signed_log[empty] = 1, 0
        return found

    def estimates(self, spec: Spec, counts: Counts) -> Floats:
        """Where Z = 0."""
        sets = self.strata(spec, counts)
        a, b, c, d = sets.cells.T

        def total(values: Floats) -> Floats:
            return sets.sums(values / (a + b + c + d))

        with np.errstate(invalid="ignore", divide="ignore"):
            if spec.parameter == "difference":
                return total(a * d - b * c) / total((a + b) * (c + d))
            if spec.parameter == "ratio":
                return total(a * (c + d)) / total(c * (a + b))
            found = np.exp(miettinen_nurminen.reach(spec, sets, 0.0))
            return np.where(sets.sizes > 1, found, total(a * d) / total(b * c))

    def statistic(self, spec: Spec, design: Design, outcome: Any) -> float:
        return self.scores(spec, one_row(outcome)).item()


def _lack_a_group(counts: Counts, informative: Sets) -> Mask:
    """The sets in which no stratum has both groups. As for one table, p is then 1."""
    found = informative.sizes == 0
    if found.any():
        found = Sets.of(counts).informative("difference").sizes == 0
    return found


RECORDS = CommonOddsRatio(), StratifiedScore()
