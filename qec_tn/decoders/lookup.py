"""Decoders that fix one recovery for each syndrome, whatever the noise."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import cast
from weakref import WeakKeyDictionary

import numpy as np

from qec_tn._util.arrays import Array, binned, reusable
from qec_tn._util.budget import Budget
from qec_tn._util.caches import keep_last
from qec_tn._util.errors import UnsupportedError
from qec_tn.algebra import gf2, pauli
from qec_tn.algebra.tableau import Tableau
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.decoders.adaptive import OptimalDecoder
from qec_tn.decoders.gates import GATE_DECODERS
from qec_tn.decoders.lightest import LightestErrors
from qec_tn.decoders.matching import matcher
from qec_tn.decoders.protocol import Decoder, Evidence, Matters
from qec_tn.symmetry.orbits import Orbits, require_room_for_syndromes
from qec_tn.symmetry.spaces import (
    AllSyndromes,
    LightSyndromes,
    ListedSyndromes,
    Space,
    all_syndromes,
    light_syndromes,
    packed,
)

DecoderLike = str | Iterable[object] | Callable[[str], object]
_BEYOND_PAULIS = (*GATE_DECODERS, "sdp")
NAMES = ("optimal", "min_weight", "css", "matching", *_BEYOND_PAULIS)
_SLAB = 1 << 16
_MAX_ASKED_CHECKS = 12


@dataclass(frozen=True, eq=False)
class DecoderTable:
    """`logical[s]` is the logical class of the recovery `error(s)` of syndrome number s."""

    name: str
    logical: np.ndarray
    error: Callable[[int], np.ndarray]
    _misses: WeakKeyDictionary[Orbits, np.ndarray] = field(default_factory=WeakKeyDictionary)
    adapts = splits_ties = False

    @property
    def fixed_classes(self) -> np.ndarray:
        return self.logical

    def restricted(self, space: ListedSyndromes) -> "DecoderTable":
        """From a table of all syndromes, that of the listed ones."""
        numbers = gf2.to_integers(space.bits(np.arange(space.size)))
        return DecoderTable(self.name, self.logical[numbers], lambda i: self.error(numbers[i]))

    def tally(self, orbits: Orbits, shares: Array | None = None) -> Array:
        """For each class and logical class, the members that choose another logical class."""
        if shares is None and orbits in self._misses:
            return self._misses[orbits]
        side = 4**orbits.group.tableau.k
        bins = orbits.labels * np.int64(side) + orbits.frames.pull_back(slice(None), self.logical)
        hits = binned(bins, shares, len(orbits.sizes) * side).reshape(-1, side)
        if shares is not None:
            return hits @ (1 - np.eye(side))  # A difference would lose a small share.
        return self._misses.setdefault(orbits, (orbits.sizes[:, None] - hits).astype(float))

    def choices(self, orbits: Orbits, indices: np.ndarray, tied: Evidence, used: Matters) -> Array:
        return orbits.frames.pull_back(indices, self.logical[indices])

    def logical_classes(self, indices: np.ndarray, likeliest: Evidence) -> Array:
        return self.logical[indices]

    def recovery(self, index: int, likeliest: Evidence) -> np.ndarray:
        return self.error(index)

    def candidates(self, orbits: Orbits, tied: Evidence) -> tuple[np.ndarray, bool]:
        is_lightest, classes = self.name == "min_weight", np.arange(4**orbits.group.tableau.k)
        return (classes == self.logical[orbits.representatives, None]) | is_lightest, is_lightest


def checked_decoder(decoder: DecoderLike) -> DecoderLike:
    """An iterator comes back as a list, because its first use would exhaust it."""
    expected = f"decoder must be one of {NAMES}, a list of recoveries or a callable"
    if isinstance(decoder, str) and decoder not in NAMES:
        raise ValueError(f"{expected}, got {decoder!r}.")
    if not isinstance(decoder, Iterable) and not callable(decoder):
        raise TypeError(f"{expected}, got {type(decoder).__name__}.")
    return reusable(decoder)


def is_named(decoder: object, *names: str) -> bool:
    return isinstance(decoder, str) and decoder in names


def is_optimal(decoder: object) -> bool:
    return is_named(decoder, OptimalDecoder.name)


def decoder_for(
    code: StabilizerCode, decoder: DecoderLike, space: Space, budget: Budget
) -> Decoder:
    if is_optimal(decoder):
        return OptimalDecoder(space, budget)
    return table_for(code, decoder, space, budget)


def table_for(
    code: StabilizerCode, decoder: DecoderLike, space: Space, budget: Budget
) -> DecoderTable:
    tableau, name = code.tableau, decoder if isinstance(decoder, str) else None
    if name in _BEYOND_PAULIS:
        raise UnsupportedError(
            f"This job applies only Pauli recoveries, so it cannot take decoder={name!r}. Take "
            "'optimal'."
        )
    if isinstance(space, AllSyndromes):
        require_room_for_syndromes(tableau.checks, budget, "The optimal decoder lists none.")
    if name == "matching" or (name and isinstance(space, LightSyndromes)):
        return _computed_table(name, space, budget)
    if callable(decoder):
        recoveries = [_ask(decoder, text) for text in space.texts(np.arange(space.size))]
        return _asked_table(space, recoveries, np.arange(space.size))
    if isinstance(space, ListedSyndromes):
        whole = table_for(code, decoder, all_syndromes(tableau), budget)
        return whole.restricted(space)
    if name:
        return _named_table(code, name)
    if isinstance(decoder, Mapping):
        _asked_table(space, decoder.values(), np.array(list(map(space.index_of, decoder))))
        return _listed_table(space, decoder.values())
    return _listed_table(space, decoder)


def decoder_key(code: StabilizerCode, decoder: DecoderLike, budget: Budget) -> str:
    """Tells decoders apart. A function on a large code is known by its answers to single errors."""
    if isinstance(decoder, str):
        return decoder
    space: Space = all_syndromes(code.tableau)
    if callable(decoder) and code.tableau.checks > _MAX_ASKED_CHECKS:
        space = light_syndromes(code.tableau, 1, budget)
    table = table_for(code, decoder, space, budget)
    return hashlib.sha256(table.logical.astype("<i8").tobytes()).hexdigest()


@keep_last(8)
def _computed_table(name: str, space: Space, budget: Budget) -> DecoderTable:
    """For decoders that answer any batch of the space's syndromes."""
    tableau = space.tableau

    def recoveries(indices: np.ndarray) -> np.ndarray:
        if name == "matching":
            return matcher(tableau)(space.bits(indices))
        light = cast(LightSyndromes, space)
        errors = light.lightest(indices)
        if name == "min_weight":
            return errors
        _require_css(tableau)
        total = 0 * errors
        for kind, part in ((pauli.X, pauli.x_part(errors)), (pauli.Z, pauli.z_part(errors))):
            own = light_syndromes(tableau, light.max_weight, budget, (kind,))
            total ^= own.lightest(own.keys.searchsorted(packed(tableau.syndromes(kind * part))))
        return total

    slabs = np.array_split(np.arange(space.size), 1 + space.size // _SLAB)
    logical = np.concatenate([tableau.logical_classes(recoveries(slab)) for slab in slabs])
    return DecoderTable(name, logical, lambda index: recoveries(np.array([index]))[0])


@keep_last(32)
def _named_table(code: StabilizerCode, name: str) -> DecoderTable:
    tableau = code.tableau
    if name == "css":
        return _css_table(tableau)
    lightest = LightestErrors(tableau, by_syndrome=True)
    return DecoderTable(name, lightest.cosets[lightest.ranks] % 4**tableau.k, lightest.error)


def _require_css(tableau: Tableau) -> None:
    parts = (pauli.x_part(tableau.stabilizers), pauli.z_part(tableau.stabilizers))
    if sum(len(gf2.independent_rows(part)) for part in parts) != tableau.checks:
        raise ValueError(
            "The 'css' decoder needs a CSS code, generated by X-only and Z-only stabilizers, and "
            "this code is not one. Use 'min_weight' or 'optimal'."
        )


def _css_table(tableau: Tableau) -> DecoderTable:
    _require_css(tableau)
    flips, phases = (LightestErrors(tableau, True, [each]) for each in (pauli.X, pauli.Z))
    syndromes, logical = np.divmod((flips.cosets[:, None] ^ phases.cosets).ravel(), 4**tableau.k)
    pair_of = np.empty_like(syndromes)
    pair_of[syndromes] = np.arange(len(syndromes))

    def recovery(syndrome: int) -> np.ndarray:
        from_flips = flips.cosets[pair_of[syndrome] // len(phases.cosets)] // 4**tableau.k
        return flips.error(from_flips) ^ phases.error(syndrome ^ from_flips)

    return DecoderTable("css", logical[pair_of], recovery)


def _ask(decoder: Callable[[str], object], syndrome: str) -> object:
    missing = f"The decoder has no recovery for syndrome {syndrome!r}. It needs one for each."
    try:
        recovery = decoder(syndrome)
    except KeyError as error:
        raise ValueError(missing) from error
    if recovery is None:
        raise ValueError(missing)
    return recovery


def _asked_table(space: Space, recoveries: Iterable[object], indices: np.ndarray) -> DecoderTable:
    tableau = space.tableau
    paulis, _ = pauli.parse_all(recoveries, tableau.n, "Recovery")
    found = tableau.syndromes(paulis)
    for row in np.flatnonzero((found != space.bits(indices)).any(axis=1)):
        raise ValueError(
            f"The decoder answers syndrome {space.text(indices[row])!r} with "
            f"{pauli.spell(paulis[row])}, whose syndrome is {''.join(map(str, found[row]))!r}. A "
            "recovery must have the syndrome that it corrects."
        )
    return DecoderTable("custom", tableau.logical_classes(paulis), paulis.__getitem__)


def _listed_table(space: Space, recoveries: Iterable[object]) -> DecoderTable:
    paulis, _ = pauli.parse_all(recoveries, space.tableau.n, "Recovery")
    syndromes, logical = np.divmod(space.tableau.coset_numbers(paulis), 4**space.tableau.k)
    counts = np.bincount(syndromes, minlength=space.size)
    missing = np.flatnonzero(counts == 0)[:1]
    faults = [f"has no recovery for syndrome {space.text(s)!r}" for s in missing]
    for syndrome in np.flatnonzero(counts > 1)[:1]:
        first, second = map(pauli.spell, paulis[syndromes == syndrome][:2])
        faults.append(f"has both {first} and {second} for syndrome {space.text(syndrome)!r}")
    if faults:
        raise ValueError(
            f"The decoder {' and '.join(faults)}. Give exactly one recovery for each of the "
            f"{len(counts)} syndromes."
        )
    order = np.argsort(syndromes)
    return DecoderTable("custom", logical[order], paulis[order].__getitem__)
