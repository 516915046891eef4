"""The optimal decoder's rule for ties: of the best classes, the one with the lightest error."""

import numpy as np

from qec_tn._util.arrays import Array, Flag, is_traced, namespace
from qec_tn._util.budget import Budget, format_count
from qec_tn._util.caches import keep_last
from qec_tn._util.shapes import Winners
from qec_tn.algebra import gf2
from qec_tn.algebra.tableau import Tableau
from qec_tn.decoders.lightest import BYTES_PER_ENTRY, LightestErrors
from qec_tn.decoders.trellis import lightest_equivalents, ranks_of
from qec_tn.symmetry.orbits import Orbits
from qec_tn.symmetry.spaces import LightSyndromes, Space

# Up to this n + k the rule is applied to whole sums, through a table of all cosets.
_MAX_TABLE_BITS = 24
# Up to this n + k the table is also the quickest way for a few syndromes.
_SMALL_TABLE_BITS = 16
_FEW = 16


def splits_evenly(tableau: Tableau) -> bool:
    """Whether sums over syndromes take tied recoveries equally often, in place of the lightest."""
    return len(tableau.rows) > _MAX_TABLE_BITS


def lightest_error(space: Space, index: int, logical: int, budget: Budget) -> np.ndarray:
    tableau, indices = space.tableau, np.array([index])
    error = space.errors(indices, logical)
    if len(tableau.rows) <= _SMALL_TABLE_BITS:
        return _table(tableau).error(int(tableau.coset_numbers(error)[0]))
    if isinstance(space, LightSyndromes):
        known = space.lightest(indices)
        if not tableau.cosets(known ^ error).any():
            return known[0]
    return lightest_equivalents(tableau, error, budget)[0]


def class_ranks(space: Space, indices: np.ndarray, budget: Budget) -> np.ndarray:
    """By syndrome and logical class, numbers that put the lightest errors in order."""
    tableau, classes = space.tableau, np.arange(4**space.tableau.k)
    if splits_evenly(tableau) or (len(indices) <= _FEW and len(tableau.rows) > _SMALL_TABLE_BITS):
        cosets = (space.errors(np.array([index]), classes) for index in indices)
        return np.array([ranks_of(lightest_equivalents(tableau, each, budget)) for each in cosets])
    count = 2 ** len(tableau.rows)
    budget.require_memory(
        BYTES_PER_ENTRY * count,
        f"Finding the lightest error in each of {format_count(count)} cosets",
        "The infidelity does not need them.",
    )
    ranks = _table(tableau).ranks.reshape(-1, len(classes))
    return ranks[indices if space.size == len(ranks) else gf2.to_integers(space.bits(indices))]


def first_tied(tied: Winners, ranks: np.ndarray) -> Array:
    return namespace(tied).where(tied, ranks, ranks.max() + 1).argmin(axis=-1)


def class_choices(
    orbits: Orbits, tied: Array, indices: np.ndarray, budget: Budget, matters: Flag = True
) -> Array:
    """Each syndrome's choice from its class's tied ones, in the frame of its representative.

    Ties are left unresolved in classes where that does not matter.
    """

    def lightest(own: np.ndarray) -> Array:
        classes = orbits.frames.push_forward(own[:, None], np.arange(tied.shape[-1]))
        ranks = np.take_along_axis(class_ranks(orbits.space, own, budget), classes, axis=1)
        return first_tied(tied[orbits.labels[own]], ranks)

    if is_traced(tied):
        return lightest(indices)
    labels = orbits.labels[indices]
    choices = tied[labels].argmax(axis=-1) if len(indices) < len(tied) else tied.argmax(-1)[labels]
    rows = np.flatnonzero(((tied.sum(axis=-1) > 1) & matters)[labels])
    if len(rows):
        choices[rows] = lightest(indices[rows])
    return choices


@keep_last(8)
def _table(tableau: Tableau) -> LightestErrors:
    return LightestErrors(tableau, by_syndrome=False)
