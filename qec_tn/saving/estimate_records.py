"""Sampled results as records. The names here are part of the file format."""

from typing import Any, cast

import numpy as np

from qec_tn._util.arrays import require_concrete
from qec_tn._util.budget import Budget
from qec_tn.channels import forms
from qec_tn.codes.memory import Memory
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.decoders import optimal, ties
from qec_tn.engines.memory.kept_histories import SampledCurve, SampledHistories
from qec_tn.engines.sampled.draws import Draws
from qec_tn.engines.sampled.kept_syndromes import Basis, SampledSyndromes
from qec_tn.engines.sampled.outcomes import Outcomes
from qec_tn.engines.sampled.proposal import Proposal
from qec_tn.engines.sampled.weighted import WeightedSums
from qec_tn.engines.truncated.biased import Biases, TruncatedEstimate, TruncatedOutcomes
from qec_tn.engines.truncated.directed import TruncatedProposal
from qec_tn.noise.faults import Locations
from qec_tn.noise.layers import LayerShape
from qec_tn.problem import Truncation
from qec_tn.results.estimate import Estimate
from qec_tn.saving.definitions import Record, noise_from
from qec_tn.saving.history_records import histories_from, history_fields
from qec_tn.symmetry.spaces import packed, unpacked

_OUTCOMES = ("chis", "exponents", "winners", "recoveries")
_PROPOSAL = ("tables", "pairs", "shares", "log_totals")


def estimate_fields(estimate: Estimate) -> Record:
    require_concrete(estimate.chi, "save")
    found = {
        name: getattr(estimate, name) for name in ("shots", "stderr", "method", "contractions")
    }
    found |= {"seeds": sorted(estimate.seeds), "chi": estimate.chi, "settings": estimate.settings}
    if isinstance(estimate, SampledCurve):
        return {"parts": list(map(estimate_fields, estimate.parts))}
    if isinstance(estimate, SampledHistories):
        return found | history_fields(estimate)
    if not isinstance(estimate, SampledSyndromes):
        return found
    sums, basis = estimate.sums, estimate.basis
    if isinstance(estimate, TruncatedEstimate):
        own = estimate.truncation
        found |= {"bond": [own.bond, own.rtol], "biases": estimate.biases._asdict()}
        found["errors"] = cast(TruncatedOutcomes, sums.outcomes).errors
    return found | {
        "syndromes": unpacked(sums.draws.keys, estimate.code.tableau.checks),
        "counts": sums.draws.counts,
        "log_chances": sums.draws.log_chances,
        "proposals": list(map(_proposal_record, sums.draws.proposals)),
        "outcomes": {name: getattr(sums.outcomes, name) for name in _OUTCOMES},
        "confusion": sums.confusion,
        "basis": basis._asdict() | {"budget": basis.budget[:2]},
    }


def estimate_from(code: StabilizerCode | Memory, found: Record, version: int) -> Estimate:
    if isinstance(code, Memory) and code.shape:
        singles = (Memory(code.code, count, code.correct) for count in code.counts)
        pairs = zip(singles, found["parts"], strict=True)
        return SampledCurve.of(code, tuple(estimate_from(*each, version) for each in pairs))
    names = ("stderr", "method", "contractions", "chi")
    common: list[Any] = [code, found["shots"], frozenset(found["seeds"])]
    common += [*(found[name] for name in names), noise_from(found["settings"])]
    if isinstance(code, Memory):
        return histories_from(code, found, common)
    if "syndromes" not in found:
        return Estimate(*common)
    found = _from_format_one(code, found) if version == 1 else found
    keys, basis = packed(found["syndromes"]), found["basis"]
    proposals = tuple(_proposal_from(code, each) for each in found["proposals"])
    outcomes = Outcomes(keys, *(found["outcomes"][name] for name in _OUTCOMES))
    if truncation := "bond" in found and Truncation(*found["bond"]):
        proposals = tuple(TruncatedProposal.of(each, truncation) for each in proposals)
        outcomes = TruncatedOutcomes.of(outcomes, found["errors"])
    draws = Draws(keys, found["counts"], found["log_chances"], proposals)
    sums = WeightedSums(draws, outcomes, found["confusion"])
    rebuilt = {"reach": noise_from(basis["reach"]), "budget": Budget.of(*basis["budget"])}
    own: list[Any] = [sums, Basis(**basis | rebuilt)]
    if truncation:
        own += [truncation, Biases(**found["biases"])]
    return (TruncatedEstimate if truncation else SampledSyndromes)(*common, *own)


def _from_format_one(code: StabilizerCode, found: Record) -> Record:
    """It has plain shots alone, as `counts` and corrected `channels`."""
    channels = noise_from(found["channels"])
    winners = np.tile(np.arange(4**code.k) == 0, (len(channels), 1))
    if found["settings"][-1] == "optimal" and ties.splits_evenly(code.tableau):
        winners |= optimal.tied_for_best(forms.diagonal(channels.matrix))
    outcomes = (channels.matrix, channels.exponent, winners, None)
    return found | {
        "counts": found["counts"][None],
        "log_chances": channels.log_probability[None],
        "proposals": [],
        "outcomes": dict(zip(_OUTCOMES, outcomes, strict=True)),
        "confusion": None,
        "basis": Basis(False, True, 1.0, None, Budget())._asdict() | {"budget": Budget()[:2]},
    }


def _proposal_record(proposal: Proposal) -> Record:
    locations = proposal.locations
    shape = {"supports": list(map(sorted, locations.supports)), "layers": locations.layers}
    return shape | {name: getattr(proposal, name) for name in _PROPOSAL}


def _proposal_from(code: StabilizerCode, record: Record) -> Proposal:
    layers = tuple(LayerShape(*each) for each in noise_from(record["layers"]))
    locations = Locations(tuple(map(frozenset, record["supports"])), layers)
    return Proposal(code, locations, *(record[name] for name in _PROPOSAL))
