"""Symmetry reduction against full enumeration, and cold starts.

python benchmarks/one_level.py [code ...]
"""

import sys
from functools import partial

import timing
from timing import duration, print_header, print_row

import qec_tn as qec
from qec_tn._util.budget import Budget
from qec_tn.engines.classes.job import class_job
from qec_tn.network.build.chi import plan_network
from qec_tn.noise.model import NoiseModel

CODES = {
    "five_qubit": qec.codes.five_qubit(),
    "steane": qec.codes.steane(),
    "shor": qec.codes.shor(),
    "surface:3": qec.codes.surface(3),
    "toric:2,3": qec.codes.toric(2, 3),
    "reed_muller": qec.codes.reed_muller(),
}
COLD_JOBS = [
    "reed_muller --noise amplitude_damping:0.1",
    "golay --noise amplitude_damping:0.1",
    "golay --noise rotation:0.2,z",
    "golay --noise rotation:0.2,1,2,3",
    "golay --noise rotation:0.2,1,2,3 --decoder clifford",
    "bacon_shor:5 --noise amplitude_damping:0.1",
    "bacon_shor:9 --noise amplitude_damping:0.1",
]


@timing.compiled()
def phases(code, noise, reduce):
    """Seconds to plan, to compile and to run a whole warm call; and the result."""
    model = NoiseModel(noise, code.n)
    plan_network.cache_clear()
    job = partial(class_job, code, model.layout(reduce), Budget.of("2GB"), None)
    planning, _ = timing.timed(job)

    def run():
        return qec.logical_noise(code, noise, reduce=reduce)

    first, result = timing.timed(run)
    running = timing.warm_seconds(run)
    return (planning, max(0.0, first - running), running), result


def compare_with_full(names, noise):
    columns = ["Syndromes", "Classes", "Plan", "Compile", "Run"]
    print_header("Reduced and full", "Code", *columns, "Full: plan", "compile", "run", "Ratio")
    for name in names:
        (ours, reduced), (theirs, full) = (phases(CODES[name], noise, r) for r in (True, False))
        timing.require_agreement(timing.every_chi(reduced), timing.every_chi(full), name)
        timing.require_agreement(reduced.infidelity, full.infidelity, name)
        sizes = (f"{len(result.classes):,}" for result in (full, reduced))
        print_row(name, *sizes, *map(duration, ours + theirs), f"{theirs[2] / ours[2]:.3g}")


if __name__ == "__main__":
    timing.print_machine()
    if not sys.argv[1:]:
        timing.cold_starts(COLD_JOBS)
    # One throwaway job, so that the first row is not charged for imports.
    qec.logical_noise(qec.codes.three_qubit(), timing.generic_noise())
    compare_with_full(sys.argv[1:] or CODES, timing.generic_noise())
