"""A mixture of noises: the parts' channels add, under the symmetry that the parts share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from qec_tn._util.arrays import Array, added, on_host, primal
from qec_tn._util.budget import Budget
from qec_tn._util.caches import keep_last
from qec_tn.channels import blocks
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.engines.classes.job import ClassJob, Job, class_job
from qec_tn.noise.model import NoiseLayout


@dataclass(frozen=True, eq=False)
class MixtureJob(Job):
    parts: tuple[ClassJob, ...]

    def blocks(self, tables: Array) -> Array:
        return added(
            weight * blocks.as_noise(part.structure, on_host(part.blocks(own)), self.structure)
            for weight, part, own in self._unpacked(tables)
        )

    def weight_errors(self, tables: Array, weights: Array) -> Array:
        return added(
            weight * part.weight_errors(own, part.weights(own))
            for weight, part, own in self._unpacked(primal(tables))
        )

    def _unpacked(self, tables: Array) -> Iterator[tuple[Array, ClassJob, Array]]:
        start = len(self.parts)
        for weight, part in zip(tables[:start].real, self.parts, strict=True):
            row = (4, 4) if part.structure is Structure.GENERAL else (4,)
            widths = [1] * (1 + max(part.slots)) + [
                len(each.qubits) for each in part.listed.shape.layers
            ]
            size = sum(math.prod(row) ** width for width in widths)
            own, start = tables[start : start + size].reshape(-1, *row), start + size
            own = own.real if part.structure is Structure.PAULI else own
            yield weight, part, part.listed.guarded(own)


@keep_last(32)
def mixture_job(
    code: StabilizerCode, layouts: tuple[NoiseLayout, ...], budget: Budget, max_weight: int | None
) -> MixtureJob:
    share = budget._replace(operations=budget.operations / len(layouts))
    parts = tuple(class_job(code, layout, share, max_weight) for layout in layouts)
    structure = blocks.passed_structure(part.structure for part in parts)
    return MixtureJob(code, structure, (), parts[0].orbits, budget, parts)
