"""Bounds on a tail's supremum that involve no rounding at all.

Along the boundary each cell's probability is in proportion to a linear form in (1 − s, s), so a
tail's probability is a ratio of two polynomials. The largest ratio of their Bernstein
coefficients bounds it from above, and the first and last ratios are values that it takes.
"""

from fractions import Fraction
from itertools import pairwise
from math import comb, lcm

import numpy as np

from plain.question import Question
from plain.unconditional import tail


def bracket(sizes, outcome, precision=Fraction(1, 10**13), **options):
    """Fractions low ≤ supremum ≤ high, a relative `precision` apart, for a test of one ordering."""
    question = Question.ask(sizes, options)
    weights = tail(question, outcome)
    terms = {x: _term(question, *x) for x in question.space.outcomes}
    top, bottom = sum(weight * terms[x] for x, weight in weights.items()), sum(terms.values())
    degree = len(top) - 1
    ratios = [(top[k] / comb(degree, k), bottom[k] / comb(degree, k)) for k in range(degree + 1)]
    scale = lcm(*(value.denominator for pair in ratios for value in pair))
    pieces = [[(int(a * scale), int(b * scale)) for a, b in ratios]]
    low = Fraction(0)
    while pieces:
        low = max(low, *(Fraction(*piece[end]) for piece in pieces for end in (0, -1)))
        high = low * (1 + precision)
        unsettled = [piece for piece in pieces if any(a > high * b for a, b in piece)]
        pieces = [half for piece in unsettled for half in _halves(piece)]
    return low, high


def _term(question, x, y):
    """An outcome's coefficients of s^k (1 − s)^(degree − k). A cell is its values at s = 0, 1."""
    space, null = question.space, question.null
    second = np.array([Fraction(end) for end in space.ends])
    first = null * second if question.parameter != "difference" else second + null
    if len(question.sizes) == 1:
        (n,) = question.sizes
        ways = comb(n, x) * comb(n - x, y)
        cells = [(first, x), (second, y), (1 - first - second, n - x - y)]
    else:
        n1, n2 = question.sizes
        ways = comb(n1, x) * comb(n2, y)
        rest = 1 - (second if question.parameter == "odds-ratio" else first)
        cells = [(first, x), (rest, n1 - x), (second, y), (1 - second, n2 - y)]
    term = np.array([Fraction(ways)])
    for cell, count in cells:
        for _ in range(count):
            term = np.convolve(term, cell)
    return term


def _halves(piece):
    """De Casteljau's split at the middle, scaled by a power of two to stay in whole numbers."""
    left, right = [], []
    while piece:
        shift = len(piece) - 1
        left.append((piece[0][0] << shift, piece[0][1] << shift))
        right.append((piece[-1][0] << shift, piece[-1][1] << shift))
        piece = [(a + c, b + d) for (a, b), (c, d) in pairwise(piece)]
    return left, right[::-1]
