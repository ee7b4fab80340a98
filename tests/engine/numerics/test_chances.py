"""A mask's probability, against the plain sum."""

import numpy as np
import pytest

import plain
from exactdb.engine.numerics.chances import mask_chances


@pytest.mark.parametrize("design", [(30, 40), (40,)], ids=str)
@pytest.mark.parametrize("share", [0.0, 0.3, 0.9, 1.0])
def test_a_window_errs_by_no_more_than_what_is_outside_it(design, share):
    chances = np.nan_to_num(plain.chances(design, (0.3, 0.4)))
    mask = np.random.default_rng(0).random(chances.shape) < share
    rates = np.array([[0.3], [0.4]])
    for window in (tuple(map(range, mask.shape)), (range(4, 20), range(9, 24))):
        block = np.ix_(*window)
        found = mask_chances(design, mask[block], window, *rates).item()
        assert abs(found - chances[mask].sum()) <= 1 - chances[block].sum() + 1e-14
        assert share < 1 or found == pytest.approx(1, rel=0, abs=1e-14)
        assert len(mask_chances(design, mask[block], window, *rates[:, :0])) == 0
