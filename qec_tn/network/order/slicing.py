"""Choosing indices to take one value at a time, so that a path fits its memory."""

import math
from dataclasses import replace

import numpy as np

from qec_tn.network.order.optimizer import annealed_in_slices
from qec_tn.network.order.path import Path

_MAX_SLICES = 2**30
# So many cuts may fail to lower the peak, since it can be reached at several steps.
_PATIENCE = 4
# Each slice of an open index is added into the whole output, so that must be small.
_SMALL_OUTPUT = 2**8
# A search is made for a job of so many operations that cutting alone slows by this factor.
_WORTH_SEARCHING, _SLOWDOWN = 2**27, 1.5
# A step holds its operands, their copies and its result.
_TENSORS_HELD = 5
# The sites and their copies are held whatever is cut, so cutting stops at this multiple of them.
_LEAST_PER_SITE_ENTRY = 3.75


def sliced(path: Path, room: float, max_operations: float, outer: str | None = None) -> Path:
    """To hold at most `room` entries, if it can. With `outer`, a caller loops over open indices."""
    cut = _cut(path, room, max_operations, outer)
    is_good = cut.held_entries <= room and cut.effort <= _SLOWDOWN * path.effort
    is_hopeless = path.operations > max_operations or room < _TENSORS_HELD * sum(
        path.site_entries()
    )
    is_open = outer is not None or path.entries(path.output) > _SMALL_OUTPUT
    if is_good or is_hopeless or is_open or path.operations < _WORTH_SEARCHING:
        return cut
    size = 2 ** int(math.log2(room / _TENSORS_HELD))
    searched = _cut(annealed_in_slices(path, size), room, max_operations, outer)
    return min(cut, searched, key=lambda each: (each.held_entries > room, each.effort))


def _cut(path: Path, room: float, max_operations: float, outer: str | None) -> Path:
    """Index by index, until it fits, the operations do not, or little but sites is left."""
    is_small = outer is None and path.entries(path.output) <= _SMALL_OUTPUT
    looped = set(outer or "")
    whole = set() if is_small else set(path.output) - looped
    room = max(room, _LEAST_PER_SITE_ENTRY * sum(path.site_entries()))
    cuts = [path]
    while path.held_entries > room and path.operations <= max_operations:
        largest = sorted(path.terms[len(path.inputs) :], key=path.entries)[-2:]
        indices = set().union(*largest) - whole
        # The caller's loop needs no running sum, and can be shared between devices.
        options = [
            replace(path, sliced=path.sliced + index, outer=path.outer + index * (index in looped))
            for index in sorted(indices & looped or indices)
            if path.entries(path.sliced + index) <= _MAX_SLICES
        ]
        if not options or np.argmin([each.held_entries for each in cuts]) < len(cuts) - _PATIENCE:
            break
        cuts.append(path := min(options, key=lambda each: each.effort**2 * each.held_entries))
    path = min(cuts, key=lambda each: each.held_entries)
    leading = sorted(path.output, key=lambda index: index not in path.outer)
    return replace(path, output="".join(leading))
