"""The exact channels of listed syndromes, after the decoder's recoveries."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from qec_tn._util.arrays import Array, is_traced, namespace, on_host, primal, remembered
from qec_tn._util.budget import Budget
from qec_tn.channels import blocks, checks, forms
from qec_tn.channels.scaled import ScaledChannel
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.decoders import optimal, ties
from qec_tn.decoders.gates import after_all_best, after_best, gates_that_help
from qec_tn.engines.classes.job import group_for
from qec_tn.engines.sampled.keys import octets_of
from qec_tn.network.build.chi import plan_network
from qec_tn.network.run.chunks import contract_listed
from qec_tn.network.run.feed import cores_worth, of_columns
from qec_tn.noise.faults import parts_of
from qec_tn.noise.model import MixtureModel, NoiseLayout, NoiseModel, mixed, structures_of
from qec_tn.symmetry.closure import orbits_around
from qec_tn.symmetry.orbits import Orbits
from qec_tn.symmetry.spaces import ListedSyndromes

# Looking for symmetric syndromes may take this many images in all, or so many for each syndrome.
_MANY_MOVES, _MOVES_EACH = 1 << 20, 64
# So few cost less than a call to the device, and are taken whether or not they repay it.
_FEW_MOVES = 1 << 12
_EFFORT_PER_MOVE = 4096


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The syndrome `keys[i]` has the chi matrix `chis[i] * 2^exponents[i]`, with perfect readout.

    An average takes that channel after each logical Pauli that `winners[i]` marks, equally often.
    `recoveries` are a fixed decoder's logical classes.
    """

    keys: np.ndarray
    chis: Array
    exponents: Array
    winners: Array
    recoveries: np.ndarray | None

    @property
    def channels(self) -> ScaledChannel:
        return ScaledChannel(self.chis, self.exponents)

    @property
    @remembered
    def traces(self) -> Array:
        return forms.diagonal(self.chis).sum(axis=1)

    @property
    @remembered
    def failures(self) -> Array:
        """Without their exponents. Tied recoveries share the slope."""
        losing = 1 - self.winners / self.winners.sum(axis=1, keepdims=True)
        return (losing * forms.diagonal(self.chis)).sum(axis=1)

    def joined(self, other: "Outcomes") -> "Outcomes":
        keys, first = np.unique(np.concatenate([self.keys, other.keys]), return_index=True)

        def column(own: Array, theirs: Array) -> np.ndarray:
            return np.concatenate([own, theirs])[first]

        own, theirs = self.recoveries, other.recoveries
        return Outcomes(
            keys,
            column(self.chis, other.chis),
            column(self.exponents, other.exponents),
            column(self.winners, other.winners),
            None if own is None or theirs is None else column(own, theirs),
        )


class Contracted(NamedTuple):
    """Blocks after a recovery of logical class 0. A chi matrix is short of 2^exponent."""

    structure: Structure
    blocks: Array
    exponents: Array

    @property
    def weights(self) -> Array:
        return primal(blocks.weights(self.structure, self.blocks))


def outcomes_of(
    code: StabilizerCode,
    model: NoiseModel | MixtureModel,
    keys: np.ndarray,
    orbits: Orbits,
    decoded: Callable[[], np.ndarray | None],
    budget: Budget,
    gates: str | None = None,
) -> Outcomes:
    """`decoded` gives a fixed decoder's classes. It is called once the device is done."""
    found, recoveries = _contracted(code, model, orbits, keys, budget), decoded()
    gates, inside = gates_that_help(gates, code.k, structures_of(model)), None
    if recoveries is None and is_traced(found.blocks) and may_be_at_an_edge(model):
        inside = _contracted(code, model, orbits, keys, budget, nudged=True)
    outcomes = decoded_outcomes(
        code, keys, found, recoveries, budget, inside and inside.weights, gates
    )
    if gates is None:
        return outcomes
    chis = outcomes.chis
    if is_traced(found.blocks):  # Equally good gates share the slope.
        shared = after_all_best(gates, found.structure, found.blocks, inside and inside.blocks)
        chis = primal(chis) + (shared - primal(shared))
    return replace(outcomes, chis=chis, winners=np.tile(np.arange(4) == 0, (len(keys), 1)))


def decoded_outcomes(
    code: StabilizerCode,
    keys: np.ndarray,
    found: Contracted,
    recoveries: np.ndarray | None,
    budget: Budget,
    inside: Array | None = None,
    gates: str | None = None,
) -> Outcomes:
    """After a fixed decoder's logical classes, or with None after the best ones.

    For traced blocks, the weights just `inside` a parameter's range decide between tied classes.
    """
    tableau, classes = code.tableau, np.arange(4**code.k)
    given: list[Array] = []
    if recoveries is not None:
        given = [classes == recoveries[:, None]]
    elif inside is not None:
        given = [optimal.still_tied(optimal.tied_for_best(found.weights), inside)]

    def recovered(*columns: Array) -> tuple[Array, Array, Array]:
        return of_columns(_recovered, (found.structure, gates), columns, 16 * 16**code.k, budget)

    chis, winners, choices = recovered(found.blocks, *given)
    if not is_traced(found.blocks) and not ties.splits_evenly(tableau):
        tied = np.flatnonzero(winners[:, 1:].any(axis=1))
        tied = tied[blocks.weights(found.structure, found.blocks[tied]).any(axis=1)]
        if len(tied):
            best = winners[tied[:, None], classes ^ choices[tied, None]]
            ranks = ties.class_ranks(ListedSyndromes(tableau, keys, ""), tied, budget)
            lightest = classes == ties.first_tied(best, ranks)[:, None]
            chis[tied], winners[tied], _ = recovered(found.blocks[tied], lightest)
    return Outcomes(keys, chis, found.exponents, winners, recoveries)


def _recovered(
    structure: Structure, gates: str | None, found: Array, given: Array | None = None
) -> tuple[Array, Array, Array]:
    """The chi matrices after the first winner and any gate, the winners relative to it, and it.

    The winners are the best classes, unless they are `given`.
    """
    winners = given
    if winners is None:
        winners = optimal.tied_for_best(primal(blocks.weights(structure, found)))
    choices = winners.argmax(axis=1)
    found = blocks.transformed(structure, found, choices)
    chis = blocks.to_chi(structure, after_best(gates, structure, found) if gates else found)
    shifted = np.arange(winners.shape[1]) ^ choices[:, None]
    return chis, namespace(winners).take_along_axis(winners, shifted, axis=1), choices


def sampled_orbits(
    code: StabilizerCode,
    model: NoiseModel | MixtureModel,
    keys: np.ndarray,
    repeated: float,
    budget: Budget,
    thorough: bool = False,
) -> Orbits:
    """As far as they repay the search, unless it is `thorough`.

    Each image of a syndrome is drawn as often as itself, so symmetry saves much only if many were
    `repeated`. The search keeps the device waiting, so it gets just a part of that share. A
    group with as many elements as there are syndromes leaves next to no classes.
    """
    shapes = [part.shape for part in parts_of(model)[1]]
    group = group_for(code, NoiseLayout(shapes[0], (), model.symmetry))
    effort = sum(plan_network(code, shape).path.effort for shape in shapes) // cores_worth(budget)
    share = 1 if group.order >= 2**code.tableau.checks else repeated * (repeated + 1 / 8) / 2
    allowed = share * len(keys) * effort
    cost_of_move = _EFFORT_PER_MOVE + code.n**2
    many, few = (each * _EFFORT_PER_MOVE // cost_of_move for each in (_MANY_MOVES, _FEW_MOVES))
    repaid = min(allowed // cost_of_move, max(many, _MOVES_EACH * len(keys)))
    orbits = orbits_around(group, keys, max(repaid, many if thorough else few))
    if orbits.group.generators:  # Here, where the device need not wait for them.
        _ = orbits.frames
    return orbits


def _contracted(
    code: StabilizerCode,
    model: NoiseModel | MixtureModel,
    orbits: Orbits,
    keys: np.ndarray,
    budget: Budget,
    nudged: bool = False,
) -> Contracted:
    weights, parts = parts_of(model)
    space = cast(ListedSyndromes, orbits.space)
    octets, found = octets_of(space.keys[orbits.representatives]), []
    for part in parts:
        tables = primal(part.nudged_tables()) if nudged else on_host(part.tables())
        # With a slot for each qubit, Pauli noise shares its program with the proposal.
        layers = np.arange(len(part.channels), len(tables))
        tables = tables[np.concatenate([part.slots, layers])]
        found += contract_listed(plan_network(code, part.shape), [tables], octets, budget)
    structure, (own, exponents) = parts[0].shape.structure, found[0]
    if isinstance(model, MixtureModel):
        chis = [blocks.to_chi(p.shape.structure, x) for p, (x, _) in zip(parts, found, strict=True)]
        weights = checks.nudged_probability(weights) if nudged else weights
        structure, (own, exponents) = Structure.GENERAL, mixed(weights, chis, [e for _, e in found])

    if not orbits.group.generators:
        return Contracted(structure, own, primal(exponents))
    indices, frames = space.keys.searchsorted(keys), orbits.frames
    labels, inverses = orbits.labels[indices], frames.inverse_tables[frames.cliffords[indices]]
    turned = blocks.transformed(
        structure, own[labels], frames.pull_back(indices, 0 * indices), inverses
    )
    return Contracted(structure, turned, primal(exponents)[labels])


def may_be_at_an_edge(model: NoiseModel | MixtureModel) -> bool:
    """There the slope is that of the recoveries that win just inside the range."""
    moved = (primal(model.nudged_tables()) != primal(model.tables())).any()
    return is_traced(moved) or bool(moved)
