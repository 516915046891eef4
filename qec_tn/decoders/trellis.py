"""The lightest error in a coset, in the order of `lightest`, without listing other cosets.

A sweep over the qubits keeps one error for each setting of the stabilizers that it has started and
not finished. Two errors that differ by finished stabilizers alone can be compared at once.
"""

import numpy as np

from qec_tn._util.budget import Budget
from qec_tn._util.caches import keep_last
from qec_tn.algebra.tableau import Tableau
from qec_tn.network.build.generators import candidate_bases


def lightest_equivalents(tableau: Tableau, errors: np.ndarray, budget: Budget) -> np.ndarray:
    width, events = _schedule(tableau)
    budget.require_memory(
        6 * len(errors) * tableau.n * 2**width,
        "Finding the lightest recovery",
        "The infidelity does not need it.",
    )
    states = errors[:, None]
    started: list[int] = []
    for row, stabilizer in events:
        if row not in started:
            states = np.concatenate([states, states ^ stabilizer], axis=1)
            started.insert(0, row)
            continue
        halves = states.reshape(len(errors), 1 << started.index(row), 2, -1, tableau.n)
        first, second = halves[:, :, 0], halves[:, :, 1]
        states = np.where(_comes_first(first, second), first, second)
        states = states.reshape(len(errors), -1, tableau.n)
        started.remove(row)
    return states[:, 0]


def ranks_of(errors: np.ndarray) -> np.ndarray:
    """Each error's rank in the order."""
    keys = [(np.count_nonzero(row), (row == 0).tobytes(), row.tobytes()) for row in errors]
    return np.argsort(sorted(range(len(keys)), key=keys.__getitem__))


def _comes_first(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    moved = (first != 0) != (second != 0)
    same_support = ~moved.any(axis=-1, keepdims=True)
    where = np.where(same_support, first != second, moved).argmax(axis=-1, keepdims=True)
    own, other = (np.take_along_axis(each, where, -1) for each in (first, second))
    lead = np.count_nonzero(second, -1, keepdims=True) - np.count_nonzero(first, -1, keepdims=True)
    return np.where(lead != 0, lead > 0, np.where(same_support, own < other, own != 0))


@keep_last(16)
def _schedule(tableau: Tableau) -> tuple[int, list[tuple[int, np.ndarray]]]:
    """The most stabilizers open at once, and each stabilizer at its start and at its end."""
    options = []
    for pairs, _, sweep in candidate_bases(tableau, (), (), 2):
        rows = pairs[~pairs[:, tableau.n :].any(axis=1), : tableau.n]
        spans = [np.flatnonzero(row[sweep]) for row in rows]
        events = sorted((span[-end], end, row) for row, span in enumerate(spans) for end in (0, 1))
        width = np.cumsum([0, *(1 - 2 * end for _, end, _ in events)]).max()
        options.append((int(width), [(row, rows[row]) for _, _, row in events]))
    return min(options, key=lambda option: option[0])
