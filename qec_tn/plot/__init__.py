"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the axes.

Matplotlib is imported at the first call.
"""

from qec_tn.plot.breakdown import classes, transfer_matrix
from qec_tn.plot.contributions import error_budget
from qec_tn.plot.curves import sweep, threshold
from qec_tn.plot.round_curves import rounds
from qec_tn.plot.tradeoffs import acceptance

__all__ = [
    "acceptance",
    "classes",
    "error_budget",
    "rounds",
    "sweep",
    "threshold",
    "transfer_matrix",
]
