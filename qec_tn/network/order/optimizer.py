"""Searching for the order of pairwise contractions, with cotengra. Searches are seeded."""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from importlib.metadata import version
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
import opt_einsum

from qec_tn._util.caches import keep_last
from qec_tn._util.disk_cache import store
from qec_tn.network.order.path import ENTRY_COST, TYPICAL_BATCH, Path

if TYPE_CHECKING:
    from cotengra import ContractionTree

# Beyond this many operations no refinement can rescue a job, so the refusal comes at once.
_HOPELESS = 2**48
_WORTH_REFINING = 2**20
_WORTH_ANNEALING = 2**15
# One contraction takes longer than a round of the search, and yet may be allowed to run.
_WORTH_PERSISTING = range(2**31, 2**41)
# Up to here it is cheap to refine every start before choosing one.
_FEW_TENSORS = 32
_WORTH_DRAFTING, _LARGEST_GROUP, _MAX_QUICK_GREEDY = range(2**15, 2**34), 5, 128
# In seconds of search.
_WORTH_STORING = 0.05
_OBJECTIVE = f"combo-{ENTRY_COST}"


def network_of_rows(
    touches: np.ndarray, roles: np.ndarray, base: int | np.ndarray
) -> tuple[dict[str, np.ndarray], Path]:
    """The generators of each index, and the network, with no steps yet. Each has `base` settings.

    Generators of one role and base that touch the same qubits share one index. Indices of positive
    roles stay open, in the order of their roles.
    """
    groups: dict[bytes, list[int]] = {}
    bases = np.broadcast_to(base, len(roles)).astype(np.int8)
    for row, key in enumerate(np.column_stack([touches, roles.astype(np.int8), bases])):
        groups.setdefault(key.tobytes(), []).append(row)
    rows_of = {opt_einsum.get_symbol(i): np.array(rows) for i, rows in enumerate(groups.values())}
    symbols = np.array(list(rows_of), dtype=str)
    leaders = np.array([rows[0] for rows in groups.values()], dtype=int)
    by_role = np.argsort(roles[leaders], kind="stable")
    return rows_of, Path(
        tuple("".join(symbols[column]) for column in touches[leaders].T),
        "".join(symbols[by_role][roles[leaders][by_role] > 0]),
        {symbol: int(bases[rows[0]]) ** len(rows) for symbol, rows in rows_of.items()},
        (),
    )


def listed_rows(rows_of: dict[str, np.ndarray], indices: Sequence[str] | None = None) -> np.ndarray:
    chosen = rows_of if indices is None else indices
    return np.array([row for index in chosen for row in rows_of[index]], dtype=int)


def with_late_tensors(sweep: Sequence[int], neighbours: Sequence[Sequence[int]]) -> list[int]:
    """A sweep that also takes each further tensor, right after the last of its neighbours."""
    times = np.argsort(sweep)
    late = [0.5 + times[list(own)].max() for own in neighbours]
    return np.argsort([*times, *late], kind="stable").tolist()


def cheapest_path(
    candidates: Sequence[tuple[Path, Sequence[int]]], is_brief: bool = False
) -> tuple[int, Path]:
    """Of networks for the same job, each with an order to sweep in: which is best, and its path.

    A brief search is enough where a large output fixes most of the cost.
    """
    networks = [network for network, _ in candidates]
    sweeps = [list(map(int, sweep)) for _, sweep in candidates]
    return _remembered(networks, sweeps, lambda: _searched(networks, sweeps, is_brief))


def cheapest_sweep(candidates: Sequence[tuple[Path, Sequence[int]]]) -> tuple[int, Path]:
    """The same with next to no search."""

    def effort(path: Path) -> float:
        return path.effort_of_rows(1)

    swept = [_best_sweep(network, list(map(int, sweep))) for network, sweep in candidates]
    number = min(range(len(swept)), key=lambda each: effort(swept[each]))
    best, order = swept[number], swept[number].work[-1][0]
    if best.operations not in _WORTH_DRAFTING:
        return number, best
    # Taking a few tensors at a time saves on large intermediates.
    for size in range(2, _LARGEST_GROUP + 1):
        groups = [order[start : start + size] for start in range(0, len(order), size)]
        best = min(best, _swept(best, *groups), key=effort)
    if best.operations > _WORTH_REFINING and len(order) <= _MAX_QUICK_GREEDY:
        best = min(best, _greedy(best), key=effort)
    return number, best


def tuned_for_sharing(path: Path, shared: np.ndarray) -> Path:
    """Regroup a small network so that more of it depends on the shared sites alone."""
    if len(path.inputs) < 3 or shared.all() or path.operations > 4 * _WORTH_REFINING:
        return path
    batch = opt_einsum.get_symbol(len(path.sizes))
    terms = [term + batch * int(not fixed) for term, fixed in zip(path.inputs, shared, strict=True)]
    batched = Path(
        tuple(terms), path.output + batch, path.sizes | {batch: TYPICAL_BATCH}, path.steps
    )
    _, regrouped = _remembered([batched], "sharing", lambda: (0, _refined(batched, 7, 20)))
    tuned = replace(path, steps=regrouped.steps)
    # The same path also serves batches that share nothing.
    return tuned if tuned.effort <= 1.25 * path.effort else path


def annealed_in_slices(path: Path, size: int) -> Path:
    """The order and the slices are searched together, so that no tensor has more entries."""

    def annealed(seed: int) -> Path:
        tree = _tree(path).simulated_anneal(
            tstart=1,
            tsteps=25,
            numiter=20,
            seed=seed,
            minimize=_OBJECTIVE,
            target_size=size,
            slice_mode="reslice",
        )
        steps = tuple(map(tuple, tree.get_ssa_path()))
        return replace(path, steps=steps, sliced="".join(tree.sliced_inds))

    def search() -> tuple[int, Path]:
        seeds = range(6 if path.effort in _WORTH_PERSISTING else 1)
        return 0, min(map(annealed, seeds), key=lambda each: each.effort)

    return _remembered([path], ["slices", size], search)[1]


def _searched(networks: list[Path], sweeps: list[list[int]], is_brief: bool) -> tuple[int, Path]:
    """A sweep and a greedy tree for each network. The best of each kind is improved."""

    def best(options: list[tuple[int, Path]]) -> tuple[int, Path]:
        return min(options, key=lambda option: option[1].effort)

    swept = list(enumerate(map(_best_sweep, networks, sweeps)))
    hopeful = [(number, path) for number, path in swept if path.operations <= _HOPELESS]
    if not hopeful or len(networks[0].inputs) < 3:
        return best(swept)
    kinds = [[(number, _greedy(path)) for number, path in hopeful], hopeful]
    if is_brief:
        number, path = best([(number, _refined(path, 6)) for number, path in map(best, kinds)])
        return number, _improved(path, 0)
    if len(networks[0].inputs) <= _FEW_TENSORS:
        kinds = [[(number, _refined(path, 6)) for number, path in kind] for kind in kinds]
    number, path = best([(number, _improved(path, 0)) for number, path in map(best, kinds)])
    for seed in range(5 if path.effort in _WORTH_PERSISTING else 1):
        path = _improved(path, 1 + seed)
    return number, _refined(path, 6)


def _remembered(
    networks: list[Path], settings: object, search: Callable[[], tuple[int, Path]]
) -> tuple[int, Path]:
    """Only the steps and the sliced indices are stored, and all choices give the same sum."""
    directory = store.folder("paths")
    if directory is None:
        return search()
    entry = directory / store.digest([networks, settings, _cotengra_version()])
    if (stored := store.read(entry)) is not None:
        number, steps, *cut = json.loads(stored)
        return number, replace(
            networks[number], steps=tuple(map(tuple, steps)), sliced="".join(cut)
        )
    start = time.perf_counter()
    number, path = search()
    if time.perf_counter() - start > _WORTH_STORING:
        store.write(entry, json.dumps([number, path.steps, *path.sliced]).encode())
    return number, path


def _best_sweep(network: Path, order: Sequence[int]) -> Path:
    path = _swept(network, order)
    if len(order) < 3 or path.operations <= _WORTH_REFINING:
        return path
    return min(path, _swept(network, _lengthwise(network)), key=lambda each: each.effort)


def _greedy(network: Path) -> Path:
    repeats = max(2, min(8, 4000 // len(network.inputs)))
    greedy = _cotengra().RandomGreedyOptimizer(
        repeats, seed=0, simplify=False, accel=False, parallel=False
    )
    return replace(network, steps=greedy.ssa_path(network.inputs, network.output, network.sizes))


def _improved(path: Path, seed: int) -> Path:
    """Annealing leaves the local minima that refining ends in."""
    if path.operations <= _WORTH_ANNEALING:
        return path
    path = _refined(path, 6)
    tree = _tree(path).simulated_anneal(
        tstart=1.5, tsteps=16, numiter=16, seed=seed, minimize=_OBJECTIVE
    )
    annealed = replace(path, steps=tuple(map(tuple, tree.get_ssa_path())))
    return min(path, annealed, key=lambda each: each.effort)


def _refined(path: Path, size: int, turns: int | None = None) -> Path:
    """With subtrees of this many leaves rebuilt optimally."""
    turns = turns or max(100, len(path.inputs))
    tree = _tree(path).subtree_reconfigure(size, maxiter=turns, seed=0, minimize=_OBJECTIVE)
    return replace(path, steps=tuple(map(tuple, tree.get_ssa_path())))


def _tree(path: Path) -> "ContractionTree":
    return _cotengra().ContractionTree.from_path(
        path.inputs, path.output, path.sizes, ssa_path=path.steps
    )


def _swept(network: Path, *orders: Sequence[int]) -> Path:
    """Along each order, and then over their results."""
    steps: list[tuple[int, int]] = []

    def merged(first: int, second: int) -> int:
        steps.append((first, second))
        return len(network.inputs) + len(steps) - 1

    # Each result is taken in at once, so that few are held.
    reduce(merged, (reduce(merged, order) for order in orders))
    return replace(network, steps=tuple(steps))


def _lengthwise(network: Path) -> list[int]:
    """An order along the network's longest direction, given by the Fiedler vector of its graph.

    Of the next few tensors in that direction, each step takes the one that opens the least.
    """
    summed = [index for index in network.sizes if index not in network.output]
    on = np.array([[index in term for index in summed] for term in network.inputs], dtype=float)
    links = (on / np.maximum(on.sum(axis=0), 1)) @ on.T
    direction = np.linalg.eigh(np.diag(links.sum(axis=1)) - links)[1][:, 1].round(9)
    waiting = np.argsort(direction * (np.sign(direction[0]) or 1), kind="stable").tolist()
    bits, remaining = np.log2([network.sizes[index] for index in summed]), on.sum(axis=0)
    order, is_open = [], np.zeros(len(summed))
    while waiting:
        near = on[waiting[: 1 + int(len(on) ** 0.5)]]
        growth = (near * ((1 - is_open) - (remaining == 1))) @ bits
        order.append(waiting.pop(int(growth.argmin())))
        remaining, is_open = remaining - on[order[-1]], np.maximum(is_open, on[order[-1]])
    return order


def _cotengra() -> ModuleType:
    import cotengra  # Slow to import, and not needed by the symmetry search.

    return cotengra


@keep_last(1)
def _cotengra_version() -> str:
    return version("cotengra")
