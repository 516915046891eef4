"""Drawing a syndrome from its exact distribution, in one pass over a contraction tree.

The pass goes down the tree with the environment of the current branch: the parts already drawn, and
the `bare` parts still to come, which are the same for every shot. Then it merges upwards as usual.

With transfer matrices, a check is drawn at the step that sums its index. A check that is not yet
drawn has that index at 0, so environments have half of the indices and cost almost nothing.

With amplitudes, the noise is switched on one qubit at a time. That only moves weight between the
four syndromes that differ by a Pauli on the qubit, so the qubit's Pauli is drawn from those four.
This is the gate-by-gate method of Bravyi, Gosset and Liu.
"""

import math
from collections.abc import Callable
from itertools import chain

import jax
import numpy as np

from qec_tn._util.arrays import Array, namespace, pick, stack_last
from qec_tn._util.devices import Devices
from qec_tn._util.disk_cache import programs
from qec_tn.network.build.chi import Plan
from qec_tn.network.build.transfer import TransferPlan, hadamard
from qec_tn.network.order.optimizer import listed_rows
from qec_tn.network.order.path import Path
from qec_tn.network.run.batches import map_batches
from qec_tn.network.run.execution import Execution
from qec_tn.network.run.site_lookup import site_entries
from qec_tn.network.run.tensors import Tensor, multiply

_PAULI = "?"


def draw_checks(
    plan: TransferPlan,
    slots: tuple[int, ...],
    devices: Devices,
    chis: Array | list[Array],
    points: Array,
) -> Array:
    """The outcomes of the plan's measured rows, from n points in [0, 1) for each shot."""
    path, measured = plan.path, plan.measured_indices
    count = len(path.inputs)
    sites = _leaves(path, plan.sites(chis, slots), "".join(measured))

    def undrawn(tensor: Tensor, but: str = "") -> Tensor:
        return tensor.at({index: 0 for index in measured if index not in but})

    bare = _merged_upwards(path, list(map(undrawn, sites)))

    def of_batch(own: Array) -> Array:
        xp = namespace(own)
        outcomes: list[tuple[str, Array]] = []

        def at_merge(node: int, environment: Tensor, first: Tensor, second: Tensor) -> Tensor:
            kept = path.terms[node] if node >= count else _shared_indices(path, node)
            present = first.indices + second.indices
            closing = "".join(i for i in measured if i in present and i not in kept)
            if closing:
                half = multiply(environment, undrawn(first, closing), second.indices + closing)
                means = multiply(half, undrawn(second, closing), closing).result(closing)
                chances = xp.maximum(_walsh_hadamard(means), 0)
                outcome, chance = _drawn(chances, own[:, len(outcomes)])
                outcomes.append((closing, outcome))
                odd = xp.bitwise_count(outcome[:, None] & np.arange(means.shape[1])) % 2
                projector = Tensor((1.0 - 2.0 * odd) / chance[:, None], closing, path.sizes)
                first, second = sorted((first, second), key=lambda each: -math.prod(each.shape))
                second = multiply(second, projector, present)
            return multiply(first, second, kept)

        unit = Tensor(np.ones(1), "", path.sizes)
        _descend(
            path, unit, bare, lambda q, env: at_merge(q, env, sites[q], unit), at_merge, undrawn
        )
        rows = [listed_rows(plan.rows_of, closing) for closing, _ in outcomes]
        bits = [
            outcome[:, None] >> np.arange(len(own))[::-1] & 1
            for own, (_, outcome) in zip(rows, outcomes, strict=True)
        ]
        return xp.hstack([own[:, :0], *bits]).astype(np.uint8)[:, np.argsort(list(chain(*rows)))]

    return map_batches(of_batch, devices, points)


def draw_errors(
    plan: Plan, slots: tuple[int, ...], devices: Devices, amplitudes: Array, points: Array
) -> Array:
    """Under unitary noise, an error with each shot's syndrome, from n points in [0, 1)."""
    path, sizes = plan.path, plan.path.sizes | {_PAULI: 4}
    entries = site_entries(plan.structure, namespace(amplitudes).vstack([amplitudes, np.eye(4)[0]]))

    def held(tensor: Tensor) -> Tensor:
        return tensor.in_parts() if Execution(path).splits(entries) else tensor

    def variants(qubit: int, slot: int) -> Tensor:
        values = pick(entries[4 * slot :][:4], (slice(None), plan.site_codes[qubit]))
        whole = Tensor(values[None], _PAULI + path.inputs[qubit], sizes)
        return held(whole.summed(_shared_indices(path, qubit) | {_PAULI}))

    ideal = [variants(q, len(amplitudes)).at({_PAULI: 0}) for q in range(len(slots))]
    bare = _merged_upwards(path, ideal)

    def of_batch(own: Array) -> Array:
        paulis = {}

        def at_leaf(qubit: int, environment: Tensor) -> Tensor:
            site, kept = variants(qubit, slots[qubit]), _PAULI + path.output
            found = multiply(environment, site, kept).result(kept)
            chances = (found.real**2 + found.imag**2).reshape(len(found), 4, -1).sum(axis=2)
            paulis[qubit], chance = _drawn(chances, own[:, qubit])
            rest = site.indices.replace(_PAULI, "")
            chosen = pick(site.arranged(_PAULI, rest)[0], paulis[qubit])
            return Tensor(chosen, rest, sizes).scaled(chance**-0.5)

        def at_merge(node: int, _: Tensor, first: Tensor, second: Tensor) -> Tensor:
            return multiply(first, second, path.terms[node])

        unit = held(Tensor(np.ones(1, complex), "", sizes))
        _descend(path, unit, bare, at_leaf, at_merge, lambda tensor: tensor)
        return stack_last([paulis[qubit] for qubit in range(len(slots))]).astype(np.uint8)

    return map_batches(of_batch, devices, points)


def _descend(
    path: Path,
    unit: Tensor,
    bare: list[Tensor],
    at_leaf: Callable[[int, Tensor], Tensor],
    at_merge: Callable[[int, Tensor, Tensor, Tensor], Tensor],
    as_environment: Callable[[Tensor], Tensor],
) -> None:
    """The larger branch goes first, so that most environments are the same for every shot."""
    programs.expect(path)
    count, done = len(path.inputs), {}
    stack = [(len(path.terms) - 1, unit, 0)]
    while stack:
        node, environment, stage = stack.pop()
        if node < count:
            done[node] = at_leaf(node, environment)
            continue
        first, second = sorted(path.steps[node - count], key=lambda part: -len(path.work[part][0]))
        if stage == 2:
            done[node] = at_merge(node, environment, done.pop(first), done.pop(second))
            continue
        child, other = (second, as_environment(done[first])) if stage else (first, bare[second])
        narrowed = multiply(environment, other, path.terms[child] | set(path.output))
        stack += [(node, environment, stage + 1), (child, narrowed, 0)]


def _shared_indices(path: Path, site: int) -> frozenset[str]:
    others = set(path.output).union(*path.inputs[:site], *path.inputs[site + 1 :])
    return path.terms[site] & others


def _leaves(path: Path, sites: dict[int, Array], kept: str) -> list[Tensor]:
    return [
        Tensor(sites[q][None], term, path.sizes).summed(_shared_indices(path, q) | set(kept))
        for q, term in enumerate(path.inputs)
    ]


def _merged_upwards(path: Path, leaves: list[Tensor]) -> list[Tensor]:
    tensors = list(leaves)
    for left, right, kept in path.merges:
        tensors.append(multiply(tensors[left], tensors[right], kept))
    return tensors


def _walsh_hadamard(rows: Array) -> Array:
    side = 1 << rows.shape[1].bit_length() // 2
    with jax.default_matmul_precision("highest"):
        squares = (
            hadamard(side) @ rows.reshape(len(rows), side, -1) @ hadamard(rows.shape[1] // side)
        )
    return squares.reshape(rows.shape)


def _drawn(chances: Array, points: Array) -> tuple[Array, Array]:
    """For each point an outcome, which is never one of chance zero, and its chance."""
    xp, cumulative = namespace(chances, points), chances.cumsum(axis=1)
    outcomes = ((cumulative > points[:, None] * cumulative[:, -1:]) & (chances > 0)).argmax(axis=1)
    return outcomes, xp.where(outcomes[:, None] == np.arange(chances.shape[1]), chances, 0).sum(1)
