"""What a sampling engine hands back. `SampledResult` shows it to users."""

import hashlib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Protocol, Self, cast

import numpy as np

from qec_tn._util.arrays import Array, Scalar, absolute, is_traced, namespace
from qec_tn._util.errors import UnavailableError
from qec_tn.channels import metrics
from qec_tn.channels.channel import Channel, ChiChannel
from qec_tn.codes.concatenated import Code
from qec_tn.codes.experiment import Experiment
from qec_tn.noise.model import Noise
from qec_tn.results.means import Metric, SampledMean
from qec_tn.results.rules import Rule
from qec_tn.results.sampled_selection import MIN_EFFECTIVE, Terms, selection_of
from qec_tn.results.selection import Selection

_MIN_NESTED_SHOTS = 1000


def fingerprint(arrays: Iterable[Array]) -> str:
    return hashlib.sha256(b"".join(np.asarray(each).tobytes() for each in arrays)).hexdigest()


class SamplingWarning(UserWarning):
    """A sampled result cannot vouch for its error bar, or fell short of what was asked.

    To stop on it, call `warnings.simplefilter("error", qec_tn.SamplingWarning)`.
    """


class Drawn(Protocol):
    """What a run can tell if it kept its syndromes."""

    @property
    def syndromes(self) -> list[str]: ...

    @property
    def counts(self) -> np.ndarray: ...

    @property
    def channels(self) -> Channel: ...

    @property
    def directed_draws(self) -> int: ...

    @property
    def effective_shots(self) -> float: ...

    @property
    def is_certain(self) -> bool:
        """Whether nothing can fail, or only one syndrome can occur."""

    def terms(self, rule: Rule | None) -> Terms:
        """With no rule, those of every row, which must each be one report."""

    def mean(self, metric: Metric, ideal: float, outside: float) -> SampledMean:
        """`ideal` is the figure of the identity, and `outside` that of leaving the code space."""

    def reweighted(self, noise: Noise) -> "Estimate": ...


@dataclass(frozen=True, eq=False)
class Estimate:
    code: Code | Experiment
    shots: int
    seeds: frozenset[int]
    stderr: float
    method: str
    contractions: int
    chi: Array
    # Tells the noise and the decoder from any other.
    settings: tuple[object, ...]
    # Why it stopped before it reached `rtol`.
    shortfall: str = field(default="", kw_only=True)

    @property
    def infidelity(self) -> float:
        return plain_number(ChiChannel(self.chi).infidelity + self.outside)

    @property
    def average(self) -> Channel:
        return ChiChannel(self.chi)

    @property
    def truncation_error(self) -> float:
        return 0.0

    @property
    def outside(self) -> float:
        return 0.0

    @property
    def needs_more_shots(self) -> bool:
        return self.shots < _MIN_NESTED_SHOTS or self.stderr * MIN_EFFECTIVE**0.5 > self.infidelity

    @property
    def doubts(self) -> tuple[str, ...]:
        doubt = "there are too few shots to meet the errors that matter. Take more."
        return (doubt,) * self.needs_more_shots

    @property
    def warnings(self) -> list[str]:
        return [f"Do not trust the error bar: {doubt}" for doubt in self.doubts]

    def labels(self) -> list[str]:
        """If it has several numbers: a heading, and a name for each."""
        return []

    def notes(self) -> list[str]:
        return []

    def bounds(self) -> tuple[float, float]:
        return 0.0, 1.0

    def mean_gate_infidelity(self) -> SampledMean:
        factor = float(metrics.gate_infidelity(1.0, 2**self.code.k))
        return SampledMean(factor * self.infidelity, factor * self.stderr)

    def drawn(self) -> Drawn:
        raise UnavailableError(
            "Sampling a concatenated code keeps only the average channel, and this needs the "
            "channel of every shot. Sample code.flatten(), use estimate.average, or run "
            "logical_noise on fewer levels."
        )

    def selection(self, rule: Rule) -> Selection:
        drawn = self.drawn()
        return selection_of(drawn.terms(rule), self.doubts, drawn.is_certain)

    def as_channel(self, chi: Array) -> Channel:
        return ChiChannel(chi)

    def require_room_for_channel(self) -> None:
        """It holds such a channel already."""

    def merged(self, other: Self) -> Self:
        shots = self.shots + other.shots
        own, theirs = self.shots / shots, other.shots / shots
        return replace(
            self,
            shots=shots,
            contractions=self.contractions + other.contractions,
            seeds=self.seeds | other.seeds,
            stderr=float(np.hypot(own * self.stderr, theirs * other.stderr)),
            chi=own * self.chi + theirs * other.chi,
        )


def warn_of(messages: Iterable[str]) -> None:
    """For an entry point to call."""
    for message in messages:
        warnings.warn(message, SamplingWarning, stacklevel=3)


def plain_number(value: Scalar) -> float:
    """A tracer passes for the float that it will be."""
    return cast(float, value) if is_traced(value) else float(value)


def standard_error(values: Array, counts: np.ndarray, draws: int) -> float:
    """Of a mean of independent draws. Scaled first, because the squares of tiny values vanish."""
    xp, values = namespace(values), values[counts > 0]
    scale = xp.where(values.any(), absolute(values).max(), 1.0)
    shares, scaled = counts[counts > 0] / counts.sum(), values / scale
    variance = (shares * (scaled - (shares * scaled).sum()) ** 2).sum()
    return plain_number(scale * xp.sqrt(variance / (draws - 1)))
