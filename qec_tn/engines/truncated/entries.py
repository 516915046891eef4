"""The logical channel after a recovery, from one lattice network for each entry of chi."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, NoReturn

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array, absolute, is_traced, namespace, on_host
from qec_tn._util.budget import Budget
from qec_tn._util.caches import keep_last
from qec_tn._util.errors import UnsupportedError
from qec_tn.algebra import gf2, pauli
from qec_tn.algebra.tableau import Tableau
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.engines.truncated.directions import FIRST_BOND, Sweeper, pair_bonds
from qec_tn.network.build.generators import support_probes
from qec_tn.network.planar.cell_tensors import Form
from qec_tn.network.planar.closed import Noise, bonds_for
from qec_tn.network.planar.in_rows import RowCost, Runner, sweeps_cost
from qec_tn.network.planar.layouts import layout_of
from qec_tn.network.planar.routing import Lattice
from qec_tn.noise.model import NoiseShape, PauliSets
from qec_tn.problem import Truncation
from qec_tn.symmetry.spaces import unpacked

_FORMS = {
    Structure.PAULI: Form.PAULI,
    Structure.UNITARY: Form.AMPLITUDE,
    Structure.GENERAL: Form.DIAGONAL,
}


class Blocks(NamedTuple):
    """Chi is short of 2^exponent, and `errors` are those of its diagonal."""

    blocks: Array
    exponents: Array
    errors: Array
    # By syndrome and logical class, the number of the better lattice.
    directions: Array


@dataclass(frozen=True, eq=False)
class Contractor:
    """Qubit q has the table `slots[q]`."""

    code: StabilizerCode
    shape: NoiseShape
    slots: tuple[int, ...]
    truncation: Truncation
    budget: Budget

    def cost(self, count: int) -> RowCost:
        """Of so many recoveries, at the first bond."""
        bond, classes = self.truncation.bond or FIRST_BOND, 4**self.code.k
        own = [
            sweeps_cost(each, self._form, bonds_for(self._form, bond)) for each in self._lattices
        ]
        operations = classes * sum(each.operations for each in own)
        if self._has_pairs:
            own += [sweeps_cost(e, Form.OFF_DIAGONAL, pair_bonds(bond)) for e in self._lattices]
            operations += classes * (classes - 1) // 2 * own[-1].operations
        stored = count * classes**2 * (2 * self.code.n + 128)
        return RowCost(count * operations, stored + max(each.memory for each in own))

    def require_room(self, count: int) -> RowCost:
        task = f"Contracting {count:,} syndrome(s) on {self.code.n:,} qubits with a bond"
        self.budget.require_memory(128 * count * 16**self.code.k, task)
        cost = self.cost(count)
        self.budget.require_operations(cost.operations, task, "Or lower bond.")
        self.budget.require_memory(cost.memory, task, "Or lower bond.")
        return cost

    def blocks(self, tables: Array, recoveries: np.ndarray) -> Blocks:
        """It has first derivatives in the tables."""
        xp = namespace(tables)
        parts = xp.stack([tables.real, tables.imag], axis=-1)

        def values(parts: Array) -> Blocks:
            found = self._blocks(parts, recoveries, slopes=False)
            return found._replace(blocks=found.blocks[..., 0])

        if not is_traced(tables):
            return values(parts)
        differentiable = jax.custom_jvp(values)

        @differentiable.defjvp
        def slope(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Blocks, Blocks]:
            found = self._blocks(_once_only(*primals), recoveries, slopes=True)
            moved = found.blocks[..., 1:] @ tangents[0].ravel()
            found = found._replace(blocks=found.blocks[..., 0])
            return found, Blocks(moved, *map(jnp.zeros_like, found[1:]))

        return differentiable(parts)

    @property
    def _form(self) -> Form:
        return _FORMS[self.shape.structure]

    @property
    def _has_pairs(self) -> bool:
        return self._form is Form.DIAGONAL and self.truncation.coherences

    @property
    def _lattices(self) -> list[Lattice]:
        return layout_of(self.code).lattices

    @cached_property
    def runner(self) -> Runner:
        return Runner(self.budget, self.truncation.progress, self.truncation.store)

    def _blocks(self, parts: Array, recoveries: np.ndarray, slopes: bool) -> Blocks:
        """A last axis holds each entry and then its slopes. All numbers are floats or complex."""
        tableau, form = self.code.tableau, self._form
        noise = Noise(on_host(parts), np.array(self.slots))
        if not slopes:  # With a table for each qubit, one program serves all noise.
            noise = Noise(noise.tables[noise.slots], np.arange(self.code.n))
        sweeper = Sweeper(self._lattices, noise, slopes, self.runner)
        logicals, signs = logical_operators(tableau)
        operators = recoveries[:, None] ^ logicals
        powers = pauli.PRODUCT_POWER[logicals, recoveries[:, None]].sum(axis=-1) + 2 * signs
        phases = pauli.POWERS_OF_I[powers % 4]
        can_occur = _lie_within(tableau, operators, self.shape.supports)
        found, directions, bonds = sweeper.cosets(form, operators, can_occur, self.truncation)
        values, errors, exponents = found.by_rows()
        xp, is_value = namespace(values), np.arange(values.shape[-1]) == 0
        exponents = xp.where(values.any(axis=(1, 2)) | errors.any(axis=1), exponents[:, 0], 0)
        directions = directions.astype(float)
        if form is Form.AMPLITUDE:
            errors = errors * (2 * absolute(values[..., 0]) + errors)
            return Blocks(values * phases[..., None], 2 * exponents, errors, directions)

        # A weight below zero is all error.
        errors = xp.maximum(errors, -values[..., 0].real)
        values = xp.where(is_value & (values.real < 0), 0, values.real)
        if form is Form.PAULI:
            return Blocks(values, exponents, errors, directions)
        units, weights = np.eye(len(logicals), dtype=complex), values[..., 0]
        chis = values[:, :, None] * units[..., None]
        if self._has_pairs:
            first, second = np.triu_indices(len(logicals), 1)
            wanted = _lie_within(
                tableau, logicals[first] ^ logicals[second], self.shape.switch_sets
            )
            wanted = wanted & can_occur[:, first] & can_occur[:, second]
            # The rarer coset of the two is the harder one.
            is_rarer = weights[:, first] < weights[:, second]
            ways = xp.where(is_rarer, directions[:, first], directions[:, second])
            rows = np.concatenate([operators[:, first], operators[:, second]], axis=-1)
            pairs = sweeper.pairs(rows, wanted, ways, bonds).under(exponents[:, None])
            # No entry of a positive matrix is larger than this.
            most = xp.sqrt(weights[:, first]) * xp.sqrt(weights[:, second])
            is_over = pairs.sizes > most
            shrunk = xp.where(is_over, most / xp.where(is_over, pairs.sizes, 1), 1)
            factors = xp.where(is_value, shrunk[..., None], 1)
            factors = factors * (phases[:, first] * phases[:, second].conj())[..., None]
            upper = xp.einsum(
                "spw,pa,pb->sabw", pairs.values * factors, units[first], units[second]
            )
            chis = chis + upper + upper.conj().swapaxes(1, 2)
        return Blocks(chis, exponents, errors, directions)


@keep_last(16)
def logical_operators(tableau: Tableau) -> tuple[np.ndarray, np.ndarray]:
    """For each logical Pauli, a physical one that acts as it, up to the sign that follows."""
    subsets = gf2.from_integers(np.arange(4**tableau.k), 2 * tableau.k)
    physical = pauli.combine(subsets, tableau.rows[tableau.checks :])
    logical, signs = tableau.logical_action(physical)
    order = pauli.to_index(logical).argsort()
    return physical[order], signs[order]


def _lie_within(tableau: Tableau, operators: np.ndarray, groups: PauliSets) -> np.ndarray:
    """Whether a stabilizer can bring each into the qubits' groups. If not, its entry is zero."""
    return pauli.anticommute(operators, _witnesses(tableau, groups)).sum(axis=-1) == 0


@keep_last(32)
def _witnesses(tableau: Tableau, groups: PauliSets) -> np.ndarray:
    """All that commutes with the stabilizers and with the groups."""
    probes = support_probes(groups)
    return (
        pauli.combine(gf2.null_space(tableau.syndromes(probes)), probes) if len(probes) else probes
    )


@jax.custom_jvp
def _once_only(values: Array) -> Array:
    return values


@_once_only.defjvp
def _refuse_curvature(primals: tuple[Array], tangents: tuple[Array]) -> NoReturn:
    raise UnsupportedError(
        "With bond there are only first derivatives. Take differences of slopes, or leave out bond."
    )


def pure_errors(tableau: Tableau, keys: np.ndarray) -> np.ndarray:
    """Of logical class 0, for packed syndromes."""
    return pauli.combine(unpacked(keys, tableau.checks), tableau.coset_basis[: tableau.checks])
