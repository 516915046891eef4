"""The sum of `build.all_cosets` for a code so short that planning it would take longer.

The terms of all errors E and all products G come from one product of two matrices, each for half of
the qubits. The sum over the errors of a coset comes last.
"""

from functools import reduce

import numpy as np

from qec_tn.algebra import clifford, gf2, pauli
from qec_tn.algebra.tableau import Tableau
from qec_tn.channels.traits import Structure
from qec_tn.noise.model import NoiseShape

_MAX_TERMS = 2**23


def terms_of(tableau: Tableau) -> int:
    return 4**tableau.n * 2 ** len(tableau.rows)


def is_tiny(tableau: Tableau, shape: NoiseShape) -> bool:
    is_product = shape.structure is Structure.GENERAL and not shape.layers
    return is_product and not tableau.gauge_qubits and terms_of(tableau) <= _MAX_TERMS


def chis_after(
    tableau: Tableau, chis: np.ndarray, errors: np.ndarray, magnitudes: bool
) -> np.ndarray:
    """For each error as the recovery, under one chi matrix for each qubit."""
    k, side, count = tableau.k, 4**tableau.k, len(tableau.rows)
    selection = gf2.from_integers(np.arange(2**count), count)
    paulis, powers = pauli.multiply(selection, tableau.rows, tableau.signs)
    logical, own = pauli.multiply(
        selection[:, tableau.checks :], clifford.xz_generators(k), np.zeros(2 * k)
    )
    by_class = pauli.to_index(logical).argsort().reshape(side, -1)
    g, e = np.ogrid[:4, :4]
    sites = chis[:, e, e ^ g] * pauli.POWERS_OF_I[pauli.PRODUCT_POWER[e, g]]
    a, b = np.ogrid[:side, :side]
    signs, phases = pauli.POWERS_OF_I[(powers - own) % 4], pauli.product_phase(a, a ^ b, k).conj()
    if magnitudes:
        sites, signs, phases = map(np.abs, (sites, signs, phases))

    def product(qubits: np.ndarray, start: np.ndarray) -> np.ndarray:
        """By class of G, G within its class, and E on these qubits."""
        factors = (sites[qubit][paulis[by_class, qubit]] for qubit in qubits[::-1])
        return reduce(_outer, factors, start[by_class, None])

    first, second = np.array_split(np.arange(tableau.n), 2)
    sums = product(first, signs).swapaxes(1, 2) @ product(second, abs(signs))
    members = pauli.to_index(errors)[:, None, None] ^ pauli.to_index(paulis)[by_class]
    return (
        sums.reshape(side, -1).take(members, axis=1).sum(axis=3).transpose(1, 2, 0)[:, a, a ^ b]
        * phases
    )


def _outer(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    return (earlier[..., None] * later[..., None, :]).reshape(*later.shape[:2], -1)
