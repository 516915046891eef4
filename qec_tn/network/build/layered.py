"""The closed network of transfer matrices, for noise with layers on several qubits.

For stabilizers G and F, the mean of G is the sum over F of sign(G) sign(F) ptm[G, F]. A layer can
only multiply a Pauli string by the Paulis that span it. So the string starts as F, gains one such
factor in each layer, and the last channel of each qubit takes it to G.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qec_tn._util.arrays import Array, pick
from qec_tn._util.caches import keep_last
from qec_tn.algebra import pauli
from qec_tn.channels import forms
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.network.build.generators import candidate_bases
from qec_tn.network.build.products import ordered_products, site_signs
from qec_tn.network.build.transfer import TransferPlan, real_signs
from qec_tn.network.order.optimizer import (
    cheapest_path,
    listed_rows,
    network_of_rows,
    with_late_tensors,
)
from qec_tn.noise.layers import LayerShape

# The owners of the rows that are not a layer's.
_G, _F = -2, -1


@dataclass(frozen=True, eq=False)
class LayeredTransferPlan(TransferPlan):
    """Inputs after the qubits are the layers. `owners` numbers the layer of each row."""

    layers: tuple[LayerShape, ...]
    owners: np.ndarray

    def sites(self, chis: Array | list[Array], slots: tuple[int, ...]) -> dict[int, Array]:
        """`chis` lists the qubits' channels by slot, and then those of the layers."""
        ptms = [forms.chi_to_ptm(chi).ravel() for chi in chis]
        numbers = [*slots, *range(len(chis) - len(self.layers), len(chis))]
        tables = enumerate(zip(numbers, self._site_tables, strict=True))
        return {site: pick(ptms[own], sources) * signs for site, (own, (sources, signs)) in tables}

    @cached_property
    def _site_tables(self) -> list[tuple[np.ndarray, np.ndarray]]:
        n, terms = self.tableau.n, self.path.inputs
        listed = [listed_rows(self.rows_of, term) for term in terms]
        signs = site_signs(self.tableau, self.rows * (self.owners < 0)[:, None])

        def codes(site: int, qubit: int, chosen: np.ndarray) -> np.ndarray:
            on = listed[site]
            return ordered_products(*(each[on, qubit] * chosen[on] for each in (self.rows, signs)))

        def string(site: int, qubits: tuple[int, ...], before: int) -> np.ndarray:
            """The Pauli index on these qubits, before the layer of this number."""
            chosen = (self.owners != _G) & (self.owners < before)
            return pauli.to_index(np.column_stack([codes(site, q, chosen) & 3 for q in qubits]))

        ends = [[codes(q, q, self.owners == owner) for owner in (_G, _F)] for q in range(n)]
        factors = real_signs([(g >> 2) + (f >> 2) for g, f in ends], listed[:n])
        sources = [4 * (ends[q][0] & 3) + string(q, (q,), len(self.layers)) for q in range(n)]
        for number, (qubits, _) in enumerate(self.layers):
            before, after = (string(n + number, qubits, number + done) for done in (0, 1))
            sources.append(4 ** len(qubits) * after + before)
            factors.append(np.ones(()))
        return list(zip(sources, factors, strict=True))


@keep_last(16)
def plan_layered_transfer(code: StabilizerCode, layers: tuple[LayerShape, ...]) -> TransferPlan:
    tableau, n = code.tableau, code.n
    plans, candidates = [], []
    for pairs, _, sweep in candidate_bases(tableau, (), (), 4, bare=True):
        stabilizers = pairs[~pairs[:, n:].any(axis=1), :n]
        groups = [stabilizers, stabilizers, *(layer.rows(n) for layer in layers)]
        rows = np.vstack(groups)
        owners = np.repeat(np.arange(_G, len(layers)), list(map(len, groups)))
        on_layers = [
            rows[:, layer.qubits].any(axis=1) & (owners != _G) & (owners <= number)
            for number, layer in enumerate(layers)
        ]
        touches = np.column_stack([rows != 0, *on_layers])
        rows_of, network = network_of_rows(touches, np.minimum(owners, 0), 2)
        plans.append(
            LayeredTransferPlan(tableau, rows, len(stabilizers), rows_of, network, layers, owners)
        )
        candidates.append((network, with_late_tensors(sweep, [each.qubits for each in layers])))
    number, path = cheapest_path(candidates)
    return replace(plans[number], path=path)
