"""Noise as it is written on the command line.

A step is a name with arguments or a file, on every qubit or on those listed after `@`. The steps of
`--noise` act in order. Each `--mix WEIGHT=STEP` is one more step, which follows with that chance.
"""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import qec_tn as qec
from qec_tn.cli import file_arguments
from qec_tn.cli.vocabulary import NOISES, call, hint, number, split, usages

if TYPE_CHECKING:
    from qec_tn._util.arrays import Scalar
    from qec_tn.channels.channel import Channel
    from qec_tn.codes.experiment import Subject
    from qec_tn.noise.correlated import Noise, Placed

    Channels = Channel | list[Channel]

Values = Mapping[str, "Scalar"]
Sites = tuple[tuple[int, ...], ...]
_WEIGHT_ROUNDING = 1e-15


class Step(NamedTuple):
    """With no sites it acts on every qubit."""

    text: str
    sites: Sites

    @property
    def is_file(self) -> bool:
        is_named = split(self.text)[0] in usages(NOISES)
        return not is_named and bool(file_arguments.paths_in(self.text))

    @property
    def words(self) -> Sequence[str | None]:
        """Where a parameter's name may stand."""
        return [file_arguments.time_of(self.text)] if self.is_file else split(self.text)[1]


def parse_family(
    texts: list[str], mix: list[str] | None, names: list[str], codes: list["Subject"]
) -> Callable[..., "Noise"]:
    """The names stand for parameters. A bare noise takes them all, in order."""
    cases = list(map(_case, mix or ()))
    weights = [weight for weight, _ in cases]
    steps, extras = [step_of(text, names) for text in texts], [step_of(t, names) for _, t in cases]
    require_varied(names, [weights, *(step.words for step in steps + extras)])
    if len({code.n for code in codes}) > 1 and any(step.sites for step in steps + extras):
        raise ValueError("Noise on chosen qubits needs codes of one size. Sweep each on its own.")
    code = codes[0]
    fixed = {s: channel_of(s, {}, code) for s in steps + extras if set(names).isdisjoint(s.words)}

    def family(**values: "Scalar") -> "Noise":
        built = {s: fixed[s] if s in fixed else channel_of(s, values, code) for s in steps + extras}
        if not extras:
            return _composed(steps, built, code.n)
        chances = [argument(word, values, f"--mix {word}=...") for word in weights]
        parts = [_composed(own, built, code.n) for own in [steps] + [[*steps, e] for e in extras]]
        return qec.noise.mixture(zip([_rest(chances), *chances], parts, strict=True))

    return family


def require_varied(names: Sequence[str], words: Sequence[Sequence[str | None]]) -> None:
    for name in names:
        if not any(name in own for own in words):
            raise ValueError(
                f"The noise has no parameter to vary called {name}. Write {name} in place of a "
                f"number, as in rotation:{name},z."
            )


def _case(text: str) -> tuple[str, str]:
    if found := re.fullmatch(r"\s*([\w.+-]+)\s*=(.+)", text):
        return found[1], found[2]
    raise ValueError(f"--mix takes WEIGHT=NOISE, as in 0.01=depolarizing:0.2, got {text!r}.")


def _rest(chances: list["Scalar"]) -> "Scalar":
    """Weights such as 0.1, 0.2 and 0.7 leave a rounding error, which goes. Its slope stays."""
    from qec_tn._util.arrays import absolute, primal  # Help does not wait for JAX.

    rest = 1 - sum(chances)
    return rest - primal(rest) * (absolute(primal(rest)) < _WEIGHT_ROUNDING)


def step_of(text: str, names: Sequence[str]) -> Step:
    step = Step(text, ())
    if "@" in text and not step.is_file:
        own, _, listed = text.rpartition("@")
        step = Step(own, _sites(listed, text))
    is_bare = names and not step.is_file and not step.words
    return step._replace(text=f"{step.text}:{','.join(names)}") if is_bare else step


def _sites(listed: str, text: str) -> Sites:
    groups = [group.strip().split("-") for group in listed.split(",")]
    if len(set(map(len, groups))) > 1 or not all(q.isdecimal() for own in groups for q in own):
        raise ValueError(
            f"{text!r} is not a file, and its qubits cannot be read. After @, list qubits as 0,3 "
            "or groups of one size as 0-1,1-2."
        )
    return tuple(tuple(map(int, group)) for group in groups)


def channel_of(step: Step, values: Values, code: "Subject") -> "Channels":
    """One channel, or a list with one for each qubit."""
    text = step.text
    if step.is_file:
        return file_arguments.load_noise(text, values)
    name, words = split(text)
    if name not in usages(NOISES):
        raise ValueError(f"{text!r} is neither a file nor a known noise. {hint(name, NOISES)}")
    axis = [words.pop()] if (name, len(words)) in (("rotation", 2), ("biased", 3)) else []
    is_wide = name == "rotation" and axis and re.fullmatch("[ixyz]{2,}", axis[0].lower())
    if is_wide and not step.sites:
        raise ValueError(f"{text!r} acts on several qubits. Say which, as in {text}@0-1,1-2.")
    arguments: list[object] = [argument(word, values, text) for word in words]
    if name == "rotation" and len(arguments) > 1:
        arguments = [arguments[0], arguments[1:]]
    family, usage = getattr(qec.noise, name), usages(NOISES)[name]
    if "dimension" not in inspect.signature(family).parameters:
        return call(family, usage, arguments + axis, text)
    dimension = code.dims[0] if isinstance(code, qec.GeneralCode) else 2
    # Damping of a larger dimension is that of one oscillator, and not of several qubits.
    width = len(step.sites[0]) if step.sites and name == "depolarizing" else 1
    return call(family, usage, arguments, text, dimension=dimension**width)


def argument(word: str, values: Values, text: str) -> "Scalar":
    return values[word] if word in values else number(word, float, text)


def _composed(steps: Sequence[Step], built: Mapping[Step, "Channels"], n: int) -> "Noise":
    if any(step.sites for step in steps):
        return qec.noise.local([pair for step in steps for pair in _placed(step, built[step], n)])
    channels = [built[step] for step in steps]
    lengths = sorted({len(each) for each in channels if isinstance(each, list)})
    if len(lengths) > 1:
        raise ValueError(f"The noise files are for {lengths} qubits. Give all the same number.")
    lists = (each if isinstance(each, list) else [each] * max([1, *lengths]) for each in channels)
    composed = [qec.noise.compose(*own) for own in zip(*lists, strict=True)]
    return composed if lengths else composed[0]


def _placed(step: Step, channel: "Channels", n: int) -> list["Placed"]:
    sites = step.sites or [(qubit,) for qubit in range(n)]
    channels = channel if isinstance(channel, list) else [channel] * len(sites)
    if len(channels) != len(sites):
        raise ValueError(
            f"{step.text!r} has {len(channels)} channels for {len(sites)} places. Give one each."
        )
    return list(zip(channels, sites, strict=True))
