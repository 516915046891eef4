"""Whether other noise stays among the syndromes that a run could have drawn."""

import numpy as np

from qec_tn._util.arrays import Array, is_traced, namespace, primal
from qec_tn._util.caches import keep_last
from qec_tn.algebra import gf2, pauli
from qec_tn.algebra.tableau import Tableau
from qec_tn.channels import checks
from qec_tn.noise.faults import Locations, parts_of
from qec_tn.noise.model import MixtureModel, NoiseModel


class OutOfReachError(ValueError):
    """Other noise has syndromes that a run could not draw."""


def reach_of(tableau: Tableau, model: NoiseModel | MixtureModel) -> tuple[np.ndarray, ...]:
    """For each part that can occur, a basis of the syndromes that its errors generate."""
    weights, parts = parts_of(model)
    bases = []
    for number in np.flatnonzero(weights):
        locations = Locations.of([parts[number]])
        possible = entry_syndromes(tableau, locations)[locations.chances(parts[number]) > 0]
        bases.append(gf2.row_reduce(possible)[0])
    return tuple(bases)


def stays_within(
    reach: tuple[np.ndarray, ...], tableau: Tableau, model: NoiseModel | MixtureModel
) -> Array:
    """Raises, or gives a traced flag. A traced rate counts as positive even where it is zero."""
    weights, parts = parts_of(model)
    fits = []
    for weight, part in zip(primal(checks.nudged_probability(weights)), parts, strict=True):
        locations = Locations.of([part])
        chances, syndromes = (
            locations.chances(part, nudged=True),
            entry_syndromes(tableau, locations),
        )
        outside = [gf2.matmul(syndromes, gf2.null_space(basis.T).T).any(axis=-1) for basis in reach]
        fits.append((weight == 0) | ~((chances > 0) & np.array(outside)).any(axis=(1, 2)).all())
    valid = namespace(*fits).array(fits).all()
    if not is_traced(valid) and not valid:
        raise OutOfReachError(
            "This noise, or its slope, reaches syndromes that the sampled noise cannot, so the run "
            "says nothing about them. Sample this noise, with any rate that is to vary above zero."
        )
    return valid


@keep_last(16)
def entry_syndromes(tableau: Tableau, locations: Locations) -> np.ndarray:
    """Of each entry of a table."""
    singles = [tableau.syndromes(pauli.single_qubit_paulis(tableau.n, a)) for a in range(4)]
    return locations.summed(np.stack(singles, axis=1), np.bitwise_xor)
