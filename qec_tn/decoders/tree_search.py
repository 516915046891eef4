"""The lightest errors of one syndrome of a concatenated code, in the order of `lightest`.

That order compares sums over qubits, so a lightest error is made of lightest errors of its blocks.
"""

import numpy as np

from qec_tn._util.budget import Budget, format_count
from qec_tn.algebra import gf2
from qec_tn.codes.concatenated import split_syndrome
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.decoders.trellis import ranks_of


def lightest_error(
    levels: tuple[StabilizerCode, ...], syndrome: int, classes: np.ndarray, budget: Budget
) -> tuple[int, np.ndarray]:
    """The lightest error in any of the given logical classes, and its class."""
    for level in levels:
        count = 2 ** len(level.tableau.harmless)
        budget.require_memory(
            10 * level.n * count, f"Finding the lightest of {format_count(count)} errors"
        )
    checks = [0]
    for level in levels[:-1]:
        checks.append(level.n * checks[-1] + level.checks)
    harmless = [gf2.span(level.tableau.harmless) for level in levels]

    def of_classes(depth: int, syndrome: int, classes: np.ndarray) -> np.ndarray:
        tableau = levels[depth].tableau
        inner, own = split_syndrome(syndrome, checks[depth], tableau)
        # By qubit and Pauli: the physical error that it stands for.
        parts = np.tile(np.arange(4, dtype=np.uint8)[:, None], (tableau.n, 1, 1))
        if depth:
            known = {each: of_classes(depth - 1, each, np.arange(4)) for each in set(inner)}
            parts = np.array([known[each] for each in inner])
        weights, qubits = np.count_nonzero(parts, axis=-1), np.arange(tableau.n)
        found = []
        for error in tableau.errors(own << 2 * tableau.k | classes):
            options = harmless[depth] ^ error
            totals = weights[qubits, options].sum(axis=1)
            light = options[totals == totals.min()]
            light = parts[qubits, light].reshape(len(light), -1)
            found.append(light[ranks_of(light).argmin()])
        return np.array(found)

    errors = of_classes(len(levels) - 1, syndrome, classes)
    best = ranks_of(errors).argmin()
    return int(classes[best]), errors[best]
