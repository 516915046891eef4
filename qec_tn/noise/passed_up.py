"""A block's average logical channel, as the noise on one qubit of the next level."""

import equinox as eqx

from qec_tn._util.arrays import Flag
from qec_tn.algebra import clifford
from qec_tn.channels.channel import ChiChannel
from qec_tn.channels.traits import ALL_PAULIS, Structure, Traits, opaque_traits

_UP_TO_PAULIS = [paulis.tobytes() for paulis in clifford.PAULI_IMAGES]


class PassedUp(ChiChannel):
    """It claims no symmetry by value, so every level and every parameter value share one plan."""

    is_pauli: bool = eqx.field(static=True)
    switches: frozenset[int] = eqx.field(static=True)

    def validate(self) -> Flag:
        return True

    def traits(self) -> Traits:
        if not self.is_pauli:
            return opaque_traits(self.matrix, Structure.GENERAL)._replace(switches=self.switches)
        images = [("passed up", id(self.matrix), paulis) for paulis in _UP_TO_PAULIS]
        return Traits(Structure.PAULI, ALL_PAULIS, images)
