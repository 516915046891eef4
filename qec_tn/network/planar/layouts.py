"""The lattices of a code, one for each direction of sweeping."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qec_tn._util.budget import TooLargeError
from qec_tn._util.caches import keep_last
from qec_tn._util.errors import UnsupportedError
from qec_tn.algebra import gf2, pauli
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.network.build.generators import lightened
from qec_tn.network.planar.routing import Lattice
from qec_tn.network.planar.square_faces import square_lattices
from qec_tn.network.planar.wires import narrowest_cut, wire_lattices

# A cell has a leg for each of them, so more would not be planar in any useful sense.
_MOST_CHECKS_ON_A_QUBIT = 16
_WIDTH_OVER_SIDE = 3


class Layout(NamedTuple):
    lattices: list[Lattice]
    # From the outcomes of the lattices' generators to the code's syndrome.
    to_syndrome: np.ndarray


@keep_last(16)
def layout_of(code: StabilizerCode) -> Layout:
    tableau = code.tableau
    if not tableau.checks:
        raise UnsupportedError("A code with no checks has nothing to truncate. Leave out bond.")
    to_syndrome, signs = np.eye(tableau.checks, dtype=np.uint8), tableau.signs[: tableau.checks]
    if not (lattices := square_lattices(tableau.stabilizers)):
        generators = lightened(tableau.stabilizers, code.n)
        _require_local(generators)
        lattices = square_lattices(generators) or wire_lattices(generators)
        solver = gf2.pseudo_inverse(pauli.to_bits(generators))
        to_syndrome = gf2.matmul(pauli.to_bits(tableau.stabilizers), solver).T
        signs = gf2.matmul(tableau.logical_action(generators)[1], to_syndrome)
    if not signs.any():
        return Layout(lattices, to_syndrome)
    # The signs of the generators are those of commuting with one Pauli error.
    error = pauli.combine(signs, tableau.coset_basis[: tableau.checks])
    flips = pauli.product_phase(error[:, None], np.arange(4), 1) ** 2
    return Layout([replace(each, phases=each.phases * flips) for each in lattices], to_syndrome)


def planar_width(code: StabilizerCode) -> int:
    """How many generators cross a cut, if the code as given is planar and has few logical qubits.

    Otherwise it is 0. This is quick, and builds no lattice.
    """
    touches = code.tableau.stabilizers != 0
    if code.k > 2 or not touches.any() or touches.sum(axis=0).max() > _MOST_CHECKS_ON_A_QUBIT:
        return 0
    width = narrowest_cut(touches)
    return width if width <= _WIDTH_OVER_SIDE * code.n**0.5 else 0


def _require_local(generators: np.ndarray) -> None:
    most = np.count_nonzero(generators, axis=0).max()
    if most > _MOST_CHECKS_ON_A_QUBIT:
        raise TooLargeError(
            f"bond needs checks that are local in two dimensions, and one qubit of this code is in "
            f"{most:,} of them. Give the code by its local checks, or leave out bond."
        )
