"""Summing and drawing the operators that keep a code, with a weight for each Pauli.

This is the Pauli network of the trivial syndrome. It is the same for every draw and has no negative
term. So it is contracted once, on the host, and a draw only walks down the tree: given the indices
that a step kept, it reads one row of each operand and picks the indices that the step summed. The
steps are data, so the compiled walk is one short loop for any number of qubits.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import jax
import numpy as np

from qec_tn._util.arrays import Array, namespace, pick
from qec_tn._util.disk_cache import programs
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


class _Step(NamedTuple):
    """Each operand is a matrix from its kept indices to the summed ones."""

    # Those that each operand keeps, and the summed ones.
    indices: tuple[str, str, str]
    operands: tuple[np.ndarray, np.ndarray]


class Walk(NamedTuple):
    """All steps, from the root down. Their operands lie in one array, from their `starts` on."""

    values: Array
    starts: Array
    fields: Array
    # The position of each step's number of columns among the walk's widths.
    kinds: Array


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


def walk_of(plan: Plan, table: np.ndarray) -> tuple[tuple[int, ...], Walk]:
    """With its distinct widths. It is for a network that `is_one_stretch`."""
    indices, operands = zip(*_steps_downwards(plan, table), strict=True)
    widths, kinds = np.unique([first.shape[1] for first, _ in operands], return_inverse=True)
    flat = [matrix.ravel() for both in operands for matrix in both]
    starts = np.cumsum([0, *map(len, flat[:-1])]).reshape(-1, 2)
    fields = _fields(plan, list(chain(*indices))).reshape(len(indices), 3, 3, -1)
    return tuple(widths.tolist()), Walk(np.concatenate(flat), starts, fields, kinds)


def is_one_stretch(plan: Plan) -> bool:
    return plan.path.total_entries <= _STRETCH_ENTRIES


def draw_operators(plan: Plan, table: np.ndarray, classes: Array, points: Array) -> Array:
    """For each given logical class, an operator in it, as a Pauli index at each location."""
    settings = _at_the_root(plan, classes)
    for (indices, (first, second)), own in zip(
        _steps_downwards(plan, table), points.T, strict=True
    ):
        if indices[2]:
            fields = _fields(plan, indices)
            rows, count = (
                _joined(settings, fields[:2]),
                1 + len(own) * first.shape[1] // _SLAB_ENTRIES,
            )
            slabs = np.array_split(np.arange(len(own)), count)
            picked = [drawn_indices(first[rows[0, s]] * second[rows[1, s]], own[s]) for s in slabs]
            settings = _assigned(settings, fields[2], np.concatenate(picked))
    return _at_the_leaves(plan, settings)


def walk_down(
    plan: Plan, widths: tuple[int, ...], walk: Walk, classes: Array, points: Array
) -> Array:
    """`draw_operators`, for a kernel."""

    def picked(width: int, starts: Array, rows: Array, own: Array) -> Array:
        both = pick(walk.values, (starts[:, None] + width * rows)[..., None] + np.arange(width))
        return drawn_indices(both[0] * both[1], own)

    def step(settings: Array, given: tuple[Array, ...]) -> tuple[Array, None]:
        starts, fields, kind, own = given
        branches = [partial(picked, width) for width in widths]
        found = jax.lax.switch(kind, branches, starts, _joined(settings, fields[:2]), own)
        return _assigned(settings, fields[2], found), None

    programs.expect(plan.path)
    settings, _ = jax.lax.scan(step, _at_the_root(plan, classes), (*walk[1:], points.T))
    return _at_the_leaves(plan, settings)


def _at_the_root(plan: Plan, classes: Array) -> Array:
    """The value of each index in each draw. A last row of zeros serves to pad with."""
    settings = namespace(classes).zeros((len(plan.path.sizes) + 1, len(classes)), np.int32)
    return _assigned(settings, _fields(plan, [plan.path.output])[0], pick(plan.outputs[0], classes))


def _at_the_leaves(plan: Plan, settings: Array) -> Array:
    sites = _site_indices(plan)
    starts = np.cumsum([0, *map(len, sites[:-1])])
    return pick(
        np.concatenate(sites), _joined(settings, _fields(plan, plan.path.inputs)).T + starts
    )


def _steps_downwards(plan: Plan, table: np.ndarray) -> Iterator[_Step]:
    path, parts = plan.path, _leaves(plan, table)
    limit = max(_STRETCH_ENTRIES, math.isqrt(path.total_entries * path.peak_entries))
    stretches, held = [(0, dict(parts))], 0
    steps: list[_Step] = []
    for number in range(len(path.steps) + 1):
        if held > limit:
            stretches.append((number, dict(parts)))
            steps, held = [], 0
        steps.append(_merge(plan, parts, number))
        held += sum(matrix.size for matrix in steps[-1].operands)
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


def _merge(plan: Plan, parts: dict[int, _Part], number: int) -> _Step:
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
    return _Step((batch + own[0], batch + own[1], summed), (matrices[0], matrices[1]))


def _arranged(plan: Plan, part: _Part, rows: str, columns: str) -> np.ndarray:
    """As a matrix. It is constant along an index that the part lacks."""
    path, order = plan.path, rows + columns
    indices = "".join(index for index in order if index not in part.indices) + part.indices
    full = np.broadcast_to(part.values, [path.sizes[index] for index in indices])
    return full.transpose(list(map(indices.index, order))).reshape(path.entries(rows), -1)


def _fields(plan: Plan, terms: Sequence[str]) -> np.ndarray:
    """For each term, the number, shift and mask of each index's bits in a flat position."""
    sizes, numbers = plan.path.sizes, {index: i for i, index in enumerate(plan.path.sizes)}
    fields = np.tile(
        np.array([[len(sizes)], [0], [0]], np.int32), (len(terms), 1, max(map(len, terms)))
    )
    for own, term in zip(fields, terms, strict=True):
        shift = 0
        for column, index in enumerate(reversed(term)):
            own[:, column] = numbers[index], shift, sizes[index] - 1
            shift += sizes[index].bit_length() - 1
    return fields


def _joined(settings: Array, fields: Array) -> Array:
    return (pick(settings, fields[:, 0]) << fields[:, 1, :, None]).sum(axis=1)


def _assigned(settings: Array, fields: Array, flat: Array) -> Array:
    values = (flat >> fields[1, :, None] & fields[2, :, None]).astype(np.int32)
    if isinstance(settings, np.ndarray):
        settings[fields[0]] = values
        return settings
    return settings.at[fields[0]].set(values)
