"""The least pattern of each orbit, found without listing the others, and its least syndromes."""

import numpy as np

from qec_tn.algebra import gf2
from qec_tn.symmetry.nested.elements import Elements

_SLAB_ENTRIES = 1 << 21


def least_patterns(elements: Elements) -> tuple[np.ndarray, np.ndarray]:
    """The patterns, in the order of their keys, and how many elements fix each.

    The first m types of a least pattern are least under the elements that keep the first m qubits
    together, so only such prefixes are ever extended.
    """
    patterns = np.zeros((1, 0), dtype=np.int32)
    for qubit, (first, count) in enumerate(zip(elements.first, elements.counts, strict=True)):
        rivals = np.flatnonzero(elements.targets[:, : qubit + 1].max(axis=1) == qubit)
        types = np.arange(first, first + count, dtype=np.int32)
        last_terms = elements.key_terms(rivals, qubit, types)
        extended, fixing = [], []
        for prefixes in _slabs(patterns, last_terms.size):
            keys = elements.keys(rivals, prefixes)[:, None] + last_terms
            rows, columns = np.nonzero(keys.min(axis=-1) == keys[..., 0])
            extended.append(np.column_stack([prefixes[rows], types[columns]]))
            fixing.append((keys[rows, columns] == keys[rows, columns, :1]).sum(axis=-1))
        patterns = np.concatenate(extended)
    return patterns, np.concatenate(fixing)


def least_syndromes(elements: Elements, patterns: np.ndarray, fixing: np.ndarray) -> np.ndarray:
    """For each pattern and syndrome, the least syndrome of its orbit.

    Two things relate them: the elements that fix the pattern, and Paulis that its channels absorb.
    """
    tableau = elements.tableau
    logical_bits, syndromes = 2 * tableau.k, np.arange(1 << tableau.checks, dtype=np.int32)
    roots = np.tile(syndromes, (len(patterns), 1))
    for qubit, pauli in np.ndindex(tableau.n, 4):
        rows = np.flatnonzero(elements.types.absorbed[patterns[:, qubit], pauli] & (pauli > 0))
        partners = syndromes ^ (tableau.single_cosets[qubit, pauli] >> logical_bits)
        roots[rows] = np.minimum(roots[rows], roots[rows[:, None], partners])

    symmetric, everyone = np.flatnonzero(fixing > 1), np.arange(len(elements))
    basis = tableau.coset_basis[: tableau.checks, None]
    for rows in _slabs(symmetric, len(elements)):
        keys = elements.keys(everyone, patterns[rows])
        for pairs in _slabs(np.argwhere(keys == keys[:, :1]), len(syndromes)):
            own, fixers = rows[pairs[:, 0]], pairs[:, 1]
            images = gf2.span(elements.cosets(fixers, basis)).T
            images = (images ^ elements.shifts(fixers, patterns[own])[:, None]) >> logical_bits
            distinct, starts = np.unique(own, return_index=True)
            least = np.minimum.reduceat(roots[own[:, None], images], starts)
            roots[distinct] = np.minimum(roots[distinct], least)
    return roots


def absorbed_cosets(elements: Elements, pattern: np.ndarray) -> np.ndarray:
    """Every change of the outer coset that leaves the channel of a pattern as it is."""
    tableau = elements.tableau
    changes = tableau.single_cosets[elements.types.absorbed[pattern]]
    return gf2.span(changes[gf2.independent_rows(gf2.from_integers(changes, len(tableau.rows)))])


def _slabs(items: np.ndarray, entries_each: int) -> list[np.ndarray]:
    size = max(1, _SLAB_ENTRIES // entries_each)
    return [items[start : start + size] for start in range(0, len(items), size)]
