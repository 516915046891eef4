"""All that is static about a noisy circuit: its two sweeps, their cost, and where values go."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from qec_tn._util.arrays import Array, namespace
from qec_tn._util.budget import Budget
from qec_tn._util.caches import keep_last
from qec_tn.algebra import gf2, masks
from qec_tn.channels.channel import Channel
from qec_tn.circuits.factors import Flips, Signs, Source
from qec_tn.circuits.flows import Flows
from qec_tn.circuits.lowering import Program
from qec_tn.engines.circuit.circuit_kernels import Meeting, Wiring, held_states
from qec_tn.engines.circuit.site_order import best_sweeps
from qec_tn.engines.circuit.spans import Layout, Sweeps
from qec_tn.engines.circuit.sweep_steps import STEP_EFFORT, Factor, Group, grouped, run_of, steps_of
from qec_tn.network.run.small_jobs import share_of

_EPSILON = float(np.finfo(float).eps)
# Arrays as large as the table of chances are held three at once, and those of a sweep six.
TABLE_BYTES, STATE_BYTES = 3 * 8, 6 * 8
# Past this width no budget will do, so the steps are not worked out.
HOPELESS_WIDTH = 44
NARROWER = (
    "To narrow it, keep fewer detectors with detectors=, take fewer rounds or qubits, or keep "
    "non-Pauli noise in fewer places and give the others channel.twirled()."
)


class Blueprint:
    """The values are the table of each location, the longest first, and then a 1.

    So each table starts at a multiple of its length, and XOR adds an index to that offset.
    """

    def __init__(self, program: Program, flows: Flows) -> None:
        self.program, self.circuit = program, program.circuit
        self._lengths = np.array([2**each.source.bits for each in program.locations], dtype=int)
        self._longest_first = order = np.argsort(-self._lengths, kind="stable")
        self.offsets = (np.cumsum(self._lengths[order]) - self._lengths[order])[np.argsort(order)]
        flows, inverted = self._without_idle_sites(flows)
        self.site_count, sweeps = len(flows.sites), best_sweeps(flows)
        self.width, self.terms = sweeps.width, int(sweeps.effort)
        self._groups: list[list[Group]] = []
        if self.width <= HOPELESS_WIDTH:
            self._plan(flows, sweeps, inverted)

    @property
    def outputs(self) -> int:
        return self.circuit.detector_count + self.circuit.observables

    @property
    def operations(self) -> int:
        product = 2 ** (self.outputs + self.meeting.bond) if self._groups else 0
        return self.terms + product + self.outputs * 2**self.outputs

    @property
    def peak_memory(self) -> int:
        return TABLE_BYTES * 2**self.outputs + STATE_BYTES * 2**self.width

    def require_gradient(self, budget: Budget) -> None:
        groups = [group for own in self._groups for group in own]
        states = sum(held_states(len(steps)) * 2**shape.kept for shape, steps in groups)
        needed = self.peak_memory + 8 * states + TABLE_BYTES * 2**self.outputs
        budget.require_memory(needed, "Differentiating this circuit", NARROWER)

    def host_share(self, budget: Budget) -> float:
        """NumPy takes a few passes over memory for each term, and a run compiles slowly."""
        steps, runs = sum(map(len, self._steps)), sum(map(len, self._groups))
        terms = sum(step.shape.terms + STEP_EFFORT for own in self._steps for step in own)
        effort = 20 * (terms + 3 * 2**self.outputs)
        return share_of(self.operations, self.peak_memory, effort, steps // runs, 8 * runs, budget)

    @property
    def floor(self) -> float:
        """Above the sum of the errors of all chances.

        Each factor is rounded, which acts as a little more noise. And each entry of a sweep has an
        error of its own, which the transform spreads over all values of that sweep's outputs.
        """
        held = self.meeting.shared + max(self.meeting.first, self.meeting.second)
        spread = math.sqrt(2**held * (self.site_count + self.outputs))
        return _EPSILON * (4 * self.site_count + 4 + spread / 2)

    @cached_property
    def wiring(self) -> Wiring:
        return self._wired(self._groups)

    @cached_property
    def host_wiring(self) -> Wiring:
        """With next to no padding."""
        return self._wired([grouped(steps, to_compile=False) for steps in self._steps])

    def _wired(self, groups: list[list[Group]]) -> Wiring:
        one = int(self._lengths.sum())
        first, second = ([run_of(*group, one) for group in own] for own in groups)
        return first, second

    def values(self, channels: Sequence[Channel], probabilities: Mapping[str, Array]) -> Array:
        (sources, entries), ptms = self._entries, [channel.ptm for channel in channels]
        tables = [
            np.array(each.values, float)
            if isinstance(each, Signs)
            else each.table(each.chances(probabilities))
            if isinstance(each, Flips)
            else each.table(ptms[each.channel])
            for each in sources
        ]
        return namespace(*tables).concatenate([*tables, np.ones(1)])[entries]

    @cached_property
    def _entries(self) -> tuple[list[Source], np.ndarray]:
        """The distinct tables, and where each value is among them."""
        starts: dict[Source, int] = {}
        pieces, end = [], 0
        for location in map(self.program.locations.__getitem__, self._longest_first):
            length = 2**location.source.bits
            if starts.setdefault(location.source, end) == end:
                end += length
            pieces.append(starts[location.source] + np.arange(length))
        return list(starts), np.concatenate([*pieces, [end]])

    def _without_idle_sites(self, flows: Flows) -> tuple[Flows, list[bool]]:
        """Those whose factor is always 1 go. Also tells which outputs are 1 without noise."""
        sizes, count = flows.sizes, len(flows.outputs)
        indices = Layout(sizes, np.arange(len(sizes))).by_site(flows.outputs + flows.hidden)
        kept, inverted = [], [False] * count
        for number, (site, own) in enumerate(zip(flows.sites, indices, strict=True)):
            source = self.program.locations[site.location].source
            if isinstance(source, Signs):
                for output in filter(count.__gt__, own):
                    inverted[output] ^= source.values[own[output]] < 0
                if not _changes_sign(source, frozenset(own.values())):
                    continue
            kept += [number] * bool(own)
        moved = Layout(sizes, np.array(kept, dtype=int)).moved
        sites = [flows.sites[number] for number in kept]
        return Flows(sites, [*map(moved, flows.outputs)], [*map(moved, flows.hidden)]), inverted

    def _plan(self, flows: Flows, sweeps: Sweeps, inverted: list[bool]) -> None:
        order, sizes, count = sweeps.layout.order.tolist(), flows.sizes.tolist(), len(inverted)
        factors = [
            Factor(int(self.offsets[flows.sites[site].location]), sizes[site], own)
            for site, own in zip(order, sweeps.layout.by_site(sweeps.flows()), strict=True)
        ]
        sides = factors[: sweeps.meeting], factors[sweeps.meeting :][::-1]
        before, after = ({flow for each in side for flow in each.indices} for side in sides)
        detectors = range(self.circuit.detector_count)
        shared = [*range(len(detectors), count), *sorted(before & after & {*detectors})]
        first = [each for each in detectors if each in before - after]
        second = [each for each in detectors if each not in before]
        bond = sorted(flow for flow in before & after if flow >= count)
        listed = shared + first + second
        # The positions of the kept detectors, in the order of the bits of a table's columns.
        self.detectors = listed[self.circuit.observables :]
        mask = sum(inverted[output] << bit for bit, output in enumerate(reversed(listed)))
        sections = map(len, (shared, first, second, bond))
        self.meeting = Meeting(self.circuit.observables, *sections, mask)  # type: ignore[call-arg]
        results = shared + first + bond, shared + bond + second
        self._steps = [steps_of(side, own[::-1]) for side, own in zip(sides, results, strict=True)]
        self._groups = [grouped(steps, to_compile=True) for steps in self._steps]
        groups = [group for own in self._groups for group in own]
        self.terms = sum(shape.terms * len(steps) for shape, steps in groups)
        self.width = max(shape.kept for shape, _ in groups)


@keep_last(4096)
def _changes_sign(signs: Signs, indices: frozenset[int]) -> bool:
    basis = np.array(list(masks.extended({}, indices).values()), dtype=int)
    return any(signs.values[index] < 0 for index in gf2.span(basis))
