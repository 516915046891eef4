"""Exact logical noise of quantum error-correcting codes, by symmetry and tensor networks."""

import importlib as _importlib
import typing as _typing

from qec_tn._util.precision import enable_float64 as _enable_float64

if _typing.TYPE_CHECKING:
    from qec_tn import codes as codes
    from qec_tn import noise as noise
    from qec_tn import plot as plot
    from qec_tn._util.budget import TooLargeError as TooLargeError
    from qec_tn._util.caches import clear_caches as clear_caches
    from qec_tn.api.conditional_channels import conditional_channels as conditional_channels
    from qec_tn.api.logical_noise import logical_noise as logical_noise
    from qec_tn.api.plan import plan as plan
    from qec_tn.api.sample import sample as sample
    from qec_tn.api.save_and_load import load as load
    from qec_tn.api.save_and_load import save as save
    from qec_tn.api.sweep import sweep as sweep
    from qec_tn.api.symmetries import symmetries as symmetries
    from qec_tn.api.threshold import threshold as threshold
    from qec_tn.circuits.stim_circuit import Circuit as Circuit
    from qec_tn.codes.concatenated import concatenate as concatenate
    from qec_tn.codes.general import GeneralCode as GeneralCode
    from qec_tn.codes.memory import Memory as Memory
    from qec_tn.codes.stabilizer import StabilizerCode as StabilizerCode
    from qec_tn.codes.subsystem import SubsystemCode as SubsystemCode
    from qec_tn.decoders.level_by_level import LevelByLevel as LevelByLevel
    from qec_tn.noise.readout import Readout as Readout
    from qec_tn.results.acceptance_curve import AcceptanceCurve as AcceptanceCurve
    from qec_tn.results.estimate import SamplingWarning as SamplingWarning
    from qec_tn.results.exact_result import ExactResult as ExactResult
    from qec_tn.results.postselected_result import PostselectedResult as PostselectedResult
    from qec_tn.results.result import Result as Result
    from qec_tn.results.sampled_result import SampledResult as SampledResult

_enable_float64()

# Each name is imported at its first use, so that `qec-tn --help` does not wait for JAX.
_HOMES = {
    "AcceptanceCurve": "results.acceptance_curve",
    "Circuit": "circuits.stim_circuit",
    "ExactResult": "results.exact_result",
    "GeneralCode": "codes.general",
    "LevelByLevel": "decoders.level_by_level",
    "Memory": "codes.memory",
    "PostselectedResult": "results.postselected_result",
    "Readout": "noise.readout",
    "Result": "results.result",
    "SampledResult": "results.sampled_result",
    "SamplingWarning": "results.estimate",
    "StabilizerCode": "codes.stabilizer",
    "SubsystemCode": "codes.subsystem",
    "TooLargeError": "_util.budget",
    "clear_caches": "_util.caches",
    "concatenate": "codes.concatenated",
    "conditional_channels": "api.conditional_channels",
    "load": "api.save_and_load",
    "logical_noise": "api.logical_noise",
    "plan": "api.plan",
    "sample": "api.sample",
    "save": "api.save_and_load",
    "sweep": "api.sweep",
    "symmetries": "api.symmetries",
    "threshold": "api.threshold",
}
__all__ = sorted([*_HOMES, "codes", "noise", "plot"])


def __getattr__(name: str) -> object:
    if name == "__version__":
        return _importlib.import_module("importlib.metadata").version("qec-tn")
    if name in _HOMES:
        globals()[name] = getattr(_importlib.import_module(f"qec_tn.{_HOMES[name]}"), name)
        return globals()[name]
    if name in __all__:
        return _importlib.import_module(f"qec_tn.{name}")
    raise AttributeError(f"module 'qec_tn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "__version__"})
