"""Codes, noise and groups as plain records. The names here are part of the file format."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from qec_tn.algebra.clifford import LocalClifford
from qec_tn.channels import channel
from qec_tn.channels.scaled import ScaledChannel
from qec_tn.circuits.stim_circuit import Circuit
from qec_tn.codes.concatenated import ConcatenatedCode, concatenate
from qec_tn.codes.experiment import Subject
from qec_tn.codes.general import GeneralCode
from qec_tn.codes.memory import Memory
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.codes.subsystem import SubsystemCode
from qec_tn.noise import composition, correlated, damping, matrices, qudits, rotations, stochastic
from qec_tn.noise.invariance import NoiseSymmetry
from qec_tn.noise.readout import Readout
from qec_tn.results.deferred import DeferredChannel
from qec_tn.symmetry.search import Group, is_symmetry

Record = dict[str, Any]

# Each family's class, and its constructor's arguments.
_FAMILIES: dict[str, tuple[type, str]] = {
    "amplitude_damping": (damping.AmplitudeDamping, "gamma"),
    "biased": (stochastic.Biased, "p bias letter"),
    "bosonic_damping": (qudits.BosonicDamping, "rate dimension"),
    "chi": (channel.ChiChannel, "matrix"),
    "choi": (matrices.ChoiChannel, "matrix"),
    "composition": (composition.Composition, "steps"),
    "depolarizing": (stochastic.Depolarizing, "p"),
    "flip": (stochastic.Flip, "p letter"),
    "kraus": (matrices.KrausChannel, "matrix"),
    "local": (correlated.Local, "channels sites"),
    "mixture": (correlated.Mixture, "weights parts"),
    "pauli": (stochastic.PauliChannel, "px py pz"),
    "pauli_rotation": (rotations.PauliRotation, "theta letters"),
    "ptm": (matrices.TransferChannel, "matrix"),
    "readout": (Readout, "a b repeats"),
    "rotation": (rotations.Rotation, "theta axis axis_name"),
    "scaled": (ScaledChannel, "matrix exponent"),
    "thermal_relaxation": (damping.ThermalRelaxation, "t1 t2 time excited"),
    "twirled": (channel.TwirledChannel, "original"),
    "uniform_errors": (qudits.UniformErrors, "rate dimension"),
}
_NAMES = {kind: name for name, (kind, _) in _FAMILIES.items()} | {DeferredChannel: "chi"}


def noise_record(noise: object) -> object:
    if isinstance(noise, Mapping):
        return {"keys": [[key, noise_record(noise[key])] for key in sorted(noise)]}
    if isinstance(noise, list | tuple):
        return list(map(noise_record, noise))
    if isinstance(noise, np.ndarray | np.generic | jax.Array):
        return np.asarray(noise)
    if type(noise) not in _NAMES:
        return noise
    name = _NAMES[type(noise)]
    fields = _FAMILIES[name][1].split()
    return {"family": name, "arguments": [noise_record(getattr(noise, each)) for each in fields]}


def noise_from(record: object) -> Any:  # noqa: ANN401 (the file decides what comes back)
    if isinstance(record, list):
        return tuple(map(noise_from, record))
    if not isinstance(record, dict):
        return record
    if "keys" in record:
        return dict(noise_from(record["keys"]))
    return _FAMILIES[record["family"]][0](*noise_from(record["arguments"]))


def code_record(code: Subject) -> Record:
    if isinstance(code, Circuit):
        is_whole = isinstance(code.detectors, range)
        return {"circuit": code.text, "detectors": None if is_whole else code.detectors}
    if isinstance(code, Memory):
        return {"memory": code_record(code.code), "rounds": code.rounds, "correct": code.correct}
    if isinstance(code, ConcatenatedCode):
        return {"levels": list(map(code_record, code.levels))}
    if isinstance(code, GeneralCode):
        names = ("encoder", "recoveries", "dims", "measurement", "symmetries")
        return {name: getattr(code, name) for name in names}
    assert isinstance(code, StabilizerCode)
    return code.definition()


def code_from(record: Record) -> Any:  # noqa: ANN401 (the file decides the kind of code)
    if "circuit" in record:  # With a line feed it is never taken for a path.
        return Circuit(record["circuit"] + "\n", record["detectors"])
    if "memory" in record:
        return Memory(code_from(record["memory"]), record["rounds"], record["correct"])
    if "levels" in record:
        return concatenate(*map(code_from, record["levels"]))
    if "gauge" in record:
        return SubsystemCode(**record)
    return GeneralCode(**record) if "encoder" in record else StabilizerCode(**record)


def group_record(group: Group) -> Record:
    def rows(operations: tuple[LocalClifford, ...]) -> list[list[list[int]]]:
        return [[each.targets.tolist(), each.gates.tolist()] for each in operations]

    operations = {"generators": rows(group.generators), "paulis": rows(group.paulis)}
    return operations | {"order": group.order, "complete": group.complete}


def group_from(record: Record, code: StabilizerCode, roots: np.ndarray | None = None) -> Group:
    generators, paulis = (
        tuple(LocalClifford(*map(np.array, row)) for row in record[name])
        for name in ("generators", "paulis")
    )
    anything = NoiseSymmetry.identical(code.n, tuple(range(24)))
    if not all(is_symmetry(each, code.tableau, anything) for each in generators + paulis):
        raise ValueError("a generator does not keep the code")
    return Group(code.tableau, generators, paulis, record["order"], record["complete"], roots)
