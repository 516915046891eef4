"""How far rounding can have moved a contraction's result."""

import numpy as np

from qec_tn.algebra.tableau import Tableau


def error_per_term(n: int) -> float:
    """Relative, for a product of one factor from each of n qubits."""
    return 4 * n * float(np.finfo(float).eps)


def transform_error(tableau: Tableau) -> float:
    """For a sum of fidelities from the Walsh-Hadamard transform, whatever their size.

    The fidelities form a vector of length at most 1, whose error has a length of about sqrt(n)
    roundings. A sum of its entries can be off by that times the root of their number.
    """
    return float(np.finfo(float).eps * (tableau.n * 2.0 ** len(tableau.rows)) ** 0.5)
