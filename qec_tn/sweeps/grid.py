"""The named axes of a sweep, and the family of noise over them."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array
from qec_tn.channels.channel import Channel
from qec_tn.channels.checks import NUDGE
from qec_tn.circuits.noise_keys import Probabilities, holds_channels
from qec_tn.codes.concatenated import levels_of
from qec_tn.codes.experiment import Experiment, Subject
from qec_tn.codes.general import GeneralCode
from qec_tn.noise.correlated import Local, Mixture
from qec_tn.noise.model import Noise, channel_list

_Piece = Channel | Local | Mixture | Probabilities
_RESERVED = ("code", "infidelity", "stderr", "lower", "upper")
_PROBES = 8
_CHECKED_AT_ONCE = 4096


def named_codes(codes: Subject | Iterable[Subject] | Mapping[str, Subject]) -> dict[str, Subject]:
    """Codes without names are called [[n, k]], and numbered where that is not enough."""
    if not isinstance(codes, Mapping):
        given = list(codes) if isinstance(codes, Iterable) else [codes]
        listed = [each for code in given for each in _singles(code).values()]
        names = list(map(_default_name, listed))
        numbered = len(set(names)) < len(names)
        codes = {f"{i}: " * numbered + name: listed[i] for i, name in enumerate(names)}
    pairs = [(f"{name}{end}", x) for name, own in codes.items() for end, x in _singles(own).items()]
    named = {name: code for name, code in pairs if _default_name(code)}
    if not named or len(named) < len(pairs):
        raise ValueError("sweep needs at least one code, and a different name for each.")
    return named


def _singles(code: Subject) -> dict[str, Subject]:
    """A row for each entry of an experiment, under what it adds to the name."""
    singles = code.singles() if isinstance(code, Experiment) else {}
    return {f", {label}": each for label, each in singles.items()} or {"": code}


def _default_name(code: Subject) -> str:
    if isinstance(code, Experiment):
        return code.title
    if isinstance(code, GeneralCode):
        return f"(({code.n}, {code.dimension}))"
    levels_of(code)
    return f"[[{code.n}, {code.k}]]"


def require_family(family: object) -> None:
    if isinstance(family, Channel) or not callable(family):
        raise TypeError(
            "family must be a function from parameters to noise, such as noise.depolarizing or "
            f"lambda t: noise.rotation(t, 'z'), got {type(family).__name__}."
        )


class Grid:
    """Points are numbered with the last axis fastest."""

    def __init__(self, family: Callable[..., Noise], axes: object) -> None:
        require_family(family)
        signature, self._family = inspect.signature(family), family
        if not isinstance(axes, Mapping):
            axes = {next(iter(signature.parameters), "p"): axes}
        self.axes = {name: _checked_axis(name, values) for name, values in axes.items()}
        self.shape = tuple(map(len, self.axes.values()))
        self.size = math.prod(self.shape)
        self._by_name = _accepts(signature, **self.axes)
        if not self.axes or not (self._by_name or (len(self.axes) == 1 and _accepts(signature, 0))):
            raise ValueError(
                f"The grid has the parameters {list(self.axes)}, but the family takes {signature}. "
                "Give the grid one axis for each, under the same name."
            )

    def points(self, numbers: np.ndarray) -> np.ndarray:
        indices = np.unravel_index(numbers, self.shape)
        return np.column_stack(
            [axis[i] for axis, i in zip(self.axes.values(), indices, strict=True)]
        )

    def noise_at(self, point: Array) -> Noise:
        values = point.tolist() if isinstance(point, np.ndarray) else list(point)
        if self._by_name:
            return self._family(**dict(zip(self.axes, values, strict=True)))
        return self._family(*values)

    def moved_inside(self, point: np.ndarray) -> np.ndarray:
        """With each parameter a little up, or else down, as far as the noise stays physical."""
        for unit, axis in zip(np.eye(len(point)), self.axes.values(), strict=True):
            step = NUDGE * (abs(axis).max() or 1) * unit
            for trial in (point + step, point - step):
                with suppress(ValueError):
                    self._is_valid(trial)
                    point = trial
                    break
        return point

    @cached_property
    def is_traceable(self) -> bool:
        """False for a family that needs plain numbers, such as one that calls `math.cos`."""
        try:
            jax.eval_shape(self._numbers, np.zeros(len(self.axes)))
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError):
            return False
        return True

    def check(self) -> None:
        """Raise at the first point where the noise is unphysical, before anything has run."""
        valid = jax.vmap(self._is_valid)  # Under `jit` each call would compile it again.
        count = min(self.size, _CHECKED_AT_ONCE)
        for start in range(0, self.size, count):
            points = self.points(np.minimum(np.arange(start, start + count), self.size - 1))
            for point in points[~np.asarray(valid(points))] if self.is_traceable else points:
                try:
                    self._is_valid(point)
                except ValueError as error:
                    raise ValueError(f"At {self.describe(point)}: {error}") from None

    def describe(self, point: np.ndarray) -> str:
        return ", ".join(map("{} = {:g}".format, self.axes, point))

    def probes(self) -> list[float]:
        """Numbers that tell this family from another: those of its noise at a few points."""
        indices = np.unique(np.linspace(0, self.size - 1, _PROBES).astype(int))
        arrays = [each for point in self.points(indices) for each in self._numbers(point)]
        return np.concatenate([np.ravel(each) + 0j for each in arrays]).view(float).tolist()

    def _numbers(self, point: Array) -> list[Array]:
        noise = self.noise_at(point)
        keys = sorted(map(str, noise)) if isinstance(noise, Mapping) else None
        named = [] if keys is None else [np.frombuffer(repr(keys).encode(), np.uint8)]
        return [*named, *map(_own_numbers, _pieces(noise))]

    def _is_valid(self, point: Array) -> Array:
        pieces = _pieces(self.noise_at(point))
        return jnp.array([each.validate() for each in pieces if not isinstance(each, Local)]).all()


def _pieces(noise: object) -> list[_Piece]:
    """The noise and all that it is made of."""
    if isinstance(noise, Mapping):
        values = [noise[key] for key in sorted(noise, key=str)]
        return [
            x for v in values for x in (_pieces(v) if holds_channels(v) else [Probabilities(v)])
        ]
    if isinstance(noise, Local):
        return [noise, *noise.channels]
    if isinstance(noise, Mixture):
        return [noise, *(piece for part in noise.parts for piece in _pieces(part))]
    return list(channel_list(noise, len(noise) if isinstance(noise, list | tuple) else 1))


def _own_numbers(piece: _Piece) -> Array:
    if isinstance(piece, Probabilities):
        return piece.numbers
    if isinstance(piece, Local):
        return np.array([site for own in piece.sites for site in own], dtype=float)
    return piece.weights if isinstance(piece, Mixture) else piece.chi


def _accepts(signature: inspect.Signature, *values: object, **named: object) -> bool:
    try:
        signature.bind(*values, **named)
    except TypeError:
        return False
    return True


def _checked_axis(name: object, values: object) -> np.ndarray:
    if not isinstance(name, str) or not name.isidentifier() or name in _RESERVED:
        raise ValueError(
            f"A grid axis needs a name like 'p', other than {_RESERVED}, got {name!r}."
        )
    try:
        axis = np.atleast_1d(np.array(values, dtype=float))
    except (TypeError, ValueError):
        axis = np.zeros(0)
    if axis.ndim != 1 or not len(axis) or not np.isfinite(axis).all():
        raise ValueError(f"The grid axis {name} must be a list of finite numbers: {values!r:.80}.")
    return axis
