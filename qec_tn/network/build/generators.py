"""Choosing the generators whose exponents are the network's indices.

A row is a pair (P, L) with P U = U L, up to sign: n physical Paulis, then k logical ones. Rows may
be multiplied together freely. Those with a logical part stay open; the others are summed over.

A subsystem code has gauge operators among its rows. Tracing out the gauge qubits leaves only terms
whose two sides act alike on them, so the sides differ by bare rows, which commute with all of them.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qec_tn._util.caches import keep_last
from qec_tn.algebra import clifford, gf2, pauli
from qec_tn.algebra.tableau import Tableau
from qec_tn.channels import blocks
from qec_tn.channels.traits import ALL_PAULIS, Structure, generated_support
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.network.order.qubit_sequence import narrow_order
from qec_tn.noise.model import NoiseShape, PauliSets
from qec_tn.noise.nesting import Nesting


def support_probes(supports: PauliSets) -> np.ndarray:
    """Single-qubit Paulis that commute with an error just if it lies in each qubit's group."""
    probes = []
    for unit, support in zip(np.eye(len(supports), dtype=np.uint8), supports, strict=True):
        paulis = {1: (pauli.X, pauli.Z), 2: (max(support),), 4: ()}[len(support)]
        probes += [pauli_type * unit for pauli_type in paulis]
    return np.array(probes, dtype=np.uint8).reshape(len(probes), len(supports))


def producible_rows(tableau: Tableau, supports: PauliSets, bare: bool = False) -> np.ndarray:
    """A basis of the pairs whose physical part lies in each qubit's group."""
    probes, k = support_probes(supports), tableau.k
    rows = tableau.rows if bare else tableau.normalizer
    logical = np.vstack([np.zeros((len(rows) - 2 * k, k), np.uint8), clifford.xz_generators(k)])
    if not len(probes):
        return np.hstack([rows, logical])
    # With logical coefficients first, elimination leaves their parts independent.
    allowed = gf2.null_space(pauli.anticommute(rows[::-1], probes))
    selection = gf2.row_reduce(allowed)[0][::-1, ::-1]
    return pauli.combine(selection, np.hstack([rows, logical]))


def switches_on(tableau: Tableau, shape: NoiseShape) -> PauliSets:
    """The switch sets, or none if both sides of chi have the same rows."""
    is_narrowed = shape.structure is Structure.GENERAL and tableau.gauge_qubits
    return shape.switch_sets if is_narrowed else shape.switches


class Basis(NamedTuple):
    """The two sides of a term of chi differ by a product of the `switched` rows."""

    rows: np.ndarray
    switched: np.ndarray
    # An order of the qubits to sweep in.
    sweep: list[int]

    def flagged(self) -> tuple[np.ndarray, np.ndarray]:
        """A basis of the rows that holds the switched ones, and which those are."""
        if len(self.switched) == len(self.rows):
            return self.rows, np.ones(len(self.rows), bool)
        both, n = np.vstack([self.switched, self.rows]), len(self.sweep)
        is_switched = np.arange(len(both)) < len(self.switched)
        # Stabilizers come first, which keeps the logical parts independent, and light before heavy.
        order = np.lexsort([np.count_nonzero(both, axis=1), ~is_switched, both[:, n:].any(axis=1)])
        kept = order[gf2.independent_rows(pauli.to_bits(both[order]))]
        return both[kept], is_switched[kept]


def candidate_bases(
    tableau: Tableau,
    supports: PauliSets,
    switches: PauliSets,
    base: int,
    quick: bool = False,
    bare: bool = False,
) -> Iterator[Basis]:
    """Those worth costing. No sets means no limits. A row costs a factor `base`."""
    n, k, natural = tableau.n, tableau.k, list(range(tableau.n))
    rows = producible_rows(tableau, supports, bare)
    spaces = [rows, producible_rows(tableau, switches, bare=True)] if switches else [rows]
    light = [lightened(each, n) for each in spaces]
    yield Basis(light[0], light[-1], natural)
    order = natural if quick else narrow_order(rows, n, base) or natural
    columns = [*order, *range(n, n + k)]
    spanned = [minimal_span(each[:, columns])[:, np.argsort(columns)] for each in spaces]
    yield Basis(spanned[0], spanned[-1], order)


@keep_last(256)
def passed_shape(code: StabilizerCode, shapes: tuple[NoiseShape, ...], n: int) -> NoiseShape:
    """The noise on n outer qubits, each of which is a block of the code under one of the shapes."""
    logical = [
        producible_rows(code.tableau, each.switch_sets, bare=True)[:, code.n] for each in shapes
    ]
    switches = generated_support(np.concatenate(logical).tolist())
    structure = blocks.passed_structure(each.structure for each in shapes)
    return NoiseShape.of(structure, (ALL_PAULIS,) * n, (switches,) * n)


def upper_shapes(levels: Sequence[StabilizerCode], nesting: Nesting) -> list[NoiseShape]:
    """The noise on each level but the first."""
    found = [tuple(model.shape for model in nesting.first_level)]
    for inner, outer in pairwise(levels):
        found.append((passed_shape(inner, found[-1], outer.n),))
    return [shape for (shape,) in found[1:]]


def minimal_span(rows: np.ndarray) -> np.ndarray:
    """The trellis form: no two rows start at the same bit, and no two end at the same bit."""
    masks = gf2.to_masks(gf2.row_reduce(pauli.to_bits(rows))[0])
    by_end: dict[int, int] = {}
    for mask in reversed(masks):
        while (end := mask & -mask) in by_end:
            mask ^= by_end[end]
        by_end[end] = mask
    masks = sorted(by_end.values(), reverse=True)
    # Rows nested inside another's span can lighten it, which shrinks the site tensors.
    for outer, mask in enumerate(masks):
        nested = [other for other in masks[outer + 1 :] if other & -other > mask & -mask]
        masks[outer] = _lightest(mask, nested)
    return pauli.from_bits(gf2.from_masks(masks, 2 * rows.shape[1]))


def lightened(rows: np.ndarray, n: int) -> np.ndarray:
    masks = gf2.to_masks(pauli.to_bits(rows))
    summed = np.flatnonzero(~rows[:, n:].any(axis=1)).tolist()
    for row, mask in enumerate(masks):
        masks[row] = _lightest(mask, [masks[other] for other in summed if other != row])
    return pauli.from_bits(gf2.from_masks(masks, 2 * rows.shape[1]))


def _lightest(mask: int, others: list[int]) -> int:
    """Greedily multiply by the others while that lowers the weight."""
    low_bits = 4 ** ((max([mask, *others]).bit_length() + 1) // 2) // 3

    def weight(candidate: int) -> int:
        return ((candidate | candidate >> 1) & low_bits).bit_count()

    while True:
        # Only a row that shares a qubit can lower the weight.
        support = ((mask | mask >> 1) & low_bits) * 3
        options = (mask ^ other for other in filter(support.__and__, others))
        if weight(best := min(options, key=weight, default=mask)) >= weight(mask):
            return mask
        mask = best
