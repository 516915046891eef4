"""The numbers of one code at many points of a grid."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import jax
import numpy as np

from qec_tn._util.arrays import Array, Scalar
from qec_tn._util.devices import Devices, working_on
from qec_tn._util.errors import UnsupportedError
from qec_tn.decoders.lookup import is_named
from qec_tn.engines.concatenated.deep import DeepSampling
from qec_tn.engines.engine import Cost
from qec_tn.engines.kinks import checked_slopes, chooses_by_noise, has_kink
from qec_tn.engines.registry import cost_of, solve
from qec_tn.network.run.batches import batch_shape, map_batches
from qec_tn.network.run.threads import in_threads, thread_count
from qec_tn.noise.model import Noise
from qec_tn.noise.nearby import coincidences, concrete
from qec_tn.problem import Problem
from qec_tn.results.rules import Asked, Rule
from qec_tn.results.solution import Solution
from qec_tn.sweeps.grid import Grid
from qec_tn.sweeps.point_estimate import sampled_row
from qec_tn.sweeps.reuse import Keyed, compiled, key_of, split

# Points are saved, and progress shown, after about this many operations or this many points.
_CHUNK_OPERATIONS = 2**29
_CHUNK_POINTS = 1024
# A gradient also keeps the intermediates of a batch.
_GRADIENT_MEMORY = 4
# Looking for a tie takes a few more runs, so only the likeliest points of a code get them.
_TIE_SUSPECTS = 3


@dataclass(frozen=True)
class Evaluation:
    """The problem's noise is replaced at each point. `number` is the code's in the sweep."""

    grid: Grid
    number: int
    problem: Problem
    gradients: bool
    rule: Rule | None = None

    @property
    def columns(self) -> list[str]:
        slopes = [f"d_infidelity_d_{axis}" for axis in self.grid.axes] * self.gradients
        kept = ["acceptance"] * (self.rule is not None)
        if (sampling := self.problem.sampling) is None:
            return ["infidelity", *kept] + ["lower", "upper"] * self._has_bounds + slopes
        kept += [f"stderr_{name}" for name in kept]
        errors = [f"stderr_{name}" for name in slopes]
        errors += ["truncation_error"] * (self.problem.truncation is not None)
        return ["infidelity", "stderr", *kept, *slopes, *errors] + ["trusted"] * sampling.importance

    def cost(self) -> Cost:
        """Of one point. It raises if the job would be refused."""
        sampling, costs = self.problem.sampling, []
        if sampling is not None:
            # Only plain shots are ever refused, and with rtol their number is just a cap.
            shots = sampling.shots if sampling.rtol is None else 2
            sampling = replace(sampling, shots=shots, importance=False)

        def record(point: Array) -> None:
            costs.append(
                cost_of(replace(self._under(self.grid.noise_at(point), ()), sampling=sampling))
            )

        point = self.grid.points(np.array([self.grid.size - 1]))[0]
        # Traced parameters have the symmetry of the whole family, and not that of one point.
        with working_on(self.problem.budget.devices):
            jax.eval_shape(record, point) if self._is_batched else record(point)
        if sampling is not None and self.gradients and costs[0].method == DeepSampling.name:
            raise UnsupportedError(
                "Sampling a concatenated code gives no slopes. Sweep code.flatten(), or leave out "
                "gradients or shots."
            )
        if self.rule is not None and costs[0].method == DeepSampling.name:
            raise UnsupportedError(
                "Sampling a concatenated code keeps no syndromes to accept. Sweep code.flatten(), "
                "or leave out accept or shots."
            )
        return costs[0]

    def run(self, pending: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some of the pending points at a time, with their rows."""
        budget, devices = self.problem.budget, self.problem.budget.devices
        if not self._is_batched:
            for point in pending.tolist():
                yield np.array([point]), np.array([self._one_by_one(point)])
            return

        cost = self.cost()
        # With fewer points than devices, each point's syndromes are shared out in their place.
        outer, inner = ((), devices) if self.grid.size < len(devices) else (devices, ())
        each_device = min(max(_CHUNK_OPERATIONS // cost.operations, 1), _CHUNK_POINTS)
        chunks = -(-self.grid.size // (each_device * max(1, len(outer))))
        count = -(-self.grid.size // chunks)
        memory = cost.peak_memory * (_GRADIENT_MEMORY if self.gradients else 1)
        shape = batch_shape(count, memory, budget.memory, outer)
        threads = thread_count(shape, cost.operations, memory, budget.memory, devices)
        # A function may answer differently in the next sweep, so it gets a program of its own.
        rule = self.rule
        accept = rule if isinstance(rule, Asked | None) else rule.fingerprint(None, budget)
        key = (key_of(self.problem), self.gradients, outer, inner, accept)

        def of_vectors(noise: Keyed[Noise], vectors: Array) -> list[np.ndarray]:
            of_batch = jax.vmap(partial(self._of_vector, noise.function, inner))
            program = compiled((key, noise.key), partial(map_batches, of_batch, outer))
            found = in_threads(program, np.resize(vectors, (*shape, vectors.shape[1])), threads)
            return [np.concatenate(each)[:count] for each in found]

        family = jax.vmap(lambda point: split(self.grid.noise_at(point), point))
        for start in range(0, len(pending), count):
            numbers = pending[start : start + count]
            points = self.grid.points(np.resize(numbers, count))
            if self.gradients:
                vectors, pull_back, noise = jax.vjp(family, points, has_aux=True)
                *columns, slopes = of_vectors(noise, vectors)
                columns += pull_back(slopes)
            else:
                vectors, noise = family(points)
                columns = of_vectors(noise, vectors)
            yield numbers, np.column_stack(columns)[: len(numbers)]

    def tied_point(self, infidelities: np.ndarray) -> np.ndarray | None:
        """One whose slope depends on the direction."""
        if not (self.gradients and self._is_batched and chooses_by_noise(self.problem)):
            return None
        points = self.grid.points(np.arange(self.grid.size))
        counts, devices = coincidences(points), self.problem.budget.devices

        def probe(number: int, at: Array) -> tuple[Array, bool]:
            own, centre = self._under(self.grid.noise_at(at), devices), infidelities[number]
            if self.rule is not None:  # The search compares with the infidelity of all runs.
                centre = solve(replace(own, noise=concrete(own.noise)), Solution).infidelity
            return at, has_kink(own, centre)

        for number in np.argsort(-counts, kind="stable")[:_TIE_SUSPECTS]:
            point = (points[number],)
            # Tracing shows which of the noise's parameters the grid moves.
            if counts[number] and jax.jvp(partial(probe, number), point, point, True)[2]:
                return points[number]
        return None

    @property
    def _is_batched(self) -> bool:
        """An experiment's shortcuts need the noise's values, as a semidefinite program does."""
        needs_values = self.problem.kinds or is_named(self.problem.decoder, "sdp")
        # So do the recoveries of chosen syndromes, level by level.
        needs_values = needs_values or (self.rule is not None and self.problem.is_level_by_level)
        return self.problem.sampling is None and self.grid.is_traceable and not needs_values

    @property
    def _has_bounds(self) -> bool:
        return self.problem.max_weight is not None

    def _under(self, noise: Noise, devices: Devices) -> Problem:
        asked = self.problem.budget.asked or not self.problem.kinds
        budget = self.problem.budget._replace(devices=devices, asked=asked)
        return replace(self.problem, noise=noise, budget=budget)

    def _values(self, noise: Noise, devices: Devices) -> tuple[Scalar, list[Scalar]]:
        return self._figures(solve(self._under(noise, devices), Solution))

    def _figures(self, solution: Solution) -> tuple[Scalar, list[Scalar]]:
        """The infidelity, and any acceptance and bounds."""
        if self.rule is None:
            return solution.infidelity, list(solution.bounds()) if self._has_bounds else []
        kept = solution.selection(self.rule)
        for doubt in kept.doubts:
            warnings.warn(f"Do not trust a point of this sweep: {doubt}", stacklevel=2)
        return kept.infidelity, [kept.acceptance, *(kept.bounds() if self._has_bounds else ())]

    def _of_vector(
        self, noise_of: Callable[[Array], Noise], devices: Devices, vector: Array
    ) -> list[Array]:
        """The values, and then any gradient in the noise's parameters."""

        def values(at: Array) -> tuple[Scalar, list[Scalar]]:
            return self._values(noise_of(at), devices)

        if not self.gradients:
            return jax.tree.leaves(values(vector))
        return jax.tree.leaves(jax.value_and_grad(values, has_aux=True)(vector))

    def _one_by_one(self, number: int) -> Sequence[Scalar]:
        point, problem = self.grid.points(np.array([number]))[0], self.problem

        def sloped(at: Array) -> tuple[Scalar, list[Scalar]]:
            own = self._under(self.grid.noise_at(at), ())
            return self._figures(checked_slopes(solve(own, Solution), own))

        if problem.sampling is None and self.gradients:
            return np.hstack(
                jax.tree.leaves(jax.value_and_grad(sloped, has_aux=True)(point))
            ).tolist()
        if problem.sampling is None:
            return jax.tree.leaves(self._values(self.grid.noise_at(point), problem.budget.devices))
        sampling = problem.sampling.for_part(self.number, number)
        return sampled_row(
            replace(problem, sampling=sampling), self.grid, point, self.gradients, self.rule
        )
