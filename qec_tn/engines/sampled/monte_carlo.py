"""Drawing syndromes and contracting their channels, in rounds that extend each other."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from qec_tn._util.arrays import is_traced
from qec_tn.decoders.gates import gates_that_help
from qec_tn.decoders.lookup import decoder_for, decoder_key
from qec_tn.engines.engine import Cost, Engine
from qec_tn.engines.sampled.design import Design, design_for
from qec_tn.engines.sampled.draws import Draws
from qec_tn.engines.sampled.kept_syndromes import Basis, SampledSyndromes, optimal_ceiling
from qec_tn.engines.sampled.outcomes import Outcomes, outcomes_of, sampled_orbits
from qec_tn.engines.sampled.reach import reach_of
from qec_tn.engines.sampled.shot_costs import ExactCosts, ShotCosts
from qec_tn.engines.sampled.stopping import sampling_of, until_enough
from qec_tn.engines.sampled.weighted import WeightedSums
from qec_tn.network.run.feed import joined
from qec_tn.network.run.threads import Starter, side_threads
from qec_tn.noise.faults import parts_of
from qec_tn.noise.model import is_correlated, structures_of
from qec_tn.problem import GATES, Problem, nesting_on
from qec_tn.results.estimate import Estimate, fingerprint
from qec_tn.symmetry.spaces import ListedSyndromes

_TAKEN = ("shots", "concatenation", "decoder", GATES, "readout", "correlated noise")
_MATCHED_AT_ONCE = 256

# Gives a fixed decoder's logical classes, once they are ready.
Decoded = Callable[[], np.ndarray | None]


class SyndromeSampling(Engine):
    name, needs = "sampling", ("shots",)

    def objection(self, problem: Problem) -> str | None:
        extra = problem.beyond(*_TAKEN)
        if extra == "LevelByLevel":
            return "logical_noise gives hard decoding exactly, at any depth. Leave out shots."
        if extra == "exact_levels":
            return (
                "exact_levels is for concatenated codes, under the optimal decoder, independent "
                "noise and perfect readout. Leave it out."
            )
        return (
            extra and f"Sampling lists no classes, so it takes no {extra}. Leave out one of them."
        )

    def cost(self, problem: Problem) -> Cost:
        return Cost(self.name, *Sampler(problem).cost(sampling_of(problem).shots))

    def run(self, problem: Problem) -> Estimate:
        return until_enough(sampling_of(problem), Sampler(problem).up_to)


class Sampler:
    """Each call of `up_to` gives what one run of so many shots would, and reuses the last."""

    def __init__(self, problem: Problem) -> None:
        code, sampling, (decoder,) = problem.flat, sampling_of(problem), problem.decoders
        # A list of equal channels counts as one, so that runs of the two forms add up.
        is_product = not is_correlated(problem.noise)
        model = nesting_on([code], problem.noise).first_level[0] if is_product else problem.model
        self._code, self._model, self._budget, seed = code, model, problem.budget, sampling.seed
        self._confusion, self._importance, self._seed = problem.confusion, sampling.importance, seed
        # Gates only lessen the optimal decoder's failures, so its draws and its bound serve them.
        self._gates, decoder = problem.gates, "optimal" if problem.gates else decoder
        gates_that_help(self._gates, code.k, structures_of(model))  # It may refuse.
        self._decoder, self._name = decoder, decoder if isinstance(decoder, str) else "custom"
        self._costs = self._new_costs(1 if sampling.rtol else sampling.shots)
        self._plain_stream = np.random.default_rng(seed)
        self._directed_stream = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[1]))
        self._sums: WeightedSums | None = None
        self._shots = self._directed = self._contractions = 0

    def cost(self, shots: int) -> tuple[int, int]:
        """Operations and bytes."""
        costs = self._costs
        operations, draws = costs.plain_operations(shots), 0
        if not is_traced(self._model.tables()) and (proposal := self._design.proposal) is not None:
            draws, more = costs.directed(proposal, shots)
            operations += more
        return operations, costs.peak_bytes(costs.distinct(shots + draws))

    def up_to(self, shots: int) -> SampledSyndromes:
        self._costs.plain_operations(shots)
        # What only the host can do runs beside the calls to the device, which keep one order.
        with side_threads(1) as start:
            draws, outcomes = self._with(self._next_draws(shots, start), start)
        draws = draws.completed(self._budget, self._log_plain(outcomes))
        self._sums = sums = WeightedSums(draws, outcomes, self._confusion)
        return SampledSyndromes(
            code=self._code,
            shots=shots,
            seeds=frozenset([self._seed]),
            stderr=sums.stderr,
            method=f"{self._gates or self._name} decoder",
            contractions=self._contractions,
            chi=sums.chi,
            settings=self._settings,
            sums=sums,
            basis=self._basis,
        )

    def _new_costs(self, shots: int) -> ShotCosts:
        return ExactCosts(self._code, self._model, self._budget, shots)

    def _log_plain(self, outcomes: Outcomes) -> np.ndarray:
        """The chance that a plain shot gives each syndrome."""
        return np.asarray(outcomes.channels.log_probability)

    @cached_property
    def _design(self) -> Design:
        if not self._importance:
            return Design(None, True)
        return design_for(self._code, self._model, self._name, self._confusion is not None)

    @cached_property
    def _basis(self) -> Basis:
        code, model = self._code, self._model
        ceiling = optimal_ceiling(code, model) if self._name == "optimal" else 1.0
        reach = reach_of(code.tableau, model)
        return Basis(
            self._importance, self._design.covers_decoder, ceiling, reach, self._budget, self._gates
        )

    @cached_property
    def _settings(self) -> tuple[object, ...]:
        parts, readout = parts_of(self._model)[1], self._confusion
        numbers = fingerprint([self._model.tables()] + ([] if readout is None else [readout]))
        layers = [tuple(map(tuple, part.shape.layers)) for part in parts if part.shape.layers]
        slots = tuple(slot for part in parts for slot in part.slots)
        decoder = decoder_key(self._code, self._gates or self._decoder, self._budget)
        return slots, numbers, decoder, *layers

    def _next_draws(self, shots: int, start: Starter) -> Draws:
        design, costs = start(lambda: self._design), self._costs
        draws = Draws.take(partial(costs.source.draw, self._plain_stream), shots - self._shots)
        self._shots = shots
        if (proposal := design.result().proposal) is not None:
            count = costs.directed(proposal, shots)[0]
            if count > self._directed:
                draw = partial(proposal.draw, self._budget, self._directed_stream)
                more = Draws.take(draw, count - self._directed, proposal)
                draws, self._directed = draws.joined(more), count
        return draws

    def _with(self, more: Draws, start: Starter) -> tuple[Draws, Outcomes]:
        """All that is known, once these are added."""
        known = self._sums
        fresh = np.setdiff1d(more.keys, known.draws.keys) if known else more.keys
        draws = known.draws.joined(more) if known else more
        if known and not len(fresh):
            return draws, known.outcomes
        contract = self._contraction(fresh, more.repeated, start)
        decoded, basis = self._decoding(fresh, start), start(lambda: self._basis)
        draws = draws.completed(self._budget)
        found = contract(decoded)
        basis.result()
        return draws, known.outcomes.joined(found) if known else found

    def _contraction(
        self, keys: np.ndarray, repeated: float, start: Starter
    ) -> Callable[[Decoded], Outcomes]:
        """It starts what the host can prepare, and gives the function that does the rest."""
        code, model, budget = self._code, self._model, self._budget
        thorough = not self._importance and not self._sums
        orbits = start(partial(sampled_orbits, code, model, keys, repeated, budget, thorough))

        def contract(decoded: Decoded) -> Outcomes:
            self._contractions += len(orbits.result().sizes)
            return outcomes_of(code, model, keys, orbits.result(), decoded, budget, self._gates)

        return contract

    def _decoding(self, keys: np.ndarray, start: Starter) -> Decoded:
        def classes(own: np.ndarray) -> np.ndarray | None:
            space = ListedSyndromes(self._code.tableau, own, "sampled syndromes")
            return decoder_for(self._code, self._decoder, space, self._budget).fixed_classes

        if self._name != "matching":  # A user's function stays in the user's thread.
            found = classes(keys)
            return lambda: found
        # PyMatching holds Python's lock, which the calls to the device need between slabs.
        slabs = np.array_split(keys, 1 + len(keys) // _MATCHED_AT_ONCE)
        return start(lambda: joined(list(map(classes, slabs)))).result
