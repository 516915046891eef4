"""Finding the qubit permutations with single-qubit Cliffords that preserve code and noise."""

from dataclasses import dataclass

import numpy as np

from qec_tn._util.budget import TooLargeError
from qec_tn._util.caches import keep_last
from qec_tn.algebra import clifford, gf2, pauli
from qec_tn.algebra.clifford import LocalClifford
from qec_tn.algebra.tableau import Tableau
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.noise.invariance import NoiseSymmetry
from qec_tn.symmetry import graph
from qec_tn.symmetry.signs import SignRepair

# Each generator is checked against the whole code, and this many Paulis take minutes.
_MAX_VERIFIED_PAULIS = 10**9


@dataclass(frozen=True, eq=False)
class Group:
    """`generators` and `order` are modulo Paulis; `paulis` generate the logical ones left out.

    `roots` holds the least member of each syndrome's class, if that was loaded with the group.
    """

    tableau: Tableau
    generators: tuple[LocalClifford, ...] = ()
    paulis: tuple[LocalClifford, ...] = ()
    order: int = 1
    complete: bool = False
    roots: np.ndarray | None = None


@keep_last(256)
def find_group(code: StabilizerCode, noise: NoiseSymmetry) -> Group:
    # Qubits that no check tells apart can be exchanged, and each such pair gives a generator.
    columns = np.vstack([_given_rows(code), np.array(np.divmod(noise.kinds, 256), np.uint8)]).T
    _require_few(code.n - len(_distinct(columns)), code.n)
    # Search in the frame where qubits of one kind carry the very same channel.
    from_frame = LocalClifford.in_place(np.array(noise.frames))
    to_frame = from_frame.inverse()
    tableau = code.tableau.conjugated(to_frame)
    rows, complete = _graph_rows(code)
    rows = to_frame.conjugate(rows)[0]

    repair = SignRepair(tableau, [noise.groups[kind] for kind in noise.kinds])
    found = None
    if tableau.gauge_qubits or any(len(gates) > 1 for gates in noise.groups):
        uncoloured = np.zeros(len(rows))
        found = repair.subgroup(
            *graph.automorphisms(rows, uncoloured, noise.kinds, noise.groups, noise.links)
        )
        complete &= found is not None
    if found is None:
        # Bare permutations never flip a sign, so signs can simply be colours.
        if tableau.gauge_qubits:  # Only its checks have signs.
            rows = _distinct(np.vstack([rows, to_frame.conjugate(code.given_rows)[0]]))
        is_check = ~pauli.anticommute(rows, tableau.gauge).any(axis=1)
        signs = np.where(is_check, tableau.logical_action(rows)[1], 2)
        found = graph.automorphisms(
            rows, signs, noise.kinds, [(0,)] * len(noise.groups), noise.links
        )

    def verified(operation: LocalClifford) -> LocalClifford:
        operation = to_frame.then(operation).then(from_frame)
        if not is_symmetry(operation, code.tableau, noise):
            raise AssertionError(
                "The search returned a false symmetry. Pass reduce=False meanwhile."
            )
        return operation

    generators, order = found
    _require_few(len(generators), code.n)
    return Group(
        code.tableau,
        tuple(verified(repair.repaired(points)) for points in generators),
        tuple(map(verified, tableau.logical_paulis(repair.paulis))),
        order,
        complete,
    )


@keep_last(64)
def _graph_rows(code: StabilizerCode) -> tuple[np.ndarray, bool]:
    """Generators of the gauge group for the graph, and whether they reveal every symmetry."""
    rows = graph.invariant_generators(code.tableau.harmless)
    if rows is None and code.tableau.gauge_qubits:
        rows = graph.short_generators(code.tableau)
    if rows is not None:
        return rows, True
    rows = _given_rows(code)
    return _distinct(rows[rows.any(axis=1)]), False


def _given_rows(code: StabilizerCode) -> np.ndarray:
    if not len(code.gauge_rows):
        return code.given_rows
    # Checks that were not given as gauge generators could only hide symmetries.
    both = np.vstack([code.gauge_rows, code.given_rows])
    kept = {*range(len(code.gauge_rows)), *gf2.independent_rows(pauli.to_bits(both))}
    return both[sorted(kept)]


def _distinct(rows: np.ndarray) -> np.ndarray:
    """Sorted. NumPy's `unique` along an axis takes seconds for long rows."""
    texts = sorted({row.tobytes() for row in np.ascontiguousarray(rows)})
    return np.frombuffer(b"".join(texts), np.uint8).reshape(len(texts), rows.shape[1])


def _require_few(generators: int, n: int) -> None:
    if generators * n**2 > _MAX_VERIFIED_PAULIS:
        raise TooLargeError(
            f"Checking at least {generators:,} symmetries of a code on {n:,} qubits would take too "
            "long, whatever the budget. Try a smaller code, or run the job with reduce=False."
        )


def is_symmetry(operation: LocalClifford, tableau: Tableau, noise: NoiseSymmetry) -> bool:
    """An exact check that does not rely on the search."""
    if tableau.syndromes(operation.conjugate(tableau.rows)[0]).any():
        return False
    if tableau.cosets(operation.conjugate(tableau.gauge)[0]).any():
        return False
    logical, signs = tableau.row_images(operation)
    keeps_code = not logical[: tableau.checks].any() and not signs[: tableau.checks].any()
    frames = np.array(noise.frames)
    arriving = clifford.PRODUCT[operation.gates, frames]
    net_gates = clifford.PRODUCT[clifford.INVERSE[frames[operation.targets]], arriving]
    keeps_noise = all(
        noise.kinds[target] == kind and gate in noise.groups[kind]
        for kind, target, gate in zip(noise.kinds, operation.targets, net_gates, strict=True)
    )
    moved = {(colour, tuple(operation.targets[list(own)].tolist())) for colour, own in noise.links}
    return keeps_code and keeps_noise and moved == set(noise.links)
