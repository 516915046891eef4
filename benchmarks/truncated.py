"""Truncated contraction of large surface codes, and qecsim's on the same syndromes.

python benchmarks/truncated.py [qecsim|generic|scaling ...]
"""

import sys
from functools import cache, partial

import numpy as np
import qecsim_peer
import timing
from qecsim.models.rotatedplanar import RotatedPlanarCode
from threadpoolctl import threadpool_limits

import qec_tn as qec

DISTANCE, RATE, TOLERANCE = 25, 0.1, 1e-3
SYNDROMES, OUR_BONDS, THEIR_BONDS = 4, (3, 4, 6, 8, 12), (4, 8, 12, 16)


def drawn_errors(code, noise, count):
    chances = noise.chi.diagonal().real
    letters = np.random.default_rng(0).choice(list("IXYZ"), (count, code.n), p=chances)
    return list(map("".join, letters))


def cosets(code, noise, errors, **options):
    """In the order I, X, Y, Z."""
    found = qec.conditional_channels(code, noise, errors, progress=False, **options)
    return np.einsum("saa->sa", found.chi).real


def miss(found, reference):
    """The larger relative error of the two likeliest cosets."""
    likeliest = reference.argsort()[-2:]
    return abs(found[likeliest] / reference[likeliest] - 1).max()


def their_best(errors, reference):
    """A setting must be right on every syndrome. It may sweep either way, or take the larger.

    Larger bonds take minutes to try. If none of these suffices, its quickest sweep at the last is
    a floor on its time.
    """
    code, weights = RotatedPlanarCode(DISTANCE, DISTANCE), (1 - RATE, *[RATE / 3] * 3)

    @cache
    def swept(kind, bond, mode, error):
        bits = [c in "XY" for c in error] + [c in "ZY" for c in error]
        pauli, decoder = code.new_pauli(np.array(bits, int)), kind(chi=bond, mode=mode)
        with threadpool_limits(1):
            seconds, found = timing.timed(lambda: decoder._coset_probabilities(weights, pauli)[0])
        return seconds, np.array(found, float)

    quicker, last = qecsim_peer.DECODERS[0], THEIR_BONDS[-1]
    trials, floor = [], min(swept(quicker, last, mode, errors[0])[0] for mode in "cr")
    for kind in qecsim_peer.DECODERS:
        for bond in THEIR_BONDS:
            run = partial(swept, kind, bond)
            if kind is not quicker and run("r", errors[0])[0] > min(trials, default=[floor])[0]:
                break
            for modes in ("c", "r", "cr"):
                found = (np.max([run(m, error)[1] for m in modes], axis=0) for error in errors)
                if all(miss(*pair) < TOLERANCE for pair in zip(found, reference, strict=True)):
                    seconds = sum(run(m, error)[0] for m in modes for error in errors)
                    trials.append(
                        (seconds / len(errors), f"{kind.__name__}, chi = {bond}, {modes}")
                    )
                    break
    return min(trials, default=(floor, f"one sweep at chi = {last}, which is not yet enough"))


def against_qecsim():
    code, noise = qecsim_peer.surface(DISTANCE), qec.noise.depolarizing(RATE)
    errors = drawn_errors(code, noise, SYNDROMES)
    reference = cosets(code, noise, errors, bond="auto", bond_rtol=1e-6)
    seconds, settings = their_best(errors, reference)
    title = f"The two likeliest cosets of surface({DISTANCE}) to {TOLERANCE:g}, for each syndrome"
    timing.print_header(title, "Method", "Time", "Worst error", "qecsim's time over it")
    timing.print_row(f"qecsim, {settings}, one core", timing.duration(seconds), "", 1)

    def worst(bond):
        return max(map(miss, cosets(code, noise, errors, bond=bond), reference))

    for bond in (next(bond for bond in OUR_BONDS if worst(bond) < TOLERANCE), "auto"):
        own = timing.warm_seconds(partial(cosets, code, noise, errors, bond=bond)) / len(errors)
        row = (timing.duration(own), f"{worst(bond):.0e}", f"{seconds / own:.0f}")
        timing.print_row(f"bond={bond!r}", *row)


def under_generic_noise(distances=(DISTANCE,), bond=16, count=4):
    noise = timing.generic_noise()
    columns = ("Code", "Each syndrome", "For each qubit", "Compiling", "Median stated error")
    timing.print_header(f"All of chi under generic noise at bond {bond}", *columns)
    for d in distances:
        code = qec.codes.surface(d)
        options = {"bond": bond, "progress": False}
        run = partial(
            qec.conditional_channels, code, noise, drawn_errors(code, noise, count), **options
        )
        (first, found), (warm, _) = timing.timed(run), timing.timed(run)
        times = map(timing.duration, (warm / count, warm / count / code.n, first - warm))
        timing.print_row(f"surface({d})", *times, f"{np.median(found.truncation_error):.0e}")


JOBS = {
    "qecsim": against_qecsim,
    "generic": under_generic_noise,
    "scaling": partial(under_generic_noise, (13, 25, 49), 8, 2),
}

if __name__ == "__main__":
    timing.print_machine()
    for name in sys.argv[1:] or JOBS:
        JOBS[name]()
