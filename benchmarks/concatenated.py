"""Exact soft decoding: against all patterns, against Aer on one level, and from a cold start.

python benchmarks/concatenated.py
"""

import math
from dataclasses import replace

import aer_peer
import timing
from timing import duration, print_header, print_row

import qec_tn as qec
from qec_tn._util.budget import Budget
from qec_tn.engines.concatenated import pattern_sums
from qec_tn.engines.concatenated.stages import stages_above, stages_by_level
from qec_tn.problem import Problem

FIVE, STEANE = qec.codes.five_qubit(), qec.codes.steane()
GENERIC = "--noise rotation:0.3,1,2,3 --noise amplitude_damping:0.1"
JOBS = {
    "five_qubit twice, generic": ((FIVE,) * 2, timing.generic_noise()),
    "steane twice, depolarizing": ((STEANE,) * 2, qec.noise.depolarizing(0.1)),
    "steane twice, generic": ((STEANE,) * 2, timing.generic_noise()),
    "five_qubit thrice, depolarizing": ((FIVE,) * 3, qec.noise.depolarizing(0.1)),
}


def every_pattern(levels, noise):
    """The same kernel and the same inner classes, but no symmetry of the outermost code."""
    problem = Problem(qec.concatenate(*levels), noise, Budget())
    below = list(stages_by_level(problem))[-2]
    (top,) = stages_above(replace(problem, reduce=False), len(levels) - 1, below, problem.budget)
    tables = (problem.nesting.first_level[0].tables(),)

    def run():
        passed = top.type_tables(tables)
        arguments = (top.plan(True), (), passed, passed, *top.diagonal_batches, None)
        return pattern_sums.total_failure(top.share(True), *arguments)

    return run


def compare_with_full():
    columns = ["Patterns", "Orbits", "Classes", "First call", "Run", "All patterns", "Ratio"]
    print_header("Reduced and full", "Job", *columns)
    warm = {}
    for name, (levels, noise) in JOBS.items():

        def run(levels=levels, noise=noise):
            return qec.logical_noise(qec.concatenate(*levels), noise)

        first, result = timing.timed(run)
        full = every_pattern(levels, noise)
        timing.require_agreement(result.infidelity, full(), name)
        warm[name], theirs = timing.warm_seconds(run), timing.warm_seconds(full)
        top = result._solution.top.classes
        counts = (math.prod(top.elements.counts.tolist()), len(top.patterns), len(result.classes))
        times = map(duration, (first, warm[name], theirs))
        print_row(name, *(f"{count:,}" for count in counts), *times, f"{theirs / warm[name]:.3g}")
    return warm


if __name__ == "__main__":
    timing.print_machine()
    timing.cold_starts(
        [f"steane --levels 2 {GENERIC}", "five_qubit --levels 3 --noise depolarizing:0.1"]
    )
    ours = compare_with_full()["steane twice, generic"]
    theirs = aer_peer.AerPeer(STEANE, timing.generic_noise()).best_seconds()
    print(f"\nSteane twice takes as long as {ours / theirs:.2g} Aer runs of {duration(theirs)}.")
