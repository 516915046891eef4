"""Directed draws on a lattice, whose Pauli networks are truncated too."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from qec_tn._util.budget import Budget
from qec_tn.channels.traits import Structure, generated_support
from qec_tn.channels.truncated import error_share
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.engines.sampled.keys import point_slabs
from qec_tn.engines.sampled.proposal import Proposal
from qec_tn.engines.truncated.directions import drawing_bond
from qec_tn.engines.truncated.entries import Blocks, Contractor, logical_operators, pure_errors
from qec_tn.network.planar.cell_tensors import Form, network_of
from qec_tn.network.planar.closed import bonds_for
from qec_tn.network.planar.drawing import draw_stabilizers
from qec_tn.network.planar.in_rows import Runner, sweeps_cost
from qec_tn.network.planar.layouts import layout_of
from qec_tn.network.run.bhattacharyya import pair_weights
from qec_tn.noise.faults import drawn_indices
from qec_tn.noise.model import NoiseShape
from qec_tn.problem import Truncation
from qec_tn.symmetry.spaces import packed

# A logical class whose total is less certain than this is not drawn.
_RESOLVED = 0.03


def coset_sums(
    code: StabilizerCode, table: np.ndarray, errors: np.ndarray, own: Truncation, budget: Budget
) -> Blocks:
    supports = tuple(generated_support(np.flatnonzero(row).tolist()) for row in table)
    shape = NoiseShape(Structure.PAULI, supports)
    return Contractor(code, shape, tuple(range(code.n)), own, budget).blocks(table, errors)


@dataclass
class PairTotals:
    """`log_pair_totals` by truncation. It drops the classes that it cannot resolve."""

    code: StabilizerCode
    truncation: Truncation
    budget: Budget
    # By pair of tables, the most that those can hold, against the other failing classes.
    _dropped: dict[bytes, float] = field(default_factory=dict)
    # By pair of tables, the sweep that suited each logical class.
    directions: dict[bytes, np.ndarray] = field(default_factory=dict)

    def dropped_from(self, proposal: Proposal) -> float:
        return max(self._dropped[pair.tobytes()] for pair in proposal.tables[proposal.pairs])

    def __call__(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        key, table = np.array([first, second]).tobytes(), pair_weights(first, second).sum(axis=2)
        quiet, identity = replace(self.truncation, progress=False), np.zeros((1, self.code.n), "u1")
        sums = coset_sums(self.code, np.asarray(table), identity, quiet, self.budget)
        (totals,), (exponent,), (errors,), (self.directions[key],) = sums
        is_dropped = (errors > _RESOLVED * totals) & (np.arange(len(totals)) > 0)
        kept = np.where(is_dropped, 0, totals)
        share = error_share((totals + errors)[is_dropped].sum(), kept[1:].sum())
        self._dropped[key] = float(share)
        with np.errstate(divide="ignore"):
            return np.log(kept) + np.log(2) * exponent


@dataclass(frozen=True, eq=False)
class TruncatedProposal(Proposal):
    truncation: Truncation
    # Those of `PairTotals`. A loaded proposal has none, and never draws.
    directions: Mapping[bytes, np.ndarray] = field(default_factory=dict)
    # The relative errors of the chances that it has stated, by syndrome.
    stated: dict[bytes, float] = field(default_factory=dict)
    # For each operator that it drew, how far the chance was from the intended one.
    drifts: list[float] = field(default_factory=list)

    @staticmethod
    def of(proposal: Proposal, truncation: Truncation) -> "TruncatedProposal":
        return TruncatedProposal(**vars(proposal), truncation=truncation)

    def log_chances(self, keys: np.ndarray, budget: Budget) -> np.ndarray:
        errors = pure_errors(self.code.tableau, keys)
        sums = [coset_sums(self.code, own, errors, self.truncation, budget) for own in self.tables]
        logs = self.log_chances_from([(each.blocks, each.exponents) for each in sums])
        upper = self.log_chances_from([(e.blocks + e.errors, e.exponents) for e in sums])
        shares = -np.expm1(logs - np.where(upper > -np.inf, upper, 0))
        self.stated.update(zip(map(bytes, keys), np.where(upper > -np.inf, shares, 0), strict=True))
        return logs

    def draw(self, budget: Budget, rng: np.random.Generator, count: int) -> np.ndarray:
        """A row's first point picks the pair and the class, and its last ones the error."""
        n, cells = self.code.n, max(each.kinds.size for each in layout_of(self.code).lattices)
        keys = []
        for points in point_slabs(rng, (count, 1 + cells + n)):
            choices = drawn_indices(self.shares.ravel(), points[:, 0])
            for choice in np.unique(choices).tolist():
                own, (pair, logical) = (
                    points[choices == choice],
                    divmod(choice, self.shares.shape[1]),
                )
                products = self._products(pair, logical, own[:, 1:], budget)
                chances = pair_weights(*self.tables[self.pairs[pair]])[np.arange(n), products]
                errors = np.asarray(drawn_indices(chances, own[:, -n:]), np.uint8)
                keys.append(packed(self.code.tableau.syndromes(errors)))
        return np.concatenate(keys)

    def _products(self, pair: int, logical: int, points: np.ndarray, budget: Budget) -> np.ndarray:
        """Operators of one logical class, each with the weight of its pairs of errors."""
        tables, qubits = self.tables[self.pairs[pair]], np.arange(self.code.n)
        lattice = layout_of(self.code).lattices[int(self.directions[tables.tobytes()][logical])]
        operator = logical_operators(self.code.tableau)[0][logical]
        weights = pair_weights(*tables).sum(axis=2)[
            qubits[:, None], operator[:, None] ^ np.arange(4)
        ]
        bonds = bonds_for(Form.PAULI, drawing_bond(self.truncation))
        values, cost = (
            (network_of(lattice, Form.PAULI), weights),
            sweeps_cost(lattice, Form.PAULI, (4,)),
        )
        own = points[:, : lattice.kinds.size]
        rows = Runner(budget)(draw_stabilizers, (bonds,), values, own, cost, "")
        paulis = rows[:, 1:][:, lattice.cells_of_qubits].astype(np.uint8)
        with np.errstate(divide="ignore"):
            intended = np.log(weights[qubits, paulis]).sum(axis=1) - self.log_totals[pair, logical]
        self.drifts.extend(abs(np.expm1((intended - rows[:, 0]).clip(max=1))))
        return paulis ^ operator
