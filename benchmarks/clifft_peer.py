"""Counting a decoder's failures with clifft. `circuits.py` runs this in clifft's own Python.

The argument is a JSON file with the circuit, the kept detectors, the guess for each pattern, the
damping rate of `LEVEL_TRANSITION[decay]`, and the seconds to spend. Only sampling is timed.
"""

import json
import sys
import time
from pathlib import Path

import clifft
import numpy as np
from clifft import noncomp


def samplers(text, gamma):
    """Functions from shots and a seed to a result, one for each setting that is worth a try."""
    if gamma:
        decay = np.zeros((5, 5))
        decay[0, 1] = gamma
        model, parsed = noncomp.Model(transitions={"decay": decay.tolist()}), clifft.parse(text)
        return [lambda shots, seed: noncomp.sample(parsed, model, shots, seed)]
    program = clifft.compile(text, normalize_syndromes=True)
    return [
        lambda shots, seed, size=size: clifft.sample(program, shots, seed, batch_size=size)
        for size in ("auto", 1, 64, 1024)
    ]


def main(circuit, detectors, guesses, gamma, seconds):
    own, best, shots, failures, seed = samplers(circuit, gamma), 0, 0, 0, 0
    for sample in own:
        count, spent = 64, 0
        while spent < seconds / len(own):
            start, seed = time.process_time(), seed + 1
            found = sample(count, seed)
            took = time.process_time() - start
            patterns = found.detectors[:, detectors] @ (1 << np.arange(len(detectors))[::-1])
            failures += int((np.array(guesses)[patterns] != found.observables[:, 0]).sum())
            best, shots, spent = (
                max(best, count / took * (took > 0.02)),
                shots + count,
                spent + took,
            )
            count *= 4 if took < 0.15 else 1
    print(json.dumps({"rate": best, "shots": shots, "failures": failures}))


if __name__ == "__main__":
    main(**json.loads(Path(sys.argv[1]).read_text()))
