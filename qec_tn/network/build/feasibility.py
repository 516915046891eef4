"""Refusing a hopeless job on a long code before it is planned, which can take minutes."""

from qec_tn._util.budget import Budget, TooLargeError, format_count
from qec_tn._util.caches import keep_last
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.network.build.generators import producible_rows, switches_on
from qec_tn.network.order import sweep_width
from qec_tn.noise.model import NoiseShape

# Shorter codes are planned in seconds, and then refused with their exact cost.
_LONG_CODE = 300
# The search for a path gives up on a network whose sweep takes more than this.
_OUT_OF_REACH = 2**48
# Its sweeps may be better than those tried here, so the floor must be high too, or the sweep vast.
_HIGH_FLOOR, _VAST = 2**40, 2**80


def is_within_reach(code: StabilizerCode, shape: NoiseShape) -> bool:
    sweep, floor = _estimate(code, shape)
    return sweep <= (_OUT_OF_REACH if floor > _HIGH_FLOOR else _VAST)


def require_reach(code: StabilizerCode, shape: NoiseShape) -> None:
    if not is_within_reach(code, shape):
        raise TooLargeError(
            f"One syndrome of this code on {code.n:,} qubits needs about "
            f"{format_count(_estimate(code, shape).sweep)} operations, which is out of reach "
            f"whatever the budget. {_advice(shape)}"
        )


def require_chance(code: StabilizerCode, shape: NoiseShape, count: int, budget: Budget) -> None:
    """That the best plan could fit so many syndromes into the budget."""
    require_reach(code, shape)
    budget.require_operations(
        count * _estimate(code, shape).floor,
        f"Contracting {format_count(count)} syndrome(s) on {code.n:,} qubits, at the very least,",
        _advice(shape),
    )


@keep_last(256)
def _estimate(code: StabilizerCode, shape: NoiseShape) -> sweep_width.Estimate:
    if code.n <= _LONG_CODE:
        return sweep_width.Estimate()
    # Noise on every qubit produces k logical operators or more, and each is an open index.
    if 2**code.k > _OUT_OF_REACH and all(len(support) > 1 for support in shape.supports):
        return sweep_width.Estimate(*[2**code.k] * 2)
    sides = [producible_rows(code.tableau, shape.supports)]
    if shape.structure is Structure.GENERAL:
        switches = switches_on(code.tableau, shape)
        sides.append(producible_rows(code.tableau, switches, bare=True) if switches else sides[0])
    return sweep_width.estimate(sides, code.n)


def _advice(shape: NoiseShape) -> str:
    cheaper = " Pauli noise, such as noise.twirled(), needs about the square root of this cost."
    return "Try a smaller code." + cheaper * (shape.structure is Structure.GENERAL)
