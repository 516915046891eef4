"""Decoders that guess the observables from a pattern of detectors, whatever its true chances.

Patterns and guesses are numbers, with the first detector or observable as the most significant bit.
"""

from collections.abc import Callable, Iterable, Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from qec_tn._util.arrays import Array
from qec_tn._util.errors import optional
from qec_tn.algebra import gf2
from qec_tn.circuits.stim_circuit import Circuit
from qec_tn.decoders.lookup import DecoderLike
from qec_tn.engines.circuit.blueprint import Blueprint
from qec_tn.engines.circuit.sweep_steps import halves
from qec_tn.symmetry.spaces import syndrome_text

# One call of a decoder takes as long as so many operations.
CALL_OPERATIONS = 10_000
_SLAB = 1 << 16
# With more detectors than this, matching leaves out the patterns that rounding would hide.
_MAX_ALL_MATCHED = 18


class PatternDecoder(NamedTuple):
    """Its guess depends only on the bits of a pattern that are in `heeded`."""

    name: str
    decode: Callable[[np.ndarray], np.ndarray]
    heeded: int = -1

    def table(self, blueprint: Blueprint, chances: Callable[[], Array] | None) -> np.ndarray:
        """For each column of the chances. If those are known, the rarest may be left at 0."""
        order = blueprint.detectors
        needed: slice | np.ndarray = slice(None)
        if chances and self.heeded.bit_count() > _MAX_ALL_MATCHED:
            needed = _not_negligible(chances(), blueprint.floor)
        images = np.array([1 << len(order) - 1 - each for each in reversed(order)], dtype=int)
        high, low = halves(images & self.heeded, len(order) // 2)
        patterns = (high[:, None] ^ low).ravel()
        is_asked, guesses = np.zeros(len(patterns), bool), np.zeros(len(patterns), np.int32)
        is_asked[patterns[needed]] = True
        asked = np.flatnonzero(is_asked)
        for start in range(0, len(asked), _SLAB):
            guesses[asked[start : start + _SLAB]] = self.decode(asked[start : start + _SLAB])
        return guesses[patterns]


def _not_negligible(chances: Array, floor: float) -> np.ndarray:
    """The patterns but for the rarest, which together have under a quarter of the floor."""
    sizes = np.abs(chances).sum(axis=0)
    exponents = sizes.view(np.int64) >> 52
    return exponents >= np.searchsorted(np.cumsum(np.bincount(exponents, sizes)), floor / 4)


def custom_decoder(circuit: Circuit, decoder: DecoderLike) -> PatternDecoder:
    """From a function of a pattern such as '0101', or a list with a guess for each pattern."""
    count, observables = circuit.detector_count, circuit.observables
    if not callable(decoder):
        listed = decoder if isinstance(decoder, Sequence | np.ndarray) else list(decoder)
        if len(listed) != 2**count:
            raise ValueError(
                f"The decoder lists {len(listed):,} guesses, but {count} detectors have "
                f"{2**count:,} patterns. Give one for each, in the order of binary numbers."
            )

    def guess(pattern: int) -> int:
        text = syndrome_text(pattern, count)
        answer = decoder(text) if callable(decoder) else listed[pattern]
        if (bits := _bits(answer)) is None or len(bits) != observables:
            raise ValueError(
                f"The decoder must give one bit for each of the {observables} observable(s), such "
                f"as {'0' * observables!r}. For the pattern {text!r} it gave {answer!r:.60}."
            )
        return int(f"0{bits}", 2)

    return PatternDecoder("custom", lambda patterns: np.array([*map(guess, patterns.tolist())]))


def _bits(answer: object) -> str | None:
    if isinstance(answer, str):
        return None if answer.strip("01") else answer
    listed = answer.ravel().tolist() if isinstance(answer, np.ndarray) else answer
    items = list(listed) if isinstance(listed, Iterable) else [listed]
    are_bits = all(isinstance(each, Integral | np.bool_) and each in (0, 1) for each in items)
    return "".join("01"[bool(each)] for each in items) if are_bits else None


def matching_decoder(circuit: Circuit, twirled: str) -> PatternDecoder:
    """PyMatching on the error model of a Pauli circuit that declares only the kept detectors."""
    pymatching = optional("pymatching", "The 'matching' decoder")
    try:
        model = (
            optional("stim", "Circuit")
            .Circuit(twirled)
            .detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
        )
        graph = pymatching.Matching.from_detector_error_model(model)
        graph.decode(np.zeros(graph.num_detectors, np.uint8))  # It checks its weights only now.
    except ValueError as error:
        cause = str(error).strip().partition("\n")[0]
        raise ValueError(
            f"The twirled circuit gives no graph for 'matching' ({cause:.200}). Take the 'optimal' "
            "decoder, or keep only detectors of which each error flips at most two."
        ) from None

    count, edges = circuit.detector_count, graph.edges()
    links = np.zeros((count, count))
    for first, second, _ in edges:
        links[first, first if second is None else second] = 1
    parts = csgraph.connected_components(links, directed=False)[1]
    # Only a part of the graph that can flip an observable needs matching.
    useful = {parts[first] for first, _, facts in edges if facts["fault_ids"]}
    bounded = {parts[first] for first, second, _ in edges if second is None}
    members = np.array([parts == part for part in useful - bounded], np.uint8)
    members = members.reshape(len(useful - bounded), count)
    in_circuit = np.argsort(circuit.detectors).astype(int)
    heeded = sum(1 << count - 1 - int(in_circuit[d]) for d in range(count) if parts[d] in useful)

    def decode(patterns: np.ndarray) -> np.ndarray:
        events = gf2.from_integers(patterns & heeded, count)[:, in_circuit]
        # An odd number of events in a part with no boundary cannot happen, or be matched.
        events[gf2.matmul(events, members.T).any(axis=1)] = 0
        flips = graph.decode_batch(np.ascontiguousarray(events))
        return gf2.to_integers(np.pad(flips, [(0, 0), (0, circuit.observables - flips.shape[1])]))

    return PatternDecoder("matching", decode, heeded)
