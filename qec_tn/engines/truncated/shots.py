"""The sampler, with a truncated network in the place of each exact one."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property

import numpy as np

from qec_tn.channels.traits import ALL_PAULIS, Structure
from qec_tn.channels.truncated import error_share
from qec_tn.engines.sampled.design import Design, design_for
from qec_tn.engines.sampled.kept_syndromes import Basis
from qec_tn.engines.sampled.monte_carlo import Decoded, Sampler
from qec_tn.engines.sampled.outcomes import Outcomes
from qec_tn.engines.sampled.plain import PlainSource
from qec_tn.engines.sampled.proposal import Proposal
from qec_tn.engines.sampled.reach import reach_of
from qec_tn.engines.sampled.shot_costs import ShotCosts
from qec_tn.engines.sampled.weighted import WeightedSums
from qec_tn.engines.truncated.biased import (
    Biases,
    TruncatedEstimate,
    TruncatedOutcomes,
    truncated_outcomes,
)
from qec_tn.engines.truncated.directed import PairTotals, TruncatedProposal
from qec_tn.engines.truncated.directions import drawing_bond
from qec_tn.engines.truncated.entries import Contractor
from qec_tn.engines.truncated.true_draws import TruncatedSource
from qec_tn.network.run.threads import Starter
from qec_tn.noise.model import NoiseModel, NoiseShape
from qec_tn.problem import Problem


class _Costs(ShotCosts):
    def __init__(self, contractor: Contractor, model: NoiseModel) -> None:
        code, budget = contractor.code, contractor.budget
        super().__init__(code, budget)
        self._contractor, self._contraction = contractor, contractor.require_room(1).operations
        if model.shape.structure is Structure.PAULI:
            self.source = PlainSource(code, model, budget)
        else:
            bond = drawing_bond(contractor.truncation)
            self.source = TruncatedSource(code, model, bond, contractor.runner)

    def coset_sums(self, proposal: Proposal) -> int:
        shape = NoiseShape(Structure.PAULI, (ALL_PAULIS,) * self._code.n)
        return replace(self._contractor, shape=shape).cost(1).operations

    def peak_bytes(self, distinct: int) -> int:
        return max(self.source.bytes_each, self._contractor.cost(distinct).memory)


class TruncatedSampler(Sampler):
    _model: NoiseModel

    def __init__(self, problem: Problem) -> None:
        assert problem.truncation is not None
        self._truncation = problem.truncation
        super().__init__(problem)

    def up_to(self, shots: int) -> TruncatedEstimate:
        run = super().up_to(shots)
        own = {each.name: getattr(run, each.name) for each in fields(run)}
        truncation = replace(self._truncation, store=None)
        return TruncatedEstimate(
            **own, truncation=truncation, biases=_biases(run.sums, self._totals)
        )

    @cached_property
    def _contractor(self) -> Contractor:
        model = self._model
        return Contractor(self._code, model.shape, model.slots, self._truncation, self._budget)

    @cached_property
    def _totals(self) -> PairTotals:
        return PairTotals(self._code, self._truncation, self._budget)

    def _new_costs(self, shots: int) -> ShotCosts:
        return _Costs(self._contractor, self._model)

    def _log_plain(self, outcomes: Outcomes) -> np.ndarray:
        logs, source = super()._log_plain(outcomes), self._costs.source
        if not isinstance(source, TruncatedSource):
            return logs
        drawn = source.log_chances(outcomes.keys)
        return np.where(np.isnan(drawn), logs, drawn)

    @cached_property
    def _design(self) -> Design:
        if not self._importance:
            return Design(None, True)
        misreads = self._confusion is not None
        proposal, covers = design_for(self._code, self._model, self._name, misreads, self._totals)
        if proposal is not None:
            proposal = replace(
                TruncatedProposal.of(proposal, self._truncation), directions=self._totals.directions
            )
        return Design(proposal, covers)

    @cached_property
    def _basis(self) -> Basis:
        reach = reach_of(self._code.tableau, self._model)
        return Basis(self._importance, self._design.covers_decoder, 1.0, reach, self._budget)

    @cached_property
    def _settings(self) -> tuple[object, ...]:
        return (*super()._settings, self._truncation.setting, self._importance)

    def _contraction(
        self, keys: np.ndarray, repeated: float, start: Starter
    ) -> Callable[[Decoded], Outcomes]:
        self._contractions += len(keys)
        return lambda decoded: truncated_outcomes(self._contractor, self._model, keys, decoded())


def _biases(sums: WeightedSums, totals: PairTotals) -> Biases:
    """A weight is one over an expected count, which plain and directed draws share."""
    draws, outcomes = sums.draws, sums.outcomes
    assert isinstance(outcomes, TruncatedOutcomes)
    shares = np.exp(draws.log_chances + np.log(draws.sizes)[:, None] - draws.log_expected)
    log_true, is_plain = np.asarray(outcomes.channels.log_probability), draws.counts[0] > 0
    is_own = draws.log_chances[0] != log_true
    drifts = np.zeros(len(is_own))
    drifts[is_own] = abs(
        np.expm1((log_true - draws.log_chances[0].clip(-1e300))[is_own].clip(max=9))
    )
    # A syndrome's own chance is exact. Others are taken to be off by as much as those are.
    usual = error_share(outcomes.errors.sum(axis=1), outcomes.traces).clip(max=1)
    weights = np.where(is_own, 0, usual + drifts[is_plain].mean()) * shares[0]
    for share, proposal in zip(shares[1:], draws.proposals, strict=True):
        assert isinstance(proposal, TruncatedProposal)
        stated = np.array([proposal.stated[bytes(key)] for key in draws.keys])
        weights += share * (stated + np.mean(proposal.drifts) + totals.dropped_from(proposal))
    return Biases(weights, drifts)
