"""The surface code's threshold under the optimal decoder, by finite-size scaling, with its plot.

python benchmarks/surface_threshold.py depolarizing|damping [rounds] [folder]

Each round adds shots at every distance. The folder keeps finished points, so a run can be stopped
and resumed, or given more rounds. Depolarizing noise is the check: Tuckett and others found
0.187 +- 0.001. Under damping, Darmawan and Poulin found 0.39 +- 0.02.
"""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import timing

import qec_tn as qec
from qec_tn.sweeps.finite_size import fitted_threshold
from qec_tn.sweeps.table import Sweep

# The family, its values, and by distance the bond and the shots of a round. None is exact.
JOBS = {
    "depolarizing": (
        qec.noise.depolarizing,
        np.linspace(0.173, 0.205, 5),
        {7: (None, 4000), 9: (None, 4000), 13: (7, 200), 17: (11, 150)},
    ),
    "damping": (
        qec.noise.amplitude_damping,
        np.linspace(0.35, 0.43, 5),
        {7: (None, 1000), 9: (None, 500), 13: (12, 100), 17: (14, 80)},
    ),
}


def one_round(name, number, folder):
    family, rates, distances = JOBS[name]
    found = []
    for d, (bond, shots) in distances.items():
        options = {"shots": shots, "seed": 100 * number + d, "bond": bond}
        options["checkpoint"] = folder / f"{name}_{d}_{number}.checkpoint"
        values = qec.sweep(qec.codes.surface(d), family, {"p": rates}, **options).values
        bias = values["infidelity"] * values.get("truncation_error", 0)
        found.append([values["infidelity"][0], values["stderr"][0], bias[0]])
    return found


def pooled(name, rounds, distances):
    """The fit to all rounds, at these distances."""
    _, rates, listed = JOBS[name]
    rows = [list(listed).index(d) for d in distances]
    infidelity, stderr, bias = np.moveaxis(np.array(rounds)[:, rows], 2, 0)
    values = {
        "infidelity": infidelity.mean(axis=0),
        "stderr": np.linalg.norm(stderr, axis=0) / len(rounds),
        "truncation_error": bias.sum(axis=0) / infidelity.sum(axis=0),
    }
    names = tuple(f"d = {d}" for d in distances)
    return fitted_threshold(distances, Sweep(names, {"p": rates}, values))


if __name__ == "__main__":
    # A single round has too few shots to vouch for itself.
    warnings.simplefilter("ignore", qec.SamplingWarning)
    name, count, folder = sys.argv[1:] + ["damping", "5", "thresholds"][len(sys.argv) - 1 :]
    (folder := Path(folder)).mkdir(exist_ok=True)
    timing.print_machine()
    rounds = [one_round(name, number, folder) for number in range(int(count))]
    columns = (
        "Distances",
        "Threshold",
        "Shots' error",
        "Truncation, at most",
        "Exponent",
        "Misfit",
    )
    timing.print_header(f"{name}, {count} round(s)", *columns)
    distances = list(JOBS[name][2])
    fits = {own: pooled(name, rounds, own) for own in map(tuple, (distances, distances[1:]))}
    for own, found in fits.items():
        fit = found.fit
        errors = (f"{x:.4f}" for x in (fit.threshold, fit.shot_error, fit.truncation_shift))
        label = ", ".join(map(str, own))
        timing.print_row(label, *errors, f"{fit.exponent:.2f}", f"{fit.misfit:.2f}")
    figure, ax = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
    qec.plot.threshold(fits[tuple(distances)], x=f"{name} rate", ax=ax)
    figure.savefig(folder / f"{name}.png", dpi=110)
