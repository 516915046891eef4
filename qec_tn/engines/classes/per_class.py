"""The engine that contracts one syndrome of each class, for all syndromes or the light ones."""

from collections.abc import Iterator
from contextlib import contextmanager

from qec_tn._util.arrays import is_traced, on_host
from qec_tn._util.budget import Budget, TooLargeError
from qec_tn._util.caches import keep_last
from qec_tn.channels import blocks
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.decoders import optimal
from qec_tn.decoders.adaptive import OptimalDecoder
from qec_tn.decoders.gates import gates_that_help
from qec_tn.decoders.lookup import decoder_for
from qec_tn.decoders.protocol import Decoder
from qec_tn.engines.classes.class_channels import ClassChannels
from qec_tn.engines.classes.gated import GatedChannels
from qec_tn.engines.classes.job import ClassJob, Job, check_fewest_classes, class_job, space_for
from qec_tn.engines.classes.mixtures import MixtureJob, mixture_job
from qec_tn.engines.engine import Cost, Engine, in_turn
from qec_tn.network.build.feasibility import is_within_reach, require_chance
from qec_tn.network.run.workload import Network, stored_bytes, value_bytes
from qec_tn.noise.faults import parts_of
from qec_tn.noise.model import MixtureModel, NoiseLayout, structures_of
from qec_tn.problem import GATES, Problem
from qec_tn.results.solution import PENDING, Solution
from qec_tn.symmetry.orbits import BYTES_PER_SYNDROME

# What any sum over all syndromes can take, and what needs the classes to be listed.
SUMMED = ("concatenation", "decoder", "method", "reduce")
LISTED = ("readout", "max_weight", "symmetries", "correlated noise", GATES)
_REAL_SPEEDUP = 3
_EFFORT_PER_IMAGE = 400


class Classes(Engine):
    name = "classes"

    def objection(self, problem: Problem) -> str | None:
        if extra := problem.beyond(*SUMMED, *LISTED[1:], *self.needs):
            return f"A sum over classes cannot take {extra}. Leave it out."
        if problem.method in ("auto", "classes"):
            return None
        return (
            f"With {problem.beyond(*SUMMED)} the classes are listed, so it cannot take "
            f"method={problem.method!r}. Leave out method."
        )

    def effort(self, problem: Problem) -> float:
        if problem.beyond(*SUMMED):
            return 0.0
        with advising(problem):
            return _effort(problem.flat, problem.layout, problem.budget)

    def cost(self, problem: Problem) -> Cost:
        job = _job_for(problem)
        parts = job.parts if isinstance(job, MixtureJob) else [job]
        costs = [cost_of_classes(part) for part in parts if isinstance(part, ClassJob)]
        return in_turn(self.name, costs, lambda: len(job.orbits.sizes))

    def run(self, problem: Problem) -> Solution:
        return self.channels(problem)

    def channels(self, problem: Problem) -> ClassChannels:
        job, tables, nudged = _job_for(problem), problem.model.tables(), None
        decoder: Decoder
        if problem.gates:
            decoder = OptimalDecoder(job.orbits.space, job.budget, problem.gates)
        else:
            decoder = decoder_for(job.code, problem.decoders[0], job.orbits.space, job.budget)
        tally = decoder.tally(job.orbits)
        tables = job.listed.guarded(tables) if isinstance(job, ClassJob) else tables
        found = job.blocks(tables)
        if decoder.adapts and is_traced(tables):
            nudged = problem.model.nudged_tables()
        if _gates(problem):
            return GatedChannels.after(
                ClassChannels.of(job, PENDING, decoder, tables, nudged, found)
            )
        weights = blocks.weights(job.structure, found)
        if nudged is not None:
            infidelity = optimal.infidelity(job.weights, weights, tally, tables, nudged, ())
        else:
            infidelity = (optimal.misses(on_host(tally), weights) * weights).sum()
        return ClassChannels.of(job, infidelity, decoder, tables, nudged, found)


@contextmanager
def advising(problem: Problem) -> Iterator[None]:
    """A refusal inside it also says what to do in place of the whole sum."""
    shape = problem.layout.shape
    try:
        yield
    except TooLargeError as refusal:
        advice = (
            "Even a single syndrome is out of reach, so sampling cannot help. Try a smaller code."
        )
        if is_within_reach(problem.flat, shape):
            advice = (
                "Without all syndromes: max_weight=w gives rigorous bounds, sample an estimate, "
                "and conditional_channels the channels of chosen syndromes."
            )
        raise TooLargeError(f"{refusal} {advice}") from None


def effort_of(network: Network) -> float:
    return network.path.effort / (_REAL_SPEEDUP if network.entry_bytes == 8 else 1)


def cost_of_classes(job: ClassJob) -> Cost:
    plan, workload, count = job.listed.plan, job.listed.workload, len(job.orbits.sizes)
    batches, size = workload.choices.shape[:2]
    running = workload.threads * size * value_bytes(plan) + stored_bytes(plan, count)
    memory = max(running, BYTES_PER_SYNDROME * job.orbits.space.size)
    return Cost(Classes.name, batches * size * plan.path.operations, memory, lambda: count)


@keep_last(128)
def _effort(code: StabilizerCode, layout: NoiseLayout, budget: Budget) -> float:
    space = space_for(code, None, budget)
    group, fewest, plan = check_fewest_classes(code, layout, space, budget)
    # Amplitudes keep digits that chi matrices lose, and reduce=False asks for the same kernel.
    if layout.shape.structure is Structure.UNITARY or layout.symmetry is None:
        return 0.0
    listing = _EFFORT_PER_IMAGE * space.size * len(group.generators)
    return listing + (fewest * effort_of(plan) if plan else 0)


def _gates(problem: Problem) -> str | None:
    return gates_that_help(problem.gates, problem.flat.k, structures_of(problem.model))


def _job_for(problem: Problem) -> Job:
    code, model, budget = problem.flat, problem.model, problem.budget
    _gates(problem)  # It may refuse.
    if problem.max_weight is not None:
        for part in parts_of(model)[1]:
            require_chance(code, part.shape, 1, budget)
    if isinstance(model, MixtureModel):
        return mixture_job(code, model.layouts(problem.reduce), budget, problem.max_weight)
    return class_job(code, problem.layout, budget, problem.max_weight)
