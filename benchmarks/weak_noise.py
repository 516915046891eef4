"""Sampling: against Stim under weak noise, against plain shots under strong noise, and slopes.

python benchmarks/weak_noise.py [stim] [optimal] [strong] [slopes]
"""

import json
import os
import statistics
import sys
import warnings
from functools import partial

import jax
import numpy as np
import timing
from timing import duration, print_header, print_row

import qec_tn as qec
from qec_tn.noise import amplitude_damping, depolarizing, rotation

RTOL = 0.1


def time_to_rtol(d, p):
    """Prints the first call, the median of later ones with other seeds, and their mean result."""
    code, options = qec.codes.surface(d), {"shots": 10**6, "rtol": RTOL, "decoder": "matching"}
    run = partial(qec.sample, code, depolarizing(p), **options)
    calls = [timing.timed(partial(run, seed=seed)) for seed in range(10)]
    times, runs = zip(*calls, strict=True)
    print(json.dumps([times[0], statistics.median(times[1:]), sum(runs).infidelity]))


def require_agreement_with_stim():
    """Where Stim meets enough failures. The two may break ties between matchings differently."""
    import stim_peer  # The other tables need no peer.

    code, p, shots = qec.codes.surface(7), 0.02, 4_000_000
    theirs = stim_peer.counters(code, p)[0](shots) / shots
    ours = qec.sample(code, depolarizing(p), shots=40_000, seed=0, decoder="matching")
    error = np.hypot(ours.stderr, (theirs / shots) ** 0.5)
    print(f"\nAt p = {p}: {ours.infidelity:.3e} here, {theirs:.3e} from Stim, +- {error:.1e}")
    if abs(ours.infidelity - theirs) > 4 * error:
        sys.exit("The two disagree.")


def against_stim():
    import stim_peer

    require_agreement_with_stim()
    columns = ("Infidelity", "First call", "Warm", "Stim's shots per s", "Stim's time")
    print_header("Time to 10% with matching", "d", "p", *columns, "Ratio, first", "Ratio, warm")
    for d in (7, 11):
        for p in (1e-2, 1e-3):
            first, warm, value = json.loads(timing.cold_process(__file__, "measure", d, p)[2])
            rate = os.cpu_count() * stim_peer.shots_per_second(qec.codes.surface(d), p)
            theirs = 1 / (value * RTOL**2 * rate)
            cells = (f"{value:.2e}", duration(first), duration(warm), f"{rate:.1e}")
            ratios = (f"{theirs / ours:.2g}" for ours in (first, warm))
            print_row(d, p, *cells, duration(theirs), *ratios)


def optimal():
    print_header("4,000 shots, optimal decoder", "d", "Noise", "Infidelity", "Error", "Warm")
    jobs = [(7, amplitude_damping, 1e-4), (11, rotation, 0.04, "z")]
    for d, family, *numbers in jobs + [(11, depolarizing, p) for p in (5e-2, 1e-3, 1e-18)]:
        run = partial(qec.sample, qec.codes.surface(d), family(*numbers), shots=4000)
        run(seed=0)
        seconds, found = timing.timed(partial(run, seed=1))
        name = f"`{family.__name__}({', '.join(map(repr, numbers))})`"
        error = f"{found.stderr / found.infidelity:.1%}"
        print_row(d, name, f"{found.infidelity:.2e}", error, duration(seconds))


def strong():
    """An error goes as one over the root of the time."""
    warnings.simplefilter("ignore", qec.SamplingWarning)
    print_header("Error at equal time, over that of plain shots", "d", "Noise", "Ratio")
    jobs = [(d, depolarizing, p) for d in (5, 9) for p in (0.1, 0.14, 0.19)]
    for d, family, p in jobs + [(5, amplitude_damping, p) for p in (0.2, 0.3, 0.38)]:
        code, products = qec.codes.surface(d), []
        for importance in (True, False):
            run = partial(qec.sample, code, family(p), shots=8000, importance=importance)
            calls = [timing.timed(partial(run, seed=seed)) for seed in range(4)][1:]
            products.append(statistics.median(found.stderr * t**0.5 for t, found in calls))
        print_row(d, f"`{family.__name__}({p})`", f"{products[0] / products[1]:.2f}")


def slopes():
    code, rates = qec.codes.surface(9), np.full(81, 1e-3)
    print_header("surface(9), 81 damping rates", "Shots", "Run", "All slopes", "Order")
    sampling, run = timing.timed(
        lambda: qec.sample(code, amplitude_damping(1e-3), shots=500, seed=0)
    )
    gradient = jax.grad(lambda x: run.reweighted(list(map(amplitude_damping, x))).infidelity)
    seconds, found = timing.timed(lambda: gradient(rates))
    order = found @ rates / run.infidelity
    print_row(run.shots, duration(sampling), duration(seconds), f"{order:.3f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["measure"]:
        time_to_rtol(int(sys.argv[2]), float(sys.argv[3]))
    else:
        timing.print_machine()
        parts = {"stim": against_stim, "optimal": optimal, "strong": strong, "slopes": slopes}
        for part in sys.argv[1:] or parts:
            parts[part]()
