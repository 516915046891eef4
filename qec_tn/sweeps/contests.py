"""The two sides of a threshold, under a family of noise."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, islice

import jax
import numpy as np

from qec_tn._util.arrays import Array, require_concrete, reusable
from qec_tn._util.errors import UnsupportedError
from qec_tn.channels.channel import Channel
from qec_tn.circuits.stim_circuit import Circuit
from qec_tn.codes.experiment import Experiment
from qec_tn.codes.general import GeneralCode
from qec_tn.codes.memory import Memory
from qec_tn.decoders.level_by_level import LevelByLevel
from qec_tn.engines.concatenated.hard import passed_up
from qec_tn.engines.memory.repeated_channel import bare_infidelity
from qec_tn.engines.registry import solve
from qec_tn.noise.model import Noise, channel_list, is_correlated
from qec_tn.problem import Problem
from qec_tn.results.estimate import Estimate
from qec_tn.results.solution import Solution
from qec_tn.results.summary import format_code

# A recursion has succeeded once under this, and failed if it settles or runs out of levels first.
_VANISHED = 1e-250
_MAX_LEVELS = 300
_SHOWN_REPEATS = 4
# Of a lead that is formed from the middles and the widths of bounds.
_ROUNDING = 1e-15


def _require_rival(problem: Problem) -> None:
    if isinstance(problem.code, Circuit):
        raise UnsupportedError("A Circuit has only crossings. Give versus another Circuit.")


def _single(problem: Problem) -> Problem:
    if isinstance(code := problem.code, Experiment) and code.shape:
        raise UnsupportedError(
            f"A threshold compares single numbers, and the {code.title} has a list. Give one count."
        )
    return problem


class _Contest(ABC):
    """The problem's noise is replaced at each point."""

    def __init__(self, problem: Problem, family: Callable[[float], Noise]) -> None:
        self.problem, self._family = _single(problem), family
        self.warnings: set[str] = set()
        self.facts = [("code", format_code(problem.code))]
        if "GeneralCode" not in problem.features or "decoder" in problem.features:
            is_named = isinstance(problem.decoder, str | LevelByLevel)
            self.facts.append(("decoder", str(problem.decoder) if is_named else "custom"))

    @abstractmethod
    def lead(self, p: float) -> tuple[float, float]:
        """Positive where the code wins, and zero where nothing can be said. With its error."""

    @abstractmethod
    def infidelities(self, p: float) -> dict[str, float]: ...

    def noise_at(self, p: float) -> Noise:
        noise = reusable(self._family(p))
        require_concrete(noise, "threshold")
        if not is_correlated(noise) and not isinstance(self.problem.code, Circuit):
            channel_list(noise, self.problem.code.n)
        return noise

    def curves_around(self, value: float) -> Callable[[float], dict[str, float]]:
        found_under = jax.tree.leaves(self.noise_at(value))

        def infidelities(p: float) -> dict[str, float]:
            now = jax.tree.leaves(self.noise_at(value))
            if len(now) != len(found_under) or not all(map(np.array_equal, now, found_under)):
                raise ValueError(
                    "family now gives other noise than when this threshold was found, as a lambda "
                    "does if it reads a variable that has changed. Bind it with functools.partial."
                )
            return self.infidelities(p)

        return infidelities

    def physical(self, noise: Noise) -> float:
        """The mean infidelity of a qubit, after all the rounds of a memory."""
        code, budget = self.problem.code, self.problem.budget
        channels = channel_list(noise, code.n)
        if isinstance(code, Memory):
            return float(np.mean([bare_infidelity(code, each, budget) for each in channels]))
        return float(np.mean([each.infidelity for each in channels]))


class Comparison(_Contest):
    """Against another code, or with no rival against bare qubits."""

    verdicts = ("it is the better one", "it is the worse one")

    def __init__(
        self, problem: Problem, family: Callable[[float], Noise], rival: Problem | None
    ) -> None:
        super().__init__(problem, family)
        if rival is None:
            _require_rival(problem)
        self._rival, self._runs = rival and _single(rival), count()
        self.kind = "pseudo-threshold" if rival is None else "crossing"
        self.facts += [] if rival is None else [("versus", format_code(rival.code))]

    def lead(self, p: float) -> tuple[float, float]:
        (ours, our_error), (theirs, their_error) = self._both(p)
        if not (total := ours + theirs):
            return 0.0, 0.0
        if self.problem.max_weight is not None:  # The sign is certain if the bounds do not overlap.
            return (theirs - ours) / total, (our_error + their_error) / total + _ROUNDING
        error = 2 * math.hypot(theirs / total * our_error, ours / total * their_error)
        return (theirs - ours) / total, error / total

    def infidelities(self, p: float) -> dict[str, float]:
        rival = "physical" if self._rival is None else f"versus {format_code(self._rival.code)}"
        shown = {}
        names = (format_code(self.problem.code), rival)
        for name, (value, error) in zip(names, self._both(p), strict=True):
            if self.problem.max_weight is None or name == "physical":
                shown[name] = value
            else:
                shown |= {f"{name}, at least": value - error, f"{name}, at most": value + error}
        return shown

    def _both(self, p: float) -> tuple[tuple[float, float], tuple[float, float]]:
        noise = self.noise_at(p)
        theirs = self._bare(noise) if self._rival is None else self._run(self._rival, noise)
        return self._run(self.problem, noise), theirs

    def _run(self, problem: Problem, noise: Noise) -> tuple[float, float]:
        """The infidelity and its standard error, or the middle of its bounds and their reach."""
        if problem.max_weight is not None and problem.sampling is None:
            lower, upper = map(float, solve(replace(problem, noise=noise), Solution).bounds())
            return (lower + upper) / 2, (upper - lower) / 2
        if problem.sampling is None:
            return float(solve(replace(problem, noise=noise), Solution).infidelity), 0.0
        sampling = problem.sampling.for_part(next(self._runs))
        estimate = solve(replace(problem, noise=noise, sampling=sampling), Estimate)
        self.warnings.update(estimate.warnings)
        if estimate.shortfall:
            self.warnings.add(f"Some points did not reach rtol = {sampling.rtol}. Raise shots.")
        bias = estimate.truncation_error * estimate.infidelity
        return estimate.infidelity, math.hypot(estimate.stderr, bias)

    def _bare(self, noise: Noise) -> tuple[float, float]:
        code = self.problem.code
        if is_correlated(noise):
            raise UnsupportedError(
                "Correlated noise does not say what a bare qubit suffers. Give versus another code "
                "on the same qubits, such as one whose logical qubit is a physical one."
            )
        if isinstance(code, GeneralCode):
            sites = round(math.log(code.dimension, code.dims[0]))
            if code.dims[0] ** sites != code.dimension:
                raise ValueError(
                    "No number of bare sites has this code's dimension. Compare with a code."
                )
        else:
            sites = code.k
        bare = self.physical(noise)
        return sum(bare * (1 - bare) ** site for site in range(sites)), 0.0


class Recursion(_Contest):
    """Against the same code with one more level, decoded level by level."""

    kind = "hard-decoding threshold"
    verdicts = ("concatenation removes the noise", "concatenation does not remove the noise")

    def __init__(self, problem: Problem, family: Callable[[float], Noise]) -> None:
        _require_rival(problem)
        for kind in problem.kinds:
            raise UnsupportedError(
                f"A {kind} cannot be concatenated with itself. Pass versus='physical' for its "
                f"pseudo-threshold, or another {kind}."
            )
        k, decoder = problem.levels[-1].k, problem.decoder
        super().__init__(problem, family)
        if k != 1:
            raise ValueError(
                f"A code with k = {k} cannot be concatenated with itself. Pass versus='physical' "
                "for its pseudo-threshold, or another code."
            )
        for extra in {"readout", "shots", "max_weight"}.intersection(problem.features):
            raise UnsupportedError(
                "The hard-decoding threshold passes an exact channel on one qubit from level to "
                f"level. Leave out {extra}, or pass versus='physical' or another code."
            )
        if len(problem.levels) == 1:
            self.problem = replace(problem, code=problem.levels[0], decoder=problem.decoders[0])
        elif not isinstance(decoder, LevelByLevel):
            self.problem = replace(problem, decoder=LevelByLevel(decoder))

    def lead(self, p: float) -> tuple[float, float]:
        noise = self.noise_at(p)
        before: Array = np.zeros(4)
        if not is_correlated(noise) and self.physical(noise) == 0:
            return 0.0, 0.0
        for channel in islice(self._repeated(noise), _MAX_LEVELS // len(self.problem.levels) + 1):
            if channel.infidelity < _VANISHED:
                return 1.0, 0.0
            after = channel.chi.diagonal().real
            if np.allclose(after, before, rtol=1e-14, atol=0):
                break
            before = after
        return -1.0, 0.0

    def infidelities(self, p: float) -> dict[str, float]:
        noise = self.noise_at(p)
        shown = {} if is_correlated(noise) else {"physical": self.physical(noise)}
        for repeats, channel in enumerate(islice(self._repeated(noise), _SHOWN_REPEATS), start=1):
            shown[f"level {repeats * len(self.problem.levels)}"] = float(channel.infidelity)
        return shown

    def _repeated(self, noise: Noise) -> Iterator[Channel]:
        """The hard-decoded channel after each further copy of the code."""
        problem = replace(self.problem, noise=noise)
        while True:
            yield (channel := passed_up(solve(problem, Solution)))
            # A given group fits the physical noise, and need not fit what is passed up.
            problem = replace(problem, noise=channel, symmetries=None)
