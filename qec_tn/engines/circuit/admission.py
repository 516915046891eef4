"""Whether a circuit fits the budget. The cheap checks come first, so that a refusal is quick."""

import math

from qec_tn._util.budget import Budget, TooLargeError, format_count
from qec_tn._util.caches import keep_last
from qec_tn.circuits.flows import TooManyFlowsError, flows_of, step_count
from qec_tn.circuits.instructions import Block, Instruction, Repeat, total
from qec_tn.circuits.lowering import Program
from qec_tn.circuits.noise_keys import KeyShapes
from qec_tn.circuits.stim_circuit import Circuit
from qec_tn.engines.circuit.blueprint import (
    HOPELESS_WIDTH,
    NARROWER,
    STATE_BYTES,
    TABLE_BYTES,
    Blueprint,
)
from qec_tn.engines.circuit.site_order import best_sweeps

# Planning holds about so many bytes for each target of each gate.
_BYTES_PER_GATE = 4000
# A circuit of more steps is first judged by so many of its last ones.
_LONG, _SAMPLE = 12_000, 4000
_MAX_EXPONENT = 1000


def blueprint_for(circuit: Circuit, shapes: KeyShapes, budget: Budget) -> Blueprint:
    with circuit.naming():
        _require_short(circuit, budget)
        _require_few_outputs(circuit, budget)
        try:
            width, operations = _sampled_cost(circuit, shapes)
            _require_room(width, STATE_BYTES * 2**width, operations, budget)
            found = _blueprint(circuit, shapes)
        except TooManyFlowsError as error:
            (width,) = error.args
            raise TooLargeError(
                f"This circuit is about {width} bits wide under its noise, so it needs some "
                f"2^{width} numbers. {NARROWER}"
            ) from None
        _require_room(found.width, found.peak_memory, found.operations, budget)
    return found


_program = keep_last(16)(Program)


@keep_last(16)
def _blueprint(circuit: Circuit, shapes: KeyShapes) -> Blueprint:
    program = _program(circuit, shapes)
    return Blueprint(program, flows_of(program))


@keep_last(16)
def _sampled_cost(circuit: Circuit, shapes: KeyShapes) -> tuple[int, float]:
    """The width and operations of a long circuit that is all like its end, outputs aside."""
    program = _program(circuit, shapes)
    if program.is_pauli or (steps := step_count(program.steps)) < _LONG:
        return 0, 0
    sweeps = best_sweeps(flows_of(program, _SAMPLE)._replace(outputs=[]), steps / _SAMPLE)
    return sweeps.width, sweeps.effort * steps / _SAMPLE


def _require_room(width: int, memory: float, operations: float, budget: Budget) -> None:
    task = f"This circuit, {width} bits wide under its noise,"
    cost = f"It would take {format_count(operations)} operations. {NARROWER}"
    budget.require_memory(memory, task, cost)
    budget.require_operations(operations, task, NARROWER)
    if width > HOPELESS_WIDTH:
        raise TooLargeError(f"{task} is too wide for any machine. {NARROWER}")


def planning_memory(circuit: Circuit) -> int:
    return _BYTES_PER_GATE * _gates(circuit, circuit.block)


def _gates(circuit: Circuit, block: Block) -> int:
    def targets(each: Instruction) -> int:
        return max(circuit.n if each.name == "TICK" else sum(map(len, each.groups)), 1)

    return total(block, targets)


def _require_short(circuit: Circuit, budget: Budget) -> None:
    loops = [each for each in circuit.block if isinstance(each, Repeat)]
    longest = max(loops, key=lambda each: _gates(circuit, [each]), default=None)
    advice = f"Or lower the count of the REPEAT on line {longest.line}." if longest else ""
    task = f"Planning for {format_count(_gates(circuit, circuit.block))} gates"
    budget.require_memory(planning_memory(circuit), task, advice)


def _require_few_outputs(circuit: Circuit, budget: Budget) -> None:
    outputs = circuit.detector_count + circuit.observables
    room = math.floor(math.log2(budget.memory / TABLE_BYTES)) - circuit.observables
    task = f"The table of 2^{format_count(outputs)} chances"
    advice = (
        f"There is room for {room} detectors: choose those with detectors=."
        if room >= 0
        else "Each observable doubles it, and they are numbered from 0."
    )
    if outputs > _MAX_EXPONENT:
        raise TooLargeError(f"{task} fits in no memory. {advice}")
    budget.require_memory(TABLE_BYTES * 2**outputs, task, advice)
