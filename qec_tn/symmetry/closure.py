"""Classes of an arbitrary list of syndromes, found by completing their orbits."""

from dataclasses import replace

import numpy as np

from qec_tn.symmetry.orbits import Orbits
from qec_tn.symmetry.search import Group
from qec_tn.symmetry.spaces import ListedSyndromes, moved


def orbits_around(group: Group, keys: np.ndarray, max_moves: float) -> Orbits:
    """The orbits of sorted packed syndromes, under as many generators as `max_moves` images allow.

    On a large code, where orbits are large and rarely meet, that can be a subgroup.
    """
    matrices: list[np.ndarray] = []
    for generator in group.generators:
        if max_moves < 2 * len(keys):  # New images must be moved too.
            break
        trial = [*matrices, group.tableau.syndrome_map(generator)]
        # The keys so far are closed under the earlier generators.
        closed, frontier, steps = keys, keys, trial[-1:]
        while len(frontier) and (max_moves := max_moves - len(frontier) * len(steps)) >= 0:
            images = np.concatenate([moved(frontier, matrix) for matrix in steps])
            frontier, steps = np.setdiff1d(images, closed), trial
            closed = np.sort(np.concatenate([closed, frontier]))
        if len(frontier):
            break
        keys, matrices = closed, trial
    subgroup = replace(group, generators=group.generators[: len(matrices)], roots=None)
    return Orbits(subgroup, ListedSyndromes(group.tableau, keys, "sampled syndromes"))
