"""The catalogue of codes, and a user's own from files or other libraries."""

from qec_tn.codes.catalogue import (
    bacon_shor,
    color,
    five_qubit,
    four_two_two,
    golay,
    leung,
    permutation_invariant,
    planar,
    reed_muller,
    repetition,
    shor,
    steane,
    surface,
    three_qubit,
    three_qutrit,
    toric,
    xzzx,
)
from qec_tn.codes.from_file import load
from qec_tn.codes.from_tools import from_qecsim, from_qldpc, from_stim

__all__ = [
    "bacon_shor",
    "color",
    "five_qubit",
    "four_two_two",
    "from_qecsim",
    "from_qldpc",
    "from_stim",
    "golay",
    "leung",
    "load",
    "permutation_invariant",
    "planar",
    "reed_muller",
    "repetition",
    "shor",
    "steane",
    "surface",
    "three_qubit",
    "three_qutrit",
    "toric",
    "xzzx",
]
