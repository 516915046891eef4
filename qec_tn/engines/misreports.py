"""How noisy readout carries true syndromes to accepted reports. Nothing here is a small difference.

Each function gives the chance of a right reading apart from that of a wrong one, since only a right
one is corrected.
"""

import numpy as np

from qec_tn._util.arrays import Array, added, namespace, on_host
from qec_tn._util.budget import Budget, format_count
from qec_tn.results.rules import FEWER, Light, Rule

_PAIRS_AT_ONCE = 1 << 20
# One factor of one pair takes as long as so many operations.
_FACTOR_OPERATIONS = 100


def spread(chances: Array, confusion: Array) -> tuple[Array, Array]:
    """From the chances of all true syndromes, those of each report when right and when wrong."""
    right, wrong = chances, 0 * chances
    for check, own in enumerate(on_host(confusion)):
        right, wrong = (each.reshape(2**check, 2, -1) for each in (right, wrong))
        stays, arrives = own.diagonal()[:, None], own[::-1].diagonal()[:, None]
        right, wrong = stays * right, stays * wrong + arrives * (right + wrong)[:, ::-1]
    return right.ravel(), wrong.ravel()


def misreports(
    rule: Rule, bits: np.ndarray, confusion: Array, budget: Budget
) -> tuple[Array, Array]:
    """For each true syndrome, the chances of a wrong report that is accepted, and that is not."""
    checks, confusion = np.arange(bits.shape[1]), on_host(confusion)
    stays, flips = confusion[checks, bits, bits], confusion[checks, bits, 1 - bits]
    if isinstance(rule, Light):
        by_weight = _wrong_by_weight(min(rule.weight, len(checks)), bits, stays, flips)
        return by_weight[:, :-1].sum(axis=1), by_weight[:, -1]
    members, xp = rule.members(len(checks), budget)[:, 0], namespace(confusion)
    task = f"Pairing {format_count(len(bits))} true syndromes with {len(members):,} accepted ones"
    budget.require_operations(_FACTOR_OPERATIONS * bits.size * len(members), task, FEWER)

    def into(reports: np.ndarray) -> Array:
        chances, differ = np.ones((len(bits), len(reports))), False
        for check in checks:
            differs = bits[:, check, None] != reports[:, check]
            factors = xp.where(differs, flips[:, check, None], stays[:, check, None])
            chances, differ = chances * factors, differ | differs
        return (chances * differ).sum(axis=1)

    slabs = np.array_split(members, 1 + len(members) * len(bits) // _PAIRS_AT_ONCE)
    accepted = added(map(into, slabs))
    # Exact to the rounding of the chance of any misreading.
    return accepted, (_wrong_by_weight(0, bits, stays, flips).sum(axis=1) - accepted).clip(0)


def _wrong_by_weight(most: int, bits: np.ndarray, stays: Array, flips: Array) -> Array:
    """By true syndrome and weight of a wrong report. The last column has all beyond `most`."""
    xp = namespace(stays)

    def raised(sums: Array, fires: np.ndarray) -> Array:
        moved = xp.hstack([0 * sums[:, :1], sums[:, :-2], sums[:, -2:].sum(axis=1, keepdims=True)])
        return xp.where(fires[:, None], moved, sums)

    right: Array = np.tile(1.0 * (np.arange(most + 2) == 0), (len(bits), 1))
    wrong = 0 * right
    for bit, stay, flip in zip(bits.T == 1, stays.T[..., None], flips.T[..., None], strict=True):
        wrong = stay * raised(wrong, bit) + flip * raised(right + wrong, ~bit)
        right = stay * raised(right, bit)
    return wrong
