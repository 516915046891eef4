"""Trading each recovery for an error of the same syndrome that suits the network.

The error must be one that the noise can produce. Beyond that it is kept off as many qubits as
possible, because the part of the network on those qubits is then the same for every syndrome.
"""

from dataclasses import dataclass

import numpy as np

from qec_tn.algebra import gf2, pauli
from qec_tn.algebra.tableau import Tableau
from qec_tn.network.order.path import Path


@dataclass(frozen=True, eq=False)
class Placement:
    """Errors are made to commute with the `required` probes, then with most other `probes`."""

    tableau: Tableau
    required: np.ndarray
    probes: np.ndarray
    solver: np.ndarray
    # Whether each qubit is left alone by every moved error.
    cleared: np.ndarray

    def move(self, recoveries: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The errors, the logical Pauli that each has gained, and whether the noise has each."""
        selection = gf2.matmul(pauli.anticommute(recoveries, self.probes), self.solver)
        change = pauli.combine(selection, self.tableau.normalizer)
        errors = recoveries ^ change
        shifts = self.tableau.logical_classes(change)
        return errors, shifts, pauli.anticommute(errors, self.required).sum(axis=1) == 0


def choose_placement(tableau: Tableau, required: np.ndarray, path: Path, quick: bool) -> Placement:
    """Clear qubits from either end of the contraction tree, or the largest sites first."""
    leaves = [site for site in path.work[-1][0] if site < tableau.n]
    if quick:
        return _clearing(tableau, required, leaves)
    entries = path.site_entries()[: tableau.n]
    orders = [leaves, leaves[::-1]]
    orders += [sorted(order, key=lambda qubit: entries[qubit] < max(entries)) for order in orders]
    options = [_clearing(tableau, required, order) for order in orders]
    return min(
        options, key=lambda option: path.batch_operations(path.with_later_sites(option.cleared))
    )


def _clearing(tableau: Tableau, required: np.ndarray, order: list[int]) -> Placement:
    units = pauli.from_bits(np.eye(2 * tableau.n, dtype=np.uint8)).reshape(tableau.n, 2, -1)
    probes = np.vstack([required, *units[order]])
    # Elimination takes its pivots from the left, and meets each pivot's condition exactly.
    solver = gf2.pseudo_inverse(pauli.anticommute(tableau.normalizer, probes))
    met = solver[len(required) :].any(axis=1).reshape(-1, 2).min(axis=1)
    return Placement(tableau, required, probes, solver, met[np.argsort(order)])
