"""The channels of a few syndromes, for a solution that has summed them all without a list."""

import numpy as np

from qec_tn._util.arrays import Array
from qec_tn.decoders.adaptive import OptimalDecoder
from qec_tn.decoders.lookup import DecoderTable
from qec_tn.decoders.protocol import Decoder
from qec_tn.engines.classes.class_channels import ClassChannels
from qec_tn.engines.classes.job import ClassJob
from qec_tn.noise.model import NoiseLayout
from qec_tn.results.solution import Solution
from qec_tn.symmetry.orbits import Orbits
from qec_tn.symmetry.search import Group
from qec_tn.symmetry.spaces import ListedSyndromes, packed


def channels_of_few(
    whole: Solution,
    layout: NoiseLayout,
    decoder: Decoder,
    bits: np.ndarray,
    tables: Array,
    nudged: Array | None,
) -> ClassChannels:
    """`bits` are in rising order, and the decoder is bound to all syndromes."""
    code, budget = whole.code, whole.budget
    space = ListedSyndromes(code.tableau, packed(bits), "accepted syndromes")
    job = ClassJob.of(code, layout.shape, layout.slots, Orbits(Group(code.tableau), space), budget)
    own: Decoder = OptimalDecoder(space, budget)
    if isinstance(decoder, DecoderTable):
        own = decoder.restricted(space)
    tables = job.listed.guarded(tables)
    return ClassChannels.of(job, whole.infidelity, own, tables, nudged, job.blocks(tables))
