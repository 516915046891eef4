"""A distribution of syndromes that favours those on which a decoder can go wrong.

Take two tables u and v, and draw errors E and F with the weight u(E) v(F), among the pairs whose
product keeps the code and acts as the logical Pauli d. Both steps are local: the product is drawn
with the weight sum_a u(a) v(a l) for each of its Paulis l, and then E Pauli by Pauli. If U and V
are the sums of u and v over the cosets of a syndrome, that syndrome comes with the weight

    sum over logical classes L of U(L) V(L d)

which takes one Pauli network for each table. A proposal mixes several such pairs and classes d.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy  # It loads `special`, which is slow to import, at its first use.
from jax.tree_util import Partial

from qec_tn._util.arrays import Array, pick
from qec_tn._util.budget import Budget
from qec_tn._util.devices import Devices
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.engines.sampled.keys import Part, drawn_keys, octets_of
from qec_tn.engines.sampled.reach import entry_syndromes
from qec_tn.network.build.chi import Plan, plan_network
from qec_tn.network.order.path import ENTRY_COST
from qec_tn.network.run import normalizer
from qec_tn.network.run.batches import map_batches
from qec_tn.network.run.bhattacharyya import pair_weights
from qec_tn.network.run.chunks import contract_listed
from qec_tn.network.run.feed import Feed, as_words, device_feed, xor_of
from qec_tn.network.run.small_jobs import may_skip_compiling, stays_on_host
from qec_tn.noise.faults import Locations, drawn_indices

_SLAB_BYTES = 1 << 27
# NumPy draws about so many Paulis in the time of compiling.
_PAULIS_PER_PROGRAM = 4 * 10**6


@dataclass(frozen=True, eq=False)
class Proposal:
    """The two `tables` of `pairs[i]` are drawn in class d with the chance `shares[i, d]`.

    `log_totals[i, d]` is the logarithm of the weight of all their pairs of errors in that class.
    """

    code: StabilizerCode
    locations: Locations
    tables: np.ndarray
    pairs: np.ndarray
    shares: np.ndarray
    log_totals: np.ndarray

    @property
    def plan(self) -> Plan:
        return plan_network(self.code, self.locations.shape)

    def is_close(self, other: "Proposal") -> bool:
        """Equal, up to the rounding that differs between machines."""
        return self.locations == other.locations and all(
            own.shape == theirs.shape and np.allclose(own, theirs, rtol=1e-10, atol=0)
            for own, theirs in zip(self.arrays, other.arrays, strict=True)
        )

    def log_chances(self, keys: np.ndarray, budget: Budget) -> np.ndarray:
        """Of drawing each of these syndromes."""
        noises = list(map(self.locations.as_tables, self.tables))
        return self.log_chances_from(contract_listed(self.plan, noises, octets_of(keys), budget))

    def log_chances_from(self, sums: Sequence[tuple[Array, Array]]) -> np.ndarray:
        """From each table's sums over the cosets of some syndromes, and their exponents."""
        classes, total = np.arange(self.shares.shape[1]), np.full(len(sums[0][0]), -np.inf)
        for pair, shares, log_totals in zip(self.pairs, self.shares, self.log_totals, strict=True):
            (first, own), (second, other) = (sums[table] for table in pair)
            used = np.flatnonzero(shares)
            products = [np.einsum("sl,sl->s", first, second[:, classes ^ d]) for d in used]
            with np.errstate(divide="ignore"):
                logs = np.log(products).T + np.log(shares[used]) - log_totals[used]
            total = np.logaddexp(
                total, scipy.special.logsumexp(logs, axis=1) + np.log(2) * (own + other)
            )
        return total

    def draw(self, budget: Budget, rng: np.random.Generator, count: int) -> np.ndarray:
        """Packed syndromes. A row's first point picks the pair and the class."""
        plan, tableau, cumulative = self.plan, self.code.tableau, self.shares.cumsum()
        words = as_words(entry_syndromes(tableau, self.locations))
        width = 1 + normalizer.points_per_operator(plan) + len(words)
        # A larger network is contracted in stretches on the way, and dwarfs its draws anyway.
        is_on_host = not normalizer.is_one_stretch(plan) or (
            may_skip_compiling(budget)
            and stays_on_host((plan, "operators"), count * len(words) / _PAULIS_PER_PROGRAM)
        )
        stored = 8 * width + words.nbytes

        def part(first: np.ndarray, second: np.ndarray) -> Part:
            weights = np.asarray(pair_weights(first, second))
            table, values = weights.sum(axis=2), (cumulative, weights, words)
            if is_on_host:
                feed = Feed((1, max(1, _SLAB_BYTES // (4 * stored))), 0)
                draw = partial(_syndromes, partial(normalizer.draw_operators, plan, table), plan)
                return feed, lambda x: np.concatenate([draw(*values, own) for own in feed.split(x)])
            widths, walk = normalizer.walk_of(plan, table)
            entries = int(np.take(widths, walk.kinds).sum()) + 8 * first.size
            feed = device_feed(4 * ENTRY_COST * entries, 8 * entries, stored, budget)
            return feed, feed.bound(_in_batches, (plan, widths), (walk, *values))

        def choose(points: np.ndarray) -> Array:
            return _chosen(cumulative, points) // self.shares.shape[1]

        parts = [part(*tables) for tables in self.tables[self.pairs]]
        return drawn_keys(parts, choose, rng, (count, width), tableau.checks)

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return self.tables, self.pairs, self.shares


def _chosen(cumulative: Array, points: Array) -> Array:
    return cumulative.searchsorted(points[:, 0] * cumulative[-1], side="right")


def _syndromes(
    operators: Callable[[Array, Array], Array],
    plan: Plan,
    cumulative: Array,
    weights: Array,
    words: Array,
    points: Array,
) -> Array:
    count, classes = len(weights), _chosen(cumulative, points) % 4**plan.tableau.k
    products = operators(classes, points[:, 1:-count])
    chances = pick(weights, (np.arange(count), products))
    return xor_of(words, drawn_indices(chances, points[:, -count:]))


def _in_batches(
    plan: Plan, widths: tuple[int, ...], devices: Devices, values: tuple[Array, ...], points: Array
) -> Array:
    def of_batch(walk: normalizer.Walk, *rest: Array) -> Array:
        return _syndromes(partial(normalizer.walk_down, plan, widths, walk), plan, *rest)

    return map_batches(Partial(of_batch, *values), devices, points)
