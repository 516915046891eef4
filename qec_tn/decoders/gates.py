"""The best Clifford or unitary gate on one logical qubit, after a syndrome's channel.

Up to a phase, a gate is x_0 I + i (x_1 X + x_2 Y + x_3 Z) for a real unit vector x. The fidelity
after it is a quadratic form x M x, where M is the real part of chi with those factors of i. So the
best unitary is the top eigenvector of M, and the best Clifford is one of 24 vectors.
"""

from collections.abc import Callable, Iterable
from functools import partial, wraps
from itertools import combinations, product

import jax
import numpy as np

from qec_tn._util.arrays import Array, absolute, is_traced, namespace, on_host, primal
from qec_tn._util.errors import UnsupportedError
from qec_tn._util.shapes import Blocks, Process, Weights
from qec_tn.algebra import pauli
from qec_tn.channels import blocks, forms
from qec_tn.channels.traits import Structure
from qec_tn.decoders.optimal import just_inside, still_tied, tied_for_best

GATE_DECODERS = ("clifford", "unitary")
_AXES, _UNITS, _PHASES = np.arange(4), np.eye(4), np.array([1, 1j, 1j, 1j])
# Among equally good ones the first is taken: Paulis, then turns about an axis or an edge of the
# octahedron, then turns about a face.
_CLIFFORDS = np.array(
    [
        *_UNITS,
        *((a + sign * b) / 2**0.5 for a, b in combinations(_UNITS, 2) for sign in (1, -1)),
        *(np.array([1, *signs]) / 2 for signs in product((1, -1), repeat=3)),
    ]
)
# By component of x, the matrix by which it acts on the Pauli coefficients of an operator.
_ACTIONS = np.array(
    [_PHASES[a] * _UNITS[a ^ _AXES] * pauli.product_phase(a + 0 * _AXES, _AXES, 1) for a in _AXES]
)
# Jacobi's method converges quadratically, and five sweeps reach the rounding of a 4 by 4 matrix.
_SWEEPS = 6
# Each step makes one more derivative of the top eigenvector exact.
_NEWTON_STEPS = 3
# Some diagonal entry of a projector is at least 1/4. No symmetry puts one at this value.
_LEAST_OVERLAP = 0.2137


def gates_that_help(name: str | None, k: int, structures: Iterable[Structure]) -> str | None:
    """The decoder's name, or None under Pauli noise, where no gate beats the best Pauli."""
    if name is None or not k or set(structures) == {Structure.PAULI}:
        return None
    if k > 1:
        raise UnsupportedError(
            f"decoder={name!r} finds the best gate on one logical qubit, and this code has {k}. "
            "Pass decoder='optimal', or give the code's states to GeneralCode and take 'sdp'."
        )
    return name


def _compiled_if_traced(function: Callable[..., Array]) -> Callable[..., Array]:
    """JAX would otherwise compile each of its many small operations alone."""
    compiled = jax.jit(function, static_argnums=(0, 1))

    @wraps(function)
    def run(*arguments: object, **more: object) -> Array:
        return (compiled if is_traced(*arguments, *more.values()) else function)(*arguments, **more)

    return run


@_compiled_if_traced
def best_gates(name: str, structure: Structure, found: Blocks) -> Array:
    """The vector x for each block. Of equally good unitaries it is the nearest to the identity."""
    form = _fidelity_form(structure, found)
    xp, still = namespace(form), primal(form)
    if name == "clifford":
        return xp.asarray(_CLIFFORDS)[tied_for_best(_clifford_fidelities(still)).argmax(axis=-1)]
    values, vectors = _eigensystem(still)
    tied = tied_for_best(values)
    projector = _weighted(vectors, tied)
    nearest = (projector[:, _AXES, _AXES] > _LEAST_OVERLAP).argmax(axis=-1)
    best = _normalized((projector * (nearest[:, None] == _AXES)[:, None]).sum(axis=-1))
    if not is_traced(form):
        return best
    gaps = xp.where(tied, np.inf, values.max(axis=-1, keepdims=True) - values)
    resolvent = _weighted(vectors, 1 / gaps)
    for _ in range(_NEWTON_STEPS):
        image = _times(form, best)
        residual = image - (best * image).sum(axis=-1, keepdims=True) * best
        best = _normalized(best + _times(resolvent, residual - primal(residual)))
    return best


def gate_matrix(gate: Array) -> Array:
    return forms.from_coefficients(gate * _PHASES)


@_compiled_if_traced
def after_best(name: str, structure: Structure, found: Blocks) -> Blocks:
    action = _action(best_gates(name, structure, found))
    if structure is Structure.UNITARY:
        return _times(action, found)
    chis = action @ found @ action.conj().swapaxes(1, 2)
    # Where the gate undoes everything, rounding could leave a weight below zero.
    return chis - forms.diagonal_matrix(primal(forms.diagonal(chis)).clip(max=0))


@_compiled_if_traced
def after_all_best(
    name: str, structure: Structure, found: Blocks, inside: Blocks | None = None
) -> Process:
    """The mean over equally good gates, which is the same in every frame.

    At the edge of a parameter's range, it takes those that also win on the blocks just `inside`.
    """
    form = _fidelity_form(structure, found)
    xp, still = namespace(form, inside), primal(form)
    later = None if inside is None else primal(_fidelity_form(structure, inside))
    if name == "clifford":
        tied = tied_for_best(_clifford_fidelities(still))
        if later is not None:
            tied = still_tied(tied, _clifford_fidelities(later))
        mixture = _weighted(_CLIFFORDS.T, tied / tied.sum(axis=-1, keepdims=True))
    else:
        values, vectors = _eigensystem(still)
        tied = tied_for_best(values)
        is_alone = tied.sum(axis=-1) == 1
        if later is not None:
            projector, scale = _weighted(vectors, tied), later.max(axis=(1, 2), keepdims=True)
            lifted = later / xp.where(scale > 0, scale, 1) + _UNITS
            values, vectors = _eigensystem(projector @ lifted @ projector)
            tied = tied_for_best(values)
        mixture = _weighted(vectors, tied / tied.sum(axis=-1, keepdims=True))
        alone = forms.outer(best_gates(name, structure, found))
        mixture = xp.where(is_alone[:, None, None], alone, mixture)
    halves = (
        xp.einsum("nab,acd->nbcd", mixture, _ACTIONS) @ blocks.to_chi(structure, found)[:, None]
    )
    return xp.einsum("nbcd,bed->nce", halves, _ACTIONS.conj())


def weights_after(name: str, structure: Structure, found: Blocks) -> Weights:
    """The diagonal of `after_best`. Rounding leaves none above the first."""
    weights = blocks.weights(structure, after_best(name, structure, found))
    return namespace(weights).where(
        np.equal(_AXES, 0), weights.max(axis=-1, keepdims=True), weights
    )


@partial(jax.custom_jvp, nondiff_argnums=(0, 1, 2))
def traced_weights(
    name: str,
    structure: Structure,
    blocks_of: Callable[[Array], Array],
    found: Array,
    tables: Array,
    nudged: Array,
) -> Array:
    """`weights_after` for `found = blocks_of(tables)`. Equally good gates share the slope."""
    return weights_after(name, structure, on_host(found))


@traced_weights.defjvp
def _weight_slopes(
    name: str,
    structure: Structure,
    blocks_of: Callable[[Array], Array],
    primals: tuple[Array, Array, Array],
    tangents: tuple[Array, ...],
) -> tuple[Array, Array]:
    inside = just_inside(blocks_of, *primals, ())
    shared = partial(after_all_best, name, structure, inside=inside)
    slopes = forms.diagonal(jax.jvp(shared, primals[:1], tangents[:1])[1])
    return traced_weights(name, structure, blocks_of, *primals), slopes


def weight_errors(name: str, structure: Structure, found: Blocks, errors: Weights) -> Weights:
    """From the rounding errors before the gate, which mixes them and cancels none."""
    sizes = absolute(_action(best_gates(name, structure, primal(found))))
    return _times(sizes, errors**0.5) ** 2


def _fidelity_form(structure: Structure, found: Blocks) -> Array:
    return (blocks.to_chi(structure, found) * forms.outer(_PHASES)).real


def _clifford_fidelities(form: Array) -> Array:
    return form.reshape(-1, 16) @ forms.outer(_CLIFFORDS).reshape(-1, 16).T


def _action(gates: Array) -> Array:
    return (gates @ _ACTIONS.reshape(4, 16)).reshape(-1, 4, 4)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices * vectors[:, None]).sum(axis=-1)


def _weighted(columns: Array, weights: Array) -> Array:
    return (columns * weights[:, None]) @ columns.swapaxes(-1, -2)


def _normalized(vectors: Array) -> Array:
    return vectors / (vectors**2).sum(axis=-1, keepdims=True) ** 0.5


def _eigensystem(form: Array) -> tuple[Array, Array]:
    """By Jacobi's rotations. Unlike LAPACK they keep the digits of small entries."""
    xp = namespace(form)

    def swept(_: object, state: tuple[Array, Array]) -> tuple[Array, Array]:
        matrix, vectors = state
        for partners in _AXES ^ _AXES[1:, None]:
            diagonal = matrix[:, _AXES, _AXES]
            gaps = diagonal - diagonal[:, partners]
            doubled = matrix[:, _AXES, partners] + matrix[:, partners, _AXES]
            sizes = abs(gaps) + xp.hypot(gaps, doubled)
            signs = xp.sign(xp.where(gaps == 0, partners - _AXES, gaps))
            tangents = (signs * doubled / xp.where(sizes > 0, sizes, 1))[:, None]

            def turned(own: Array, tangents: Array = tangents, other: Array = partners) -> Array:
                return (own + tangents * own[..., other]) / xp.sqrt(1 + tangents**2)

            matrix, vectors = turned(turned(matrix).swapaxes(1, 2)), turned(vectors)
        return matrix, vectors

    state = form, 0 * form + _UNITS
    if is_traced(form):
        state = jax.lax.fori_loop(0, _SWEEPS, swept, state)
    else:
        for number in range(_SWEEPS):
            state = swept(number, state)
    return state[0][:, _AXES, _AXES], state[1]
