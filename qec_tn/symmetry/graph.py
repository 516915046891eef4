"""Symmetries up to signs, as automorphisms of a coloured graph of qubits and stabilizers.

The graph shows them all if its stabilizers are a set that every symmetry maps to itself. An
automorphism is returned as a permutation of 3n points: point 3q + (Pauli - 1) is a Pauli on
qubit q.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np

from qec_tn.algebra import clifford, gf2, pauli
from qec_tn.algebra.tableau import Tableau

# Listing 2^26 stabilizers takes about a second.
MAX_CHECKS = 26
_MAX_GRAPH_VERTICES = 200_000
_MAX_LISTED_PAULIS = 10**7
_BLOCK_BITS = 16


def automorphisms(
    stabilizers: np.ndarray,
    stabilizer_colours: np.ndarray,
    kinds: Sequence[int],
    groups: Sequence[Sequence[int]],
    links: Sequence[tuple[int, Sequence[int]]],
) -> tuple[list[np.ndarray], int]:
    """Generators and order of the group that permutes the given rows and respects the noise."""
    import igraph  # Slow to import, and not needed where nothing is reduced.

    n = len(kinds)
    edges: list[tuple[int, int]] = []
    colours: list[int] = []
    for qubit, kind in enumerate(kinds):
        pauli_maps = np.unique(clifford.PAULI_IMAGES[list(groups[kind])], axis=0)
        colours += (4 * kind + pauli_maps.min(axis=0)[1:].astype(int)).tolist()
        edges += [(3 * n + qubit, 3 * qubit + axis) for axis in range(3)]
        if len(pauli_maps) == 3:  # Only cyclic shifts of X, Y, Z: colours cannot say that.
            edges += [(3 * qubit + axis, 3 * qubit + (axis + 1) % 3) for axis in range(3)]
    colours += [4 * kind for kind in kinds]
    colours += (4 * len(groups) + stabilizer_colours.astype(int)).tolist()

    rows, qubits = np.nonzero(stabilizers)
    points = 3 * qubits + stabilizers[rows, qubits] - 1
    edges += zip((4 * n + rows).tolist(), points.tolist(), strict=True)

    # A link is a chain of vertices, each of which points at one of its qubits.
    free = max(colours) + 1
    for colour, own in links:
        chain = range(len(colours), len(colours) + len(own))
        colours += [free + colour] * len(own)
        edges += [*pairwise(chain), *zip(chain, (3 * n + qubit for qubit in own), strict=True)]

    graph = igraph.Graph(n=len(colours), edges=edges, directed=True)
    generators = [np.array(image[: 3 * n]) for image in graph.automorphism_group(color=colours)]
    return generators, int(graph.count_automorphisms(color=colours))


def invariant_generators(stabilizers: np.ndarray) -> np.ndarray | None:
    """Weight by weight, all the stabilizers that lighter ones do not generate.

    Symmetries preserve weight, so they preserve this set. None if it is too large to list.
    """
    checks = len(stabilizers)
    if checks > MAX_CHECKS:
        return None
    weights = _all_weights(stabilizers)
    chosen: list[np.ndarray] = []
    # What is left of each generator modulo the span of the chosen elements.
    remainders = 1 << np.arange(checks - 1, -1, -1)
    for weight in range(1, stabilizers.shape[1] + 1):
        if not remainders.any():
            break
        elements = np.flatnonzero(weights == weight)
        low = checks // 2
        left = gf2.span(remainders[: checks - low])[elements >> low]
        left ^= gf2.span(remainders[checks - low :])[elements & ((1 << low) - 1)]
        chosen.append(elements[left != 0])
        while len(left := left[left != 0]):
            vector = left[0]
            pivot = vector & -vector
            left = np.where(left & pivot, left ^ vector, left)
            remainders = np.where(remainders & pivot, remainders ^ vector, remainders)
    selection = np.concatenate([np.zeros(0, dtype=int), *chosen])
    if len(selection) > _MAX_GRAPH_VERTICES:
        return None
    return pauli.combine(gf2.from_integers(selection, checks), stabilizers)


def short_generators(tableau: Tableau) -> np.ndarray | None:
    """All harmless errors on one or two qubits, if they are few enough and generate the others."""
    n = tableau.n
    singles = np.vstack([pauli.single_qubit_paulis(n, each) for each in (1, 2, 3)])
    by_coset = defaultdict(list)
    for row, coset in enumerate(gf2.to_masks(tableau.cosets(singles))):
        by_coset[coset].append(row)
    trivial = by_coset.pop(0, [])
    count = len(trivial) + sum(math.comb(len(rows), 2) for rows in by_coset.values())
    if count > _MAX_GRAPH_VERTICES or count * n > _MAX_LISTED_PAULIS:
        return None
    pairs = [(a, b) for rows in by_coset.values() for a, b in combinations(rows, 2) if (a - b) % n]
    first, second = np.array(pairs, dtype=int).reshape(-1, 2).T
    found = np.vstack([singles[trivial], singles[first] ^ singles[second]])
    is_whole = len(gf2.independent_rows(pauli.to_bits(found))) == len(tableau.harmless)
    return found if is_whole else None


def _all_weights(stabilizers: np.ndarray) -> np.ndarray:
    n, words = stabilizers.shape[1], pauli.to_words(stabilizers)
    split = max(0, len(words) - _BLOCK_BITS)
    block = np.ascontiguousarray(gf2.span(words[split:]).transpose(1, 2, 0))
    weights = np.empty((1 << split, block.shape[-1]), dtype=np.min_scalar_type(n))
    for row, (x, z) in zip(weights, gf2.span(words[:split])[..., None], strict=True):
        np.bitwise_count((block[0] ^ x) | (block[1] ^ z)).sum(axis=0, dtype=row.dtype, out=row)
    return weights.ravel()
