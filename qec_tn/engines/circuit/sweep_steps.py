"""One sweep as steps of a single form, whose wiring is data, so that a loop can run them.

    new[i] = sum over j of old[A(i, j)] * table[B(i, j)],   table[y] = prod over f of values[C_f(y)]

A, B and the C_f are linear in the bits of their arguments. Each is kept as the images of the high
bits and of the low bits, whose XOR is the image of the whole.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from qec_tn._util.arrays import Array
from qec_tn.algebra import gf2, masks

# A step takes as long as so many terms, however small it is.
STEP_EFFORT = 4096
_MAX_FACTORS, _MAX_SUMMED = 48, 3
# Each run is compiled on its own. Padding may cost this share of a run, and some terms more.
_PADDING_SHARE, _PADDING_TERMS = 0.1, 2**19
# A sweep has few runs, or more where padding would take longer than compiling one does.
_FEW_RUNS, _MAX_RUNS, _COMPILING_TERMS = 4, 16, 2**26


class Factor(NamedTuple):
    """Where its table starts among the values, and the index that each flow gives it."""

    offset: int
    bits: int
    indices: dict[int, int]


class Run(NamedTuple):
    """Steps that are padded to one shape. A step's `scale` undoes the padding of its sum."""

    state_high: Array
    state_low: Array
    table_high: Array
    table_low: Array
    factor_high: Array
    factor_low: Array
    scale: Array


class Shape(NamedTuple):
    """In bits, but for the number of factors."""

    kept: int
    summed: int
    table: int
    factors: int

    @property
    def terms(self) -> int:
        return 2 ** (self.kept + self.summed) + self.factors * 2**self.table


class Step(NamedTuple):
    """The images of each kept and then each summed bit, and those of each bit of the table."""

    shape: Shape
    incoming: int
    state: list[int]
    table: list[int]
    factors: list[list[int]]
    offsets: list[int]


def steps_of(factors: Sequence[Factor], result: Sequence[int]) -> list[Step]:
    """The sweep ends with the flows of `result` as its bits, from the least significant."""
    ends = {flow: at for at, factor in enumerate(factors) for flow in factor.indices}
    ends |= dict.fromkeys(result, len(factors))
    steps, block = [], _Block([], 0)
    for at, factor in enumerate(factors):
        joined = block.joined(factor, ends)
        if block.factors and not _pays(block, joined):
            # Those that end soonest come on top, so that memory is read nearly in order.
            kept = sorted(block.open(ends), key=lambda flow: -ends[flow])
            alone = _Block(kept, at).joined(factor, ends)
            is_full = len(block.factors) == _MAX_FACTORS or joined.summed > _MAX_SUMMED
            if is_full or block.terms + alone.terms + STEP_EFFORT < joined.terms:
                steps.append(block.step(kept, ends))
                joined = alone
        block = joined
    return [*steps, block.step(list(result), ends)]


def _pays(block: "_Block", joined: "_Block") -> bool:
    """A quick test, which most factors pass."""
    is_roomy = len(block.factors) < _MAX_FACTORS and joined.summed <= _MAX_SUMMED
    return is_roomy and joined.terms <= block.terms + STEP_EFFORT


class _Block:
    """Factors that share a step, up to the one before `stop`."""

    def __init__(self, state: list[int], stop: int) -> None:
        self.state, self.stop, self.summed = state, stop, 0
        self.factors: tuple[Factor, ...] = ()
        self.bits = {flow: bit for bit, flow in enumerate(state)}
        self.forms: dict[int, int] = {}

    @property
    def terms(self) -> int:
        return 2 ** len(self.bits) + len(self.factors) * 2 ** len(self.forms)

    def open(self, ends: dict[int, int]) -> list[int]:
        return [flow for flow in self.bits if ends[flow] >= self.stop]

    def joined(self, factor: Factor, ends: dict[int, int]) -> "_Block":
        new, forms = copy(self), [0] * factor.bits
        new.bits, new.factors, new.stop = dict(self.bits), (*self.factors, factor), self.stop + 1
        for flow, index in factor.indices.items():
            own = 1 << new.bits.setdefault(flow, len(new.bits))
            new.summed += ends[flow] == self.stop
            for bit in range(index.bit_length()):
                forms[bit] ^= own * (index >> bit & 1)
        new.forms = masks.extended(dict(self.forms), forms)
        return new

    def step(self, kept: list[int], ends: dict[int, int]) -> Step:
        summed = [flow for flow in self.bits if ends[flow] < self.stop]
        columns, shift, fields = dict.fromkeys(kept + summed, 0), 0, []
        for factor in self.factors:
            for flow, index in factor.indices.items():
                columns[flow] |= index << shift
            fields.append((shift, 2**factor.bits - 1))
            shift += factor.bits
        basis, table = masks.in_basis(columns.values())
        positions = {flow: 1 << bit for bit, flow in enumerate(self.state)}
        return Step(
            Shape(len(kept), len(summed), len(basis), len(self.factors)),
            len(self.state),
            [positions.get(flow, 0) for flow in columns],
            table,
            [[each >> start & mask for each in basis] for start, mask in fields],
            [factor.offset for factor in self.factors],
        )


Group = tuple[Shape, list[Step]]


def grouped(steps: Sequence[Step], to_compile: bool) -> list[Group]:
    """For the compiler, few runs however many steps there are. The last step is never padded."""
    allowance = _PADDING_TERMS if to_compile else STEP_EFFORT
    while True:
        groups = list(_groups(steps[:-1], allowance))
        most = _FEW_RUNS if allowance < _COMPILING_TERMS else _MAX_RUNS
        if len(groups) <= most or not to_compile:
            return [*groups, (steps[-1].shape, [steps[-1]])]
        allowance *= 2


def _groups(steps: Sequence[Step], allowance: int) -> Iterator[Group]:
    members: list[Step] = []
    shape, terms = Shape(0, 0, 0, 0), 0
    for step in steps:
        terms += step.shape.terms
        # A loop's state has one size, which the incoming state must fit too.
        wider = Shape(
            *map(max, shape, step.shape, (members[0].incoming if members else 0, 0, 0, 0))
        )
        if members and (len(members) + 1) * wider.terms > (1 + _PADDING_SHARE) * terms + allowance:
            yield shape, members
            members, wider, terms = [], step.shape, step.shape.terms
        members.append(step)
        shape = wider
    if members:
        yield shape, members


def run_of(shape: Shape, steps: list[Step], one: int) -> Run:
    """`one` is the position of a value of 1, which stands for a missing factor."""
    wiring = np.zeros((2, len(steps), shape.kept + shape.summed), np.int64)
    images = np.zeros((len(steps), shape.factors, shape.table), np.int64)
    offsets = np.full((len(steps), shape.factors, 1), one)
    for at, step in enumerate(steps):
        kept, summed, table, factors = step.shape
        wiring[:, at, [*range(kept), *range(shape.kept, shape.kept + summed)]] = step[2:4]
        images[at, :factors, :table] = np.reshape(step.factors, (factors, table))
        offsets[at, :factors, 0] = step.offsets
    high, low = halves(wiring, (shape.kept + 1) // 2)
    high = high.reshape(2, len(steps), 2**shape.summed, -1)
    factor_high, factor_low = halves(images, (shape.table + 1) // 2)
    scale = np.exp2([step.shape.summed - shape.summed for step in steps])
    factor_high = factor_high ^ offsets.astype(factor_high.dtype)
    return Run(high[0], low[0], high[1], low[1], factor_high, factor_low, scale)


def halves(images: np.ndarray, low_bits: int) -> tuple[np.ndarray, np.ndarray]:
    """A linear map at every value of the high bits, and of the low ones."""
    by_bit = np.moveaxis(images, -1, 0).astype(np.int32 if images.max(initial=0) < 2**31 else int)
    high, low = (gf2.span(part[::-1]) for part in (by_bit[low_bits:], by_bit[:low_bits]))
    return np.moveaxis(high, 0, -1).copy(), np.moveaxis(low, 0, -1).copy()
