"""Summing and drawing the operators that keep a code, with a weight for each Pauli.

This is the Pauli network of the trivial syndrome. It is the same for every draw and has no negative
term. So it is contracted once, on the host, and a draw only walks down the tree: given the indices
that a step kept, it reads one row of each operand and picks the indices that the step summed.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from qec_tn._util.arrays import Array, namespace, pick, stack_last
from qec_tn.network.build.chi import Plan
from qec_tn.noise.faults import drawn_indices

# The operands of a stretch of steps are kept for the way down. Other stretches are recomputed.
_STRETCH_ENTRIES = 2**22
_SLAB_ENTRIES = 2**21


class _Part(NamedTuple):
    """values * exp(log_scale), with one axis for each index."""

    values: np.ndarray
    indices: str
    log_scale: float


class Step(NamedTuple):
    """Each of the two operands is a matrix from its `kept` indices to the `summed` ones."""

    summed: str
    kept: tuple[str, str]


Operands = tuple[Array, Array]


def log_totals(plan: Plan, table: np.ndarray) -> np.ndarray:
    """For each logical class, the logarithm of the summed weights of its operators."""
    parts = _leaves(plan, table)
    for number in range(len(plan.path.steps) + 1):
        _merge(plan, parts, number)
    (root,) = parts.values()
    positions, phases = plan.outputs
    flat = _arranged(plan, root, plan.path.output, "")[:, 0]
    with np.errstate(divide="ignore"):
        return np.log(flat[positions] * abs(phases)) + root.log_scale


def points_per_operator(plan: Plan) -> int:
    return len(plan.path.steps) + 1


def draw_operators(
    plan: Plan, steps: Iterable[tuple[Step, Operands]], classes: Array, points: Array
) -> Array:
    """For each given logical class, an operator in it, as a Pauli index at each location."""
    xp, zeros = namespace(points), 0 * classes
    settings = _split(plan, plan.path.output, pick(plan.outputs[0], classes))
    for (step, (first, second)), own in zip(steps, points.T, strict=True):
        if not step.summed:
            continue
        left, right = (_joined(plan, indices, settings, zeros) for indices in step.kept)
        size = max(1, _SLAB_ENTRIES // first.shape[1]) if xp is np else len(own)
        slabs = (slice(start, start + size) for start in range(0, len(own), size))
        picked = [
            drawn_indices(pick(first, left[s]) * pick(second, right[s]), own[s]) for s in slabs
        ]
        settings |= _split(plan, step.summed, xp.concatenate(picked))
    entries = (_joined(plan, term, settings, zeros) for term in plan.path.inputs)
    return stack_last([pick(own, at) for own, at in zip(_site_indices(plan), entries, strict=True)])


def is_one_stretch(plan: Plan) -> bool:
    """Whether all operands are few enough to be kept."""
    return plan.path.total_entries <= _STRETCH_ENTRIES


def unflattened(plan: Plan, steps: Iterable[Step], flat: Array) -> Iterator[Operands]:
    shapes = [tuple(map(plan.path.entries, (own, s.summed))) for s in steps for own in s.kept]
    pieces = namespace(flat).split(flat, np.cumsum(list(map(math.prod, shapes)))[:-1])
    matrices = [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]
    return zip(matrices[::2], matrices[1::2], strict=True)


def steps_downwards(plan: Plan, table: np.ndarray) -> Iterator[tuple[Step, Operands]]:
    path, parts = plan.path, _leaves(plan, table)
    limit = max(_STRETCH_ENTRIES, math.isqrt(path.total_entries * path.peak_entries))
    stretches, held = [(0, dict(parts))], 0
    steps: list[tuple[Step, Operands]] = []
    for number in range(len(path.steps) + 1):
        if held > limit:
            stretches.append((number, dict(parts)))
            steps, held = [], 0
        steps.append(_merge(plan, parts, number))
        held += sum(matrix.size for matrix in steps[-1][1])
    end, _ = stretches.pop()
    while steps:
        yield steps.pop()
        if not steps and stretches:
            start, parts = stretches.pop()
            steps, end = [_merge(plan, parts, number) for number in range(start, end)], start


def _site_indices(plan: Plan) -> list[np.ndarray]:
    return [codes & 3 for codes in plan.site_codes] + [own for own, _ in plan.layer_codes]


def _leaves(plan: Plan, table: np.ndarray) -> dict[int, _Part]:
    path = plan.path
    return {
        site: _Part(row[indices].reshape(path.site_shape(site)), path.inputs[site], 0.0)
        for site, (row, indices) in enumerate(zip(table, _site_indices(plan), strict=True))
    }


def _merge(plan: Plan, parts: dict[int, _Part], number: int) -> tuple[Step, Operands]:
    """Runs one step on `parts`. A step past the path's last sums all but the output."""
    path = plan.path
    if number < len(path.steps):
        left, right, kept = path.merges[number]
        first, second = parts.pop(left), parts.pop(right)
    else:
        first, second, kept = parts.popitem()[1], _Part(np.ones(()), "", 0), frozenset(path.output)
    present = dict.fromkeys(first.indices + second.indices)
    summed = "".join(index for index in present if index not in kept)
    batch = "".join(i for i in first.indices if i in kept and i in second.indices)
    own = ["".join(i for i in p.indices if i in kept and i not in batch) for p in (first, second)]
    matrices = [
        _arranged(plan, part, batch + indices, summed)
        for part, indices in zip((first, second), own, strict=True)
    ]
    a, b = (each.reshape(path.entries(batch), -1, path.entries(summed)) for each in matrices)
    product, indices = a @ b.swapaxes(1, 2), batch + own[0] + own[1]
    scale = product.max() or 1.0
    parts[len(path.inputs) + number] = _Part(
        (product / scale).reshape([path.sizes[index] for index in indices]),
        indices,
        first.log_scale + second.log_scale + math.log(scale),
    )
    return Step(summed, (batch + own[0], batch + own[1])), (matrices[0], matrices[1])


def _arranged(plan: Plan, part: _Part, rows: str, columns: str) -> np.ndarray:
    """As a matrix. It is constant along an index that the part lacks."""
    path, order = plan.path, rows + columns
    indices = "".join(index for index in order if index not in part.indices) + part.indices
    full = np.broadcast_to(part.values, [path.sizes[index] for index in indices])
    return full.transpose(list(map(indices.index, order))).reshape(path.entries(rows), -1)


def _joined(plan: Plan, indices: str, settings: dict[str, Array], flat: Array) -> Array:
    for index in indices:
        flat = flat * plan.path.sizes[index] + settings[index]
    return flat


def _split(plan: Plan, indices: str, flat: Array) -> dict[str, Array]:
    settings = {}
    for index in reversed(indices):  # Every size is a power of two.
        size = plan.path.sizes[index]
        flat, settings[index] = flat >> size.bit_length() - 1, flat & size - 1
    return settings
