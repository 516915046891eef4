"""The network of a code under noise of a given shape: one plan serves every syndrome.

Bits u select the ordered product (G(u), L(u)) of the generator pairs. With R G(u) = phi(u) E(u),

    logical map = sum over u, v of conj(phi(u)) phi(v) prod_q chi_q[E_q(u), E_q(v)] L(u) . L(v)'

Both phi and E factor over qubits, so each qubit is one tensor, indexed by the generators on it.

Often chi_q[a, b] vanishes unless the product ab lies in a small group, the qubit's switch set. Then
u and v can differ only in the rows that lie in those groups, and any other row needs just one bit.

A layer of local noise adds rows of its own: the Paulis that span it, placed after the generators in
the order of time. Each qubit's last channel then takes whatever Pauli is left, and the layer is
one more tensor on its rows' bits.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qec_tn._util.caches import keep_last
from qec_tn.algebra import gf2, pauli
from qec_tn.algebra.tableau import Tableau
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.network.build.feasibility import require_reach
from qec_tn.network.build.folding import Fold, best_fold
from qec_tn.network.build.generators import candidate_bases, support_probes, switches_on
from qec_tn.network.build.placement import Placement, choose_placement
from qec_tn.network.build.products import logical_outputs, ordered_products, site_signs
from qec_tn.network.order.optimizer import (
    cheapest_path,
    cheapest_sweep,
    listed_rows,
    network_of_rows,
    tuned_for_sharing,
    with_late_tensors,
)
from qec_tn.network.order.path import Path
from qec_tn.noise.layers import LayerShape
from qec_tn.noise.model import NoiseShape

_U, _V = np.ogrid[:16, :16]
_PAIR_COLUMNS = (16 * (((_U >> 2) - (_V >> 2)) & 3) + 4 * (_U & 3) + (_V & 3)).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Plan:
    tableau: Tableau
    structure: Structure
    layers: tuple[LayerShape, ...]
    # Listed index by index, each with the number of its layer, or -1 for a generator pair.
    rows: np.ndarray
    owners: np.ndarray
    path: Path
    placement: Placement
    fold: Fold

    @property
    def entry_bytes(self) -> int:
        return self.structure.entry_bytes

    @property
    def block_shape(self) -> tuple[int, ...]:
        """The shape of one syndrome's result."""
        return (4**self.tableau.k,) * (2 if self.structure is Structure.GENERAL else 1)

    @cached_property
    def site_codes(self) -> list[np.ndarray]:
        """For each qubit and setting of its generators' bits: 4 * (power of i) + Pauli.

        Built on first use, so that an oversized plan can be refused without allocating.
        """
        physical = self.rows[:, : self.tableau.n]
        signs = site_signs(self.tableau, physical * (self.owners < 0)[:, None])
        return [
            ordered_products(physical[on, qubit], signs[on, qubit])
            for qubit, on in enumerate(physical.T != 0)
        ]

    @cached_property
    def site_columns(self) -> list[np.ndarray]:
        """For each entry of each qubit's site, its column of `site_lookup.site_entries`."""
        if self.structure is not Structure.GENERAL:
            return [
                own & 3 if self.structure is Structure.PAULI else own for own in self.site_codes
            ]
        halves = (self.fold.halves(self.path, *each) for each in enumerate(self.site_codes))
        return [_PAIR_COLUMNS.take(16 * u + v) for u, v in halves]

    @cached_property
    def layer_codes(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each layer and setting of its rows' bits: the product's Pauli index and phase."""
        codes = []
        for number, layer in enumerate(self.layers):
            rows = self.rows[self.owners == number][:, layer.qubits]
            settings = gf2.from_integers(np.arange(1 << len(rows)), len(rows))
            paulis, powers = pauli.multiply(settings, rows, np.zeros(len(rows)))
            codes.append((pauli.to_index(paulis), pauli.POWERS_OF_I[powers]))
        return codes

    @cached_property
    def outputs(self) -> tuple[np.ndarray, np.ndarray]:
        """For each logical Pauli: its position on the open indices, and its phase (0 if absent)."""
        logical = self.rows[:, self.tableau.n :]
        return logical_outputs(logical[logical.any(axis=1)])


@keep_last(256)
def plan_network(code: StabilizerCode, shape: NoiseShape) -> Plan:
    require_reach(code, shape)
    return _planned(code, shape, quick=False)


@keep_last(32)
def draft_network(code: StabilizerCode, shape: NoiseShape) -> Plan:
    """A plan with next to no search, for a job too small to repay one."""
    require_reach(code, shape)
    return _planned(code, shape, quick=True)


def _planned(code: StabilizerCode, shape: NoiseShape, quick: bool) -> Plan:
    tableau, n, is_general = code.tableau, code.n, shape.structure is Structure.GENERAL
    if tableau.gauge_qubits and shape.structure is Structure.UNITARY:
        raise AssertionError("Amplitudes cannot trace out gauge qubits.")
    added = [np.pad(layer.rows(n), [(0, 0), (0, code.k)]) for layer in shape.layers]
    bases, candidates = [], []
    for basis in candidate_bases(
        tableau, shape.supports, switches_on(tableau, shape), 2 + 2 * is_general, quick
    ):
        pairs, is_switched = basis.flagged()
        rows = np.vstack([pairs, *added])
        owners = np.repeat(np.arange(-1, len(added)), [len(each) for each in (pairs, *added)])
        touches = np.hstack([rows[:, :n] != 0, owners[:, None] == np.arange(len(added))])
        has_v = is_general & np.append(is_switched, owners[len(pairs) :] >= 0)
        rows_of, network = network_of_rows(touches, np.sign(rows[:, n:].sum(axis=1)), 2 + 2 * has_v)
        tied = frozenset(index for index, own in rows_of.items() if not has_v[own[0]])
        bases.append((rows[listed_rows(rows_of)], owners[listed_rows(rows_of)], tied))
        late = [each.qubits for each in shape.layers]
        candidates.append((network, with_late_tensors(basis.sweep, late)))
    number, path = (cheapest_sweep if quick else cheapest_path)(candidates)
    rows, owners, tied = bases[number]
    placement = choose_placement(tableau, support_probes(shape.supports), path, quick)
    shared = path.with_later_sites(placement.cleared)
    path = path if quick else tuned_for_sharing(path, shared)
    path = replace(path, fixed=frozenset(np.flatnonzero(shared).tolist()))
    fold = best_fold(path, tied) if is_general and not quick else Fold(tied)
    return Plan(
        tableau, shape.structure, shape.layers, rows, owners, fold.applied(path), placement, fold
    )
