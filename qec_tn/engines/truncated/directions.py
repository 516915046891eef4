"""The networks of many cosets, each from its better direction and with a bond that suffices.

A sweep can lose a logical operator that lies along its columns, since half of that operator is far
less likely than none of it until the very end. So each coset is swept in two directions.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from qec_tn._util.arrays import Array, absolute, binary_exponent, is_traced, namespace, power_of_two
from qec_tn._util.errors import UnsupportedError
from qec_tn.network.planar.cell_tensors import Form, network_of
from qec_tn.network.planar.closed import Noise, bonds_for, closed_values
from qec_tn.network.planar.in_rows import Runner, sweeps_cost
from qec_tn.network.planar.routing import Lattice
from qec_tn.problem import Truncation

FIRST_BOND = 8
# From this bond on, an error that has not fallen is taken for rounding, which no bond helps.
_STALLED_BOND = 32
# Rounding must not choose the direction, or a seed would draw differently on another machine.
_TIE = 1 + 1e-12
_EXPONENT_OF_ZERO = -(2.0**30)


class Numbers(NamedTuple):
    """Each is short of 2^exponent. The last axis of `values` has the number, and then slopes."""

    values: Array
    errors: Array
    exponents: Array

    @property
    def sizes(self) -> Array:
        return absolute(self.values[..., 0])

    def under(self, exponents: Array) -> "Numbers":
        factors = power_of_two(self.exponents - exponents)
        return Numbers(self.values * factors[..., None], self.errors * factors, exponents)

    def by_rows(self) -> "Numbers":
        """With one exponent for each row."""
        return self.under(self.exponents.max(axis=-1, keepdims=True))

    def where(self, mask: Array, other: "Numbers") -> "Numbers":
        xp, masks = namespace(mask, *self, *other), (mask[..., None], mask, mask)
        return Numbers(*map(xp.where, masks, self, other))


@dataclass(frozen=True)
class Sweeper:
    lattices: list[Lattice]
    noise: Noise
    slopes: bool
    runner: Runner

    def cosets(
        self, form: Form, operators: np.ndarray, wanted: np.ndarray, truncation: Truncation
    ) -> tuple[Numbers, Array, np.ndarray]:
        """By syndrome and logical class. With the directions, and each syndrome's last bond."""
        bond, rtol = truncation.bond or FIRST_BOND, truncation.rtol
        if rtol is not None and is_traced(self.noise.tables):
            raise UnsupportedError(
                "bond='auto' needs the values that jax.jit and jax.vmap hide. Give bond a number."
            )
        found, directions = self._both_ways(form, bond, operators, wanted)
        bonds, may_improve = np.full(len(operators), bond), wanted
        while rtol is not None and (coarse := may_improve & _too_coarse(found, wanted, rtol)).any():
            bond *= 2
            costs = [sweeps_cost(each, form, bonds_for(form, bond)) for each in self.lattices]
            operations, memory = (sum(each) for each in zip(*costs, strict=True))
            budget = self.runner.budget
            if int(coarse.sum()) * operations > budget.operations or memory > budget.memory:
                break
            finer, ways = self._both_ways(form, bond, operators, coarse)
            has_fallen = finer.under(found.exponents).errors < found.errors
            may_improve = may_improve & (~coarse | has_fallen | (bond < _STALLED_BOND))
            found, directions = finer.where(coarse, found), np.where(coarse, ways, directions)
            bonds[coarse.any(axis=1)] = bond
        return found, directions, bonds

    def pairs(
        self, operators: np.ndarray, wanted: np.ndarray, directions: Array, bonds: np.ndarray
    ) -> Numbers:
        """Entries off the diagonal, each in one direction, and with no sweep for its error."""
        found = self._nothing(wanted.shape)
        for bond in np.unique(bonds).tolist():
            for number, lattice in enumerate(self.lattices):
                rows = wanted & (bonds == bond)[:, None]
                mask = rows & (directions == number)
                # Where the direction is not yet known, both are swept.
                rows = rows if is_traced(mask) else np.asarray(mask)
                own = self._swept(lattice, Form.OFF_DIAGONAL, pair_bonds(bond), operators, rows)
                found = own.where(mask, found)
        return found

    def _both_ways(
        self, form: Form, bond: int, operators: np.ndarray, wanted: np.ndarray
    ) -> tuple[Numbers, Array]:
        both = [
            self._swept(e, form, bonds_for(form, bond), operators, wanted) for e in self.lattices
        ]
        xp = namespace(*both[0])
        first, second = (each.under(xp.maximum(both[0][2], both[1][2])) for each in both)

        # What a sweep misses is lost, so the one that vouches for more is the better.
        takes_second = second.sizes - second.errors > _TIE * first.sizes - first.errors
        kept, other = second.where(takes_second, first), first.where(takes_second, second)
        # If the other has lost a part unawares, so may this one. A wrong direction loses most.
        gap = absolute(kept.values[..., 0] - other.values[..., 0]) - other.errors
        gap = xp.where(2 * (other.sizes + other.errors) < kept.sizes - kept.errors, 0, gap)
        found = both[1].where(takes_second, both[0])
        gap = xp.where(gap > 0, gap * power_of_two(kept.exponents - found.exponents), 0)
        return found._replace(errors=xp.maximum(found.errors, gap)), takes_second.astype(int)

    def _swept(
        self,
        lattice: Lattice,
        form: Form,
        bonds: tuple[int, ...],
        operators: np.ndarray,
        wanted: np.ndarray,
    ) -> Numbers:
        if not wanted.any():
            return self._nothing(wanted.shape)
        values, cost = (network_of(lattice, form), self.noise), sweeps_cost(lattice, form, bonds)
        static, title = (form, bonds, self.slopes), f"Sweeping with {bonds[-1]} states"
        rows = self.runner(closed_values, static, values, operators[wanted], cost, title)
        xp, shifts = namespace(rows), binary_exponent(rows[:, 1:])
        scaled = rows[:, 1:] * power_of_two(-shifts)[:, None]
        exponents = xp.where(scaled.any(axis=1), rows[:, 0] + shifts, _EXPONENT_OF_ZERO)
        found = Numbers(scaled[:, 1::2] + 1j * scaled[:, 2::2], scaled[:, 0], exponents)
        places = wanted.cumsum().reshape(wanted.shape) - 1
        return jax.tree.map(lambda x: x[places], found).where(wanted, self._nothing(wanted.shape))

    def _nothing(self, shape: tuple[int, ...]) -> Numbers:
        values = np.zeros((*shape, 1 + self.slopes * self.noise.tables.size), complex)
        return Numbers(values, np.zeros(shape), np.full(shape, _EXPONENT_OF_ZERO))


def pair_bonds(bond: int) -> tuple[int, ...]:
    """There are more of these, and they are complex, so they get a smaller bond."""
    return (bond - bond // 4,) * 2


def _too_coarse(found: Numbers, wanted: np.ndarray, rtol: float) -> np.ndarray:
    """Against the failure of the best recovery, which is the least that any can have.

    An amplitude is squared, which doubles its error, and that is allowed for in all.
    """
    scaled = found.by_rows()
    sizes = np.sort(scaled.sizes, axis=1)
    second = np.where(wanted.sum(axis=1) > 1, sizes[:, -min(2, wanted.shape[1])], sizes[:, -1])
    allowed = rtol * np.maximum(second[:, None], scaled.sizes * (scaled.sizes > second[:, None]))
    return scaled.errors > allowed / (2 * wanted.shape[1])


def drawing_bond(truncation: Truncation) -> int:
    """A draw has no error to watch, so under 'auto' its bond is fixed."""
    return truncation.bond or 2 * FIRST_BOND
