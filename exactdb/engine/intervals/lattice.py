"""The nulls on which a confidence limit can lie: steps of 5e-7, in the logarithm for ratios.

A *position* counts lattice points inwards: it is the null's lattice index when the lower limit is
sought (sign 1), and the negative of that for the upper limit (sign −1).
"""

import math

from exactdb.engine.supremum.berger_boos import log_extent
from exactdb.engine.tails.boundary import largest_rejected
from exactdb.kernels.unconditional import LATTICE
from exactdb.question.models.design import Design, Outcome, cells
from exactdb.question.options.validation import LARGEST_RATIO
from exactdb.question.options.values import error_rate
from exactdb.question.shapes import blind_corners
from exactdb.question.spec import Spec

_GRID_STEP = {"difference": 4000, "ratio": 16_000, "odds-ratio": 16_000}  # 0.002, and 0.8%


class Lattice:
    """The nulls from index −`end` to `end`, for one test, design and confidence level."""

    def __init__(self, spec: Spec, design: Design, level: float) -> None:
        self.spec, self.design = spec, design
        alpha = error_rate(level)
        each_side = alpha / 2 if spec.has_two_orderings else alpha
        self.threshold = largest_rejected(each_side)
        self.step = _GRID_STEP[spec.parameter]  # of a scan
        self.end = LATTICE - 1
        if spec.parameter != "difference":
            widest = min(cells(design) * _reach(spec, alpha, each_side), LARGEST_RATIO)
            self.end = int(math.log(widest) * LATTICE / self.step) * self.step

    def null(self, index: int) -> float:
        scaled = index / LATTICE
        return scaled if self.spec.parameter == "difference" else math.exp(scaled)

    def clipped(self, null: float) -> float:
        return min(max(null, self.null(-self.end)), self.null(self.end))

    def position(self, null: float, sign: int) -> int:
        """Rounded inward."""
        scaled = null if self.spec.parameter == "difference" else math.log(null)
        return max(math.ceil(sign * scaled * LATTICE - 1e-6), -self.end)

    def outside_set(self, outcome: Outcome, sign: int) -> int:
        """A position up to which a ratio is rejected for missing a Berger-Boos confidence set."""
        if self.spec.parameter == "difference" or not 0 < self.spec.berger_boos <= self.threshold:
            return -self.end
        edge = sign * log_extent(self.spec, self.design, outcome)[int(sign < 0)]
        return int(max(edge * LATTICE - 2, -self.end))

    def is_open(self, outcome: Outcome, sign: int) -> bool:
        """Whether the test rejects nothing at this end."""
        open_ended = self.spec.alternative == ("less" if sign > 0 else "greater")
        return open_ended or outcome in ((0, 0), self.design)[: blind_corners(self.spec)]

    def limits(self, low: int | None, high: int | None) -> tuple[float, float]:
        """From each end's last rejected position, which is None if every null is rejected."""
        if low is None or high is None:
            return math.nan, math.nan
        bottom, top, _ = self.spec.effect
        return (
            bottom if low < -self.end else self.null(low),
            top if high < -self.end else self.null(-high),
        )


def _reach(spec: Spec, alpha: float, each_side: float) -> float:
    """A factor of n1·n2 beyond which a ratio has no finite limit."""
    gamma = spec.berger_boos
    # Far out, a p-value is within about n1·n2/ratio of where it levels off: at γ, or ½ more.
    gaps = [abs(each_side - gamma - plateau) for plateau in ((0.0, 0.5) if spec.midp else (0.0,))]
    reach = 1e3 / min([alpha, *(2 * gap for gap in gaps if gap > 1e-9 * each_side)])
    if not gamma:
        return reach
    # It can also drop where the boundary leaves the confidence set, whose rates come within γ/4n
    # of 0 and 1.
    return max(reach, (8 / gamma) ** (1 if spec.parameter == "ratio" else 2))
