"""Time and peak memory against distance, length, shots and sweep points. Each row is one process.

python benchmarks/scaling.py [sums] [distance] [damping] [linear] [strip] [shots] [sliced]
"""

import json
import sys
import warnings
from functools import partial

import jax
import numpy as np
import timing
from timing import duration, gigabytes, print_header, print_row

import qec_tn as qec

GENERIC = "--noise rotation:0.3,1,2,3 --noise amplitude_damping:0.1"
NOISES = {
    "general": timing.generic_noise(),
    "damping": timing.relaxing_noise(),
    "unitary": qec.noise.rotation(0.3, (1, 2, 3)),
    "Pauli": qec.noise.depolarizing(0.1),
    "Z rotation": qec.noise.rotation(0.3, "z"),
}
DISTANCES = {
    "general": (5, 9, 11),
    "damping": (9, 13),
    "unitary": (17,),
    "Pauli": (17,),
    "Z rotation": (25,),
}


def channels(name, rows, columns, count):
    code = qec.codes.surface(rows, columns)
    errors = timing.random_errors(
        code, count, "IIIIIII" + ("ZZZ" if name == "Z rotation" else "XYZ")
    )
    return lambda: qec.conditional_channels(code, NOISES[name], errors).log_probability


def shots(name, d, count):
    """Plain ones. A directed draw adds about one contraction."""
    warnings.simplefilter("ignore", qec.SamplingWarning)
    code = qec.codes.surface(d)
    return lambda: qec.sample(code, NOISES[name], shots=count, seed=0, importance=False)


def points(count):
    grid = np.linspace(0, 0.2, count)
    return lambda: qec.sweep(qec.codes.surface(3), timing.generic_noise, grid)


def measure(job, *arguments):
    """In a process of its own: the first call, a warm call, and the memory that the first took."""
    return json.loads(timing.cold_process(__file__, "measure", json.dumps([job, *arguments]))[2])


def measure_here(job, *arguments):
    run = {"channels": channels, "shots": shots, "points": points}[job](*arguments)
    before, first = timing.peak_bytes(), timing.timed(run)[0]
    growth = timing.peak_bytes() - before
    print(json.dumps([first, timing.warm_seconds(run, 1), growth]))


def sums():
    jobs = ["surface:5 --noise amplitude_damping:0.1", "surface:5 --noise rotation:0.2,1,1,1"]
    timing.cold_starts(jobs + [f"{code} {GENERIC}" for code in ("toric:3", "color:5")])


def distance():
    print_header("One syndrome", "Noise", "Code", "First call", "Warm", "Memory", "Planned")
    shapes = [(name, d, d) for name, ds in DISTANCES.items() for d in ds] + [("general", 9, 17)]
    for name, *shape in shapes:
        first, warm, memory = measure("channels", name, *shape, 1)
        planned = qec.plan(qec.codes.surface(*shape), NOISES[name], syndromes=1).peak_memory
        cells = (duration(first), duration(warm), gigabytes(memory), gigabytes(planned))
        print_row(name, "{} x {}".format(*shape), *cells)


def damping():
    code = qec.codes.surface(9)
    errors, names = timing.random_errors(code, 16), ("general", "damping")
    runs = [partial(qec.conditional_channels, code, NOISES[name], errors) for name in names]
    times = [seconds / len(errors) for seconds in timing.side_by_side(*runs)]
    print_header("surface(9), each syndrome of 16", *names, "Ratio")
    print_row(*map(duration, times), f"{times[0] / times[1]:.0f}")


def sliced():
    """It takes about twenty minutes, so it runs only if it is named."""
    print_header("One syndrome in slices", "Noise", "d", "Budget", "Operations", "First call")
    for name, d, budget in [
        ("damping", 15, "4GB"),
        ("general", 13, "auto"),
    ]:
        code, options = qec.codes.surface(d), {"memory_budget": budget}
        job = partial(qec.conditional_channels, code, NOISES[name], "I" * code.n, **options)
        seconds, cost = timing.timed(job)[0], qec.plan(code, NOISES[name], syndromes=1, **options)
        print_row(name, d, budget, f"{cost.operations:.1e}", duration(seconds))


def linear():
    print_header("Ten times the work", "Job", "Sizes", "Warm times", "Ratio", "Memory")
    jobs = {
        "columns of a strip of 5 rows, 64 syndromes": (
            10,
            lambda x: ("channels", "general", 5, x, 64),
        ),
        "shots on surface(5)": (3000, lambda x: ("shots", "general", 5, x)),
        "sweep points on surface(3)": (20_000, lambda x: ("points", x)),
    }
    for name, (size, job) in jobs.items():
        _, times, memories = zip(*(measure(*job(x)) for x in (size, 10 * size)), strict=True)
        cells = (", ".join(map(duration, times)), f"{times[1] / times[0]:.1f}")
        print_row(name, f"{size:,}, {10 * size:,}", *cells, ", ".join(map(gigabytes, memories)))


def strip_arrays():
    """What the compiled program allocates, apart from the compiler's own memory."""
    print_header("A strip of 5 rows, 64 syndromes", "Columns", "Arrays")
    for columns in (10, 100):
        code = qec.codes.surface(5, columns)
        errors = timing.random_errors(code, 64)

        def run(gamma, code=code, errors=errors):
            return qec.conditional_channels(code, timing.generic_noise(gamma), errors).chi

        memory = jax.jit(run).lower(0.1).compile().memory_analysis()
        print_row(columns, f"{memory.temp_size_in_bytes / 1e6:.1f} MB")


def shot_costs():
    print_header("A shot against a contraction", "Noise", "d", "Shot", "Contraction", "Ratio")
    jobs = [("general", 5, 2048), ("general", 7, 256), ("general", 9, 16)]
    for name, d, count in [*jobs, ("unitary", 9, 4096), ("Pauli", 9, 8192)]:
        shot = measure("shots", name, d, count)[1] / count
        contraction = measure("channels", name, d, d, count)[1] / count
        print_row(name, d, duration(shot), duration(contraction), f"{shot / contraction:.2g}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["measure"]:
        measure_here(*json.loads(sys.argv[2]))
    else:
        timing.print_machine()
        parts = {
            "sums": sums,
            "linear": linear,
            "strip": strip_arrays,
            "shots": shot_costs,
            "distance": distance,
            "damping": damping,
        }
        for part in sys.argv[1:] or parts:
            (parts | {"sliced": sliced})[part]()
