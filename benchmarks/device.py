"""How well each job keeps a device busy, on whatever device JAX has.

    python benchmarks/device.py [--all] [job ...]

With --all, the tables of the other benchmarks that need no peer come first.

Everything is compiled, as it is on a card. Each row is the warm call of median length.
- Host's share: the part of the call's wall time in which no compiled program is in flight, from its
  launch until Python has seen it finish.
- Host's work: the processor time of Python's threads outside those launches, overlapped or not. A
  faster device does not shorten it.
- Sent: the NumPy arrays given to programs or to `device_put`.
- Fetched: the results of programs that no later program takes.
"""

import os
import subprocess
import sys
import threading
import time
from functools import partial, wraps
from pathlib import Path

import jax
import numpy as np

OTHERS = [
    "one_level.py",
    "scaling.py",
    "weak_noise.py optimal strong slopes",
    "compressed_decoders.py",
    "reproduce_paper.py",
]
WARM_CALLS = 3


class Log:
    def __init__(self):
        self.flights, self.sent, self.results, self.work = [], [], {}, []

    def note_inputs(self, inputs):
        for leaf in jax.tree.leaves(inputs):
            self.results.pop(id(leaf), None)
            if isinstance(leaf, np.ndarray):
                self.sent.append(leaf.nbytes)

    def seconds_in_flight(self):
        total = reached = 0.0
        for start, end in sorted(self.flights):
            total, reached = total + max(end - max(start, reached), 0), max(reached, end)
        return total


log = Log()


def watch_jax():
    """It must come before the package's kernels are defined."""
    jit, device_put, run = jax.jit, jax.device_put, threading.Thread.run

    def watched_jit(function, **options):
        jitted = jit(function, **options)

        @wraps(function)
        def launch(*arguments, **named):
            start, used = time.perf_counter(), time.thread_time()
            result = jax.block_until_ready(jitted(*arguments, **named))
            end, leaves = time.perf_counter(), jax.tree.leaves(result)
            if not any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
                log.flights.append((start, end))
                log.note_inputs((arguments, named))
                log.results.update({id(leaf): leaf for leaf in leaves})
                log.work.append(used - time.thread_time())
            return result

        return launch

    def watched_put(values, *arguments, **named):
        log.note_inputs(values)
        return device_put(values, *arguments, **named)

    def watched_run(thread):
        run(thread)
        log.work.append(time.thread_time())

    jax.jit, jax.device_put, threading.Thread.run = watched_jit, watched_put, watched_run


def jobs():
    """By name, a description and a function."""
    from timing import generic_noise, random_errors

    import qec_tn as qec
    from qec_tn import codes, noise

    def sampled(code, channel, shots, **options):
        return lambda: qec.sample(code, channel, shots=shots, seed=0, **options).infidelity

    generic, damping, pauli = (
        generic_noise(),
        noise.amplitude_damping(0.1),
        noise.depolarizing(0.05),
    )
    five, seven, nine = map(codes.surface, (5, 7, 9))
    chosen = partial(qec.conditional_channels, five, generic, random_errors(five, 2000))
    rates = np.linspace(0.01, 0.3, 2000)
    steanes, fives = (qec.concatenate(*[code] * 4) for code in (codes.steane(), codes.five_qubit()))
    return {
        "sum": (
            "Exact sum, surface(4), generic",
            lambda: qec.logical_noise(codes.surface(4), generic).infidelity,
        ),
        "chosen": ("2,000 chosen syndromes, surface(5), generic", lambda: chosen().infidelity),
        "sweep": (
            "Sweep of 2,000 points, Steane, generic",
            lambda: qec.sweep(codes.steane(), generic_noise, rates).infidelity,
        ),
        "generic": ("4,000 shots, surface(5), generic", sampled(five, generic, 4000)),
        "damping": ("2,000 shots, surface(7), damping", sampled(seven, damping, 2000)),
        "pauli": ("20,000 shots, surface(9), depolarizing", sampled(nine, pauli, 20_000)),
        "matching": (
            "10,000 shots, surface(9), depolarizing, matching",
            sampled(nine, pauli, 10_000, decoder="matching"),
        ),
        "steane": ("8,000 shots, Steane on 4 levels, depolarizing", sampled(steanes, pauli, 8000)),
        "five": ("8,000 shots, five-qubit on 4 levels, damping", sampled(fives, damping, 8000)),
    }


def measured(job):
    """The seconds of one call, and the cells of its row."""
    global log
    log, start, used = Log(), time.perf_counter(), time.thread_time()
    jax.block_until_ready(job())
    seconds, work = time.perf_counter() - start, time.thread_time() - used + sum(log.work)
    fetched = [leaf.nbytes for leaf in log.results.values()]
    transfers = [f"{len(sizes)}, {sum(sizes) / 1e6:.3g} MB" for sizes in (log.sent, fetched)]
    return seconds, work, 1 - log.seconds_in_flight() / seconds, len(log.flights), *transfers


def main(names):
    if "--all" in names:
        names.remove("--all")
        # Some of them start processes of their own, which must share the card.
        environment = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"} | dict(os.environ)
        for script, *arguments in map(str.split, OTHERS):
            command = [sys.executable, Path(__file__).with_name(script), *arguments]
            subprocess.run(command, env=environment, check=True)
    os.environ["QEC_TN_COMPILE"] = "always"
    watch_jax()
    from timing import duration, print_header, print_machine, print_row

    known = jobs()
    if unknown := set(names) - set(known):
        sys.exit(f"Unknown jobs {sorted(unknown)}. Choose from: {' '.join(known)}")
    print_machine()
    columns = ("First call", "Warm call", "Host's work", "Host's share", "Calls", "Sent", "Fetched")
    print_header(f"Feeding {len(jax.devices())} x {jax.devices()[0].device_kind}", "Job", *columns)
    for title, job in map(known.get, names or known):
        first, *warm = (measured(job) for _ in range(1 + WARM_CALLS))
        seconds, work, share, *counts = sorted(warm)[WARM_CALLS // 2]
        print_row(title, *map(duration, (first[0], seconds, work)), f"{share:.0%}", *counts)


if __name__ == "__main__":
    main(sys.argv[1:])
