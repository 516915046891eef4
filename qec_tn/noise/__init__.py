"""Physical noise: named families, channels from matrices, files or other libraries."""

from qec_tn.channels.channel import Channel
from qec_tn.noise.composition import compose
from qec_tn.noise.correlated import local, mixture
from qec_tn.noise.damping import amplitude_damping, thermal_relaxation
from qec_tn.noise.interop import from_qiskit, from_qutip, to_qiskit, to_qutip, to_stim
from qec_tn.noise.loading import load
from qec_tn.noise.matrices import from_chi, from_choi, from_kraus, from_ptm, from_unitary
from qec_tn.noise.rotations import rotation
from qec_tn.noise.stochastic import biased, bit_flip, depolarizing, pauli, phase_flip

__all__ = [
    "Channel",
    "amplitude_damping",
    "biased",
    "bit_flip",
    "compose",
    "depolarizing",
    "from_chi",
    "from_choi",
    "from_kraus",
    "from_ptm",
    "from_qiskit",
    "from_qutip",
    "from_unitary",
    "load",
    "local",
    "mixture",
    "pauli",
    "phase_flip",
    "rotation",
    "thermal_relaxation",
    "to_qiskit",
    "to_qutip",
    "to_stim",
]
