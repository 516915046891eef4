"""Energy relaxation. Small entries are built without subtracting numbers near 1."""

import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import (
    Array,
    Flag,
    Scalar,
    is_traced,
    namespace,
    on_host,
    primal,
    stack_last,
)
from qec_tn._util.shapes import Process
from qec_tn.algebra.pauli import Z
from qec_tn.channels import checks
from qec_tn.channels.channel import Channel
from qec_tn.channels.traits import ALL_PAULIS, Structure, Traits, name_of, turned_vectors
from qec_tn.noise.qudits import BosonicDamping

_TURNED_Z = turned_vectors((0.0, 0.0, 1.0))
# The patterns in chi of no error, a decay of either direction, dephasing, and the bias towards |0>.
_PATTERNS = np.array(
    [
        np.diag([1, 0, 0, 0]),
        np.diag([0, 1, 1, 0]),
        np.diag([0, 0, 0, 1]),
        [[0, 0, 0, 1], [0, 0, -1j, 0], [0, 1j, 0, 0], [1, 0, 0, 0]],
    ]
)


def _relaxation_chi(*weights: Array) -> Array:
    """Chi from four times the weight of each pattern."""
    stacked = stack_last(weights)
    return (stacked[..., None, None] * _PATTERNS).sum(axis=-3) / 4


def _relaxation_traits(*parameters: Array) -> Traits:
    names = tuple(map(name_of, parameters))
    images = [("relaxation", names, axis) for axis in _TURNED_Z]
    return Traits(Structure.GENERAL, ALL_PAULIS, images, frozenset({0, Z}))


class AmplitudeDamping(Channel):
    gamma: Array

    @property
    def chi(self) -> Process:
        gamma = on_host(self.gamma)
        kept = 1 + checks.surviving_amplitude(gamma)
        return _relaxation_chi(kept**2, gamma, (gamma / kept) ** 2, gamma)

    def validate(self) -> Flag:
        return checks.check_probability(self.gamma, "gamma")

    def traits(self) -> Traits:
        return _relaxation_traits(self.gamma)

    def nudged(self) -> Channel:
        return AmplitudeDamping(checks.nudged_probability(self.gamma))


class ThermalRelaxation(Channel):
    t1: Array
    t2: Array
    time: Array
    excited: Array

    @property
    def chi(self) -> Process:
        t1, t2, time, excited = map(on_host, (self.t1, self.t2, self.time, self.excited))
        xp = namespace(t1, t2, time, excited)
        half_decay = time / (2 * t1)
        gamma = -xp.expm1(-2 * half_decay)
        pure_dephasing = -xp.exp(-half_decay) * xp.expm1(half_decay - time / t2)
        return _relaxation_chi(
            2 - gamma + 2 * xp.exp(-time / t2),
            gamma,
            xp.expm1(-half_decay) ** 2 + 2 * pure_dephasing,
            gamma * (1 - 2 * excited),
        )

    def validate(self) -> Flag:
        t1, t2, time = map(checks.scalar, (self.t1, self.t2, self.time), ("t1", "t2", "time"))
        return (
            checks.require(
                (t1 > 0) & (t2 > 0), lambda: f"t1 and t2 must be positive, got {t1} and {t2}."
            )
            & checks.require(
                t2 <= 2 * t1,
                lambda: (
                    f"t2 must be at most 2 * t1 for the map to be completely positive, got "
                    f"t1 = {t1} and t2 = {t2}."
                ),
            )
            & checks.require(
                (time >= 0) & (time < np.inf),
                lambda: f"time must be finite and not negative, got {time}.",
            )
            & checks.check_probability(self.excited, "excited")
        )

    def traits(self) -> Traits:
        return _relaxation_traits(self.t1, self.t2, self.time, self.excited)

    def nudged(self) -> Channel:
        t1, t2, time = self.t1, self.t2, self.time
        if is_traced(time):
            time = time + jnp.where((time == 0) & jnp.isfinite(t2), checks.NUDGE * primal(t2), 0)
        # Relaxation with no pure dephasing is at an edge too.
        nudge = checks.NUDGE * (primal(t2) == 2 * primal(t1))
        t1 = t1 * (1 + nudge) if is_traced(t1) else t1
        t2 = t2 * (1 - nudge) if is_traced(t2) else t2
        return ThermalRelaxation(t1, t2, time, checks.nudged_probability(self.excited))


def amplitude_damping(gamma: Scalar, *, dimension: int = 2) -> Channel:
    """Decay, with the Kraus operators `diag(1, sqrt(1 - gamma))` and `sqrt(gamma) |0><1|`.

    Args:
        gamma: The probability that |1> decays to |0>.
        dimension: The number of levels. Each of the m quanta in |m> is lost with that probability.
    """
    if checks.check_dimension(dimension) > 2:
        return BosonicDamping(checks.as_array(gamma, "gamma"), int(dimension)).validated()
    return AmplitudeDamping(checks.as_array(gamma, "gamma")).validated()


def thermal_relaxation(t1: Scalar, t2: Scalar, time: Scalar, excited: Scalar = 0) -> Channel:
    """Populations relax as exp(-time / t1) and coherences as exp(-time / t2).

    Args:
        t1: The energy relaxation time. All three times share one unit.
        t2: The coherence time, at most 2 t1.
        time: How long the qubit relaxes.
        excited: The population of |1> at equilibrium.
    """
    names = ("t1", "t2", "time", "excited")
    return ThermalRelaxation(*map(checks.as_array, (t1, t2, time, excited), names)).validated()
