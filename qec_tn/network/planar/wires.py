"""Any code as a circuit: each generator is a wire along one row, and each qubit a gate on wires.

A gate multiplies the Paulis of its wires down a column. The nearer the code is to being planar, the
closer together lie the wires of each gate, and the less a boundary state is entangled.
"""

import math

import numpy as np

from qec_tn.network.order.sweep_width import slowest_modes
from qec_tn.network.planar.routing import Lattice, Routes

_DIRECTIONS = 12


def wire_lattices(generators: np.ndarray) -> list[Lattice]:
    """For the direction with the fewest rows, and the one at right angles to it."""
    touches = generators != 0
    plans = [_rows_of(touches, points) for points in _views(touches)]
    best = int(np.argmin([rows.max() for rows, _ in plans]))
    return [_lattice(generators, *plans[best - half]) for half in (0, _DIRECTIONS // 2)]


def narrowest_cut(touches: np.ndarray) -> int:
    """The most wires that are side by side, in the best direction."""
    lives = (_lives(touches, points)[1:] for points in _views(touches))
    size = touches.shape[1] + 1
    changes = (np.bincount(a, minlength=size) - np.bincount(b, minlength=size) for a, b in lives)
    return min(int(each.cumsum().max()) for each in changes)


def _views(touches: np.ndarray) -> np.ndarray:
    """The qubits as points of the complex plane, turned in each direction."""
    from scipy import sparse
    from scipy.sparse import csgraph

    checks, points = sparse.csr_matrix(touches, dtype=float), np.arange(touches.shape[1])
    if len(points) > 2:
        points = slowest_modes(csgraph.laplacian(checks.T @ checks)) @ [1, 1j]
    return np.outer(np.exp(1j * math.pi * np.arange(_DIRECTIONS) / _DIRECTIONS), points).round(9)


def _lives(touches: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order of the qubits, and where in it each wire starts and stops."""
    order = points.real.argsort(kind="stable")
    ordered = touches[:, order]
    return order, ordered.argmax(axis=1), len(order) - ordered[:, ::-1].argmax(axis=1)


def _rows_of(touches: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row of each wire, and the order of the qubits. Wires keep their order across the cut."""
    order, starts, stops = _lives(touches, points)
    rows, filled = np.zeros(len(touches), int), np.zeros(len(order), int)
    for wire in (touches @ points.imag / touches.sum(axis=1)).round(9).argsort(kind="stable"):
        life = slice(starts[wire], stops[wire])
        rows[wire] = filled[life].max()
        filled[life] = rows[wire] + 1
    return rows, order


def _lattice(generators: np.ndarray, rows: np.ndarray, order: np.ndarray) -> Lattice:
    """Each gate takes the first column in which its rows are free, and its wires have begun."""
    n, height = generators.shape[1], rows.max() + 1
    taken = np.zeros((n + 1, height), bool)
    # By row, the column after the last gate on its wires.
    after = np.zeros(height, int)
    earliest: dict[int, int] = {}
    columns: list[list[int]] = [[] for _ in generators]
    cells = [(0, 0)] * n
    for qubit in order.tolist():
        wires = np.flatnonzero(generators[:, qubit]).tolist()
        own = rows[wires] if wires else np.zeros(1, int)
        first = max((earliest.setdefault(wire, after[rows[wire]]) for wire in wires), default=0)
        window = taken[first:, own.min() : own.max() + 1]
        window[step := window.any(axis=1).argmin()] = True
        cells[qubit] = (column := int(first + step), int(own.max()))
        for wire in wires:
            columns[wire].append(column)
            after[rows[wire]] = max(after[rows[wire]], column + 1)

    routes = Routes(generators, cells)
    for wire, row in enumerate(rows.tolist()):
        routes.add(wire, ((c, row) for c in range(min(columns[wire]), max(columns[wire]) + 1)))
        for qubit in np.flatnonzero(generators[wire]):
            column, last = cells[qubit]
            way = ((column, r) for r in range(row, last + 1))
            routes.add(wire, way, int(generators[wire, qubit]))
    return routes.lattice(np.ones((n, 4), complex), multiplies_down=True)
