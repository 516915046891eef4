"""A network that gives the channels of all syndromes at once.

Let E run over the errors of the coset (s, a), and G over the products with G U = U P_d that
lie in the switch sets. With E G = psi F, where F is a plain Pauli string,

    chi_s[a, a ^ d] = conj(phase of P_a P_d) * sum over E, G of psi prod_q chi_q[E_q, F_q]

E is a product of stabilizers, which are summed, and of generators of the cosets, which stay open.
The terms are those of `plan`, so small entries keep their digits. What is gained is that the
syndromes share their partial sums, and that the diagonal, d = 0, can be had alone.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qec_tn._util.arrays import Array, pick
from qec_tn._util.caches import keep_last
from qec_tn.algebra import gf2, pauli
from qec_tn.algebra.tableau import Tableau
from qec_tn.channels import blocks
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.network.build.generators import candidate_bases
from qec_tn.network.build.products import (
    PRODUCT_PAULI,
    PRODUCT_POWER,
    logical_outputs,
    paired_site_codes,
)
from qec_tn.network.order.optimizer import cheapest_path, listed_rows, network_of_rows
from qec_tn.network.order.path import Path
from qec_tn.noise.model import NoiseShape, PauliSets

# The open indices, in order: single-qubit errors, logical errors, and the logical part of G.
_UNIT, _LOGICAL, _PARTNER = 1, 2, 3


@dataclass(frozen=True, eq=False)
class CosetPlan:
    """The first 2n `rows` are factors of E and the others of G. `rows_of` lists them by index."""

    tableau: Tableau
    # Of the noise: Pauli or general.
    structure: Structure
    diagonal: bool
    rows: np.ndarray
    rows_of: dict[str, np.ndarray]
    path: Path
    # Open indices that can be sliced without parting the logical classes of a syndrome.
    syndrome_indices: str

    @property
    def entry_bytes(self) -> int:
        return self.structure.entry_bytes

    @cached_property
    def site_codes(self) -> list[np.ndarray]:
        listed = listed_rows(self.rows_of)
        physical = self.rows[listed, : self.tableau.n]
        return paired_site_codes(self.tableau, physical, listed < 2 * self.tableau.n)

    @cached_property
    def coset_positions(self) -> np.ndarray:
        """For each bit of a coset, what it adds, by XOR, to the position in the output."""
        rows, positions = self._open_rows(of_error=True)
        cosets = self.tableau.cosets(rows[:, : self.tableau.n])
        return np.bitwise_xor.reduce(gf2.pseudo_inverse(cosets) * positions, axis=1)

    @cached_property
    def block_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The same for each entry of a syndrome's block, and the entry's phase."""
        k = self.tableau.k
        classes = gf2.span(self.coset_positions[self.tableau.checks :])
        if self.diagonal:
            return classes, np.ones(())
        rows, indices = self._open_rows(of_error=False)
        settings, phases = logical_outputs(rows[:, self.tableau.n :])
        a, b = np.ogrid[: 4**k, : 4**k]
        positions = classes[a] ^ gf2.span(indices)[settings][a ^ b]
        return positions, (phases[a ^ b] * pauli.product_phase(a, a ^ b, k)).conj()

    def site_entries(self, tables: Array) -> Array:
        """Every value that a site can take, for each table and site code."""
        if self.structure is Structure.PAULI:
            return tables.repeat(16, axis=1)
        phased = (tables[..., None] * pauli.POWERS_OF_I).reshape(len(tables), -1)
        sources = 4 * np.arange(4)[:, None] + PRODUCT_PAULI
        return phased[:, (4 * sources + PRODUCT_POWER % 4).ravel()]

    def sites(self, tables: Array, slots: tuple[int, ...]) -> dict[int, Array]:
        entries = self.site_entries(tables)
        return {q: pick(entries[slot], self.site_codes[q]) for q, slot in enumerate(slots)}

    def _open_rows(self, of_error: bool) -> tuple[np.ndarray, np.ndarray]:
        listed = listed_rows(self.rows_of, self.path.output)
        own = (listed < 2 * self.tableau.n) == of_error
        return self.rows[listed[own]], (1 << np.arange(len(listed))[::-1])[own]


def plan_cosets(
    code: StabilizerCode, shape: NoiseShape, diagonal: bool, sliceable: bool = False
) -> CosetPlan:
    """Pauli noise gives diagonal channels, whatever is asked for. Unitary noise counts as general.

    A `sliceable` plan lists the logical classes of each syndrome side by side, at some cost.
    """
    structure = blocks.passed_structure([shape.structure])
    diagonal = diagonal or structure is Structure.PAULI
    return _plan_cosets(code, structure, shape.switch_sets, diagonal, sliceable)


@keep_last(64)
def _plan_cosets(
    code: StabilizerCode, structure: Structure, switches: PauliSets, diagonal: bool, sliceable: bool
) -> CosetPlan:
    tableau, n, base = code.tableau, code.n, 2 if structure is Structure.PAULI else 4
    plans, candidates = [], []
    for pairs, switched, sweep in candidate_bases(tableau, (), switches, base):
        closed = pairs if sliceable else pairs[~pairs[:, n:].any(axis=1)]
        partners = switched[~switched[:, n:].any(axis=1)] if diagonal else switched
        inward = [
            sweep[-(position + 1) // 2 if position % 2 else position // 2] for position in range(n)
        ]
        for order in [inward] if sliceable else [inward, sweep, sweep[::-1]]:
            units = np.pad(_open_units(closed[:, :n], order), [(0, 0), (0, code.k)])
            rows = np.vstack([units, closed, partners])
            roles = np.where(np.arange(len(rows)) < 2 * n, _LOGICAL, _PARTNER)
            roles *= rows[:, n:].any(axis=1)
            roles[: len(units)] = _UNIT
            rows_of, network = network_of_rows(rows[:, :n] != 0, roles, 2)
            free = "".join(i for i in network.output if sliceable and roles[rows_of[i][0]] == _UNIT)
            plans.append(CosetPlan(tableau, structure, diagonal, rows, rows_of, network, free))
            candidates.append((network, sweep))
    number, path = cheapest_path(candidates, is_brief=sliceable)
    return replace(plans[number], path=path)


def _open_units(closed: np.ndarray, order: list[int]) -> np.ndarray:
    """Single-qubit Paulis that complete the rows to a basis, as early in the order as can be."""
    n = len(order)
    units = pauli.from_bits(np.eye(2 * n, dtype=np.uint8)).reshape(n, 2, n)[order].reshape(-1, n)
    candidates = np.vstack([closed, units])
    return candidates[gf2.independent_rows(pauli.to_bits(candidates))[len(closed) :]]
