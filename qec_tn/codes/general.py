"""Codes given by any isometry, on qubits or qudits."""

import math
from collections.abc import Iterable
from numbers import Integral

import numpy as np
from jaxtyping import Complex

from qec_tn._util.arrays import Array, ArrayLike, Flag, is_traced, namespace, primal
from qec_tn.algebra import sites
from qec_tn.algebra.sites import Dims, Operator, OperatorLike
from qec_tn.channels import checks

TOLERANCE = checks.PHYSICAL_TOLERANCE


class GeneralCode:
    """A code given by its logical states, on qubits or qudits. It need have no stabilizers.

    An operator is a matrix, a list with one matrix for each site, or on qubits a Pauli string.

    Args:
        encoder: The isometry U, whose columns are the logical states. Site 0 is most significant.
        recoveries: Operators R whose cospaces R U are orthogonal. Outcome j has the channel
            U† R_j† N U. With none, the code uses the Petz recovery for its noise.
        dims: The dimension of each site. By default, qubits.
        measurement: Operators M, one for each recovery, in place of the projectors on the cospaces.
            Outcome j then has the channel U† R_j† M_j N U, and the cospaces may overlap.
        symmetries: Unitaries that keep the code, beyond the permutations, which are found.

    Examples:
        >>> GeneralCode(np.eye(8)[:, [0, 7]], ["III", "XII", "IXI", "IIX"])
        <GeneralCode of dimension 2 in 3 sites, 4 recoveries>
    """

    def __init__(
        self,
        encoder: ArrayLike,
        recoveries: Iterable[OperatorLike] | None = None,
        dims: Iterable[int] | None = None,
        *,
        measurement: Iterable[OperatorLike] | None = None,
        symmetries: Iterable[OperatorLike] = (),
    ) -> None:
        self.isometry = checks.as_array(encoder, "encoder", complex)
        self._dims = _checked_dims(self.isometry.shape, dims)
        self.is_valid = _require_isometry(
            self.isometry, "The encoder is not an isometry", "Make its columns orthonormal."
        )
        self.recoveries = self.parsed(recoveries, "Each recovery")
        self.measurement = self.parsed(measurement, "Each measurement operator")
        self.symmetries = self.parsed(symmetries, "Each symmetry") or ()
        self.cospaces = self._checked_cospaces()
        for number, operator in enumerate(self.symmetries):
            self._require_symmetry(number, operator)

    @property
    def encoder(self) -> Complex[Array, "physical logical"]:
        """The isometry whose columns are the logical states."""
        return self.isometry if is_traced(self.isometry) else self.isometry.copy()

    @property
    def dims(self) -> Dims:
        """The dimension of each site."""
        return self._dims

    @property
    def n(self) -> int:
        """The number of sites."""
        return len(self._dims)

    @property
    def dimension(self) -> int:
        """The dimension of the logical system."""
        return self.isometry.shape[1]

    def __repr__(self) -> str:
        count = len(self.recoveries or ())
        recovery = {0: "Petz recovery", 1: "1 recovery"}.get(count, f"{count} recoveries")
        return f"<GeneralCode of dimension {self.dimension} in {self.n} sites, {recovery}>"

    def parsed(
        self, operators: Iterable[OperatorLike] | None, role: str
    ) -> tuple[Operator, ...] | None:
        if operators is None:
            return None
        listed = [operators] if isinstance(operators, str) else operators
        return tuple(sites.parse_operator(each, self._dims, role) for each in listed)

    def spaces_of(self, recoveries: Iterable[Operator]) -> Array:
        spaces = [sites.applied(recovery, self.isometry) for recovery in recoveries]
        return namespace(*spaces).stack(spaces)

    def _checked_cospaces(self) -> Array | None:
        """For each outcome, W = M' R U."""
        if self.measurement is not None and len(self.measurement) != len(self.recoveries or ()):
            raise ValueError("A measurement needs one recovery for each of its operators.")
        if self.recoveries is None:
            return None
        if not self.recoveries:
            raise ValueError("The list of recoveries is empty. Pass None for the Petz recovery.")
        spaces = self.spaces_of(self.recoveries)
        for number, space in enumerate(spaces):
            fault = f"Recovery {number} does not keep the norm of the code states"
            self.is_valid &= _require_isometry(space, fault, "Give unitary recoveries.")
        if self.measurement is None:
            self.is_valid &= _require_orthogonal(primal(spaces))
            return spaces
        identity = np.eye(len(self.isometry), dtype=complex)
        matrices = (sites.applied(each, identity) for each in self.measurement)
        excess = np.linalg.eigvalsh(sum(each.conj().T @ each for each in matrices))[-1] - 1
        if excess > TOLERANCE:
            raise ValueError(
                f"The measurement's outcomes have a total probability of up to {1 + excess:.6g}. "
                "The sum of M'M must be at most the identity."
            )
        measured = list(map(sites.applied, map(sites.adjoint, self.measurement), spaces))
        return namespace(*measured).stack(measured)

    def _require_symmetry(self, number: int, operator: Operator) -> None:
        for factor in operator:
            _require_isometry(factor, f"Symmetry {number} is not unitary", "Correct or remove it.")
        encoder = primal(self.isometry)
        if is_traced(encoder):
            return
        if logical_action(encoder, sites.applied(operator, encoder)) is None:
            raise ValueError(
                f"Symmetry {number} does not keep the code space. Correct or remove it."
            )


def logical_action(source: Array, image: Array) -> np.ndarray | None:
    """The unitary B with image = source B, if there is one up to rounding."""
    left, _, right = np.linalg.svd(source.conj().T @ image)
    return left @ right if np.abs(image - source @ left @ right).max() <= 1e-13 else None


def _checked_dims(shape: tuple[int, ...], dims: Iterable[int] | None) -> Dims:
    if len(shape) != 2 or not 2 <= shape[1] <= min(shape[0], checks.MAX_DIMENSION):
        raise ValueError(
            f"encoder must be a tall matrix with 2 to {checks.MAX_DIMENSION} columns, one for each "
            f"logical state, got shape {shape}."
        )
    qubits = (2,) * (shape[0].bit_length() - 1)
    found = qubits if dims is None else tuple(np.ravel(np.array(dims)).tolist())
    are_dimensions = all(isinstance(d, Integral) and int(d) > 1 for d in found)
    if not are_dimensions or math.prod(found) != shape[0]:
        raise ValueError(
            f"The encoder has {shape[0]} rows, which is not the product of dims = {found}. Give "
            "the dimension of each site."
        )
    return found


def _require_isometry(matrix: Array, fault: str, fix: str) -> Flag:
    matrix = primal(matrix)
    with np.errstate(invalid="ignore", over="ignore"):
        error = abs(matrix.conj().T @ matrix - np.eye(matrix.shape[1])).max()
    return checks.require(error <= TOLERANCE, lambda: f"{fault}: it is off by {error:.3g}. {fix}")


def _require_orthogonal(spaces: Array) -> Flag:
    count, size, dimension = spaces.shape
    columns = spaces.transpose(1, 0, 2).reshape(size, -1)
    errors = abs(columns.conj().T @ columns - np.eye(count * dimension))

    def message() -> str:
        first, second = sorted(np.array(divmod(errors.argmax(), len(errors))) // dimension)
        return (
            f"The cospaces of recoveries {first} and {second} overlap by {errors.max():.3g}. "
            "Remove one, or give a measurement, or no recoveries for the Petz recovery."
        )

    return checks.require(errors.max() <= TOLERANCE, message)
