"""An interval's scan builds each CSM ordering only in part, which must change no answer."""

import random

import pytest

import exactdb
from exactdb.engine.supremum.unconditional import sides_of
from exactdb.question.options.validation import make_spec


@pytest.mark.sampled(3)
@pytest.mark.parametrize("seed", range(30))
def test_a_verdict_is_that_of_the_whole_ordering(seed):
    rng = random.Random(seed)
    n1, n2 = rng.randint(1, 45), rng.randint(1, 45)
    design = rng.choice([(n1,), (n1, n1), (n1, n2)])
    options = {
        "method": "csm",
        "alternative": rng.choice(["less", "greater", "two-sided"]),
        "csm_grid": rng.choice([2, 9, 100]),
        "midp": seed % 5 == 0,
    }
    for null in (0.0, *(rng.uniform(-1, 1) for _ in range(5))):
        spec = make_spec("paired" if len(design) == 1 else "independent", options | {"null": null})
        for side in sides_of(spec, design):
            for _ in range(6):
                a = rng.randint(0, n1)
                outcome = a, rng.randint(0, n1 - a if len(design) == 1 else design[1])
                height = side.peak(outcome).height
                for limit in (0.05, 5e-13, max(height, 1e-200) * 1.001, height * 0.999):
                    verdict = spec.record.verdict(side.spec, design, outcome, limit)
                    undecided = spec.midp and verdict is None
                    assert undecided or verdict == (height > limit), (null, outcome, limit)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("counts", "options", "released"),
    [
        ((18, 50, 28, 50), {}, (-0.3870495, 0.0)),
        ((25, 31, 9, 22), {"two_sided": "central"}, (0.122069, 0.631035)),
        ((4, 13, 30), {"alternative": "less"}, (-1.0, -0.0719695)),
    ],
    ids=str,
)
def test_limits_are_those_of_the_first_release(counts, options, released):
    library = exactdb.paired if len(counts) == 3 else exactdb
    result = library.exact_test(*counts, method="csm", source="live", **options)
    assert tuple(result.confidence_interval()) == released
