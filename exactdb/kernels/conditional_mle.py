"""The conditional maximum-likelihood odds ratio, in plain Python that numba can also compile."""

import math

from exactdb.design import Floats


def fill_estimates(cells: Floats, out: Floats) -> None:
    """For each row of four cells, the odds ratio at which the first is its conditional mean."""
    for i in range(len(out)):
        a, b, c, d = float(cells[i, 0]), float(cells[i, 1]), float(cells[i, 2]), float(cells[i, 3])
        if b * c == 0:
            out[i] = math.inf if a * d > 0 else math.nan
            continue
        psi, step = a * d / (b * c), 1.0
        while psi > 0 and abs(step) > 1e-7:  # Newton's method on log ψ; the slope is the variance
            k, down, up = 0.0, 1.0, 1.0  # the probabilities of a − k and a + k, over that of a
            total, first, second = 1.0, 0.0, 0.0
            while down + up > 1e-17:
                down *= (a - k) * (d - k) / (psi * ((b + k + 1) * (c + k + 1)))
                up *= psi * ((b - k) * (c - k)) / ((a + k + 1) * (d + k + 1))
                k += 1
                total += down + up
                first += k * (up - down)
                second += k * k * (up + down)
            step = first / (second - first * first / total)
            psi *= math.exp(-step)
        out[i] = psi
