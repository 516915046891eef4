"""The entry point for the channels of chosen syndromes."""

from collections.abc import Iterable

import jax

from qec_tn._util.arrays import reusable
from qec_tn._util.budget import DEFAULT_MEMORY, DEFAULT_OPERATIONS, Budget
from qec_tn.channels.channel import Channel
from qec_tn.codes.concatenated import AnyCode
from qec_tn.engines.registry import solve
from qec_tn.noise.model import Noise
from qec_tn.problem import Bond, Problem, Truncation


def conditional_channels(
    code: AnyCode,
    noise: Noise,
    recoveries: Iterable[object] | str,
    *,
    bond: Bond = None,
    bond_rtol: float | None = None,
    progress: bool | None = None,
    memory_budget: float | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    devices: Iterable[jax.Device] | None = None,
) -> Channel:
    """The channel U' R' N U for each recovery R that you give. It is not normalised.

    Nothing is enumerated, so this serves codes with too many syndromes to list. The other arguments
    are those of `logical_noise`.

    Args:
        recoveries: Pauli strings, or for a `GeneralCode` any operators. Each stands for its own
            syndrome.
        bond: Truncate the contraction to this bond dimension, for a two-dimensional code that is
            too large to be exact. 'auto' raises it until the error is below `bond_rtol`.
        bond_rtol: For `bond='auto'`, the relative error to reach. By default, 1e-3.
        progress: With `bond`, show a bar on standard error. By default, if that is a terminal.

    Returns:
        A batch of channels, or one channel for a single string. Its `log_probability` and
        `normalized()` hold where the probability itself is too small for a float. With `bond`, its
        `truncation_error` estimates the relative error of each channel's infidelity.

    Examples:
        >>> import qec_tn as qec
        >>> code, noise = qec.codes.three_qubit(), qec.noise.bit_flip(0.1)
        >>> qec.conditional_channels(code, noise, ["III", "XII"]).probability.round(3).tolist()
        [0.73, 0.09]
    """
    noise, single = reusable(noise), isinstance(recoveries, str)
    budget = Budget.of(memory_budget, max_operations, devices, noise)
    chosen = [recoveries] if single else list(recoveries)
    truncation = Truncation.of(bond, bond_rtol, progress)
    problem = Problem(code, noise, budget, recoveries=chosen, truncation=truncation)
    channels = solve(problem, Channel)
    return channels[0] if single else channels
