"""Networks of transfer matrices. They are real, and their rounding errors are absolute.

For products G(u) that keep the code, and stabilizers S(v), write G S = psi F. Then

    f(u) = tr(G N(G rho)) = sum over v of psi prod_q ptm_q[G_q, F_q],  rho = (code projector) / 2^k

Only those S count that lie in the switch sets, outside which the transfer matrices vanish.
Over all stabilizers G, the Walsh-Hadamard transform of f is the distribution of the syndrome. With
the logical operators too, it gives the fidelity of every syndrome after every logical correction.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
import opt_einsum

from qec_tn._util.arrays import Array, pick
from qec_tn._util.caches import keep_last
from qec_tn.algebra import gf2, pauli
from qec_tn.algebra.tableau import Tableau
from qec_tn.channels import forms
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.network.build.generators import candidate_bases
from qec_tn.network.build.products import PRODUCT_PAULI, PRODUCT_POWER, paired_site_codes
from qec_tn.network.order.optimizer import (
    cheapest_path,
    listed_rows,
    network_of_rows,
    with_late_tensors,
)
from qec_tn.network.order.path import Path
from qec_tn.noise.model import PauliSets


@dataclass(frozen=True, eq=False)
class TransferPlan:
    """The first `measured` rows are factors of G. `rows_of` lists the rows of each index.

    Inputs after the qubits are Hadamard matrices, from an index of G to an open one.
    """

    tableau: Tableau
    rows: np.ndarray
    measured: int
    rows_of: dict[str, np.ndarray]
    path: Path
    entry_bytes = 8

    @property
    def measured_indices(self) -> list[str]:
        return [index for index, rows in self.rows_of.items() if rows[0] < self.measured]

    @property
    def syndrome_indices(self) -> str:
        return "".join(i for i in self.path.output if self._rows_behind(i)[0] < self.tableau.checks)

    @cached_property
    def coset_positions(self) -> np.ndarray:
        """For each bit of a coset, what it adds, by XOR, to the position in the output."""
        listed = np.concatenate(list(map(self._rows_behind, self.path.output)))
        return gf2.to_integers(pauli.anticommute(self.tableau.coset_basis, self.rows[listed]))

    def sites(self, chis: Array | list[Array], slots: tuple[int, ...]) -> dict[int, Array]:
        ptms = forms.chi_to_ptm(cast(Array, chis)).reshape(len(chis), 16)
        sites = [
            pick(ptms[slot], sources) * signs
            for slot, (sources, signs) in zip(slots, self._site_tables, strict=True)
        ]
        sizes = (self.path.sizes[term[0]] for term in self.path.inputs[len(sites) :])
        return dict(enumerate(sites + [hadamard(size) / size for size in sizes]))

    def _rows_behind(self, output: str) -> np.ndarray:
        return self.rows_of[next(term[0] for term in self.path.inputs if output in term)]

    @cached_property
    def _site_tables(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each qubit and setting of its bits: an entry of the transfer matrix, and a sign."""
        listed = listed_rows(self.rows_of)
        rows = self.rows[listed]
        codes = paired_site_codes(self.tableau, rows, listed < self.measured)
        powers = [PRODUCT_POWER.ravel()[own] for own in codes]
        signs = real_signs(powers, [np.flatnonzero(column) for column in rows.T])
        sources = (4 * np.arange(4)[:, None] + PRODUCT_PAULI).ravel().astype(np.uint8)
        return [(sources[own], sign) for own, sign in zip(codes, signs, strict=True)]


def hadamard(size: int) -> np.ndarray:
    return 1.0 - 2.0 * (np.bitwise_count(np.arange(size)[:, None] & np.arange(size)) & 1)


@keep_last(64)
def plan_transfer(code: StabilizerCode, transform: bool, switches: PauliSets = ()) -> TransferPlan:
    """With `transform`, the fidelities of all cosets. Without, a closed network to sample from."""
    tableau, n = code.tableau, code.n

    def unordered(
        pairs: np.ndarray, summed: np.ndarray, sweep: list[int]
    ) -> tuple[TransferPlan, list[int]]:
        is_logical = pairs[:, n:].any(axis=1)
        groups = [
            pairs[~is_logical],
            pairs[is_logical & transform],
            summed[~summed[:, n:].any(axis=1)],
        ]
        rows, roles = np.vstack(groups)[:, :n], np.repeat([-2, -1, 0], list(map(len, groups)))
        rows_of, network = network_of_rows(rows != 0, roles, 2)
        plan = TransferPlan(tableau, rows, int(np.count_nonzero(roles)), rows_of, network)
        if transform:
            network, sweep = _with_hadamards(network, plan.measured_indices, sweep)
        return replace(plan, path=network), sweep

    bases = list(candidate_bases(tableau, (), switches, 4, bare=True))
    # The path decides what a seed draws, so for sampling it must not depend on the switch sets.
    searched = [
        unordered(rows, switched if transform else rows, sweep) for rows, switched, sweep in bases
    ]
    number, path = cheapest_path([(plan.path, sweep) for plan, sweep in searched], transform)
    plan = unordered(*bases[number])[0]
    return replace(plan, path=replace(plan.path, steps=path.steps))


def _with_hadamards(network: Path, indices: list[str], sweep: list[int]) -> tuple[Path, list[int]]:
    """The larger network, and a sweep that takes each Hadamard after its last qubit."""
    opened = [
        opt_einsum.get_symbol(len(network.sizes) + position) for position in range(len(indices))
    ]
    touched = [[q for q, term in enumerate(network.inputs) if i in term] for i in indices]
    larger = replace(
        network,
        inputs=network.inputs + tuple(map("".join, zip(indices, opened, strict=True))),
        output="".join(opened),
        sizes=network.sizes | {b: network.sizes[a] for a, b in zip(indices, opened, strict=True)},
    )
    return larger, with_late_tensors(sweep, touched)


def real_signs(powers: list[np.ndarray], rows: list[np.ndarray]) -> list[np.ndarray]:
    """Signs with the same product as the sites' powers of i, whose sum is always even.

    Each power is a polynomial in the bits, modulo 4. A monomial with an odd coefficient must be odd
    on an even number of sites, so those odd parts can all be moved to the first of them.
    """
    coefficients = [_over_subsets(power.astype(np.int64), -1) for power in powers]
    holders = defaultdict(list)
    for site, (own, numbers) in enumerate(zip(coefficients, rows, strict=True)):
        for subset in np.flatnonzero(own & 1).tolist():
            monomial = numbers[gf2.from_integers(subset, len(numbers)) == 1]
            holders[monomial.tobytes()].append((site, subset))
    for (first, first_subset), *others in holders.values():
        coefficients[first][first_subset] += len(others)
        for site, subset in others:
            coefficients[site][subset] -= 1
    return [1.0 - (_over_subsets(own, 1) & 2) for own in coefficients]


def _over_subsets(table: np.ndarray, sign: int) -> np.ndarray:
    """From a polynomial's coefficients to its values, or with sign -1 back."""
    table = table.copy()
    for bit in range(len(table).bit_length() - 1):
        halves = table.reshape(-1, 2, 1 << bit)
        halves[:, 1] += sign * halves[:, 0]
    return table
