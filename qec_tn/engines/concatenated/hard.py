"""Hard decoding: each level sees only the average channels of the blocks below it."""

from collections.abc import Sequence

import jax
import numpy as np

from qec_tn._util.arrays import Array, Scalar, is_traced, namespace, on_host, primal
from qec_tn._util.budget import format_count
from qec_tn._util.errors import UnavailableError
from qec_tn._util.shapes import Process
from qec_tn.algebra import pauli
from qec_tn.channels import blocks
from qec_tn.channels.channel import Channel, ChiChannel
from qec_tn.channels.traits import ALL_PAULIS, Structure
from qec_tn.codes.concatenated import concatenate, lifted, split_syndrome
from qec_tn.decoders.gates import GATE_DECODERS
from qec_tn.decoders.lookup import is_named
from qec_tn.engines.chosen import channels_after
from qec_tn.engines.classes.gated import GatedChannels
from qec_tn.engines.engine import Cost, Engine, cost_by, in_turn, solution_by
from qec_tn.network.build.generators import upper_shapes
from qec_tn.noise.faults import parts_of
from qec_tn.noise.nesting import Tree, block_noise, placed
from qec_tn.noise.passed_up import PassedUp
from qec_tn.problem import Problem, nesting_on
from qec_tn.results.means import Metric
from qec_tn.results.rules import Rule
from qec_tn.results.selection import Ledger, Selection
from qec_tn.results.solution import Solution, pytree
from qec_tn.results.summary import Summary, format_code
from qec_tn.symmetry.spaces import Syndrome, parse_syndrome, syndrome_text


class HardDecoding(Engine):
    """Each distinct block is a problem for the engines of one level."""

    name, needs = "level by level", ("LevelByLevel",)

    def __init__(self, engines: Sequence[Engine]) -> None:
        self._engines = engines

    def objection(self, problem: Problem) -> str | None:
        extra = problem.beyond(*self.needs, "concatenation", "reduce")
        if extra in ("correlated noise", "readout"):
            return (
                f"LevelByLevel needs independent blocks that each pass up a qubit, which {extra} "
                "does not allow. Give a decoder for the whole code, such as 'optimal'."
            )
        return extra and f"LevelByLevel is exact at any depth. Leave out {extra}."

    def cost(self, problem: Problem) -> Cost:
        costs, channels = [], problem.nesting.channels
        for level, switches in enumerate(_switch_sets(problem)):
            parts = _blocks_of(problem, level, channels)
            costs += [cost_by(self._engines, part) for part in parts]
            structures = (parts_of(part.model)[1][0].shape.structure for part in parts)
            channels = [
                PassedUp(np.eye(4), each is Structure.PAULI, switches) for each in structures
            ]
        return in_turn(self.name, costs)

    def run(self, problem: Problem) -> Solution:
        nesting, channels = problem.nesting, problem.nesting.channels
        solved: list[tuple[Solution, ...]] = []
        switches = _switch_sets(problem)
        for level in range(len(problem.levels)):
            if solved:
                channels = [passed_up(each, switches[level - 1]) for each in solved[-1]]
            parts = _blocks_of(problem, level, channels)
            solved.append(tuple(solution_by(self._engines, part) for part in parts))
        top, layout = solved[-1][0], (nesting.tree, nesting.is_iid, repr(problem.decoder))
        common = (
            concatenate(*problem.levels),
            self.name,
            top.structure,
            top.budget,
            top.infidelity,
        )
        return HardChannels(*common, *layout, tuple(nesting.channels), tuple(solved))


def _blocks_of(problem: Problem, level: int, channels: Sequence[Channel]) -> list[Problem]:
    options = (problem.budget, problem.decoders[level], problem.reduce)
    noises = (block_noise(channels, block) for block in problem.nesting.tree[level])
    return [Problem(problem.levels[level], noise, *options) for noise in noises]


def _switch_sets(problem: Problem) -> list[frozenset[int]]:
    """Of the channels that leave each level."""
    if any(is_named(each, *GATE_DECODERS) for each in problem.decoders):
        return [ALL_PAULIS] * len(problem.levels)  # A gate can turn about any axis.
    shapes = upper_shapes(problem.levels, problem.nesting)
    return [*(shape.switch_sets[0] for shape in shapes), ALL_PAULIS]


def passed_up(solution: Solution, switches: frozenset[int] = ALL_PAULIS) -> Channel:
    average = ChiChannel(on_host(solution.average()))
    # The trace is 1 up to rounding, but each level multiplies that rounding by its length.
    return PassedUp(
        average.chi / average.probability, solution.structure is Structure.PAULI, switches
    )


@pytree("tree", "is_iid", "decoder_name")
class HardChannels(Solution):
    tree: Tree
    is_iid: bool
    decoder_name: str
    channels: tuple[Channel, ...]
    # For each level, its distinct blocks.
    solved: tuple[tuple[Solution, ...], ...]

    def average(self) -> Process:
        return self.solved[-1][0].average()

    def levels(self) -> tuple[Channel, ...]:
        return (*map(self._leaving, range(len(self.solved) - 1)), self.as_channel(self.average()))

    def conditional(self, syndrome: Syndrome) -> Process:
        if len(self.solved) == 1:
            return self.solved[0][0].conditional(syndrome)
        noise = [self.channels[part] for part in ([0] if self.is_iid else placed(self.tree, -1))]
        nesting = nesting_on(self.code.levels, noise[0] if self.is_iid else noise)
        # Under `grad` the noise's values are known, and they fix the recovery.
        still = jax.tree.map(primal, self) if is_traced(self.infidelity) else self
        paulis = still._recovery(syndrome)[None]  # noqa: SLF001
        return channels_after(self.code.levels, nesting, paulis, self.budget).chi[0]

    def recovery(self, syndrome: Syndrome) -> str:
        return pauli.spell(self._recovery(syndrome))

    def gate(self, syndrome: Syndrome) -> Array:
        return self.solved[0][0].gate(syndrome) if len(self.solved) == 1 else super().gate(syndrome)

    def ledger(self) -> Ledger:
        return self.solved[0][0].ledger() if len(self.solved) == 1 else super().ledger()

    def selected(self, rule: Rule) -> Selection:
        if len(self.solved) == 1:
            return self.solved[0][0].selected(rule)
        members = rule.members(self.code.checks, self.budget)
        return self.selected_one_by_one(members, self.subtracted_rejection)

    def rounding_error(self) -> Scalar:
        """A block's failure has degree n in its parts, so it magnifies their error n times."""
        relative: Scalar = 0.0
        for n, own in zip(self._lengths, self.solved, strict=True):
            errors = [
                s.rounding_error() / (primal(s.infidelity) + np.finfo(float).tiny) for s in own
            ]
            relative = n * relative + namespace(*errors).asarray(errors).max(axis=0)
        return relative * primal(self.infidelity)

    def summary(self) -> Summary:
        title = f"{format_code(self.code)}, {self.decoder_name}"
        if not self.is_concrete:
            return Summary(title)
        rows = [
            [str(number), format_count(qubits), f"{np.mean(channel.infidelity):.6e}"]
            for number, (qubits, channel) in enumerate(
                zip(np.cumprod(self._lengths, dtype=object), self.levels(), strict=True), start=1
            )
        ]
        header = ["level", "qubits", "infidelity" if self.is_iid else "mean infidelity"]
        return Summary(title, [header, *rows], [f"infidelity {self.infidelity:.12g}"])

    def mean(self, metric: Metric) -> float:
        if len(self.solved) > 1:
            raise UnavailableError(
                "Hard decoding passes only average channels up, and this mean needs the channel "
                "of every syndrome. Use the figure of result.average. For a small code, "
                "logical_noise or sample with code.flatten() and decoder=result.recovery gives "
                "the mean."
            )
        return self.solved[0][0].mean(metric)

    @property
    def _lengths(self) -> list[int]:
        return [level.n for level in self.code.levels]

    def _leaving(self, level: int) -> Channel:
        own = self.solved[level]
        chis = [each.average() for each in own]
        if self.is_iid:
            return own[0].as_channel(chis[0])
        stacked = namespace(*chis).stack(chis, axis=-3)[..., placed(self.tree, level), :, :]
        return blocks.to_channel(blocks.passed_structure(each.structure for each in own), stacked)

    def _recovery(self, syndrome: Syndrome) -> np.ndarray:
        is_gated = any(isinstance(each, GatedChannels) for own in self.solved for each in own)
        if is_gated and len(self.solved) > 1:
            self.lacks(
                "single syndromes where logical gates follow the recoveries",
                "Read average and levels, or run one level at a time.",
            )
        number = parse_syndrome(syndrome, self.code.checks)
        return self._block_recovery(len(self.solved) - 1, 0, number)[0]

    def _block_recovery(self, level: int, block: int, syndrome: int) -> tuple[np.ndarray, int]:
        """Its Paulis, and its logical class."""
        below, tableau = self.code.levels[:level], self.code.levels[level].tableau
        inner, own = split_syndrome(syndrome, concatenate(*below).checks if below else 0, tableau)
        applied = paulis = np.zeros(tableau.n, dtype=np.uint8)
        if level:
            parts = zip(self.tree[level][block], inner, strict=True)
            found = [self._block_recovery(level - 1, *part) for part in parts]
            paulis = np.concatenate([physical for physical, _ in found])
            applied = np.array([logical for _, logical in found], dtype=np.uint8)
        # The inner recoveries have changed what this level's checks read.
        own ^= int(tableau.coset_numbers(applied)) >> 2 * tableau.k
        text = self.solved[level][block].recovery(syndrome_text(own, tableau.checks))
        added = np.array(pauli.parse(text, "Recovery")[0], dtype=np.uint8)
        logical = int(tableau.coset_numbers(applied ^ added)) % 4**tableau.k
        return paulis ^ lifted(below, added), logical
