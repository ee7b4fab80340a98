"""Counts subjects by their table, and by their outcome in each group or under each condition."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from exactdb.question.models.design import Floats, Ints

# Of a subject's rows, the highest decides.
ABSENT, MISSING, NON_EVENT, EVENT = range(4)
States = NDArray[np.int8]
_TOO_MANY = 2.0**61


def of_rows(count: int, tables: Ints, states: States, weights: np.ndarray) -> Floats:
    """Indexed by the table, the first state and the second. `states` has a row for each of those.

    Floats hold every count that a test takes exactly, and do not wrap round beyond that.
    """
    tally = np.zeros(16 * count)
    np.add.at(tally, 16 * tables + 4 * states[0] + states[1], weights.astype(float))
    return tally.reshape(count, 4, 4)


def of_subjects(count: int, shares: Iterable[tuple[Ints, Ints, States]]) -> Floats:
    """The same, from shares of rows as subjects, tables and states. A subject counts once."""
    tally = np.zeros(16 * count)
    for subjects, tables, states in shares:
        units, unit_of = np.unique(subjects * count + tables, return_inverse=True)
        best = np.zeros((2, len(units)), dtype=states.dtype)
        for side in (0, 1):
            np.maximum.at(best[side], unit_of, states[side])
        np.add.at(tally, 16 * (units % count) + 4 * best[0] + best[1], 1.0)
    return tally.reshape(count, 4, 4)


def sided(states: States, arms: Ints) -> States:
    """Puts each row's one state in its own group."""
    return np.where(arms == [[0], [1]], states, ABSENT).astype(np.int8)


def whole(counts: Floats) -> Ints:
    return np.minimum(counts, _TOO_MANY).astype(np.int64)
