"""The channels after a list of errors: by NumPy while the job is small, and else compiled."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qec_tn._util.arrays import Array, is_traced, on_device, on_host, primal
from qec_tn._util.budget import Budget
from qec_tn._util.shapes import Blocks, Exponents, Tables, Weights
from qec_tn.channels import forms
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.network.build.chi import Plan, draft_network
from qec_tn.network.build.feasibility import require_chance
from qec_tn.network.run import tiny_codes
from qec_tn.network.run.contract import contract, contract_scaled, guard_gradient
from qec_tn.network.run.rounding import error_per_term
from qec_tn.network.run.small_jobs import host_share, may_skip_compiling, share_of, stays_on_host
from qec_tn.network.run.workload import (
    Workload,
    fitted_for_gradients,
    fitted_network,
    prepare,
    stored_bytes,
)
from qec_tn.noise.model import NoiseShape

_TINY_OVERHEAD = 10**6


def draft_share(code: StabilizerCode, shape: NoiseShape, count: int, budget: Budget) -> float:
    """The `host_share` of the draft. A job is small if that is under 1."""
    require_chance(code, shape, count, budget)
    if not may_skip_compiling(budget):
        return float("inf")
    if tiny_codes.is_tiny(code.tableau, shape):
        terms, members = tiny_codes.terms_of(code.tableau), 2 ** (code.n + code.k)
        entries = 3 * count * 16**code.k + 4**code.k * (4**code.n + count * members)
        held = _TINY_OVERHEAD + 16 * entries
        # Its budget must also have room for the network that will be compiled.
        return share_of(count * members**2 + terms, held, 2 * terms, 1, code.n, budget)
    draft = draft_network(code, shape)
    room = budget._replace(memory=budget.memory - stored_bytes(draft, count))
    return host_share(draft, count, room)


def plan_unless_small(
    code: StabilizerCode, shape: NoiseShape, count: int, budget: Budget
) -> Plan | None:
    """It refuses so many errors if they do not fit."""
    is_small = draft_share(code, shape, count, budget) < 1
    return None if is_small else fitted_network(code, shape, count, budget)


@dataclass(frozen=True, eq=False)
class ListedErrors:
    """Qubit q has the noise table `slots[q]`. Errors that pass the budget are refused at once."""

    code: StabilizerCode
    shape: NoiseShape
    slots: tuple[int, ...]
    errors: np.ndarray
    budget: Budget

    def __post_init__(self) -> None:
        if self._share >= 1:
            _ = self.plan

    @cached_property
    def plan(self) -> Plan:
        return fitted_network(self.code, self.shape, len(self.errors), self.budget)

    @cached_property
    def workload(self) -> Workload:
        return on_device(prepare(self.plan, self.errors, self.slots, self.budget))

    def blocks(self, tables: Tables, magnitudes: bool = False) -> Blocks:
        if self._stays_on_host(tables, "magnitudes" if magnitudes else "blocks"):
            return self._on_host(np.asarray(tables), magnitudes)
        return on_host(contract(self.plan, tables, self.workload, magnitudes))

    def scaled_blocks(self, tables: Tables) -> tuple[Blocks, Exponents]:
        if self._stays_on_host(tables, "scaled"):
            # A sweep can lose to underflow what the searched tree, with its short branches, keeps.
            with suppress(FloatingPointError), np.errstate(under="raise"):
                return contract_scaled(self._draft[0], tables, self._draft[1])
        plan = fitted_for_gradients(self.plan, self.budget) if is_traced(tables) else self.plan
        is_same = plan is self.plan
        workload = self.workload if is_same else prepare(plan, self.errors, self.slots, self.budget)
        found, exponents = contract_scaled(
            plan, guard_gradient(plan, tables, self.budget), workload
        )
        return on_host(found), on_host(exponents)

    def guarded(self, tables: Tables) -> Tables:
        return guard_gradient(self.plan, tables, self.budget) if is_traced(tables) else tables

    def weight_errors(self, tables: Tables, weights: Weights) -> Array:
        """An estimate of the rounding error in each weight.

        It is relative to the sum of the terms' moduli, and so to the value unless terms cancel.
        """
        per_term, tables, weights = error_per_term(self.code.n), primal(tables), primal(weights)
        if self.shape.structure is Structure.PAULI:
            return per_term * weights
        errors = per_term * self.blocks(tables, magnitudes=True)
        if self.shape.structure is Structure.UNITARY:
            return errors * (2 * weights**0.5 + errors)
        return forms.diagonal(errors)

    @cached_property
    def _share(self) -> float:
        return draft_share(self.code, self.shape, len(self.errors), self.budget)

    @cached_property
    def _draft(self) -> tuple[Plan, Workload]:
        plan = draft_network(self.code, self.shape)
        return plan, prepare(plan, self.errors, self.slots, self.budget, is_on_host=True)

    def _on_host(self, tables: np.ndarray, magnitudes: bool) -> Array:
        if tiny_codes.is_tiny(self.code.tableau, self.shape):
            chis = tables[list(self.slots)]
            return tiny_codes.chis_after(self.code.tableau, chis, self.errors, magnitudes)
        return contract(self._draft[0], tables, self._draft[1], magnitudes)

    def _stays_on_host(self, tables: Array, program: str) -> bool:
        if is_traced(tables) or not may_skip_compiling(self.budget):
            return False
        return stays_on_host(
            (self.code, self.shape, self.slots, len(self.errors), program), self._share
        )
