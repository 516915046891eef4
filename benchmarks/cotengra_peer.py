"""The chi network of a code, contracted by cotengra on NumPy along a path of its own.

The network has our generators and merged indices. Its site tensors are built before the clock
starts, which ours are not.
"""

from dataclasses import replace

import cotengra
import numpy as np
import timing
from threadpoolctl import threadpool_limits

from qec_tn.algebra import pauli
from qec_tn.channels import blocks
from qec_tn.network.build.chi import plan_network
from qec_tn.network.build.folding import Fold
from qec_tn.network.run.site_lookup import qubit_sites, site_entries
from qec_tn.noise.model import NoiseModel

SEARCH_SECONDS = 30
BATCH_INDEX = "*"
MAX_BATCH_ENTRIES = 2**23


class CotengraPeer:
    def __init__(self, code, channel, errors):
        model = NoiseModel(channel, code.n)
        plan = plan_network(code, model.shape)
        whole = replace(plan.path, sizes=plan.path.sizes | {plan.fold.index: plan.fold.side**2})
        self.plan, self.count = replace(plan, path=whole, fold=Fold()), len(errors)
        entries, qubits = site_entries(plan.structure, model.tables()), list(range(code.n))
        by_letter = [
            qubit_sites(self.plan, entries, qubits, np.full((1, code.n), letter), False)
            for letter in range(4)
        ]
        self.sites = []
        for qubit, letters in enumerate(pauli.parse_all(errors, code.n, "Error")[0].T):
            choices = np.array([sites[qubit].written_out().values for sites in by_letter])
            self.sites.append(choices[letters].reshape(-1, *whole.site_shape(qubit)))

    def runners(self):
        """By name: for two objectives of the search, one syndrome at a time and in batches."""
        path, runners = self.plan.path, {}
        inputs = [BATCH_INDEX + term for term in path.inputs]
        for objective in ("combo-64", "combo-256"):
            search = cotengra.HyperOptimizer(
                ["greedy", "kahypar"],
                minimize=objective,
                max_repeats=10**6,
                max_time=SEARCH_SECONDS,
                reconf_opts={},
                parallel=False,
            )
            tree = search.search(path.inputs, path.output, path.sizes)
            runners[objective, 1] = self._one_by_one(tree.get_contractor())
            for size in (8, 64):
                if self.count % size == 0 and size * tree.max_size() <= MAX_BATCH_ENTRIES:
                    sizes = path.sizes | {BATCH_INDEX: size}
                    batched = cotengra.ContractionTree.from_path(
                        inputs, BATCH_INDEX + path.output, sizes, ssa_path=tree.get_ssa_path()
                    )
                    runners[objective, size] = self._in_batches(batched.get_contractor(), size)
        return runners

    def best(self):
        """The least time for all syndromes, its settings, and the chi matrices."""
        trials = []
        for (objective, size), run in self.runners().items():
            for threads in (1, None):
                with threadpool_limits(threads):
                    seconds = timing.warm_seconds(run, 1)
                settings = (
                    f"{objective}, batches of {size}, {'1 thread' if threads else 'all cores'}"
                )
                trials.append((seconds, settings, run))
        seconds, settings, run = min(trials, key=lambda trial: trial[0])
        plan, path = self.plan, self.plan.path
        matrices = plan.fold.unfolded(path, np.reshape(run(), (self.count, -1)))
        return seconds, settings, blocks.rearranged(plan.structure, matrices, *plan.outputs)

    def _one_by_one(self, contract):
        return lambda: [contract(*own) for own in zip(*self.sites, strict=True)]

    def _in_batches(self, contract, size):
        starts = range(0, self.count, size)
        return lambda: [contract(*(site[at : at + size] for site in self.sites)) for at in starts]
