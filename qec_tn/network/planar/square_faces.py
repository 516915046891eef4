"""Codes whose checks are the faces of a square lattice, with the qubits at the corners.

These are the surface codes, in any local basis and with any numbering. They have networks with a
single bit on every edge.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from itertools import combinations

import numpy as np

from qec_tn.algebra import pauli
from qec_tn.network.planar.routing import Cell, Lattice, Routes

# Points are complex numbers, and a face is known by its centre.
_CORNERS = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) / 2
_Placer = Callable[[complex], Cell]


def square_lattices(generators: np.ndarray) -> list[Lattice]:
    """For two directions at right angles, or none if the code is not of this kind."""
    supports = [np.flatnonzero(row).tolist() for row in generators]
    if not (drawn := _drawing(supports, generators.shape[1])):
        return []
    points, centres = drawn
    if (phases := _phases(generators, centres)) is None:
        return []

    def around_faces(place: _Placer) -> Lattice:
        """An edge holds the sum of the bits of the two faces beside it."""
        routes = Routes(generators, map(place, points))
        for number, centre in enumerate(centres):
            routes.add(number, map(place, centre + _CORNERS[[0, 1, 2, 3, 0]]))
        return routes.lattice(phases)

    def from_centres(place: _Placer) -> Lattice:
        """Turned by 45 degrees, faces are cells of their own, next to their qubits."""
        routes = Routes(generators, map(place, points))
        for number, centre in enumerate(centres):
            for qubit in supports[number]:
                routes.add(number, map(place, (centre, points[qubit])))
        return routes.lattice(phases)

    def placer(turn: complex) -> _Placer:
        return lambda point: (round((turn * point).real), round((turn * point).imag))

    # The style that fits the code's outline also sweeps along its logical operators.
    styles = [[from_centres(placer(turn)) for turn in (1 + 1j, 1j - 1)]]
    if not _has_holes(centres):
        styles.append([around_faces(placer(turn)) for turn in (1, 1j)])
    return min(styles, key=lambda pair: pair[0].qubits.size)


def _drawing(supports: list[list[int]], n: int) -> tuple[list[complex], list[complex]] | None:
    """The points of the qubits and the centres of the faces. Neighbours share two qubits."""
    if not supports or max(map(len, supports)) > 4:
        return None
    faces_at = defaultdict(list)
    for face, support in enumerate(supports):
        for pair in map(frozenset, combinations(support, 2)):
            faces_at[pair].append(face)
    edges = {pair: faces for pair, faces in faces_at.items() if len(faces) > 1}
    if not edges:
        return None
    seed = next(iter(edges))
    points, centres = dict(zip(sorted(seed), (0j, 1 + 0j), strict=True)), {}
    pending = deque([(edges[seed][0], seed, (1 + 1j) / 2)])
    while pending:
        face, edge, centre = pending.popleft()
        if face in centres:
            continue
        centres[face], across = centre, 2 * centre - sum(map(points.__getitem__, edge))
        for qubit in supports[face]:
            for end in edge:
                if frozenset((qubit, end)) in edges:
                    points.setdefault(qubit, points[end] + across)
        free = [z for z in centre + _CORNERS if z not in map(points.get, supports[face])]
        for qubit in supports[face]:
            if qubit not in points:
                points[qubit] = free.pop()
        for pair in map(frozenset, combinations(supports[face], 2)):
            beyond = sum(map(points.__getitem__, pair)) - centre
            pending.extend((other, pair, beyond) for other in edges.get(pair, ()))

    if len(set(points.values())) < n or len(set(centres.values())) < len(supports):
        return None
    offsets = {points[q] - centres[face] for face, own in enumerate(supports) for q in own}
    if not offsets <= set(_CORNERS):
        return None
    return [points[q] for q in range(n)], [centres[face] for face in range(len(supports))]


def _phases(generators: np.ndarray, centres: list[complex]) -> np.ndarray | None:
    """Of the product of the black faces and then the white ones, if each colour has one Pauli."""
    is_black = (np.real(centres) + np.imag(centres)).round() % 2 == 1
    types = [generators[colour].max(axis=0, initial=0) for colour in (is_black, ~is_black)]
    if ((generators > 0) & (generators != np.where(is_black[:, None], *types))).any():
        return None
    phases = np.ones((generators.shape[1], 4), complex)
    phases[np.arange(len(phases)), types[0] ^ types[1]] = pauli.product_phase(types[0], types[1], 1)
    return phases


def _has_holes(centres: list[complex]) -> bool:
    """By Euler's formula. A loop around a hole would pass for a stabilizer."""
    corners = np.add.outer(centres, _CORNERS)
    edges = np.unique(corners + np.roll(corners, 1, axis=1))
    return len(edges) - len(np.unique(corners)) + 1 != len(centres)
