"""The solution for a circuit: the chance of each pattern, and what follows from that."""

from collections.abc import Iterator

import jax
import numpy as np

from qec_tn._util.arrays import Array, Scalar, is_traced, namespace, on_host, primal, remembered
from qec_tn.algebra import gf2
from qec_tn.channels import checks
from qec_tn.circuits.factors import Flips, Transfer
from qec_tn.circuits.instructions import qubits_in
from qec_tn.engines.circuit.blueprint import Blueprint
from qec_tn.engines.circuit.circuit_kernels import Meeting, Wiring, losing_shares, outcome_of
from qec_tn.engines.circuit.pattern_decoders import PatternDecoder
from qec_tn.engines.circuit.sweep_steps import halves
from qec_tn.network.run.launch import kernel
from qec_tn.results.detections import Detections, parse_pattern
from qec_tn.results.error_budget import Blame
from qec_tn.results.selection import Ledger
from qec_tn.results.solution import pytree
from qec_tn.symmetry.spaces import Syndrome, syndrome_text


def _failure(meeting: Meeting, floor: float, wiring: Wiring, *arrays: Array | None) -> Scalar:
    return outcome_of(meeting, floor, wiring, *arrays)[0]  # type: ignore[arg-type]


_gradient = kernel(jax.jit(jax.grad(_failure, argnums=3), static_argnums=(0, 1)))


@pytree("blueprint", "decoder")
class PatternTable(Detections):
    """A decoder of None is the optimal one. The arrays are in the blueprint's order."""

    blueprint: Blueprint
    decoder: PatternDecoder | None
    chances: Array
    values: Array
    probabilities: dict[str, Array]
    # The values just inside their range, where a slope needs them.
    nudged: Array | None
    # A fixed decoder's, for each column. Patterns that rounding would hide may be left at 0.
    guesses: Array | None

    @property
    def decoder_name(self) -> str:
        return "optimal" if self.decoder is None else self.decoder.name

    def rounding_error(self) -> Scalar:
        return self.blueprint.floor

    def pattern_chances(self) -> Array:
        found = on_host(self.chances)[:, self._pattern_columns()].T
        return namespace(found).clip(found, 0, 1)

    def ledger(self) -> Ledger:
        blueprint, chances = self.blueprint, on_host(self.chances)
        if self.guesses is not None:
            losing = np.arange(len(chances))[:, None] != on_host(self.guesses)
        else:
            context = (blueprint.wiring, self.values, self.nudged) if is_traced(chances) else None
            losing = losing_shares(blueprint.meeting, blueprint.floor, primal(chances), context)
        columns = self._pattern_columns()
        return self.pattern_ledger(
            chances.sum(axis=0)[columns], (losing * chances).sum(axis=0)[columns]
        )

    def rates(self) -> tuple[Array, Array]:
        chances, count = on_host(self.chances), self.code.detector_count
        xp, totals = namespace(chances), chances.sum(axis=0).reshape(2 ** (count // 2), -1)
        by_bit = xp.concatenate([_of_bits(totals.sum(axis=axis)) for axis in (1, 0)])
        firing = by_bit[np.argsort(self.blueprint.detectors).astype(int)]
        return xp.clip(firing, 0, 1), xp.clip(_of_bits(chances.sum(axis=1)), 0, 1)

    def recovery(self, syndrome: Syndrome) -> str:
        pattern = parse_pattern(syndrome, self.code)
        if self.decoder is not None:
            guess = self.decoder.decode(np.array([pattern]))[0]
        else:
            self.require_concrete(self.chances)
            column = sum(image for bit, image in enumerate(self._columns()) if pattern >> bit & 1)
            guess = np.asarray(self.chances)[:, column].argmax()
        return syndrome_text(int(guess), self.code.observables)

    @remembered
    def blames(self) -> list[Blame]:
        return list(self._blames(self._slopes_in_values()))

    def _pattern_columns(self) -> np.ndarray:
        high, low = halves(self._columns(), self.code.detector_count // 2)
        return (high[:, None] ^ low).ravel()

    def _columns(self) -> np.ndarray:
        """The column for each bit of a pattern, from the least significant."""
        positions = np.argsort(self.blueprint.detectors).astype(int)[::-1]
        return 1 << len(positions) - 1 - positions

    def _slopes_in_values(self) -> np.ndarray:
        """Where one of Stim's probabilities is 0, the decoder is that for a slightly larger one."""
        blueprint, values = self.blueprint, np.asarray(self.values)
        blueprint.require_gradient(self.budget)
        nudged = values.copy()
        for location, offset in zip(blueprint.program.locations, blueprint.offsets, strict=True):
            source = location.source
            if isinstance(source, Flips) and not all(own := source.chances(self.probabilities)):
                nudged[offset : offset + 2**source.bits] = source.table(
                    [each or checks.NUDGE for each in own]
                )
        is_edge = (nudged != values).any()
        known = None if is_edge else lambda: on_host(self.chances)
        guesses = self.decoder and self.decoder.table(blueprint, known)
        arrays = values, nudged if is_edge else None, guesses
        return np.asarray(_gradient(blueprint.meeting, blueprint.floor, blueprint.wiring, *arrays))

    def _blames(self, gradient: np.ndarray) -> Iterator[Blame]:
        """The failure is linear in each value, so differences of tables give exact slopes."""
        blueprint, values = self.blueprint, np.asarray(self.values)
        for (source, lines, qubits), start in zip(
            blueprint.program.locations, blueprint.offsets, strict=True
        ):
            own = slice(start, start + 2**source.bits)
            if isinstance(source, Transfer):
                change = values[own] - (np.arange(2**source.bits) < 4**source.size)
                yield Blame(lines[0], qubits, float(gradient[own] @ change))
            elif isinstance(source, Flips):
                chances = list(map(float, source.chances(self.probabilities)))
                for at, (line, chance) in enumerate(zip(lines, chances, strict=True)):
                    never, always = (
                        source.table([*chances[:at], value, *chances[at + 1 :]]) for value in (0, 1)
                    )
                    slope = float(gradient[own] @ (always - never))
                    hit = qubits_in(line, line.targets) if source.is_chain else qubits
                    yield Blame(line, hit, chance * slope, 0 if source.is_chain else at, slope)


def _of_bits(chances: Array) -> Array:
    """The chance that each bit of the index is 1, from the most significant."""
    return chances @ gf2.from_integers(np.arange(len(chances)), len(chances).bit_length() - 1)
