"""Greedy ranks depend on the last bit, so they show whether a compiler or a processor changed one.

The digests are those of each ordering's first release. Never regenerate them.
"""

import hashlib
import os
import subprocess
import sys

import pytest

import exactdb

RELEASED = {
    ((30, 30), "less", 0.0): "42fee97b3f3f2848",
    ((30, 30), "two-sided", 0.0): "8f731a83f1a94815",
    ((100, 100), "two-sided", 0.0): "3e0e356dbfe9b5c8",
    ((150, 149), "less", 0.0): "95eeba8582f7b663",
    ((55, 64), "greater", 0.0): "0e45ece021f8c187",
    ((120, 7), "two-sided", 0.0): "ea34cbb196199632",
    ((60, 60), "less", 0.1): "a026609cc97fccfb",
    ((41, 73), "two-sided", -0.35): "5d5fd93caad6c40c",
    ((80,), "less", 0.0): "86326232f29b4c13",
    ((100,), "two-sided", 0.0): "6c137f407c7ea62f",
    ((57,), "two-sided", 0.1): "a47c8546e5862755",
}
STRATA = {"site": [1, 2, 3], "x1": [40, 7, 90], "n1": [99] * 3, "x2": [31, 9, 70], "n2": [80] * 3}
WANG = {
    ((23, 32), 0.025): "ff8c6b10c5db81aa",
    ((60, 60), 0.025): "591b32a416e10ddd",
    ((71, 54), 0.05): "a199a40c7366ec4c",
    ((3, 200), 0.005): "9d657df981323875",
    ((32,), 0.025): "c121ec19dbba809f",
    ((70,), 0.05): "03abb5890bf041ad",
}


def digest(values):
    return hashlib.sha256(repr(values.tolist()).encode()).hexdigest()[:16]


def csm_digest(design, alternative, null):
    ordering = exactdb.ordering if len(design) == 2 else exactdb.paired.ordering
    return digest(
        ordering(*design, method="csm", alternative=alternative, null=null, source="live")
    )


def wang_digest(design, tuning):
    ordering = exactdb.ordering if len(design) == 2 else exactdb.paired.ordering
    return digest(
        ordering(*design, method="wang", alternative="greater", tuning=tuning, source="live")
    )


def pvalue_digests():
    live = {"source": "live"}
    matrices = [
        exactdb.pvalue_matrix(40, 31, method="fisher", **live),
        exactdb.pvalue_matrix(40, 31, method="fisher", two_sided="blaker", null=0.3, **live),
        exactdb.pvalue_matrix(9, 7, method="melded", null=0.1, **live),
        exactdb.pvalue_matrix(25, 31, method="boschloo", null=0.1, **live),
        exactdb.paired.pvalue(range(20), 16, 161, **live),
        exactdb.batch(STRATA, strata="site", two_sided="blaker", confidence_level=0.9)["ci_low"],
    ]
    return [digest(matrix) for matrix in matrices]


@pytest.mark.parametrize("case", RELEASED, ids=str)
def test_csm_ranks_are_those_of_the_first_release(case):
    assert csm_digest(*case) == RELEASED[case]


@pytest.mark.parametrize("case", WANG, ids=str)
def test_wang_ranks_are_frozen(case):
    assert wang_digest(*case) == WANG[case]


def test_the_build_for_older_processors_gives_the_same_bits():
    environment = os.environ | {"EXACTDB_KERNELS": "baseline"}
    printed = subprocess.check_output([sys.executable, __file__], env=environment, text=True)
    assert printed.split() == ["baseline", *RELEASED.values(), *WANG.values(), *pvalue_digests()]


if __name__ == "__main__":
    from exactdb.kernels import greedy

    print(os.path.basename(os.path.dirname(greedy.__file__)))
    print(*(csm_digest(*case) for case in RELEASED))
    print(*(wang_digest(*case) for case in WANG), *pvalue_digests())
