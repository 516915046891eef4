"""One side of one comparison. `peers.py` runs each in a process of its own, for its peak memory.

Each returns `seconds` for one point or syndrome, and `answer` for the check of agreement.
"""

import json
import sys
from functools import partial

import jax
import numpy as np
import timing

import qec_tn as qec
from qec_tn.channels.channel import ChiChannel
from qec_tn.channels.traits import Structure
from qec_tn.network.build.chi import plan_network
from qec_tn.noise.model import NoiseModel

DEPOLARIZING = 0.1


def code_named(name, *sizes):
    return getattr(qec.codes, name)(*sizes)


def flops(code, noise, count):
    """Of one of `count` contractions. What they share is counted once."""
    plan = plan_network(code, NoiseModel(noise, code.n).shape)
    shared = plan.path.with_later_sites(plan.placement.cleared)
    steps = plan.path.work[len(plan.path.inputs) :]
    products = sum(cost / (count if shared[sites].all() else 1) for sites, cost in steps)
    return products * (2 if plan.structure is Structure.PAULI else 8)


def matrix_products():
    """The best rate of real products, in NumPy or JAX."""
    matrix = np.random.default_rng(0).random((2048, 2048))
    on_device, product = jax.device_put(matrix), jax.jit(lambda x: x @ x)
    runs = (lambda: matrix @ matrix, lambda: product(on_device))
    return {"rate": 2 * len(matrix) ** 3 / min(map(timing.warm_seconds, runs))}


def compiled_sweep(code, points, reduce):
    """A call that gives the infidelity at each point. The last has the generic noise's rate."""
    rates = np.linspace(0.1, 0.2, points)[::-1]

    @jax.jit
    @jax.vmap
    def run(rate):
        return qec.logical_noise(code, timing.generic_noise(rate), reduce=reduce).infidelity

    return partial(run.lower(rates).compile(), rates)


def sweep(name, points):
    code, noise = code_named(*name), timing.generic_noise()
    run, classes = compiled_sweep(code, points, True), qec.plan(code, noise).classes
    answer, work = run(), classes * flops(code, noise, classes)
    return {"seconds": timing.warm_seconds(run) / points, "answer": answer, "flops": work}


def reduction(name, points):
    """Reduced and then full, in one process."""
    code, noise = code_named(*name), timing.generic_noise()
    runs = [compiled_sweep(code, points, reduce) for reduce in (True, False)]
    return {
        "answers": [run() for run in runs],
        "seconds": [seconds / points for seconds in timing.side_by_side(*runs)],
        "classes": [qec.plan(code, noise, reduce=reduce).classes for reduce in (True, False)],
    }


def call(name):
    """With new noise built for every call."""
    code = code_named(*name)

    def run():
        return qec.logical_noise(code, timing.generic_noise()).infidelity

    answer = [run()]
    classes = qec.plan(code, timing.generic_noise()).classes
    work = classes * flops(code, timing.generic_noise(), classes)
    return {"seconds": timing.warm_seconds(run), "answer": answer, "flops": work}


def aer(name):
    """Besides the answer, the channel of every syndrome must agree."""
    import aer_peer

    code, noise = code_named(*name), timing.generic_noise()
    peer = aer_peer.AerPeer(code, noise)
    record = {"seconds": peer.best_seconds(), "peak": timing.peak_bytes()}
    chi = timing.every_chi(qec.logical_noise(code, noise, decoder=peer.recoveries()))
    ours = ChiChannel(np.array(chi)).choi
    theirs = peer.choi_matrices(peer.runner()())
    timing.require_agreement(ours, theirs, f"{name} and Aer")
    return record | {"answer": [aer_peer.optimal_infidelity(theirs)]}


def batch(d, count, is_pauli=False):
    code, noise = qec.codes.surface(d), timing.generic_noise()
    if is_pauli:
        import qecsim_peer

        code, noise = qecsim_peer.surface(d), qec.noise.depolarizing(DEPOLARIZING)
    errors = timing.random_errors(code, count)

    def run():
        return qec.conditional_channels(code, noise, errors).chi

    chi = run()
    answer = chi.diagonal(axis1=1, axis2=2).real if is_pauli else np.stack([chi.real, chi.imag], 1)
    seconds = timing.warm_seconds(run) / count
    return {"seconds": seconds, "answer": answer, "flops": flops(code, noise, count)}


def cotengra(d, count):
    from cotengra_peer import CotengraPeer

    code = qec.codes.surface(d)
    peer = CotengraPeer(code, timing.generic_noise(), timing.random_errors(code, count))
    seconds, settings, chi = peer.best()
    answer = np.stack([chi.real, chi.imag], 1)
    return {"seconds": seconds / count, "settings": settings, "answer": answer}


def qecsim(d, count):
    import qecsim_peer

    errors = timing.random_errors(qecsim_peer.surface(d), count)
    seconds, settings, answer = qecsim_peer.best(d, DEPOLARIZING, errors)
    return {"seconds": seconds / count, "settings": settings, "answer": answer}


def gradient(name, count):
    """In one damping rate for each qubit: of all syndromes, or of `count` random ones."""
    code = code_named(*name)
    rates, errors = np.linspace(0.05, 0.15, code.n), timing.random_errors(code, count)

    def value(own):
        noise = [timing.generic_noise(rate) for rate in own]
        if not count:
            return qec.logical_noise(code, noise).infidelity
        return qec.conditional_channels(code, noise, errors).log_probability.mean()

    alone, both = (jax.jit(f).lower(rates).compile() for f in (value, jax.value_and_grad(value)))
    step = 1e-5 * np.random.default_rng(0).random(code.n)
    return {
        "value": timing.warm_seconds(lambda: alone(rates)),
        "seconds": timing.warm_seconds(lambda: both(rates)),
        "arrays": both.memory_analysis().temp_size_in_bytes,
        "answer": [both(rates)[1] @ step],
        "difference": [(alone(rates + step) - alone(rates - step)) / 2],
    }


def new_codes(count):
    """Each is built, searched, planned and run once. Aer gets the last one, ready and warm."""
    import aer_peer
    import stim

    rng, noise = np.random.default_rng(0), timing.generic_noise()

    def random_checks():
        tableau = stim.Tableau(7)
        for name in rng.choice(["H", "S", "CX"], 300):
            targets = rng.choice(7, len(name), replace=False).tolist()
            tableau.append(stim.Tableau.from_named_gate(name), targets)
        return [str(tableau.z_output(qubit)) for qubit in range(6)]

    def run(checks):
        return qec.logical_noise(qec.StabilizerCode(checks), timing.generic_noise()).infidelity

    lists, times, peaks = [random_checks() for _ in range(5 * count)], [], []
    for start in range(0, len(lists), count):
        seconds, answers = timing.timed(lambda at=start: list(map(run, lists[at : at + count])))
        times.append(seconds / count)
        peaks.append(timing.peak_bytes())
    peer = aer_peer.AerPeer(qec.StabilizerCode(lists[-1]), noise)
    theirs = aer_peer.optimal_infidelity(peer.choi_matrices(peer.runner()()))
    timing.require_agreement(answers[-1], theirs, "A random code and Aer")
    return {"seconds": times[0], "peaks": peaks, "aer": peer.best_seconds()}


@timing.compiled()
def first_compiled_call(d):
    code = qec.codes.surface(d)
    function, noise, errors = qec.conditional_channels, timing.generic_noise(), ["I" * code.n]
    seconds, answer = timing.timed(lambda: function(code, noise, errors).probability)
    return {"seconds": seconds, "answer": answer}


if __name__ == "__main__":
    peers = (aer, cotengra, qecsim)
    jobs = (
        matrix_products,
        sweep,
        reduction,
        call,
        batch,
        gradient,
        new_codes,
        first_compiled_call,
        *peers,
    )
    job, *arguments = json.loads(sys.argv[1])
    record = {each.__name__: each for each in jobs}[job](*arguments)
    record.setdefault("peak", timing.peak_bytes())
    print(json.dumps(record, default=lambda array: array.tolist()))
