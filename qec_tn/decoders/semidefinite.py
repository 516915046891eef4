"""The recovery of the highest fidelity, from a semidefinite program, and how near it is to that.

With `noisy[i, j] = N(|i><j|)` for the d code states, and `C[ia, jb] = noisy[i, j, a, b] / d^2`, the
Kraus operators R have the fidelity sum v' C v, where v is conj(R) as a vector. So the program is to
maximise tr(C X) over X >= 0 whose trace over the logical index is the identity. Its dual says that
no recovery passes tr(Y), for any Y with I (x) Y >= C.

Here a `stack` has one v in each row.
"""

import warnings
from collections.abc import Iterable, Iterator
from itertools import islice, product
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from qec_tn._util.errors import optional

_EPSILON = float(np.finfo(float).eps)
# Entries below this join no blocks. What that loses is counted in the gap.
_COUPLING = 16 * _EPSILON
# On matrices larger than this, the solver costs far more than the steps that it saves.
_MAX_SOLVER_SIDE = 64
_ROUNDS = (100, 100, 100, 200, 400, 1600)
_USUAL_STEPS, _STEPS_PER_CHECK = 100, 10
# Matrices as large as C that are held at once.
_COPIES = 12
# Every direction starts with this weight at least, since no step raises the rank.
_SEED_WEIGHT = 1e-8
_UNUSED_WEIGHT = 1e-13


class Recovery(NamedTuple):
    """Kraus operators from the physical space to the logical one, which preserve trace."""

    kraus: np.ndarray
    # No recovery's fidelity is higher by more than this, which includes rounding.
    gap: float


def cost(d: int, size: int, blocks: Iterable[int]) -> tuple[int, int]:
    """Operations and bytes, for d code states in a space of this size with blocks of those."""
    steps = sum((2 * d + 6) * d**2 * block**3 for block in blocks)
    return _USUAL_STEPS * steps + 4 * (d * size) ** 3, 16 * _COPIES * (d * size) ** 2


class Program:
    """Split into blocks of the physical space that the noisy code does not connect."""

    def __init__(self, noisy: np.ndarray) -> None:
        self._noisy = noisy if noisy.imag.any() else noisy.real
        self._dimension, _, self._size, _ = noisy.shape
        # The eigenvectors of a generic combination lie each in one block.
        mixing = np.random.default_rng(0).normal(size=noisy.shape[:2])
        generic = np.tensordot(mixing @ mixing.T + np.eye(len(noisy)), self._noisy)
        self._basis = np.linalg.eigh(generic)[1]
        self._turned = self._basis.conj().T @ self._noisy @ self._basis
        count, labels = connected_components(abs(self._turned).max(axis=(0, 1)) > _COUPLING)
        self.blocks = [np.flatnonzero(labels == label) for label in range(count)]

    def solve(self) -> Recovery:
        optional("cvxpy", "decoder='sdp'")
        d, parts = self._dimension, []
        for block in self.blocks:
            stack = _best_stack(_objective(self._turned[:, :, block[:, None], block]), d)
            parts.append(stack.reshape(len(stack), d, -1) @ self._basis[:, block].T)
        stack = np.concatenate(parts).reshape(-1, d * self._size)
        gap = _gap(_objective(self._noisy), stack, d) + 4 * _EPSILON * self._size
        return Recovery(stack.conj().reshape(len(stack), d, -1).astype(complex), gap)


def _objective(noisy: np.ndarray) -> np.ndarray:
    d, _, size, _ = noisy.shape
    return noisy.transpose(0, 2, 1, 3).reshape(d * size, -1) / d**2


def _best_stack(objective: np.ndarray, d: int) -> np.ndarray:
    # Rounding leaves negative eigenvalues, which the steps would climb as well.
    root = _stack_of(objective, 0)
    weight = float(np.vdot(root, root).real)
    objective = root.T @ root.conj() / (weight or 1)
    start = np.eye(len(objective))
    if weight > _COUPLING and d < len(objective) <= _MAX_SOLVER_SIDE:
        start = _stack_of(_by_solver(objective, d), _SEED_WEIGHT)
    # For the slopes, weak blocks are refined as far as strong ones, unless they hold only rounding.
    tolerance = _EPSILON * (len(objective) + 1e-3 / max(weight, _EPSILON**2))
    stack = _refined(objective, _trace_preserving(start, d), d, tolerance)
    _, sizes, rows = np.linalg.svd(stack, full_matrices=False)
    return _trace_preserving((sizes[:, None] * rows)[sizes**2 > _UNUSED_WEIGHT], d)


def _stack_of(matrix: np.ndarray, floor: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, floor))).T


def _by_solver(objective: np.ndarray, d: int) -> np.ndarray:
    """X to a few digits. It is only nearly a channel."""
    cvxpy, size = optional("cvxpy", "decoder='sdp'"), len(objective) // d
    is_complex = np.iscomplexobj(objective)
    choi = cvxpy.Variable(objective.shape, hermitian=is_complex, symmetric=not is_complex)
    fidelity = cvxpy.sum(cvxpy.multiply(objective.T, choi))
    trace = sum(choi[at : at + size, at : at + size] for at in range(0, d * size, size))
    goal = cvxpy.Maximize(cvxpy.real(fidelity) if is_complex else fidelity)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        cvxpy.Problem(goal, [choi >> 0, trace == np.eye(size)]).solve(cvxpy.SCS, max_iters=200)
    return np.eye(len(objective)) if choi.value is None else choi.value


def _trace_preserving(stack: np.ndarray, d: int) -> np.ndarray:
    """The nearest stack whose Kraus operators, one above the other, form an isometry."""
    left, _, right = np.linalg.svd(stack.reshape(len(stack) * d, -1), full_matrices=False)
    return (left @ right).reshape(stack.shape)


def _refined(objective: np.ndarray, stack: np.ndarray, d: int, tolerance: float) -> np.ndarray:
    """Rounds of growing length, every other one after a jump. The smallest gap is kept."""
    least = np.inf
    for steps, jumps in product(_ROUNDS, (False, True)):
        start = _jumped(objective, stack, d) if jumps else stack
        for found in islice(_climb(objective, start, d), 0, steps, _STEPS_PER_CHECK):
            if (gap := _gap(objective, found, d)) < least:
                stack, least = found, gap
            if least <= tolerance:
                return stack
    return stack


def _climb(objective: np.ndarray, stack: np.ndarray, d: int) -> Iterator[np.ndarray]:
    """Reimpell and Werner's iteration, with a momentum that restarts where it leads downhill."""
    previous, run = stack, 0
    while True:
        ahead = stack + run / (run + 3) * (stack - previous)
        previous, stack = stack, _trace_preserving(ahead @ objective.T, d)
        run = 0 if np.vdot((stack - ahead) @ objective.T, stack - previous).real < 0 else run + 1
        yield stack


def _jumped(objective: np.ndarray, stack: np.ndarray, d: int) -> np.ndarray:
    """A step of inverse iteration. It parts recoveries so nearly tied that climbing cannot."""
    values, vectors = np.linalg.eigh(_slack(objective, stack, d))
    shift = max(-values[0], _EPSILON)
    factors = shift / (values - values[0] + shift)
    return _trace_preserving(stack @ (vectors.conj() * factors) @ vectors.T, d)


def _slack(objective: np.ndarray, stack: np.ndarray, d: int) -> np.ndarray:
    """I (x) Y - C for Y = tr_logical(C X), whose trace is the fidelity."""
    size = len(objective) // d
    dual = (stack @ objective.T).reshape(-1, size).T @ stack.reshape(-1, size).conj()
    return np.kron(np.eye(d), (dual + dual.conj().T) / 2) - objective


def _gap(objective: np.ndarray, stack: np.ndarray, d: int) -> float:
    """The trace of what Y needs on top, to leave no negative part P in the slack.

    Either a multiple of the identity will do, or d tr_logical(P).
    """
    missing = np.maximum(-np.linalg.eigvalsh(_slack(objective, stack, d)), 0)
    return float(min(len(objective) // d * missing.max(), d * missing.sum()))
