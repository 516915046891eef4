"""Contracting lists of syndromes of any length, with few compiled programs."""

from collections.abc import Sequence
from dataclasses import replace

import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array, is_traced, on_host
from qec_tn._util.budget import Budget
from qec_tn._util.caches import keep_last
from qec_tn._util.devices import Devices
from qec_tn.algebra import gf2, pauli
from qec_tn.network.build.chi import Plan
from qec_tn.network.run.contract import contract_scaled, guard_gradient
from qec_tn.network.run.feed import device_feed, joined, linear_words, xor_of
from qec_tn.network.run.small_jobs import host_share
from qec_tn.network.run.threads import streamed
from qec_tn.network.run.workload import (
    fitted,
    fitted_for_gradients,
    prepare,
    stored_bytes,
    traffic_bytes,
    value_bytes,
)

# NumPy takes a list under this `host_share`. Earlier calls have no say, or they would change the
# rounding of a seed's result.
_SMALL_SHARE = 1 / 20
# A traced list is padded to a length of so many significant bits.
_LENGTH_BITS = 3


def contract_listed(
    plan: Plan, noises: Sequence[Array], octets: np.ndarray, budget: Budget
) -> list[tuple[Array, Array]]:
    """For each noise, the scaled block of each syndrome's logical class 0, and its exponent.

    A noise has a table for each qubit. A syndrome is a row of packed bits.
    """
    plan, tableau = fitted(plan, 1, budget), plan.tableau
    words, constraints = _linear_maps(plan)
    possible: np.ndarray = np.ones(len(octets), bool)
    if constraints.size:
        bits = np.unpackbits(octets, axis=1, count=tableau.checks)
        possible = gf2.matmul(bits, constraints).sum(axis=1) == 0
    listed = octets[possible] if possible.any() else 0 * octets[:1]
    if is_traced(*noises):  # One call, whose loop recomputes its batches for a gradient.
        plan, count = fitted_for_gradients(plan, budget), len(listed)
        size = count + -count % max(2 ** count.bit_length() >> _LENGTH_BITS, 1)
        noises = [guard_gradient(plan, tables, budget) for tables in noises]
        found = _at_once(plan, noises, np.resize(listed, (size, listed.shape[1])), budget)
    elif host_share(plan, len(noises) * len(listed), budget) < _SMALL_SHARE:
        found = _at_once(plan, noises, listed, budget)
    else:
        sizes = value_bytes(plan), stored_bytes(plan, 1) + words.nbytes
        feed = device_feed(plan.path.effort, *sizes, budget, traffic_bytes(plan))
        calls = [feed.bound(_contract, (plan,), (words, own)) for own in noises]
        found = joined(
            streamed(lambda rows: [call(rows) for call in calls], feed.split(listed), feed.threads)
        )
    rows = (possible.cumsum() - 1).clip(0)
    return [((on_host(x)[rows].T * possible).T, on_host(e)[rows] * possible) for x, e in found]


def _at_once(
    plan: Plan, noises: Sequence[Array], octets: np.ndarray, budget: Budget
) -> list[tuple[Array, Array]]:
    tableau = plan.tableau
    bits = np.unpackbits(octets, axis=1, count=tableau.checks)
    errors = pauli.combine(bits, tableau.coset_basis[: tableau.checks])
    workload = prepare(plan, errors, tuple(range(tableau.n)), budget, not is_traced(*noises))
    return [contract_scaled(plan, tables, workload) for tables in noises]


def _contract(
    plan: Plan, devices: Devices, values: tuple[Array, Array], octets: Array
) -> tuple[Array, Array]:
    """By batch and row. The device finds the errors, so only syndromes are sent to it."""
    (words, tables), n, k = values, plan.tableau.n, plan.tableau.k
    bits = jnp.unpackbits(xor_of(words, jnp.unpackbits(octets, -1)[..., : plan.tableau.checks]), -1)
    shifts = gf2.to_integers(bits[..., 2 * n : 2 * (n + k)]).ravel()  # type: ignore[arg-type]
    workload = replace(
        prepare(plan, np.zeros((1, n), np.uint8), tuple(range(n)), Budget()),
        choices=2 * bits[..., 0 : 2 * n : 2] + bits[..., 1 : 2 * n : 2],
        rows=np.arange(len(shifts)),
        shifts=shifts,
        devices=devices,
        devices_asked=True,
    )
    found, exponents = contract_scaled(plan, tables, workload)
    return found.reshape(*octets.shape[:2], *found.shape[1:]), exponents.reshape(octets.shape[:2])


@keep_last(64)
def _linear_maps(plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """From a syndrome to its placed error and that one's shift, and to what must vanish."""
    tableau, placement = plan.tableau, plan.placement
    errors, shifts, _ = placement.move(tableau.coset_basis[: tableau.checks])
    images = np.hstack([pauli.to_bits(errors), gf2.from_integers(shifts, 2 * tableau.k)])
    return linear_words(images), pauli.anticommute(errors, placement.required)
