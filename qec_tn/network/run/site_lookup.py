"""The tensors of a plan's sites, as look-ups in short tables of the noise's entries."""

import numpy as np

from qec_tn._util.arrays import Array, namespace, pick
from qec_tn.algebra import pauli
from qec_tn.channels.traits import Structure
from qec_tn.network.build.chi import Plan
from qec_tn.network.build.products import PRODUCT_PAULI, PRODUCT_POWER
from qec_tn.network.run.tensors import PART, Tensor

# Sites share a table in groups. One each would compile a kernel each, and one for all would make
# the gradient quadratic in their number.
_GROUP = 16


def site_entries(structure: Structure, tables: Array) -> Array:
    """Every value that a site can take, by table and error Pauli.

    Columns run over the power of -i, where there are phases, and then over the Paulis of u and v.
    """
    flat = tables.reshape(len(tables), -1)
    if structure is Structure.PAULI:
        return pick(flat, (slice(None), PRODUCT_PAULI[:, :4])).reshape(-1, 4)
    sources, powers = PRODUCT_PAULI, PRODUCT_POWER
    if structure is Structure.GENERAL:
        sources = 4 * PRODUCT_PAULI[:, :, None] + PRODUCT_PAULI[:, None, :4]
        powers = PRODUCT_POWER[:, :, None] - PRODUCT_POWER[:, None, :4]
    # Multiplying first and picking last stops XLA from repeating the product at every use.
    phased = (flat[:, :, None] * pauli.POWERS_OF_I).reshape(len(tables), -1)
    return pick(phased, (slice(None), 4 * sources + -powers % 4)).reshape(4 * len(tables), -1)


def qubit_sites(
    plan: Plan, entries: Array, qubits: list[int], rows: Array, in_parts: bool
) -> dict[int, Tensor]:
    """In each row of a batch, each qubit takes the given row of the `site_entries`."""
    path, sites, width = plan.path, {}, entries.shape[1]
    entries = entries.real if in_parts else entries
    for start in range(0, len(qubits), _GROUP):
        table = pick(entries, rows[:, start : start + _GROUP]).reshape(len(rows), -1)
        for number, qubit in enumerate(qubits[start : start + _GROUP]):
            positions, indices = plan.site_columns[qubit].astype(np.int32), path.inputs[qubit]
            factors = plan.fold.factors(path, qubit)
            if in_parts:  # The imaginary part of z is the real part of -i z.
                positions, indices = (
                    np.append(positions, (positions + width // 4) % width),
                    PART + indices,
                )
                factors = None if factors is None else np.tile(factors, 2)
            sites[qubit] = Tensor(table, indices, path.sizes, number * width + positions, factors)
    return sites


def layer_sites(plan: Plan, tables: Array) -> dict[int, Array]:
    sites, flat, paired = {}, tables.ravel(), plan.structure is Structure.GENERAL
    numbered = enumerate(zip(plan.layers, plan.layer_codes, strict=True), start=plan.tableau.n)
    for site, (layer, (indices, phases)) in numbered:
        side = 4 ** len(layer.qubits)
        own, flat = namespace(flat).split(flat, [side ** (1 + paired)])
        if paired:
            own = hermitian(own.reshape(side, side)).ravel()
            (u, v), (left, right) = (
                plan.fold.halves(plan.path, site, x) for x in (indices, phases)
            )
            factors = plan.fold.factors(plan.path, site)
            indices, phases = (
                side * u + v,
                left * right.conj() * (1 if factors is None else factors),
            )
        sites[site] = pick(own, indices[None]) * (
            1 if plan.structure is Structure.PAULI else phases
        )
    return sites


def hermitian(chis: Array) -> Array:
    """Changes no value, but keeps the gradient of a folded network Hermitian."""
    return (chis + chis.conj().swapaxes(-1, -2)) / 2
