"""Every engine. Where two would take a problem, the earlier is asked first."""

from dataclasses import replace
from typing import TypeVar

from qec_tn._util.budget import Budget
from qec_tn._util.devices import moved_to, working_on
from qec_tn.engines.all_at_once import Cosets
from qec_tn.engines.best_recovery import Semidefinite
from qec_tn.engines.chosen import ChosenSyndromes
from qec_tn.engines.circuit.circuit_engine import Trellis
from qec_tn.engines.classes.per_class import Classes
from qec_tn.engines.concatenated.deep import DeepSampling
from qec_tn.engines.concatenated.hard import HardDecoding
from qec_tn.engines.concatenated.soft import SoftDecoding
from qec_tn.engines.engine import Answer, Cost, Engine, cost_by, with_quickest
from qec_tn.engines.general_code import States
from qec_tn.engines.memory.all_histories import AllHistories
from qec_tn.engines.memory.history_sampling import HistorySampling
from qec_tn.engines.memory.repeated_channel import RepeatedChannel
from qec_tn.engines.memory.transition_powers import TransitionPowers
from qec_tn.engines.misreading import NoisyReadout
from qec_tn.engines.sampled.monte_carlo import SyndromeSampling
from qec_tn.engines.truncated.with_bond import TruncatedSampling, TruncatedSyndromes, offering_bond
from qec_tn.engines.walsh_hadamard import Transform
from qec_tn.network.run.launch import within_memory
from qec_tn.problem import Problem

Wanted = TypeVar("Wanted", bound=Answer)

_ONE_LEVEL: tuple[Engine, ...] = (Classes(), Cosets(), Transform())
ENGINES: tuple[Engine, ...] = (
    TruncatedSyndromes(),
    TruncatedSampling(),
    ChosenSyndromes(),
    States(),
    Semidefinite(),
    HardDecoding(_ONE_LEVEL),
    DeepSampling(),
    SyndromeSampling(),
    NoisyReadout(),
    SoftDecoding(),
    *_ONE_LEVEL,
    RepeatedChannel((HardDecoding(_ONE_LEVEL), SoftDecoding(), *_ONE_LEVEL)),
    TransitionPowers(),
    AllHistories(),
    HistorySampling(),
    Trellis(),
)


def solve(problem: Problem, kind: type[Wanted]) -> Wanted:
    """The problem's features decide the `kind` of answer."""
    noise = moved_to(problem.budget.devices, problem.noise)

    def within(budget: Budget) -> Answer:
        is_same = budget is problem.budget and noise is problem.noise
        own = problem if is_same else replace(problem, noise=noise, budget=budget)
        return with_quickest(ENGINES, own, lambda engine: engine.run(own))

    with offering_bond(problem):
        answer = within_memory(within, problem.budget)
    assert isinstance(answer, kind)
    return answer


def cost_of(problem: Problem) -> Cost:
    with working_on(problem.budget.devices), offering_bond(problem):
        return cost_by(ENGINES, problem)
