"""A code that is corrected again and again."""

from collections.abc import Iterable
from itertools import islice
from typing import Literal, cast

import jax
import numpy as np

from qec_tn.codes.concatenated import Code, levels_of
from qec_tn.codes.experiment import Experiment
from qec_tn.codes.size import require_size

WAYS = ("at_end", "each_round")
_MAX_ROUNDS, _MAX_COUNTS = 10**15, 10_000


@jax.tree_util.register_static
class Memory(Experiment):
    """A code that is kept for several rounds. It stands where a code does in a job.

    In each round the noise acts, and then every check is measured ideally and reported through the
    job's `readout`. One perfect round, with no further noise, comes last. So a history is
    `rounds + 1` syndromes.

    Args:
        code: A stabilizer code, or a concatenation of them.
        rounds: The number of noisy rounds. A list gives results with one entry for each count.
        correct: With 'each_round', the decoder's recovery for each reported syndrome is applied at
            once, and 'optimal' is the best table for one round. With 'at_end' nothing is applied
            before the end. Then 'optimal' is the best Pauli for the whole history, 'matching'
            matches in space and time, a function takes the history as a tuple of strings, and any
            other decoder sees only the last syndrome.

    Examples:
        >>> import qec_tn as qec
        >>> memory = qec.Memory(qec.codes.three_qubit(), [1, 1000], correct="each_round")
        >>> result = qec.logical_noise(memory, qec.noise.bit_flip(1e-3))
        >>> print(*(f"{each:.3e}" for each in result.infidelity), f"{result.error_per_round:.3e}")
        2.998e-06 2.989e-03 2.998e-06
    """

    def __init__(
        self,
        code: Code,
        rounds: int | Iterable[int],
        correct: Literal["at_end", "each_round"] = "at_end",
    ) -> None:
        if not isinstance(code, Code):
            raise TypeError(
                "Memory needs a stabilizer code, such as qec_tn.codes.steane(), got "
                f"{type(code).__name__}."
            )
        if not isinstance(correct, str) or correct not in WAYS:
            raise ValueError(f"correct must be one of {WAYS}, got {correct!r:.40}.")
        given = rounds.tolist() if isinstance(rounds, np.ndarray | jax.Array) else rounds
        is_list = isinstance(given, Iterable) and not isinstance(given, str)
        counts = list(islice(cast(Iterable[int], given if is_list else [given]), _MAX_COUNTS + 1))
        if not 0 < len(counts) <= _MAX_COUNTS:
            raise ValueError(f"A list of rounds must have from 1 to {_MAX_COUNTS:,} entries.")
        for count in counts:
            require_size(count, "rounds", 1)
            if count > _MAX_ROUNDS:
                raise ValueError(f"rounds can be at most {_MAX_ROUNDS:.0e}.")
        self._code, self._correct = code, correct
        self._rounds = tuple(map(int, counts)) if is_list else int(counts[0])

    @property
    def code(self) -> Code:
        """The code that is kept."""
        return self._code

    @property
    def rounds(self) -> int | tuple[int, ...]:
        """The number of noisy rounds, or several."""
        return self._rounds

    @property
    def correct(self) -> Literal["at_end", "each_round"]:
        """When recoveries are applied."""
        return self._correct

    @property
    def n(self) -> int:
        return self.code.n

    @property
    def k(self) -> int:
        return self.code.k

    @property
    def counts(self) -> tuple[int, ...]:
        return self.rounds if isinstance(self.rounds, tuple) else (self.rounds,)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.rounds)

    @property
    def title(self) -> str:
        when = "at the end" if self.correct == "at_end" else "each round"
        rounds = "up to " * len(self.shape) + _rounds_text(max(self.counts))
        return f"[[{self.n}, {self.k}]] memory of {rounds} corrected {when}"

    @property
    def key(self) -> str:
        return repr(([each.strings for each in levels_of(self.code)], self.rounds, self.correct))

    def singles(self) -> dict[str, "Memory"]:
        counts = self.counts if self.shape else ()
        return {_rounds_text(each): Memory(self.code, each, self.correct) for each in counts}

    def code_decoded_by(self, decoder: object) -> Code | None:
        return None if callable(decoder) and self.correct == "at_end" else self.code

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Memory) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.code, self.rounds, self.correct))

    def __repr__(self) -> str:
        return f"<{self.title}>"


def _rounds_text(count: int) -> str:
    return f"{count:,} round{'s' * (count > 1)}"
