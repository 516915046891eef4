"""What a fixed decoder minimises: a cost for each Pauli on each qubit.

The costs come in sectors that are decoded apart, such as the X part and the Z part. So the decoder
fails only if, in some sector, an error with another logical effect costs no more than the true one.
"""

import numpy as np
import scipy  # It loads `sparse`, which is slow to import, at its first use.

from qec_tn.algebra import pauli
from qec_tn.algebra.tableau import Tableau
from qec_tn.decoders.matching import edges_of


def pauli_costs(tableau: Tableau, decoder: str) -> np.ndarray:
    """By sector, qubit and Pauli. A decoder that is not ours is taken for 'min_weight'."""
    n, paulis = tableau.n, np.arange(4)
    if decoder == "css":
        return np.array([[pauli.x_part(paulis)] * n, [pauli.z_part(paulis)] * n], dtype=int)
    if decoder != "matching":
        return np.array([[paulis > 0] * n], dtype=int)
    edges, flips = edges_of(tableau)
    # An error holds one edge unless it is I or the qubit's other edge.
    held = (paulis > 0) & (paulis != edges[::-1, :, None])
    sectors = _sectors(flips)
    return np.array([(held * (sectors == each)[..., None]).sum(0) for each in np.unique(sectors)])


def _sectors(flips: np.ndarray) -> np.ndarray:
    """0 or 1 for each edge. Edges that meet agree, and those of one qubit differ if they can."""
    n = flips.shape[1]
    incidence = scipy.sparse.csr_array(flips.reshape(2 * n, -1), dtype=int)
    # Node e stands for edge e and node 2n + e for its opposite: the other edge of its qubit.
    rows, columns = (incidence @ incidence.T).nonzero()
    edges = np.arange(2 * n)
    starts = np.concatenate([rows, 2 * n + rows, edges])
    ends = np.concatenate([columns, 2 * n + columns, 2 * n + (edges + n) % (2 * n)])
    graph = scipy.sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(4 * n, 4 * n))
    _, components = scipy.sparse.csgraph.connected_components(graph, directed=False)
    own, opposite = components.reshape(2, 2, n)
    return (own > opposite).astype(int)
