"""The result of `sample`."""

import numpy as np
from jaxtyping import Integer

from qec_tn._util.arrays import Scalar, is_traced, require_concrete
from qec_tn.channels import metrics
from qec_tn.channels.channel import Channel
from qec_tn.channels.display import html_table
from qec_tn.codes.experiment import Subject
from qec_tn.noise.model import Noise
from qec_tn.results.acceptance_curve import AcceptanceCurve, sampled_curve
from qec_tn.results.estimate import Estimate, warn_of
from qec_tn.results.means import SampledMean
from qec_tn.results.postselected_result import PostselectedResult
from qec_tn.results.result import Result
from qec_tn.results.rules import Accept, rule_for
from qec_tn.results.summary import format_code, format_table


class SampledResult(Result):
    """An unbiased estimate of the logical noise, with its standard error. `sample` returns it.

    Runs of one job with different seeds add up, with `+` or `sum`.

    Examples:
        >>> import qec_tn as qec
        >>> code, noise = qec.codes.three_qubit(), qec.noise.bit_flip(0.1)
        >>> total = sum(qec.sample(code, noise, shots=1000, seed=seed) for seed in (0, 1))
        >>> total.shots, abs(total.infidelity - 0.028) < 3 * total.stderr
        (2000, True)
    """

    def __init__(self, estimate: Estimate) -> None:
        self._estimate = estimate

    @property
    def code(self) -> Subject:
        return self._estimate.code

    @property
    def method(self) -> str:
        return self._estimate.method

    @property
    def infidelity(self) -> Scalar:
        return self._estimate.infidelity

    @property
    def stderr(self) -> Scalar:
        """The standard error of `infidelity`."""
        return self._estimate.stderr

    @property
    def truncation_error(self) -> Scalar:
        """With `bond`, an estimate of the relative bias of `infidelity`. Otherwise it is zero.

        It comes on top of `stderr`, and more shots do not lower it.
        """
        return self._estimate.truncation_error

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why `stderr` may be too small. There are none if the run vouches for it."""
        return self._estimate.doubts

    @property
    def bounds(self) -> tuple[Scalar, Scalar]:
        """A number that is certainly below the true infidelity, and one certainly above it.

        The lower end sums the syndromes that were met. The upper is Bhattacharyya's bound for the
        optimal decoder, and 1 for any other. Both are widened, if need be, to hold the estimate.
        A code that was sampled level by level, or with `bond`, has the bounds 0 and 1. So has a
        `Memory`.
        """
        return self._estimate.bounds()

    @property
    def average(self) -> Channel:
        return self._estimate.average

    @property
    def outside_code_space(self) -> Scalar:
        return self._estimate.outside

    @property
    def shots(self) -> int:
        """How many syndromes were drawn from their true distribution."""
        return self._estimate.shots

    @property
    def seeds(self) -> frozenset[int]:
        """The seeds of the runs that make up this one."""
        return self._estimate.seeds

    @property
    def contractions(self) -> int:
        """How many networks were contracted for the channels."""
        return self._estimate.contractions

    @property
    def directed_draws(self) -> int:
        """How many more syndromes were drawn on purpose, where the decoder can fail."""
        return self._estimate.drawn().directed_draws

    @property
    def effective_shots(self) -> float:
        """How many equal draws would give as even a sum. It is small if a few draws hold it."""
        return self._estimate.drawn().effective_shots

    @property
    def syndromes(self) -> list[str]:
        """The distinct syndromes among the `shots`. Directed draws are not listed.

        For a `Memory` each is a history, with spaces between its syndromes.
        """
        return self._estimate.drawn().syndromes

    @property
    def counts(self) -> Integer[np.ndarray, " syndromes"]:
        """How often each of the `syndromes` was drawn."""
        return self._estimate.drawn().counts

    @property
    def channels(self) -> Channel:
        """The conditional channel of each of the `syndromes`, as a batch."""
        return self._estimate.drawn().channels

    @property
    def mean_average_gate_infidelity(self) -> SampledMean:
        """The mean over syndromes, which is that of `average`, and its standard error."""
        return self._estimate.mean_gate_infidelity()

    @property
    def mean_unitarity(self) -> SampledMean:
        """The mean over syndromes of the normalised channels' unitarity, with its error."""
        return self._estimate.drawn().mean(metrics.unitarity, ideal=1, outside=0)

    def mean_diamond_distance(self) -> SampledMean:
        """The mean over syndromes of the normalised channels' distance, with its error."""
        return self._estimate.drawn().mean(metrics.diamond_distance, ideal=0, outside=1)

    def reweighted(self, noise: Noise) -> "SampledResult":
        """The estimate for other noise, from the same syndromes, decoder and readout.

        It works under `jax.grad`. The further the noise is from the sampled one, the larger is
        `stderr`.

        Args:
            noise: The new noise.

        Raises:
            ValueError: If the noise reaches syndromes that the sampled noise cannot. Under
                `jax.jit` the result is NaN in place of that.

        Examples:
            >>> import jax
            >>> import qec_tn as qec
            >>> code, flips = qec.codes.repetition(9), qec.noise.bit_flip
            >>> run = qec.sample(code, flips(1e-6), shots=4000, seed=0)
            >>> slope = jax.grad(lambda p: run.reweighted(flips(p)).infidelity)(1e-6)
            >>> print(f"{slope * 1e-6 / run.infidelity:.3f}")
            5.000
        """
        other = self._estimate.drawn().reweighted(noise)
        warn_of(other.warnings)
        return SampledResult(other)

    def postselected(self, accept: Accept) -> PostselectedResult:
        """The estimate for the runs whose reported syndrome is accepted, with standard errors.

        Args:
            accept: As for `ExactResult.postselected`.
        """
        kept = PostselectedResult(self._estimate, rule_for(accept, self.code))
        warn_of(f"Do not trust the error bar: {doubt}" for doubt in kept.doubts)
        return kept

    def acceptance_curve(self) -> AcceptanceCurve:
        """The infidelity at every acceptance, when the worst syndromes are dropped first."""
        own = self._estimate
        require_concrete(own.chi, "The curve")
        drawn = own.drawn()
        return sampled_curve(
            format_code(own.code), drawn.terms(None), not own.doubts, drawn.is_certain
        )

    def __add__(self, other: "SampledResult") -> "SampledResult":
        if not isinstance(other, SampledResult):
            return NotImplemented
        own, theirs = self._estimate, estimate_of(other)
        if (own.code, own.settings) != (theirs.code, theirs.settings):
            raise ValueError(
                "Only runs with the same code, noise and decoder, and the same bond, can be added."
            )
        if shared := own.seeds & theirs.seeds:
            raise ValueError(
                f"Both runs used seed {min(shared)}, so their shots are not independent. Give "
                "each run its own seed."
            )
        return SampledResult(own.merged(theirs))

    def __radd__(self, other: object) -> "SampledResult":
        """Lets `sum` start from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __repr__(self) -> str:
        own = self._estimate
        if is_traced(own.chi):
            return self._title
        rows = self._rows
        numbers = "infidelity {} +- {} (standard error)".format(*rows[1])
        numbers = format_table(rows) if np.ndim(self.stderr) else numbers
        return "\n".join([self._title, *own.notes(), numbers, *own.warnings])

    def _repr_html_(self) -> str:
        notes = [*self._estimate.notes(), *self._estimate.warnings]
        return html_table(self._title, self._rows, notes)

    @property
    def _rows(self) -> list[list[str]]:
        pairs = zip(np.ravel(self.infidelity), np.ravel(self.stderr), strict=True)
        rows = [["infidelity", "standard error"], *([f"{x:.6g}", f"{e:.2g}"] for x, e in pairs)]
        labels = self._estimate.labels()
        return [[label, *row] for label, row in zip(labels, rows, strict=True)] if labels else rows

    @property
    def _title(self) -> str:
        code = format_code(self._estimate.code)
        return f"{code}, estimated from {self.shots:,} shots: {self.method}"


def estimate_of(result: SampledResult) -> Estimate:
    return result._estimate  # noqa: SLF001 (the one door into a result)
