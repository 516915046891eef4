"""Memories: a million rounds, reduced against full, sampled histories, and against Qiskit Aer.

python benchmarks/many_rounds.py [million] [reduced] [sampled] [aer]
"""

import sys
from functools import partial

import timing
from timing import duration, generic_noise, print_header, print_row

import qec_tn as qec

FIVE, STEANE, SURFACE = qec.codes.five_qubit(), qec.codes.steane(), qec.codes.surface(3)
CODES = {"five_qubit": FIVE, "steane": STEANE, "shor": qec.codes.shor(), "surface(3)": SURFACE}
CHANCES, RTOL = (0.99, 0.95), 0.01
READOUT = qec.Readout(*CHANCES)


def infidelity(memory, noise, **options):
    return qec.logical_noise(memory, noise, **options).infidelity


def million():
    columns = ("Error per round", "First call", "Warm")
    print_header("A million rounds, each corrected, under generic noise", "Code", *columns)
    for name, code in CODES.items():
        memory, noise = qec.Memory(code, 10**6, "each_round"), generic_noise(0.01)
        first, result = timing.timed(partial(qec.logical_noise, memory, noise, readout=READOUT))
        warm = timing.warm_seconds(partial(infidelity, memory, noise, readout=READOUT), 1)
        print_row(name, f"{result.error_per_round:.4e}", duration(first), duration(warm))


def reduced():
    columns = ("Readout", "Classes", "Of", "Reduced", "Full", "Ratio")
    print_header("Reduced against full, under generic noise", "Code", "Memory", *columns)
    jobs = [
        ("steane", 10, "each_round", READOUT),
        ("surface(3)", 10, "each_round", READOUT),
        ("five_qubit", 5, "at_end", None),
        ("five_qubit", 5, "at_end", READOUT),
        ("steane", 3, "at_end", None),
        ("steane", 3, "at_end", READOUT),
    ]
    for name, rounds, correct, readout in jobs:
        job = (qec.Memory(CODES[name], rounds, correct), generic_noise(0.01))
        options = [{"readout": readout, "reduce": each} for each in (True, False)]
        runs = [partial(infidelity, *job, **each) for each in options]
        times = timing.side_by_side(*runs, rounds=1)
        timing.require_agreement(*(run() for run in runs), name)
        counts = (f"{qec.plan(*job, **each).classes:,}" for each in options)
        labels = (name, f"{rounds} rounds, `{correct}`", "noisy" if readout else "perfect")
        print_row(*labels, *counts, *map(duration, times), f"{times[1] / times[0]:.1f}")


def sampled():
    columns = ("Damping", "Infidelity", "Error", "First call")
    print_header("500 shots, optimal decoder at the end", "Code", "Rounds", *columns)
    for name, rounds, rate in (
        ("five_qubit", 300, 1e-3),
        ("five_qubit", 300, 1e-8),
        ("steane", 100, 1e-3),
    ):
        job = (qec.Memory(CODES[name], rounds), qec.noise.amplitude_damping(rate))
        seconds, run = timing.timed(partial(qec.sample, *job, shots=500, seed=0, readout=READOUT))
        error = f"{run.stderr / run.infidelity:.1%}"
        print_row(name, rounds, rate, f"{run.infidelity:.3e}", error, duration(seconds))


def aer():
    """Aer gets its best settings. Its time for the shots that 1% needs is scaled from fewer."""
    import aer_memory  # The other tables need no peer.

    noise, shots = qec.noise.amplitude_damping(0.02), 1000
    memory = qec.Memory(STEANE, 10, "each_round")
    run = partial(infidelity, memory, noise, readout=READOUT, decoder="css")
    ours, value = timing.warm_seconds(run), run()
    circuit = partial(aer_memory.memory_circuit, STEANE, noise, 10, *CHANCES)
    settings = [{"fusion_enable": each, "max_parallel_shots": 0} for each in (True, False)]
    calls = [
        timing.timed(partial(aer_memory.failures, circuit(True), shots, **x)) for x in settings
    ]
    seconds, failures = min(calls)
    if abs(failures - shots * value) > 4 * (shots * value) ** 0.5:
        sys.exit(f"Aer fails {failures} times in {shots}, against an infidelity of {value}.")
    needed = (1 - value) / (value * RTOL**2)
    dense, exact = timing.timed(
        partial(aer_memory.exact_failure, circuit(False), fusion_enable=False)
    )
    timing.require_agreement(value, exact, "Aer's density matrix")
    print_header(f"Steane, ten rounds, infidelity {value:.6f}", "Method", "Time", "Ratio")
    print_row("qec_tn, exact", duration(ours), 1)
    rows = {
        f"Aer, {needed:,.0f} shots for 1%": seconds * needed / shots,
        "Aer, density matrix": dense,
    }
    for name, theirs in rows.items():
        print_row(name, duration(theirs), f"{theirs / ours:,.0f}")


if __name__ == "__main__":
    timing.print_machine()
    parts = {"million": million, "reduced": reduced, "sampled": sampled, "aer": aer}
    for part in sys.argv[1:] or parts:
        parts[part]()
