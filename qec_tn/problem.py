"""What a job is asked to compute. It is checked once, and each form of it is prepared once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Literal, TypeVar, cast

import numpy as np

from qec_tn._util.arrays import Array, require_float64
from qec_tn._util.budget import Budget
from qec_tn._util.errors import UnsupportedError
from qec_tn._util.progress import RowStore
from qec_tn.codes.concatenated import AnyCode, Code, flattened, has_gauge, levels_of
from qec_tn.codes.experiment import Experiment, Subject
from qec_tn.codes.general import GeneralCode
from qec_tn.codes.size import require_size
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.decoders.gates import GATE_DECODERS
from qec_tn.decoders.level_by_level import LevelByLevel
from qec_tn.decoders.lookup import DecoderLike, checked_decoder, is_named, is_optimal
from qec_tn.noise.model import MixtureModel, Noise, NoiseLayout, NoiseModel, is_correlated, model_of
from qec_tn.noise.nesting import Nesting
from qec_tn.noise.readout import Readout
from qec_tn.symmetry.group import Symmetries
from qec_tn.symmetry.orbits import require_room_for_syndromes

Value = TypeVar("Value")
Bond = int | np.integer | Literal["auto"] | None
METHODS = ("auto", "classes", "cosets", "transform")
DEFAULT_BOND_RTOL = 1e-3
GATES = "a decoder that applies logical gates"


@dataclass
class Sampling:
    shots: int
    seed: int
    importance: bool = True
    rtol: float | None = None
    exact_levels: int | None = None

    def __post_init__(self) -> None:
        require_size(self.shots, "shots", 2)
        require_size(self.seed, "seed", 0)
        if not isinstance(self.importance, bool | np.bool_):
            raise TypeError(f"importance must be True or False, got {self.importance!r:.40}.")
        if (rtol := self.rtol) is not None and not (isinstance(rtol, Real) and 0 < float(rtol) < 1):
            raise ValueError(f"rtol must be a relative error between 0 and 1, got {rtol!r:.40}.")
        self.shots, self.seed = int(self.shots), int(self.seed)
        self.importance, self.rtol = bool(self.importance), rtol and float(rtol)

    @staticmethod
    def of(
        shots: int | None,
        seed: int | None,
        importance: bool,
        rtol: float | None = None,
        exact_levels: int | None = None,
    ) -> "Sampling | None":
        """None for an exact job."""
        if (shots is None) != (seed is None):
            raise ValueError("Give both shots and seed for a sampled job, or neither.")
        if shots is None or seed is None:
            if (importance, rtol, exact_levels) != (True, None, None):
                raise ValueError("importance, rtol and exact_levels are for sampling. Give shots.")
            return None
        return Sampling(shots, seed, importance, rtol, exact_levels)

    def for_part(self, *numbers: int) -> "Sampling":
        """With a stream of its own, so that a resumed job draws the same shots."""
        seed = np.random.SeedSequence([self.seed, *numbers]).generate_state(1, "u8")[0]
        return replace(self, seed=int(seed))


@dataclass(frozen=True)
class Truncation:
    """Either the bond is fixed, or it grows until the relative error is below `rtol`."""

    bond: int | None
    rtol: float | None
    progress: bool | None = False
    # Whether the entries off the diagonal of chi are wanted too.
    coherences: bool = True
    store: RowStore | None = None

    @staticmethod
    def of(
        bond: Bond, rtol: float | None, progress: bool | None = False, coherences: bool = True
    ) -> "Truncation | None":
        """None for an exact contraction."""
        if isinstance(bond, str) and bond == "auto":
            rtol = DEFAULT_BOND_RTOL if rtol is None else rtol
            if not (isinstance(rtol, Real) and 0 < float(rtol) < 1):
                raise ValueError(
                    f"bond_rtol must be a relative error between 0 and 1, got {rtol!r:.40}."
                )
            return Truncation(None, float(rtol), progress, coherences)
        if rtol is not None:
            raise ValueError("bond_rtol tells bond='auto' where to stop. Give both, or bond alone.")
        if bond is None:
            return None
        if isinstance(bond, bool) or not isinstance(bond, Integral) or int(bond) < 2:
            raise ValueError(f"bond must be 'auto' or an integer of at least 2, got {bond!r:.40}.")
        return Truncation(int(bond), None, progress, coherences)

    @property
    def setting(self) -> str:
        """All that the numbers depend on."""
        return f"bond {self.bond}" if self.rtol is None else f"bond chosen for {self.rtol:g}"


@dataclass(eq=False)
class Problem:
    """The fields are the arguments of the public jobs. Use `replace` for a variant."""

    code: Subject
    noise: Noise
    budget: Budget
    decoder: DecoderLike | LevelByLevel = "optimal"
    reduce: bool = True
    readout: Readout | None = None
    max_weight: int | None = None
    method: str = "auto"
    symmetries: Symmetries | None = None
    sampling: Sampling | None = None
    # In place of a sum over syndromes, the channels after these.
    recoveries: Sequence[object] | None = None
    truncation: Truncation | None = None

    def __post_init__(self) -> None:
        require_float64()
        if hasattr(self.code, "detector_error_model"):
            raise TypeError("Wrap a stim.Circuit before you run it, as in qec_tn.Circuit(circuit).")
        if not isinstance(self.method, str) or self.method not in METHODS:
            raise ValueError(f"method must be one of {METHODS}, got {self.method!r}.")
        if not isinstance(self.decoder, LevelByLevel):
            self.decoder = checked_decoder(self.decoder)
        if is_named(self.decoder, "sdp") and not isinstance(self.code, GeneralCode):
            raise UnsupportedError(
                "decoder='sdp' searches all recoveries of a GeneralCode. Give the code's states to "
                "GeneralCode, or take decoder='unitary', which keeps the checks."
            )
        if self.readout is not None and not isinstance(self.readout, Readout):
            raise TypeError(f"readout must be like Readout(0.99), got {self.readout!r:.40}.")
        if self.symmetries is not None and not (
            isinstance(self.symmetries, Symmetries) and self.reduce
        ):
            raise TypeError(
                "symmetries must be those of a stabilizer code, and reduce must be True."
            )
        if self.truncation is not None and self.sampling is None and self.recoveries is None:
            raise UnsupportedError(
                "bond gives one syndrome at a time, and cannot sum them all. Give shots and seed, "
                "or leave out bond."
            )
        if self.max_weight is not None:
            require_size(self.max_weight, "max_weight", 0)
            self.max_weight = int(self.max_weight)

    @cached_property
    def features(self) -> tuple[str, ...]:
        """How it departs from the plainest problem, in the words that a refusal uses."""
        is_general, is_hard = isinstance(self.code, GeneralCode), self.is_level_by_level
        present = dict.fromkeys(self.kinds, True) | {
            "GeneralCode": is_general,
            "concatenation": not (is_general or self.kinds) and len(self.levels) > 1,
            "shots": self.sampling is not None,
            "exact_levels": self.sampling is not None and self.sampling.exact_levels is not None,
            "syndromes": self.recoveries is not None,
            "bond": self.truncation is not None,
            "readout": self.readout is not None,
            "max_weight": self.max_weight is not None,
            "symmetries": self.symmetries is not None,
            "method": self.method != "auto",
            "LevelByLevel": is_hard,
            GATES: self.gates is not None,
            "decoder": not is_hard and not is_optimal(self.decoder),
            "reduce": not self.reduce,
            "correlated noise": is_correlated(self.noise),
        }
        return tuple(filter(present.get, present))

    @property
    def kinds(self) -> tuple[str, ...]:
        """The features that an engine must name in its `needs` to be asked at all."""
        return (self.code.kind,) if isinstance(self.code, Experiment) else ()

    def beyond(self, *features: str) -> str | None:
        """The first feature that is none of these."""
        return next((each for each in self.features if each not in features), None)

    @property
    def gates(self) -> str | None:
        """The decoder's name, if a logical gate follows its recoveries."""
        return cast(str, self.decoder) if is_named(self.decoder, *GATE_DECODERS) else None

    @property
    def is_level_by_level(self) -> bool:
        return isinstance(self.decoder, LevelByLevel)

    @property
    def levels(self) -> tuple[StabilizerCode, ...]:
        return levels_of(self.code)

    @property
    def decoders(self) -> tuple[DecoderLike, ...]:
        """One for each level under `LevelByLevel`, and otherwise one in all."""
        if isinstance(self.decoder, LevelByLevel):
            return self.decoder.for_levels(len(self.levels))
        return (self.decoder,)

    def described_decoder(
        self, describe: Callable[[StabilizerCode, DecoderLike], Value]
    ) -> str | Value | list[str | Value] | None:
        """Its name, or else its description. Under `LevelByLevel`, a list with one for each.

        None for a function that no table of syndromes describes.
        """
        if isinstance(self.code, Experiment) and not isinstance(self.decoder, str):
            code = self.code.code_decoded_by(self.decoder)
            return None if code is None else replace(self, code=code).described_decoder(describe)
        if not isinstance(self.decoder, LevelByLevel):
            return (
                self.decoder if isinstance(self.decoder, str) else describe(self.flat, self.decoder)
            )
        pairs = zip(self.levels, self.decoders, strict=True)
        return [each if isinstance(each, str) else describe(code, each) for code, each in pairs]

    @cached_property
    def nesting(self) -> Nesting:
        return nesting_on(self.levels, self.noise)

    @cached_property
    def flat(self) -> StabilizerCode:
        """The code as one level. A long one is refused first, if all syndromes would be listed."""
        lists_all = {"max_weight", "shots", "syndromes"}.isdisjoint(self.features)
        if "concatenation" in self.features and lists_all:
            advice = (
                "Only the decoders 'optimal' and LevelByLevel, with no readout or local noise, "
                "work level by level."
            )
            require_room_for_syndromes(cast(Code, self.code).checks, self.budget, advice)
        return flattened(cast(AnyCode, self.code))

    @cached_property
    def model(self) -> NoiseModel | MixtureModel:
        """The noise on `flat`."""
        model = model_on(self.flat, self.noise)
        if self.symmetries is not None:
            model.symmetry = self.symmetries.require_fit(self.flat, model.symmetry)
        return model

    @cached_property
    def layout(self) -> NoiseLayout:
        """Of noise that is not a mixture."""
        assert isinstance(self.model, NoiseModel)
        return self.model.layout(self.reduce)

    @cached_property
    def confusion(self) -> Array | None:
        """Of the readout: by generator, true bit and reported bit."""
        return None if self.readout is None else self.readout.confusion(self.flat.tableau.checks)


def model_on(code: StabilizerCode, noise: Noise) -> NoiseModel | MixtureModel:
    return model_of(noise, code.n, has_gauge(code))


def nesting_on(levels: Sequence[StabilizerCode], noise: Noise) -> Nesting:
    return Nesting(noise, [level.n for level in levels], has_gauge(levels[0]))
