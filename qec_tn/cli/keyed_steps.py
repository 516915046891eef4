"""The noise of a circuit as it is written on the command line: KEY=STEP or KEY=PROBABILITIES.

The steps of one key act in order. A chip's file gives each qubit the row with its number.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import qec_tn as qec
from qec_tn.cli import file_arguments
from qec_tn.cli.noise_steps import Step, Values, argument, channel_of, require_varied, step_of

if TYPE_CHECKING:
    from qec_tn.channels.channel import Channel
    from qec_tn.noise.correlated import CircuitNoise


def parse_keyed_family(
    texts: list[str], names: list[str], circuits: "list[qec.Circuit]"
) -> "Callable[..., CircuitNoise]":
    """The names stand for parameters. A bare noise takes them all, in order."""
    circuit = circuits[0]
    steps: dict[str, list[Step]] = {}
    numbers: dict[str, list[str]] = {}
    for key, text in (_split(text, circuit) for text in texts):
        words = [word.strip() for word in text.split(",")]
        are_numbers = all(word in names or _is_number(word) for word in words)
        if key in numbers or (are_numbers and key in steps):
            raise ValueError(
                f"--noise gives {key} probabilities and more. Give it one or the other."
            )
        if are_numbers:
            numbers[key] = words
        else:
            steps[key] = [*steps.get(key, ()), step_of(text, names)]
    listed = [step for own in steps.values() for step in own]
    require_varied(names, [*numbers.values(), *(step.words for step in listed)])
    if len({each.qubits for each in circuits}) > 1 and any(s.sites or s.is_file for s in listed):
        raise ValueError("Noise by qubit needs circuits on the same qubits. Sweep each on its own.")
    fixed = {s: _placed(s, {}, circuit) for s in listed if set(names).isdisjoint(s.words)}

    def family(**values: float) -> "CircuitNoise":
        from qec_tn.noise.correlated import Local  # Help does not wait for JAX.

        def channels(own: Sequence[Step]) -> Local:
            pairs = [pair for s in own for pair in fixed.get(s) or _placed(s, values, circuit)]
            return Local(*zip(*pairs, strict=True))

        given = {k: [argument(word, values, k) for word in own] for k, own in numbers.items()}
        return given | {key: channels(own) for key, own in steps.items()}

    return family


def _split(text: str, circuit: "qec.Circuit") -> tuple[str, str]:
    """A tag may hold '=' itself."""
    tags = [tag for tag in circuit.tags if text.startswith(f"{tag}=")]
    key = max(tags, key=len, default=text.partition("=")[0])
    if key == text or not text[len(key) + 1 :].strip() or ("," in key and not tags):
        raise ValueError(
            "For a circuit, --noise takes KEY=NOISE with a gate, a tag or TICK as the key, as in "
            f"TICK=amplitude_damping:0.01, CX=rotation:0.05,ZZ or M=0.01. Got {text!r}."
        )
    return key if tags else key.strip(), text[len(key) + 1 :].strip()


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _placed(
    step: Step, values: Values, circuit: "qec.Circuit"
) -> "list[tuple[Channel, tuple[int, ...]]]":
    """A channel with no qubits acts wherever its key matches."""
    sites = step.sites or [(qubit,) for qubit in circuit.qubits]
    if step.is_file:
        rows = [qubit for qubit, *others in sites if not others]
        channel = file_arguments.load_noise(step.text, values, rows)
    else:  # With a site, a rotation may act on several qubits.
        channel = channel_of(step._replace(sites=step.sites or ((0,),)), values, circuit)
    if not isinstance(channel, list):
        return [(channel, site) for site in step.sites or [()]]
    if len(channel) != len(sites):
        raise ValueError(
            f"{step.text!r} has {len(channel)} channels for {len(sites)} places. Give one each."
        )
    return list(zip(channel, sites, strict=True))
