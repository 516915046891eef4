"""The ways in which a product of detectors and observables can flow back through a circuit.

A flow gives each site the index of its factor. Flows add, so a basis describes them all: one for
each detector and observable, in which no noise switches a Pauli, and the hidden flows, which start
and end at switches. The mean of a product is a sum over the hidden flows.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from qec_tn._util.budget import TooLargeError
from qec_tn.algebra import masks
from qec_tn.circuits.instructions import Instruction
from qec_tn.circuits.lowering import Include, Linear, Loop, Program, Recorded, Site, Step, Wires

# Constraints are solved after so many new bits or indices, which keeps the integers short.
_BITS_AT_ONCE, _INDICES_AT_ONCE = 256, 4096
# With so many flows across one moment, no order of the sites is likely to help.
_MAX_OPEN = 300


class Flows(NamedTuple):
    """Sites are in the order of time. Their indices lie end to end, and a flow lists its 1 bits.

    The `outputs` are the kept detectors and then the observables.
    """

    sites: list[Site]
    outputs: list[np.ndarray]
    hidden: list[np.ndarray]

    @property
    def sizes(self) -> np.ndarray:
        return np.array([len(site.forms) + len(site.switches) for site in self.sites], dtype=int)


class TooManyFlowsError(TooLargeError):
    """Its argument is how many hidden flows cross one moment."""


def flows_of(program: Program, max_steps: int | None = None) -> Flows:
    """With `max_steps`, those that lie within so many of the last steps."""
    circuit, walk = program.circuit, _Walk(program)
    positions = {number: position for position, number in enumerate(circuit.detectors)}
    detector = circuit.declared_detectors
    for step in islice(_backwards(program.steps), max_steps):
        if isinstance(step, Site):
            walk.visit(step)
        elif isinstance(step, Linear):
            walk.apply(step)
        elif isinstance(step, Recorded):
            walk.forget_result()
        elif step.instruction.name != "DETECTOR":
            walk.include(len(positions) + int(step.instruction.arguments[0]), step)
        elif (detector := detector - 1) in positions:
            walk.include(positions[detector], step)
    return walk.finished()


def step_count(steps: Sequence[Step]) -> int:
    return sum(
        each.times * step_count(each.body) if isinstance(each, Loop) else 1 for each in steps
    )


def _backwards(steps: Sequence[Step]) -> Iterator[Linear | Site | Include | Recorded]:
    for step in reversed(steps):
        if isinstance(step, Loop):
            for _ in range(step.times):
                yield from _backwards(step.body)
        else:
            yield step


class _Walk:
    """Each wire is a sum of bits: one for each output, and then the open flows from the oldest.

    Bits of indices are counted from the end of the circuit, until the walk has `finished`.
    """

    def __init__(self, program: Program) -> None:
        self.circuit = program.circuit
        self.outputs = self.circuit.detector_count + self.circuit.observables
        self.lines: dict[int, Instruction] = {}
        self.wires: dict[int, int] = {}
        self.results_passed = 0
        self.sites: list[Site] = []
        self.closed: list[set[int]] = []
        self.histories: list[set[int]] = [set() for _ in range(self.outputs)]
        self.bits, self.settled = self.outputs, 0
        self.indices: list[int] = []
        self.constraints: list[int] = []

    def visit(self, site: Site) -> None:
        forms = list(map(self._sum, site.forms))
        if not any(forms):  # Every channel keeps the trace.
            return
        for wires in site.switches:
            forms.append(1 << self.bits)
            self._add(wires, 1 << self.bits)
            self.bits += 1
        self.sites.append(site)
        self.indices += reversed(forms)
        if self.bits - len(self.histories) > _BITS_AT_ONCE or len(self.indices) > _INDICES_AT_ONCE:
            self._settle()

    def apply(self, step: Linear) -> None:
        if constraint := self._sum(step.vanishing):
            self.constraints.append(constraint)
        self.wires.update([(self._key(wire), self._sum(own)) for wire, own in step.updates])

    def include(self, output: int, step: Include) -> None:
        self.lines.setdefault(output, step.instruction)
        self._add(step.wires, 1 << output)

    def forget_result(self) -> None:
        self.wires.pop(self._key(-1), None)
        self.results_passed += 1

    def finished(self) -> Flows:
        self._settle()
        outputs, hidden = (
            [self.settled - 1 - np.fromiter(flow, int, len(flow)) for flow in each]
            for each in (self.histories, self.closed)
        )
        return Flows(self.sites[::-1], outputs, hidden)

    def _key(self, wire: int) -> int:
        return wire if wire >= 0 else wire - self.results_passed

    def _sum(self, wires: Wires) -> int:
        total = 0
        for wire in wires:
            total ^= self.wires.get(wire if wire >= 0 else wire - self.results_passed, 0)
        return total

    def _add(self, wires: Wires, bit: int) -> None:
        for key in map(self._key, wires):
            self.wires[key] = self.wires.get(key, 0) ^ bit

    def _settle(self) -> None:
        """Drops the flows that break a constraint, and closes those that have left every wire."""
        wires = {key: form for key, form in self.wires.items() if form}
        old = len(self.histories)
        # A row's bits are: the old flows that it sums, its indices, its wires and its constraints.
        columns = [*(1 << bit for bit in range(old)), *self.indices]
        past, allowed = len(columns), len(columns) + len(wires)
        rows = masks.transposed([*columns, *wires.values(), *self.constraints], self.bits)
        for output in range(self.outputs):
            if rows[output] >> allowed:
                raise self._random(output)
        # A flow takes in only younger ones, so that most stay short.
        leaders: dict[int, int] = {}
        for bit in reversed(range(self.outputs, self.bits)):
            rows[bit] = row = masks.reduced(rows[bit], leaders)
            if row >> past:
                leaders[row.bit_length()] = row
        histories, states = [], []
        for bit, row in enumerate(rows):
            if row >> allowed:
                continue
            history = self.histories[bit] if bit < old else set()
            ones = masks.ones(row & (1 << past) - 1)
            for other in ones[(bit < ones) & (ones < old)].tolist():
                history ^= self.histories[other]
            history.update((ones[ones >= old] + (self.settled - old)).tolist())
            if bit < self.outputs or row >> past:
                histories.append(history)
                states.append(row >> past)
            else:
                self.closed.append(history)
        if len(histories) - self.outputs > _MAX_OPEN:
            raise TooManyFlowsError(len(histories) - self.outputs)
        self.wires = dict(zip(wires, masks.transposed(states, len(wires)), strict=True))
        self.histories, self.bits = histories, len(histories)
        self.settled += len(self.indices)
        self.indices, self.constraints = [], []

    def _random(self, output: int) -> ValueError:
        kept = self.circuit.detectors
        name, fix = f"observable {output - len(kept)}", ""
        if output < len(kept):
            name, fix = f"detector {kept[output]}", ", or leave it out with detectors="
        return self.lines[output].error(
            f"gives {name}, which is random even without noise. Make it a parity that the circuit "
            f"fixes{fix}."
        )
