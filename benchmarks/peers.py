"""qec_tn and each peer on the same work, side by side. It stops if their answers differ.

python benchmarks/peers.py [aer] [new_codes] [cotengra] [qecsim] [reduction] [gradients] [starts]
"""

import json
import statistics
import sys
import tempfile
from functools import cache
from pathlib import Path

import timing
from timing import duration, gigabytes, print_header, print_row

COLUMNS = ("Job", "qec_tn", "Peer", "Ratio", "Memory", "Peer's memory", "Share")
JAX_ALONE = "import jax; print(jax.jit(jax.numpy.sum)(jax.numpy.ones(8)))"


def measure(*job, **environment):
    script = Path(__file__).with_name("contenders.py")
    return json.loads(timing.cold_process(script, json.dumps(job), **environment)[2])


@cache
def matrix_rate():
    return measure("matrix_products")["rate"]


def compare(label, ours, theirs, tolerance=1e-11):
    """The peer may have taken only the first of our syndromes."""
    answer = ours["answer"][: len(theirs["answer"])]
    timing.require_relative_agreement(answer, theirs["answer"], label, tolerance)
    print_row(
        label,
        duration(ours["seconds"]),
        duration(theirs["seconds"]) + (f" ({theirs['settings']})" if "settings" in theirs else ""),
        f"{theirs['seconds'] / ours['seconds']:,.1f}",
        gigabytes(ours["peak"]),
        gigabytes(theirs["peak"]),
        f"{ours['flops'] / ours['seconds'] / matrix_rate():.0%}",
    )


def aer():
    print_header("Against one density-matrix run of Qiskit Aer", *COLUMNS)
    for label, name in {"Steane": ["steane"], "surface(3)": ["surface", 3]}.items():
        theirs, swept = measure("aer", name), measure("sweep", name, 1000)
        compare(f"{label}, a point of 1,000", swept | {"answer": swept["answer"][-1:]}, theirs)
        compare(f"{label}, one call", measure("call", name), theirs)
    for label, name in {"Five-qubit": ["five_qubit"], "Shor": ["shor"]}.items():
        compare(f"{label}, one call", measure("call", name), measure("aer", name))


def new_codes():
    own = measure("new_codes", 200)
    columns = ("qec_tn", "Aer", "Ratio", "Memory after 200", "after 600", "after 1,000")
    print_header("Each of 200 new random codes on 7 qubits, in one process", *columns)
    times, peaks = (
        (own["seconds"], own["aer"]),
        (f"{peak / 1e6:.0f} MB" for peak in own["peaks"][::2]),
    )
    print_row(*map(duration, times), f"{times[1] / times[0]:.1f}", *peaks)


def cotengra():
    print_header("Against cotengra on NumPy, for each syndrome", *COLUMNS)
    for d, count in {5: 1024, 7: 64, 9: 16}.items():
        label = f"surface({d}), batch of {count:,}"
        compare(label, measure("batch", d, count), measure("cotengra", d, count))


def qecsim():
    print_header("Against qecsim, for each syndrome under depolarizing noise", *COLUMNS)
    label = "surface(9), batch of 4,096"
    compare(label, measure("batch", 9, 4096, True), measure("qecsim", 9, 8), 1e-9)


def reduction():
    columns = ("Code", "Points", "Reduced", "Full", "Ratio", "Syndromes per class")
    print_header("Reduced against full, for each point of a sweep", *columns)
    jobs = {"Shor": (["shor"], 1000), "toric(2, 3)": (["toric", 2, 3], 8)}
    for label, (name, points) in (jobs | {"Reed-Muller": (["reed_muller"], 1)}).items():
        both = measure("reduction", name, points)
        timing.require_relative_agreement(*both["answers"], label)
        ratios = (f"{full / ours:.1f}" for ours, full in (both["seconds"], both["classes"]))
        print_row(label, f"{points:,}", *map(duration, both["seconds"]), *ratios)


def gradients():
    columns = ("Job", "Value", "Value and gradient", "Ratio", "Arrays")
    print_header("One damping rate for each qubit, under jit", *columns)
    jobs = {"Steane": (["steane"], 0), "surface(7), 64 syndromes": (["surface", 7], 64)}
    for label, job in jobs.items():
        own = measure("gradient", *job)
        timing.require_relative_agreement(own["answer"], own["difference"], label, 1e-6)
        times, ratio = (own["value"], own["seconds"]), own["seconds"] / own["value"]
        print_row(label, *map(duration, times), f"{ratio:.1f}", f"{own['arrays'] / 1e6:.1f} MB")


def starts():
    def process(*arguments):
        return statistics.median(timing.cold_process(*arguments)[0] for _ in range(5))

    print_header("Whole processes, without caches on disk", "Process", "Time", "Ratio")
    baseline = process("-c", JAX_ALONE)
    print_row("Import JAX and run one jitted sum", duration(baseline), 1)
    for line in ("run steane --noise amplitude_damping:0.1", "--help"):
        seconds = process("-m", "qec_tn", *line.split())
        print_row(f"`qec-tn {line}`", duration(seconds), f"{seconds / baseline:.2f}")

    print_header("Planning and compiling surface(9), for one syndrome", "Caches on disk", "Time")
    with tempfile.TemporaryDirectory() as folder:
        empty, filled = (measure("first_compiled_call", 9, QEC_TN_CACHE=folder) for _ in range(2))
    timing.require_relative_agreement(filled["answer"], empty["answer"], "The caches")
    print_row("Empty", duration(empty["seconds"]))
    print_row("From an earlier process", duration(filled["seconds"]))


if __name__ == "__main__":
    parts = {
        each.__name__: each
        for each in (aer, new_codes, cotengra, qecsim, reduction, gradients, starts)
    }
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    timing.print_machine()
    print(f"Real matrix products: {matrix_rate() / 1e9:.0f} GFLOP/s")
    for part in sys.argv[1:] or parts:
        parts[part]()
